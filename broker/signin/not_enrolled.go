package signin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
)

// Unconfirmed is a sign-in whose method a tenant has not enrolled. It is stored as JSON.
type Unconfirmed struct {
	Tenant store.ID `json:"tenant"`
	User   store.ID `json:"user"`
	// Proof must still be in the session. A change of the password takes it out.
	Proof   store.ID     `json:"proof"`
	Method  store.Method `json:"method"`
	Factors []store.ID   `json:"factors,omitempty"`
	// Connection is the one that the application asked for, if any.
	Connection string `json:"connection,omitempty"`
}

// showNotEnrolled says what the person can do. It names the tenant, so signing in from it confirms the method.
func (f *flow) showNotEnrolled(ctx context.Context, person *store.Standing) (Step, error) {
	db := f.Env.Store.Read(ctx)
	page := NotEnrolled{Tenant: person.TenantName, Reference: f.request.Progress.Reference}
	if person.VouchedAddress == person.MemberAddress {
		f.request.LoginHint = string(person.MemberAddress)
	}
	if err := f.describeMethods(db, person, &page); err != nil {
		return nil, err
	}
	factors, err := db.Factors(person.UserID)
	if err != nil {
		return nil, err
	}
	if page.CanMailCode, err = f.mayMailEntryCode(db, person); err != nil {
		return nil, err
	}
	if page.CanMailCode {
		page.Email = person.MemberAddress.Readable()
	}
	f.dropConfirming()
	method, _ := admission.MethodOf(person)
	f.request.Confirming = &Unconfirmed{
		Tenant: person.TenantID, User: person.UserID, Proof: person.ProofID, Connection: f.request.Connection,
		Method: method, Factors: admission.FactorsToEnrol(person, factors),
	}
	f.request.Connection, f.browser.Brand = "", person.TenantID
	if page.Page, err = f.pageWithPasskey(ctx); !page.HasPasskey {
		page.Passkey = ""
	}
	return page, err
}

// describeMethods names the method that was used, and offers those that open the tenant.
func (f *flow) describeMethods(db *store.DB, person *store.Standing, page *NotEnrolled) error {
	used, err := db.ConnectionByID(person.ConnectionID)
	if err != nil {
		return err
	}
	builtIn := map[store.ID]*i18n.Text{store.PasswordConnectionID: i18n.T("Your password"), store.PasskeyConnectionID: i18n.T("This passkey")}
	page.Method = cmp.Or(builtIn[used.ID], i18n.T("Your %s account", used.Name))
	prospects, err := db.Tenant(person.TenantID).Prospects(person.UserID)
	if err != nil {
		return err
	}
	standings, err := db.Standings(person.SessionID)
	if err != nil {
		return err
	}
	// The session is not told of a third tenant into which it has no way.
	known := append(tenancy.TenantsReached(standings), "", person.TenantID)
	var connections []store.Connection
	for _, p := range prospects {
		if !slices.Contains(known, p.ConnectionTenantID) || admission.WouldAdmit(p) != nil {
			continue
		}
		connection, err := db.ConnectionByID(p.ConnectionID)
		if err != nil {
			return err
		}
		page.HasPassword = page.HasPassword || connection.ID == store.PasswordConnectionID
		page.HasPasskey = page.HasPasskey || connection.ID == store.PasskeyConnectionID
		page.CanConfirm = page.CanConfirm || admission.MayEnrol(&p)
		connections = append(connections, *connection)
	}
	// The tenant's own provider opens it for an address that it serves, even if the person has never signed in there.
	owner, own, err := db.DomainOwner(person.MemberAddress.Domain())
	if err != nil {
		return err
	}
	if owner != nil && owner.ID == person.TenantID && !admission.IsHome(person) {
		serving, err := connectionsFor(db.Tenant(owner.ID), own, person.MemberAddress.Domain())
		if err != nil {
			return err
		}
		page.CanConfirm, connections = page.CanConfirm || len(serving) > 0, append(connections, serving...)
	}
	slices.SortFunc(connections, func(a, b store.Connection) int { return cmp.Compare(a.ID, b.ID) })
	page.Buttons = buttonsFor(slices.CompactFunc(connections, func(a, b store.Connection) bool { return a.ID == b.ID }))
	return nil
}

