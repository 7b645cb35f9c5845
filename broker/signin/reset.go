package signin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/credentials"
	"github.com/usher-sso/usher/tenancy/notify"
)

const (
	resetLifetime = time.Hour
	endedByReset  = "password_reset"
)

// ForgotPassword returns the page that asks whose password to reset.
func (s *Service) ForgotPassword(ctx context.Context, browser *Browser) (Step, error) {
	return s.run(ctx, browser, Request{Errand: Errand{Return: protocol.PathAccount}}, func(f *flow, ctx context.Context) (Step, error) {
		return f.askForReset(ctx, nil)
	})
}

func (f *flow) askForReset(ctx context.Context, problem *i18n.Text) (Step, error) {
	page, err := f.page(ctx)
	return AskForLink{Page: page, Reset: true, NoMail: !f.Env.Config.Mail.Available(), Typed: f.request.LoginHint, Problem: problem}, err
}

func (f *flow) requestReset(ctx context.Context, typed string) (Step, error) {
	f.request.LoginHint = typed
	if _, err := address.ParseTyped(typed); err != nil && tenancy.SpellUsername(typed) == "" || !f.Env.Config.Mail.Available() {
		return f.askForReset(ctx, i18n.T("Enter your whole address, like name@company.com."))
	}
	return f.requestLink(ctx, purposeReset, typed)
}

// reset is where a link goes, and what it does.
type reset struct {
	email address.Email
	// since names the password that it is for.
	since time.Time
	// keep are the tenants in which the password stays enrolled: those whose membership has that address, but never the operators'.
	keep []store.ID
}

// resetFor returns nil if a user can have no reset. typed is the address that was asked for, if any.
func resetFor(db *store.DB, id store.ID, typed address.Email) (*reset, error) {
	user, err := db.User(id)
	if user == nil || user.Status != store.Active {
		return nil, err
	}
	password, err := db.Password(id)
	if password == nil {
		return nil, err
	}
	enrolled, err := credentials.PasswordTenants(db, id)
	if err != nil {
		return nil, err
	}
	email, err := resetAddress(db, id, typed, enrolled)
	if email == "" {
		return nil, err
	}
	if theirs, err := tenancy.MailReachesUser(db, id, email); !theirs {
		return nil, err
	}
	found := &reset{email: email, since: password.SetAt}
	for _, membership := range enrolled {
		if membership.Address == email && membership.TenantID != store.OperatorsID {
			found.keep = append(found.keep, membership.TenantID)
		}
	}
	return found, nil
}

// resetAddress prefers an address whose link leaves the password of some use: the typed one, then the primary one, then any.
// No other address may replace a password that a tenant has enrolled.
func resetAddress(db *store.DB, user store.ID, typed address.Email, enrolled []store.Membership) (address.Email, error) {
	emails, err := db.Emails(user)
	if len(emails) == 0 {
		return "", err
	}
	primary, useful := emails[0].Address, addressesOf(enrolled)
	switch {
	case slices.Contains(useful, typed):
		return typed, nil
	case len(enrolled) == 0, slices.Contains(useful, primary):
		return primary, nil
	case len(useful) > 0:
		return useful[0], nil
	}
	return "", nil
}

func addressesOf(memberships []store.Membership) (addresses []address.Email) {
	for _, membership := range memberships {
		if membership.TenantID != store.OperatorsID {
			addresses = append(addresses, membership.Address)
		}
	}
	return addresses
}

func (w *linkWorker) mailReset(tx *store.DB, link mailedLink) (err error) {
	if link.User, err = userNamed(tx, link.Typed); link.User == "" {
		return err
	}
	link.Email, _ = address.ParseTyped(link.Typed)
	found, err := resetFor(tx, link.User, link.Email)
	if err != nil {
		return err
	}
	if found == nil {
		if sso, err := hasSSO(tx, link.Email); sso || err != nil {
			return err
		}
		return w.mailClaim(tx, link)
	}
	link.Email, link.Since = found.email, found.since
	return w.send(tx, link, notify.Letter{
		Subject: i18n.T("Reset your password"), Opening: i18n.T("Open this link to choose a new password for %s.", link.Email.Readable()),
		Button: i18n.T("Choose a new password"), Closing: i18n.T("The link works once, for one hour. If you did not ask for it, ignore this message."),
	}, protocol.PathReset, resetLifetime)
}

// reset returns errGone once the password or the address that a link was for has changed.
func (link mailedLink) reset(db *store.DB) (*reset, error) {
	found, err := resetFor(db, link.User, link.Email)
	if found == nil || found.email != link.Email || !found.since.Equal(link.Since) {
		return nil, cmp.Or(err, errGone)
	}
	return found, nil
}

// Reset shows the page of a reset's link or, with a choice, sets the password. It
// signs nobody in, so the next sign-in still asks for the second factor.
func (s *Service) Reset(ctx context.Context, browser *Browser, token string, choice *Choices) (Step, error) {
	f, link, err := s.openLink(ctx, browser, purposeReset, token)
	if f == nil {
		return Failure{Cause: CauseLinkClosed}, err
	}
	page := ChoosePassword{Token: token, Email: link.Email.Readable(), Reset: true, MinLength: s.Env.Config.Passwords.MinLength}
	if _, err = link.reset(s.Env.Store.Read(ctx)); err == nil && choice == nil {
		return page, nil
	}
	if err == nil {
		err = f.setAnew(ctx, link, token, choice.Password)
	}
	switch page.Problem = i18n.ProblemOf(err); {
	case page.Problem != nil:
		return page, nil
	case errors.Is(err, errGone):
		return Failure{Cause: CauseLinkClosed}, nil
	case err != nil:
		return nil, err
	}
	return f.askPassword(ctx, AskPassword{WasReset: true})
}

func (f *flow) setAnew(ctx context.Context, link mailedLink, token, chosen string) error {
	if err := credentials.CheckPassword(f.Env, chosen, link.Email); err != nil {
		return err
	}
	hash, err := f.Passwords.Hash(ctx, chosen)
	if err != nil {
		return err
	}
	return f.Env.Store.Write(ctx, func(tx *store.DB) error {
		if err := tx.LockUser(link.User); err != nil {
			return err
		}
		if err := f.spendLink(tx, purposeReset, token); err != nil {
			return err
		}
		found, err := link.reset(tx)
		if err != nil {
			return err
		}
		keeper := f.keeper(tx, link.User)
		if _, err := replacePassword(keeper, hash, found.keep); err != nil {
			return err
		}
		if err := tenancy.EndSessionsIn(tx, link.User, found.keep, "", endedByReset); err != nil {
			return err
		}
		return keeper.Announce("reset_password", i18n.T("Your password was reset, and you were signed out of the organisations that it opens."))
	})
}
