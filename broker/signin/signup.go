package signin

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/credentials"
	"github.com/usher-sso/usher/tenancy/notify"
)

const (
	signUpLifetime = 24 * time.Hour
	maxNameLength  = 100
)

// Choices are the fields of the page that a mailed link opens.
type Choices struct{ GivenName, FamilyName, Password string }

// SignUp returns the page that asks for a newcomer's address.
func (s *Service) SignUp(ctx context.Context, browser *Browser) (Step, error) {
	return s.run(ctx, browser, Request{Errand: Errand{Return: protocol.PathAccount}}, func(f *flow, ctx context.Context) (Step, error) {
		return f.askForSignUp(ctx, nil)
	})
}

// maySignUp reports whether this sign-in offers to make an account. An invitation does where a password could accept it.
func (f *flow) maySignUp(db *store.DB) (bool, error) {
	r := &f.request
	if r.Invitation == "" {
		return f.Env.Config.Signup.Enabled && r.Subject == "" && r.Claimant == nil, nil
	}
	invitation, invitationErr := f.openInvitation(db)
	tenant, err := db.TenantByID(r.Tenant)
	if err = cmp.Or(err, invitationErr); err != nil || invitation == nil {
		return false, err
	}
	return f.Env.Config.Mail.Available() && !tenant.RequiresSSOOf(invitation.IsGuest), nil
}

// mayClaim reports whether this sign-in offers a link to members who have never had a way in.
func (f *flow) mayClaim() bool {
	r := &f.request
	return f.Env.Config.Mail.Available() && r.Subject == "" && r.Claimant == nil && r.Invitation == "" && r.Confirming == nil
}

// isAwaited reports whether an address is that of an appointed, onboarded or provisioned member who has never had a way in.
func isAwaited(db *store.DB, email address.Email) (bool, error) {
	holder, err := db.VerifiedEmail(email)
	if holder == nil {
		return false, err
	}
	memberships, err := db.MembershipsOf(holder.UserID)
	if !slices.ContainsFunc(memberships, func(m store.Membership) bool {
		return m.Status == store.Active && m.Address == email && m.TenantID != store.OperatorsID
	}) {
		return false, err
	}
	return tenancy.IsUnclaimed(db, holder)
}

func (f *flow) askForSignUp(ctx context.Context, problem *i18n.Text) (Step, error) {
	invitation, err := f.openInvitation(f.Env.Store.Read(ctx))
	if err != nil {
		return nil, err
	}
	if invitation != nil {
		return f.requestSignUp(ctx, string(invitation.Address))
	}
	page, err := f.page(ctx)
	return AskForLink{Page: page, Claim: !f.Env.Config.Signup.Enabled, Typed: f.request.LoginHint, Problem: problem}, err
}

func (f *flow) requestSignUp(ctx context.Context, typed string) (Step, error) {
	db := f.Env.Store.Read(ctx)
	may, mayErr := f.maySignUp(db)
	invitation, err := f.openInvitation(db)
	if err = cmp.Or(err, mayErr); err != nil {
		return nil, err
	}
	if invitation != nil {
		typed = string(invitation.Address)
	}
	f.request.LoginHint = typed
	email, invalid := address.ParseTyped(typed)
	switch sso, err := hasSSO(db, email); {
	case err != nil:
		return nil, err
	case (!may && !f.mayClaim()) || sso:
		return f.routeTyped(ctx, typed)
	case invalid != nil:
		return f.askForSignUp(ctx, i18n.T("Enter your whole address, like name@company.com."))
	}
	return f.requestLink(ctx, purposeSignUp, email.Readable())
}

// hasSSO reports whether an address is in a domain whose tenant has a connection for it.
func hasSSO(db *store.DB, email address.Email) (bool, error) {
	owner, own, err := db.DomainOwner(email.Domain())
	if owner == nil {
		return false, err
	}
	connections, err := connectionsFor(db.Tenant(owner.ID), own, email.Domain())
	return len(connections) > 0, err
}

// isFree reports whether proving an address makes its account one's own.
func isFree(db *store.DB, email address.Email) (bool, error) {
	holder, err := db.VerifiedEmail(email)
	if holder == nil {
		return err == nil, err
	}
	return tenancy.IsUnclaimed(db, holder)
}

func (w *linkWorker) mailSignUp(tx *store.DB, link mailedLink) error {
	link.Email, _ = address.ParseTyped(link.Typed) // the form has checked it
	if !w.env.Config.Signup.Enabled && link.Request.Invitation == "" {
		return w.mailClaim(tx, link)
	}
	free, err := isFree(tx, link.Email)
	if err != nil {
		return err
	}
	if !free {
		return w.send(tx, link, notify.Letter{
			Subject: i18n.T("You have an account already"), Button: i18n.T("Sign in"),
			Opening: i18n.T("Someone tried to sign up with %s, which has an account already. If that was you, sign in the way that you usually do.", link.Email.Readable()),
			Closing: i18n.T("If it was not, ignore this message. Nothing has changed."),
		}, protocol.PathAccount, 0)
	}
	return w.mailVerification(tx, link)
}

