package signin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/credentials"
)

// halfwayLifetime is how long a right password waits for its second factor.
const halfwayLifetime = 10 * time.Minute

// Halfway is a right password whose user has a second factor. It is no session, and opens nothing.
type Halfway struct {
	User store.ID `json:"user"`
	// Since names the password, so that a reset makes this void.
	Since time.Time `json:"since"`
	At    time.Time `json:"at"`
	Nonce string    `json:"nonce"`
}

// password returns the one that was right, or errGone if that has changed or was too long ago.
func (h *Halfway) password(db *store.DB) (*store.Password, error) {
	stored, err := db.Password(h.User)
	if stored == nil || !stored.SetAt.Equal(h.Since) || db.Now().Sub(h.At) > halfwayLifetime {
		return nil, cmp.Or(err, errGone)
	}
	return stored, nil
}

func (f *flow) askPassword(ctx context.Context, page AskPassword) (Step, error) {
	var err error
	f.request.Progress, page.Typed = Progress{}, f.request.LoginHint
	// What is no address may be a password in the wrong field, and is not stored.
	if _, err := address.ParseTyped(page.Typed); err != nil {
		f.request.LoginHint = ""
	}
	page.CanReset = f.Env.Config.Mail.Available()
	if page.CanSignUp, err = f.maySignUp(f.Env.Store.Read(ctx)); err == nil {
		page.CanClaim = !page.CanSignUp && f.mayClaim()
		page.Page, err = f.pageWithPasskey(ctx)
	}
	return page, err
}

// userNamed returns the user with a verified address or a username, or "".
func userNamed(db *store.DB, typed string) (store.ID, error) {
	if email, err := address.ParseTyped(typed); err == nil {
		holder, err := db.VerifiedEmail(email)
		if holder == nil {
			return "", err
		}
		return holder.UserID, nil
	}
	user, err := db.UserByUsername(tenancy.SpellUsername(typed))
	if user == nil {
		return "", err
	}
	return user.ID, nil
}

// signInByPassword does the same work, and gives the same answer, for a wrong
// password, a locked one and an account that does not exist.
func (f *flow) signInByPassword(ctx context.Context, typed, guess string) (Step, error) {
	f.request.LoginHint = typed
	db := f.Env.Store.Read(ctx)
	user, userErr := userNamed(db, typed)
	stored, err := db.Password(user)
	if err = cmp.Or(err, userErr); err != nil {
		return nil, err
	}
	// Counted before the check, so that guesses sent at once cannot all pass.
	account := cmp.Or(string(user), f.Env.Sealer.Derive("unknown-account", strings.ToLower(typed)))
	unlocked, err := f.countGuess(ctx, account)
	if err != nil {
		return nil, err
	}
	stored = cmp.Or(stored, &store.Password{})
	right, outdated, err := f.Passwords.Verify(ctx, guess, stored.Hash)
	if err != nil {
		return nil, errors.Join(err, f.uncountGuess(ctx, account))
	}
	if !right || !unlocked {
		return f.refusePassword(ctx, user, unlocked)
	}
	if err := f.acceptPassword(ctx, user, stored, guess, outdated); err != nil {
		return nil, err
	}
	halfway := &Halfway{User: user, Since: stored.SetAt, At: f.Env.Now(), Nonce: secret.New()}
	step, err := f.enterByPassword(ctx, halfway, sessions.Shown{})
	if errors.Is(err, errFactorNeeded) {
		return f.awaitFactor(ctx, halfway)
	}
	return step, err
}

// awaitFactor records the right password now, since whoever has stolen it never gives the factor.
func (f *flow) awaitFactor(ctx context.Context, halfway *Halfway) (Step, error) {
	event, err := f.eventOfUser(f.Env.Store.Read(ctx), store.PasswordConnectionID, halfway.User)
	if err != nil {
		return nil, err
	}
	event.Outcome, event.Cause = store.Failed, credentials.CauseFactorAsked
	asked := fault.Refuse(event.Cause, "The password is right, and the person is asked for their second factor.").
		WithFix("If no sign-in follows and the person did not try, have them change their password.")
	f.request.Progress = Progress{Halfway: halfway}
	handle := secret.New()
	return f.toPage(handle), f.Env.Store.Write(ctx, func(tx *store.DB) error {
		if err := f.record(tx, &event, &providers.Trace{}, asked); err != nil {
			return err
		}
		return f.park(tx, handle, store.PendingSignIn{})
	})
}

