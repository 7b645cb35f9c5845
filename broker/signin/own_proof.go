package signin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/credentials"
	"github.com/usher-sso/usher/tenancy/notify"
)

// enter is settle for a sign-in that Usher checks itself. prove returns the
// proof, in the transaction that opens the session: all of it happens, or nothing but the event.
// mailbox is an address that the person proved on the way, if any.
func (f *flow) enter(ctx context.Context, mailbox *ProvedMailbox, prove func(tx *store.DB) (sessions.OwnProof, error)) (Step, error) {
	return f.allOrNothing(ctx, func(tx *store.DB, event *store.SignInEvent, trace *providers.Trace) (Step, error) {
		own, err := prove(tx)
		if err == nil {
			*event, err = f.eventOfUser(tx, own.Identity.ConnectionID, own.Identity.UserID)
		}
		if err != nil {
			return nil, err
		}
		event.SecondFactor = own.Factor
		trace.Step("Usher itself checked the sign-in of user %s.", event.UserID)
		session, err := f.openOwnSession(tx, own)
		if f.request.Progress.Mailbox = mailbox; err == nil && f.request.Invitation != "" {
			err = f.acceptOnEntering(tx)
		}
		if err != nil {
			return nil, err
		}
		return f.conclude(tx, session, event, trace)
	})
}

// allOrNothing takes a step in one transaction, and records and explains its refusal.
func (f *flow) allOrNothing(ctx context.Context, take func(*store.DB, *store.SignInEvent, *providers.Trace) (Step, error)) (Step, error) {
	var step Step
	var event *store.SignInEvent
	var trace *providers.Trace
	request := f.request
	err := f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		f.request, f.browser.NewSession, event, trace = request, "", &store.SignInEvent{}, &providers.Trace{}
		step, err = take(tx, event, trace)
		return err
	})
	if err == nil {
		return step, nil
	}
	f.request, f.browser.NewSession = request, ""
	f.request.Progress = Progress{}
	if errors.Is(err, errGone) {
		return Failure{Cause: CauseUnknownAttempt}, nil
	}
	if fault.CauseOf(err) == "" {
		return nil, err
	}
	f.request.Claimant = nil
	return f.fail(ctx, event, err, trace)
}

func (f *flow) openOwnSession(tx *store.DB, own sessions.OwnProof) (store.ID, error) {
	if _, err := tx.NoteSignIn(own.Identity.UserID); err != nil {
		return "", err
	}
	f.request.Progress = Progress{}
	session, err := f.Sessions.Open(tx, f.browser.identity(), own.Identity.UserID)
	if f.opened, f.browser.NewSession = session, session.Cookie; err == nil {
		f.request.Progress.Proof, err = sessions.AddOwnProof(tx, session, own)
	}
	return session.ID, err
}

// eventOfUser puts an attempt in a tenant's log only if it is about a member, or the log would tell its admins who has an account.
func (f *flow) eventOfUser(db *store.DB, connection, user store.ID) (store.SignInEvent, error) {
	event := store.SignInEvent{ConnectionID: connection, UserID: user}
	emails, err := db.Emails(user)
	if err != nil {
		return event, err
	}
	if len(emails) > 0 {
		event.Identifier = string(emails[0].Address)
	}
	memberships, err := db.MembershipsOf(user)
	for _, membership := range memberships {
		if membership.TenantID == f.request.Tenant || (f.request.Tenant == "" && len(memberships) == 1) {
			event.TenantID, event.Identifier = membership.TenantID, string(membership.Email)
		}
	}
	return event, err
}

// errNotProved is a passkey's answer that does not verify.
var errNotProved = errors.New("the passkey's answer does not verify")

// signInByPasskey answers the passkey button of the page that has a handle.
func (f *flow) signInByPasskey(ctx context.Context, handle, answer string) (Step, error) {
	step, err := f.enter(ctx, nil, func(tx *store.DB) (sessions.OwnProof, error) {
		passkey, err := credentials.SpendPasskey(f.Env, tx, handle, answer)
		if passkey == nil {
			return sessions.OwnProof{}, cmp.Or(err, errNotProved)
		}
		identity, err := credentials.Identity(tx, store.PasskeyConnectionID, passkey.UserID)
		if identity == nil {
			return sessions.OwnProof{}, cmp.Or(err, errNotProved)
		}
		return sessions.OwnProof{Identity: identity, PasskeyID: passkey.ID, Shown: sessions.Shown{Factor: store.FactorPasskey, FactorIDs: []store.ID{passkey.ID}}}, nil
	})
	if errors.Is(err, errNotProved) {
		return f.fail(ctx, &store.SignInEvent{ConnectionID: store.PasskeyConnectionID},
			fault.Refuse(CauseWrongPasskey, "The passkey is unknown, or its answer does not verify."), &providers.Trace{})
	}
	return step, err
}

// breakGlass audits the first use of a sign-in that gets past a tenant's SSO, and tells its other admins.
func (f *flow) breakGlass(tx *store.DB, person *store.Standing) error {
	if first, err := tx.Tenant(person.TenantID).BreakGlass(person.ProofID); !first {
		return err
	}
	editor := f.editor(tx, tenancy.UserActor(person.UserID))
	if err := editor.Audit(person.TenantID, "membership", "break_glass", person.UserID, nil, nil); err != nil {
		return err
	}
	text := fmt.Sprintf("%s has opened %s with a password and a second factor, past its required single sign-on.\nWhen: %s\nFrom: %s\n\n"+
		"If you did not expect this, end their sessions and read the audit log now.\n",
		person.Email, person.TenantName, tx.Now().Format(time.RFC3339), f.browser.Origin.Address)
	admins, err := editor.Admins(person.TenantID)
	if admins = slices.DeleteFunc(admins, func(admin address.Email) bool { return admin == person.Email || admin == "" }); len(admins) == 0 {
		admins = append(admins, person.Email) // so that no use goes untold
	}
	for _, admin := range admins {
		if err == nil {
			err = notify.Mail(f.Env, tx, admin, "Break-glass access to "+person.TenantName, text)
		}
	}
	return err
}
