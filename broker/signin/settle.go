package signin

import (
	"cmp"
	"context"
	"errors"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// arrival is an identity that its provider has verified.
type arrival struct {
	connection    *store.Connection
	identity      *providers.Identity
	addressProved bool
}

func (a arrival) actor() tenancy.Actor {
	return tenancy.Actor{Kind: tenancy.ActorSignIn, Name: a.connection.Slug}
}

func (f *flow) eventOf(connection *store.Connection, identity *providers.Identity) *store.SignInEvent {
	event := f.eventAt(connection)
	event.Identifier, event.Subject = cmp.Or(identity.Email, event.Identifier), identity.Subject
	return event
}

// settle makes everything that follows from an arrival in one transaction: all of it, or nothing but the event.
func (f *flow) settle(ctx context.Context, pending *store.PendingSignIn, a arrival, trace *providers.Trace) (Step, error) {
	var step Step
	event, steps, request := f.eventOf(a.connection, a.identity), len(trace.Steps), f.request
	err := f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		trace.Steps, f.request, f.browser.NewSession = trace.Steps[:steps], request, ""
		if err := tx.ConsumePendingSignIn(pending.HandleHash); err != nil {
			return err
		}
		step, err = f.admit(tx, a, event, trace)
		return err
	})
	if err == nil {
		return step, nil
	}
	f.request, f.browser.NewSession = request, ""
	f.request.Progress, f.request.Claimant = Progress{}, nil
	cause := fault.CauseOf(err)
	switch {
	case errors.Is(err, store.ErrSpent), errors.Is(err, errGone):
		return f.failUnknown(ctx, a.connection)
	case cause == "":
		return nil, err
	}
	if err := f.abandon(ctx, pending); err != nil {
		return nil, err
	}
	switch {
	case cause == mapping.CauseProofNeeded && request.Claimant == nil:
		return f.recordAnd(ctx, event, err, trace, func() (Step, error) { return f.mailCode(ctx, a.connection, a.identity) })
	case cause == mapping.CauseOwnSignInNeeded && request.Claimant == nil:
		return f.recordAnd(ctx, event, err, trace, func() (Step, error) { return f.askForOwnSignIn(ctx, a) })
	case mapping.IsHeld(cause) && request.Claimant == nil:
		hold := func(tx *store.DB) error {
			return mapping.Hold(f.editor(tx, a.actor()), a.connection, a.identity, cause)
		}
		if err := f.Env.Store.Write(ctx, hold); err != nil {
			return nil, err
		}
	case cause == access.CauseMembershipInactive:
		if err := f.keepDeactivation(ctx, a); err != nil {
			return nil, err
		}
	}
	return f.fail(ctx, event, err, trace)
}

// recordAnd records an attempt that has stopped, and takes the step by which the person can go on.
func (f *flow) recordAnd(ctx context.Context, event *store.SignInEvent, cause error, trace *providers.Trace, next func() (Step, error)) (Step, error) {
	refusal, _ := errors.AsType[*fault.Refusal](cause)
	if _, err := f.recordFailure(ctx, event, refusal, trace); err != nil {
		return nil, err
	}
	return next()
}

// admit maps an arrival to its user, opens the session, and grants the request if no page is needed.
func (f *flow) admit(tx *store.DB, a arrival, event *store.SignInEvent, trace *providers.Trace) (Step, error) {
	if f.request.Errand.LinkTo != "" {
		return f.linkOwn(tx, a, event, trace)
	}
	session, err := f.signIn(tx, a, event, trace)
	if err != nil {
		return nil, err
	}
	return f.conclude(tx, session, event, trace)
}

// conclude takes a session that has just had a sign-in as far as it can go without a page.
func (f *flow) conclude(tx *store.DB, session store.ID, event *store.SignInEvent, trace *providers.Trace) (step Step, err error) {
	if f.request.Claimant != nil {
		return f.concludeClaim(tx, event, trace)
	}
	d, err := f.decide(tx, session)
	if len(d.open) == 0 && d.offers == nil {
		return nil, cmp.Or(err, d.closed)
	}
	if d.ready() && err == nil {
		if f.request.ClientID != "" {
			trace.Step("The application gets a code for the tenant %s.", d.chosen.TenantSlug)
		}
		step, err = f.grant(tx, d.chosen)
	} else if err == nil {
		handle := secret.New()
		step, err = f.toPage(handle), f.park(tx, handle, store.PendingSignIn{})
	}
	if err != nil {
		return nil, err
	}
	if event.Outcome = store.Succeeded; len(d.open) > 0 {
		event.TenantID = cmp.Or(event.TenantID, cmp.Or(d.chosen, d.open[0]).TenantID)
	}
	return step, f.record(tx, event, trace, nil)
}

// toPage redirects, so that reloading the page does not replay a callback.
func (f *flow) toPage(handle string) Step {
	return Leave{URL: f.Env.Config.URL(protocol.PathSignIn + "?flow=" + handle)}
}

func (f *flow) signIn(tx *store.DB, a arrival, event *store.SignInEvent, trace *providers.Trace) (_ store.ID, err error) {
	circumstances := mapping.Circumstances{
		Tenant: f.request.Tenant, Invitation: f.request.Invitation, CanMail: f.Env.Config.Mail.Available(), AddressProved: a.addressProved,
	}
	if a.addressProved {
		if circumstances.SignedInAs, err = f.signedInAs(tx); err != nil {
			return "", err
		}
	}
	editor := f.editor(tx, a.actor())
	match, err := mapping.Resolve(editor, a.connection, a.identity, circumstances, trace)
	if event.TenantID = match.TenantID; err != nil {
		return "", err
	}
	if _, err := f.tellDirectory(editor, match.Newcomer, trace); err != nil {
		return "", err
	}
	if event.UserID = match.Identity.UserID; event.UserID == circumstances.SignedInAs {
		if err := f.announceLink(tx, event.UserID, a.connection); err != nil {
			return "", err
		}
	}
	session, err := f.Sessions.Open(tx, f.browser.identity(), match.Identity.UserID)
	if f.browser.NewSession = session.Cookie; err == nil {
		f.request.Progress.Proof, err = f.Sessions.AddProof(tx, session, match, a.identity)
	}
	return session.ID, err
}

// linkClaimant goes on with the sign-in that waited for the person to sign in as the address's user.
func (f *flow) linkClaimant(tx *store.DB, event *store.SignInEvent, trace *providers.Trace) (store.ID, error) {
	c, connection, err := f.unseal(tx, f.request.Claimant)
	if f.request.Claimant = nil; connection == nil {
		return "", cmp.Or(err, errGone)
	}
	*event, *trace = *f.eventOf(connection, c.Identity), providers.Trace{}
	trace.Step("The person proved the address with a mailed code, and then signed in by another connection.")
	return f.signIn(tx, arrival{connection: connection, identity: c.Identity, addressProved: true}, event, trace)
}
