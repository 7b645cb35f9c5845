package tenancy

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// This file makes every change to a tenant's list of what opens it. Its callers have decided that they may.

// Enrol adds methods to those that open a tenant for a member. One that is there already stays as it is.
// From then on the member counts as having entered.
func (e *Editor) Enrol(tenant, user store.ID, basis store.Basis, methods ...store.Method) error {
	if _, err := e.Tx.Tenant(tenant).MarkEntered(user); err != nil {
		return err
	}
	enrolments, err := e.Tx.Tenant(tenant).Enrolments(user)
	if err != nil {
		return err
	}
	for _, method := range methods {
		if slices.ContainsFunc(enrolments, func(row store.Enrolment) bool { return row.MethodID == method.MethodID }) {
			continue
		}
		row := store.Enrolment{UserID: user, Kind: method.Kind, MethodID: method.MethodID, Basis: basis}
		if method.Kind == store.MethodOwnProvider {
			err = e.linkIdentity(tenant, user, method.MethodID)
		} else {
			err = e.Edit(tenant, &row, func() {})
		}
		if err != nil {
			return err
		}
		enrolments = append(enrolments, row)
	}
	return nil
}

func (e *Editor) linkIdentity(tenant, user, identity store.ID) error {
	if added, err := e.Tx.Tenant(tenant).LinkIdentity(user, identity); !added {
		return err
	}
	return e.Audit(tenant, "membership", "link_identity", user, nil, nil)
}

// EnrolSignIn enrols a method for a member, with the second factors that were shown beside it.
func (e *Editor) EnrolSignIn(tenant, user store.ID, basis store.Basis, method store.Method, factorIDs []store.ID) error {
	factors, err := e.Tx.Factors(user)
	if err != nil {
		return err
	}
	return e.Enrol(tenant, user, basis, append([]store.Method{method}, factors.Only(factorIDs).Methods()...)...)
}

// NoteEntry follows a sign-in that has been admitted to its tenant. At the member's
// first entry, and with a permit, it enrols the method and the second factors shown.
func (e *Editor) NoteEntry(p *store.Standing) error {
	way := admission.WayIn(p)
	if p.Entered && way != admission.WayEntry {
		return nil
	}
	first, err := e.Tx.Tenant(p.TenantID).MarkEntered(p.UserID)
	if err != nil {
		return err
	}
	basis := cmp.Or(p.Permit, store.BasisFirstEntry)
	byWord := way == admission.WayVerifiedDomain && !admission.OnOtherProvider(p)
	method, enrollable := admission.MethodOf(p)
	// Of two first entries at once, the second enrols nothing.
	if !enrollable || (way != admission.WayEntry && !byWord) || (basis == store.BasisFirstEntry && !first) {
		return nil
	}
	factors, err := e.Tx.Factors(p.UserID)
	if err != nil {
		return err
	}
	return e.EnrolSignIn(p.TenantID, p.UserID, basis, method, admission.FactorsToEnrol(p, factors))
}

// Withdraw takes a method off a tenant's list for a member, and closes the tenant to the sessions that began with it.
func (e *Editor) Withdraw(tenant, user, method store.ID) error {
	err := CloseSessions(e.Tx, tenant, user, func(p *store.Standing) bool {
		return admission.CredentialOf(p) == method || admission.EnrolledAs(p) == method
	})
	if err != nil {
		return err
	}
	if err := e.unlinkIdentity(tenant, user, method); err != nil {
		return err
	}
	return e.Unenrol(user, func(in, id store.ID) bool { return in == tenant && id == method })
}

// unlinkIdentity also takes back the roles that its connection gave, which no later sign-in would.
func (e *Editor) unlinkIdentity(tenant, user, id store.ID) error {
	if unlinked, err := e.Tx.Tenant(tenant).UnlinkIdentity(id); !unlinked {
		return err
	}
	identity, err := e.Tx.IdentityByID(id)
	if err != nil {
		return err
	}
	assignments, err := e.Tx.AssignmentsFrom(identity.ConnectionID, user)
	if err != nil {
		return err
	}
	for _, assignment := range assignments {
		if assignment.TenantID != tenant {
			continue
		}
		if err := e.UnassignRole(user, assignment); err != nil {
			return err
		}
	}
	return e.Audit(tenant, "membership", "unlink_identity", user, nil, nil)
}