// mailClaim sends the link only to a member who has never had a way in.
func (w *linkWorker) mailClaim(tx *store.DB, link mailedLink) error {
	if awaited, err := isAwaited(tx, link.Email); !awaited {
		return err
	}
	return w.mailVerification(tx, link)
}

func (w *linkWorker) mailVerification(tx *store.DB, link mailedLink) error {
	link.Purpose = purposeSignUp
	return w.send(tx, link, notify.Letter{
		Subject: i18n.T("Confirm your address"), Opening: i18n.T("Open this link to confirm %s and set up your account.", link.Email.Readable()),
		Button: i18n.T("Confirm your address"), Closing: i18n.T("The link works once, for 24 hours. If you did not ask for it, ignore this message."),
	}, protocol.PathVerify, signUpLifetime)
}

// Verify shows the page of a sign-up's link or, with choices, makes the account and signs it in.
// Nothing exists before that, so asking for a link to someone else's address gains nothing.
func (s *Service) Verify(ctx context.Context, browser *Browser, token string, choices *Choices) (Step, error) {
	f, link, err := s.openLink(ctx, browser, purposeSignUp, token)
	if f == nil {
		return Failure{Cause: CauseLinkClosed}, err
	}
	db := s.Env.Store.Read(ctx)
	may, mayErr := f.maySignUp(db)
	awaited, awaitedErr := isAwaited(db, link.Email)
	free, freeErr := isFree(db, link.Email)
	sso, err := hasSSO(db, link.Email)
	page := ChoosePassword{Token: token, Email: link.Email.Readable(), MinLength: s.Env.Config.Passwords.MinLength}
	switch err = cmp.Or(err, mayErr, awaitedErr, freeErr); {
	case err != nil || (!may && !awaited) || !free || sso:
		return Failure{Cause: CauseLinkClosed}, err
	case choices == nil:
		return page, nil
	}
	page.GivenName, page.FamilyName = plain.Clip(choices.GivenName, maxNameLength), plain.Clip(choices.FamilyName, maxNameLength)
	if page.Problem = i18n.ProblemOf(cmp.Or(checkNames(page), credentials.CheckPassword(s.Env, choices.Password, link.Email))); page.Problem != nil {
		return page, nil
	}
	hash, err := s.Passwords.Hash(ctx, choices.Password)
	if err != nil {
		return nil, err
	}
	profile := store.Profile{GivenName: page.GivenName, FamilyName: page.FamilyName, DisplayName: page.GivenName + " " + page.FamilyName}
	return f.enter(ctx, &ProvedMailbox{Address: link.Email, At: s.Env.Now()}, func(tx *store.DB) (sessions.OwnProof, error) {
		if err := f.spendLink(tx, purposeSignUp, token); err != nil {
			return sessions.OwnProof{}, err
		}
		return f.makeAccount(tx, link.Email, profile, hash)
	})
}

func checkNames(page ChoosePassword) error {
	switch {
	case page.GivenName == "":
		return i18n.Refuse("given_name", i18n.T("Enter your first name."))
	case page.FamilyName == "":
		return i18n.Refuse("family_name", i18n.T("Enter your last name."))
	}
	return nil
}

func (f *flow) makeAccount(tx *store.DB, email address.Email, profile store.Profile, hash string) (own sessions.OwnProof, err error) {
	if err := tx.Lock("sign-up " + string(email)); err != nil {
		return own, err
	}
	if free, err := isFree(tx, email); !free {
		return own, cmp.Or(err, errGone)
	}
	editor := f.editor(tx, tenancy.Actor{Name: "sign-up"})
	id, err := editor.UserWithAddress(email, profile)
	var user *store.User
	if err == nil {
		user, err = tx.User(id)
	}
	if err == nil {
		err = editor.Edit("", user, func() {
			user.GivenName, user.FamilyName, user.DisplayName = profile.GivenName, profile.FamilyName, profile.DisplayName
		})
	}
	if err == nil && f.request.Invitation != "" {
		err = f.acceptAs(tx, id, email)
	}
	if err != nil {
		return own, err
	}
	if own.Identity, err = replacePassword(f.keeper(tx, id), hash, nil); err != nil {
		return own, err
	}
	memberships, err := tx.MembershipsOf(id)
	f.request.Welcome = len(memberships) == 0
	return own, err
}