func (f *flow) refusePassword(ctx context.Context, user store.ID, unlocked bool) (Step, error) {
	event, err := f.eventOfUser(f.Env.Store.Read(ctx), store.PasswordConnectionID, user)
	if err != nil {
		return nil, err
	}
	// What is no address may be a password in the wrong field.
	if email, _ := address.ParseTyped(f.request.LoginHint); user == "" {
		event.Identifier = string(email)
	}
	refusal := fault.Refuse(CauseWrongPassword, "The password is wrong, or there is no such account with a password.")
	if !unlocked {
		refusal = fault.Refuse(CausePasswordLocked, "The password is locked after %d failures.", credentials.WrongPasswords.Limit).
			WithFix("Have the person wait 15 minutes, reset the password, or sign in another way.")
	}
	if _, err := f.recordFailure(ctx, &event, refusal, &providers.Trace{}); err != nil {
		return nil, err
	}
	return f.askPassword(ctx, AskPassword{Problem: i18n.T("The address or the password is wrong. After ten failures, a password is locked for 15 minutes.")})
}

// acceptPassword takes a right password off the counts, and gives its hash the present cost.
func (f *flow) acceptPassword(ctx context.Context, user store.ID, stored *store.Password, password string, outdated bool) (err error) {
	upgraded := ""
	if outdated {
		if upgraded, err = f.Passwords.Hash(ctx, password); err != nil {
			return err
		}
	}
	return f.Env.Store.Write(ctx, func(tx *store.DB) error {
		err := f.forgiveGuesses(tx, string(user))
		if err != nil || !outdated {
			return err
		}
		return tx.UpgradePassword(stored, upgraded)
	})
}

// guardsOfPassword returns the second factors of which one must be shown before a password makes a session: those of
// the tenants that it would open. If one of them has none, there is nothing to show yet, and the others ask for their own later.
func (f *flow) guardsOfPassword(db *store.DB, user store.ID) (store.Factors, error) {
	factors, err := db.Factors(user)
	if len(factors) == 0 {
		return nil, err
	}
	memberships, err := credentials.PasswordTenants(db, user)
	if len(memberships) == 0 {
		return factors, err
	}
	if i := slices.IndexFunc(memberships, func(m store.Membership) bool { return m.TenantID == f.request.wantedTenant() }); i >= 0 {
		memberships = memberships[i : i+1]
	}
	var guards []store.ID
	for _, membership := range memberships {
		enrolments, err := db.Tenant(membership.TenantID).Enrolments(user)
		if err != nil {
			return nil, err
		}
		before := len(guards)
		for _, row := range enrolments {
			if slices.Contains(factors.IDs(), row.MethodID) {
				guards = append(guards, row.MethodID)
			}
		}
		if len(guards) == before {
			return nil, nil
		}
	}
	return factors.Only(guards), nil
}

// replacePassword sets a password that stays enrolled only in the tenants of keep, and ends the old one's sign-ins.
func replacePassword(keeper credentials.Keeper, hash string, keep []store.ID) (*store.ExternalIdentity, error) {
	method, err := keeper.SetPassword(hash, keep)
	if err != nil {
		return nil, err
	}
	if err := tenancy.EndSignInsWith(keeper.Tx, keeper.User, method.MethodID, endedByReset); err != nil {
		return nil, err
	}
	return keeper.Tx.IdentityByID(method.MethodID)
}

var errFactorNeeded = errors.New("the user has a second factor")

// enterByPassword opens a session for a right password, with the second factor that has been shown, if any.
func (f *flow) enterByPassword(ctx context.Context, halfway *Halfway, shown sessions.Shown) (Step, error) {
	return f.enter(ctx, nil, func(tx *store.DB) (own sessions.OwnProof, err error) {
		// A reset takes the same lock, so either ends this session or has changed the password by now.
		if err := tx.LockUser(halfway.User); err != nil {
			return own, err
		}
		stored, storedErr := halfway.password(tx)
		factors, err := f.guardsOfPassword(tx, halfway.User)
		switch err = cmp.Or(err, storedErr); {
		case err != nil:
			return own, err
		case len(factors) > 0 && shown.Factor == "":
			return own, errFactorNeeded
		}
		if first, err := tx.Spend(secret.Hash(halfway.Nonce), halfway.At.Add(halfwayLifetime)); !first {
			return own, cmp.Or(err, errGone)
		}
		identity, err := tx.IdentityByID(stored.IdentityID)
		return sessions.OwnProof{Identity: identity, Shown: shown}, err
	})
}