// Unenrol removes the enrolments of a user that match, and their open requests for such ones.
func (e *Editor) Unenrol(user store.ID, matches func(tenant, method store.ID) bool) error {
	enrolments, err := e.Tx.EnrolmentsOf(user)
	if err != nil {
		return err
	}
	for _, row := range enrolments {
		if !matches(row.TenantID, row.MethodID) {
			continue
		}
		if err := e.Remove(row.TenantID, &row); err != nil {
			return err
		}
	}
	return e.DropAccessRequests(user, matches)
}

// DropAccessRequests removes the open requests of a user that match.
func (e *Editor) DropAccessRequests(user store.ID, matches func(tenant, method store.ID) bool) error {
	requests, err := e.Tx.PendingAccessRequestsOf(user)
	if err != nil {
		return err
	}
	for _, row := range requests {
		if !matches(row.TenantID, row.MethodID) {
			continue
		}
		if err := e.Remove(row.TenantID, &row); err != nil {
			return err
		}
	}
	return nil
}

// DropSignInLink ends a member's sign-in link, if they have one.
func (e *Editor) DropSignInLink(tenant, user store.ID) error {
	link, err := e.Tx.Tenant(tenant).SignInLinkOf(user)
	if link == nil {
		return err
	}
	return e.Remove(tenant, link)
}

// SetMemberAddress changes the address that a tenant has for a member, on that tenant's own word.
func (e *Editor) SetMemberAddress(membership *store.Membership, email address.Email) error {
	if email == membership.Address {
		return nil
	}
	if err := e.Edit(membership.TenantID, membership, func() { membership.Address = email }); err != nil {
		return err
	}
	if err := e.DropSignInLink(membership.TenantID, membership.UserID); err != nil {
		return err
	}
	return e.Tx.Tenant(membership.TenantID).LinkIdentitiesByAddress(membership.UserID, email)
}

// ShowEmail changes the address that a tenant's tokens and lists show for a user, if they are its member.
func (e *Editor) ShowEmail(tenant, user store.ID, email address.Email) error {
	membership, err := e.Tx.Tenant(tenant).Membership(user)
	if membership == nil {
		return err
	}
	return e.Edit(tenant, membership, func() { membership.Email = email })
}

// startAfresh leaves a removed member, who is taken in anew, none of their former ways in.
func (e *Editor) startAfresh(membership *store.Membership) error {
	tenant, user := membership.TenantID, membership.UserID
	if err := e.Unenrol(user, func(in, _ store.ID) bool { return in == tenant }); err != nil {
		return err
	}
	if err := e.Tx.Tenant(tenant).ForgetEntry(user); err != nil {
		return err
	}
	return e.Tx.Tenant(tenant).LinkIdentitiesByAddress(user, membership.Address)
}

// TenantsUsing maps each of a user's credentials and accounts to the tenants that have enrolled it, or that it opens in another way.
// It leaves out those that have removed the user, and deleted ones.
func TenantsUsing(db *store.DB, user store.ID) (map[store.ID][]store.ID, error) {
	memberships, err := LiveMemberships(db, user)
	if err != nil {
		return nil, err
	}
	tenants := map[store.ID][]store.ID{}
	for _, membership := range memberships {
		prospects, err := db.Tenant(membership.TenantID).Prospects(user)
		if err != nil {
			return nil, err
		}
		enrolments, err := db.Tenant(membership.TenantID).Enrolments(user)
		if err != nil {
			return nil, err
		}
		used := map[store.ID]bool{}
		for _, row := range enrolments {
			used[row.MethodID] = true
		}
		for _, p := range prospects {
			if admission.WayIn(&p) != admission.NoWay {
				used[admission.CredentialOf(&p)] = true
			}
		}
		for method := range used {
			tenants[method] = append(tenants[method], membership.TenantID)
		}
	}
	return tenants, nil
}
