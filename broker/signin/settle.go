package signin

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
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
	event, before, request := f.eventOf(a.connection, a.identity), *trace, f.request
	err := f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		*trace, f.request, f.browser.NewSession = before, request, ""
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
	case cause == admission.CauseMembershipInactive:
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
	if err != nil {
		return nil, err
	}
	refused := len(d.open) == 0 && d.offers == nil
	if refused {
		aimAt(d.closedIn, event, trace)
	}
	if refused && !f.notEnrolled(d) {
		return nil, d.closed
	}
	if err := f.afterSignIn(tx, session, d); err != nil {
		return nil, err
	}
	if refused {
		return f.keepNotEnrolled(tx, d, event, trace)
	}
	if event.Outcome = store.Succeeded; len(d.open) > 0 && event.TenantID == "" {
		aimAt(cmp.Or(d.chosen, d.open[0]), event, trace)
	}
	if !d.ready() {
		handle := secret.New()
		step, err = f.toPage(handle), f.park(tx, handle, store.PendingSignIn{})
	} else {
		if f.request.ClientID != "" && f.request.Confirming == nil && event.TenantID == d.chosen.TenantID {
			trace.Step("The application gets a code for the tenant %s.", d.chosen.TenantSlug)
		}
		step, err = f.grant(tx, d.chosen)
	}
	if err != nil {
		return nil, err
	}
	return step, f.record(tx, event, trace, nil)
}

// afterSignIn records the first entries of a sign-in that stands, and caps the user's sessions.
func (f *flow) afterSignIn(tx *store.DB, session store.ID, d decision) (err error) {
	if f.request.forAccount() {
		if d.all, err = tx.Standings(session); err != nil {
			return err
		}
	}
	// grant records the entry into the tenant that the request is for.
	except := f.request.wantedTenant()
	if d.ready() {
		except = d.chosen.TenantID
	}
	if err := f.noteFirstEntries(tx, d.all, except); err != nil {
		return err
	}
	return f.opened.Cap(tx, f.Gate, d.all)
}

// keepNotEnrolled logs the refusal but keeps the session, so that the person can have the method enrolled.
func (f *flow) keepNotEnrolled(tx *store.DB, d decision, event *store.SignInEvent, trace *providers.Trace) (Step, error) {
	refusal, _ := errors.AsType[*fault.Refusal](d.closed)
	event.Outcome, event.Cause = store.Failed, refusal.Cause
	if err := f.record(tx, event, trace, refusal); err != nil {
		return nil, err
	}
	f.request.Progress.Reference = event.ID
	handle := secret.New()
	return f.toPage(handle), f.park(tx, handle, store.PendingSignIn{})
}

// aimAt puts an attempt into the log of the tenant that it is about, if any, and leaves out what another tenant's provider sent.
func aimAt(person *store.Standing, event *store.SignInEvent, trace *providers.Trace) {
	if person == nil || person.TenantID == "" || person.TenantID == event.TenantID {
		return
	}
	if event.TenantID != "" && !admission.IsHome(person) {
		event.Subject, *trace = "", providers.Trace{}
	}
	if event.Subject == "" {
		event.Identifier = string(person.Email)
	}
	event.TenantID = person.TenantID
}

// toPage redirects, so that reloading the page does not replay a callback.
func (f *flow) toPage(handle string) Step {
	return Leave{URL: f.Env.Config.URL(protocol.PathSignIn + "?flow=" + handle)}
}

// circumstancesOf tells mapping what this browser has shown beside the identity.
func (f *flow) circumstancesOf(tx *store.DB, a arrival) (mapping.Circumstances, error) {
	r := &f.request
	c := mapping.Circumstances{Tenant: r.Tenant, Invitation: r.Invitation, CanMail: f.Env.Config.Mail.Available(), AddressProved: a.addressProved}
	member, err := f.linkedMember(tx)
	if err != nil {
		return c, err
	}
	if r.Invitation != "" || member != nil {
		c.InvitedTo = r.Tenant
	}
	// A sign-in link has gone to the membership's address, or has an operator's word for it.
	if email, _ := address.Parse(a.identity.Email); member != nil && member.Address == email {
		c.AddressProved = true
	}
	if !c.AddressProved {
		return c, nil
	}
	// A link is a new way in, so it takes an elevated session, as on the account page.
	visitor, err := f.visitor(tx)
	if visitor != nil && visitor.Elevated {
		c.SignedInAs, c.MayEnrolIn = visitor.Person.UserID, visitor.MayEnrolIn
	}
	return c, err
}

func (f *flow) signIn(tx *store.DB, a arrival, event *store.SignInEvent, trace *providers.Trace) (store.ID, error) {
	circumstances, err := f.circumstancesOf(tx, a)
	if err != nil {
		return "", err
	}
	editor := f.editor(tx, a.actor())
	match, err := mapping.Resolve(editor, a.connection, a.identity, circumstances, trace)
	if event.TenantID = match.TenantID; err != nil {
		return "", err
	}
	if _, err := f.tellDirectory(editor, match.Newcomer, trace); err != nil {
		return "", err
	}
	event.UserID = match.Identity.UserID
	if match.NewByProof && event.UserID == circumstances.SignedInAs {
		if err := f.announceLink(tx, match.Identity, a.connection, circumstances.MayEnrolIn); err != nil {
			return "", err
		}
	}
	session, err := f.Sessions.Open(tx, f.browser.identity(), match.Identity.UserID)
	if err != nil {
		return "", err
	}
	f.opened, f.browser.NewSession = session, session.Cookie
	proof, err := f.Sessions.AddProof(tx, session, match, a.identity)
	if err != nil {
		return "", err
	}
	f.request.Progress = Progress{Proof: proof}
	if a.addressProved {
		email, _ := address.Parse(a.identity.Email)
		f.request.Progress.Mailbox = &ProvedMailbox{Address: email, At: tx.Now()}
		if err := sessions.ConfirmPresence(tx, proof); err != nil {
			return "", err
		}
	}
	return session.ID, f.showNewAddress(editor, session.ID, match)
}

// showNewAddress has the tenants that a sign-in opens see the address that its provider has just put in the place of theirs.
func (f *flow) showNewAddress(editor *tenancy.Editor, session store.ID, match mapping.Match) error {
	if match.Replaced == "" {
		return nil
	}
	standings, err := editor.Tx.Standings(session)
	if err != nil {
		return err
	}
	standings = slices.DeleteFunc(standings, func(p store.Standing) bool { return p.IdentityID != match.Identity.ID || p.Email != match.Replaced })
	for _, tenant := range f.Gate.TenantsOpened(editor.Tx, standings) {
		if err := editor.ShowEmail(tenant, match.Identity.UserID, match.Identity.VouchedAddress); err != nil {
			return err
		}
	}
	return nil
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