// dropConfirming forgets the method that waited, and gives the request its connection back.
func (f *flow) dropConfirming() {
	if waiting := f.request.Confirming; waiting != nil {
		f.request.Connection, f.request.Confirming = waiting.Connection, nil
	}
}

// confirm enrols the method that waited, if another sign-in of the same user now may, and has the request decided again.
func (f *flow) confirm(tx *store.DB, person *store.Standing) (Step, error) {
	waiting := f.request.Confirming
	f.dropConfirming()
	proof, err := tx.Proof(waiting.Proof)
	if err != nil {
		return nil, err
	}
	sameSession := proof != nil && proof.SessionID == person.SessionID
	if sameSession && admission.MayEnrol(person) && f.Gate.Freshness(person) == admission.LacksNothing {
		editor := f.editor(tx, tenancy.UserActor(person.UserID))
		if err := editor.EnrolSignIn(person.TenantID, person.UserID, store.BasisConfirmed, waiting.Method, waiting.Factors); err != nil {
			return nil, err
		}
	}
	if sameSession && waiting.Connection != "" {
		f.request.Progress.Proof = waiting.Proof
	}
	f.request.Progress.Tenant = person.TenantID
	handle := secret.New()
	return f.toPage(handle), f.park(tx, handle, store.PendingSignIn{})
}

// mayMailEntryCode reports whether a member who has never entered can do so with a code.
func (f *flow) mayMailEntryCode(db *store.DB, person *store.Standing) (bool, error) {
	if !admission.MayEnterByMailbox(person, person.TenantID) || !knowsAddress(person) || !f.Env.Config.Mail.Available() {
		return false, nil
	}
	return tenancy.MailReachesUser(db, person.UserID, person.MemberAddress)
}

// knowsAddress keeps the address that a tenant has for a member from another tenant's provider, unless that has just asserted it.
func knowsAddress(person *store.Standing) bool {
	return !admission.IsForeign(person) || person.VouchedAddress == person.MemberAddress
}

// askForEntryCode answers the button of NotEnrolled that mails one.
func (f *flow) askForEntryCode(ctx context.Context) (Step, error) {
	d, err := f.decideForBrowser(ctx)
	if err != nil {
		return nil, err
	}
	if !f.notEnrolled(d) {
		return f.advance(ctx)
	}
	person := d.closedIn
	if may, err := f.mayMailEntryCode(f.Env.Store.Read(ctx), person); err != nil {
		return nil, err
	} else if !may {
		return f.advance(ctx)
	}
	f.dropConfirming()
	f.request.Progress.Tenant = person.TenantID
	return f.mailMemberCode(ctx, memberCode{Address: person.MemberAddress, Proof: person.ProofID, Tenant: person.TenantID, TenantName: person.TenantName})
}

// askAdmins requests that a method be enrolled: one that is not, or one whose first entry wants a second factor that the person lacks.
func (f *flow) askAdmins(ctx context.Context) (Step, error) {
	d, err := f.decideForBrowser(ctx)
	if err != nil {
		return nil, err
	}
	person := d.closedIn
	if d.needsFactor() && admission.WayIn(d.chosen) == admission.WayEntry {
		person = d.chosen
	} else if !f.notEnrolled(d) {
		return f.advance(ctx)
	}
	method, _ := admission.MethodOf(person)
	err = f.Env.Store.Write(ctx, func(tx *store.DB) error {
		editor := f.editor(tx, tenancy.UserActor(person.UserID))
		// A change of the password takes the same lock, and ends this sign-in.
		if err := tx.LockUser(person.UserID); err != nil {
			return err
		}
		now, err := tx.Tenant(person.TenantID).Standing(person.ProofID)
		if now == nil || now.SessionEndedAt != nil {
			return cmp.Or(err, errGone)
		}
		return members.RequestAccess(f.Env, editor, person, method)
	})
	switch {
	case errors.Is(err, errGone):
		return Failure{Cause: CauseUnknownAttempt}, nil
	case errors.Is(err, members.ErrTooManyRequests):
		return nil, protocol.TooOften(24 * time.Hour)
	case err != nil:
		return nil, err
	}
	f.dropConfirming()
	page, err := f.page(ctx)
	return AdminsAsked{Page: page, Tenant: person.TenantName, ByMail: f.Env.Config.Mail.Available()}, err
}
