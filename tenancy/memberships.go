package tenancy

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// AddMember makes a user an active member of a tenant that they have never been
// in, and that takes them in by an address. Their first tenant is their default one.
func (e *Editor) AddMember(tenant, user store.ID, email address.Email) error {
	if err := cmp.Or(e.heedAddresses(tenant, user), e.CheckSeat(tenant)); err != nil {
		return err
	}
	others, err := e.Tx.MembershipsOf(user)
	if err != nil {
		return err
	}
	return e.CreateMembership(tenant, &store.Membership{
		UserID: user, Address: email, Status: store.Active, JoinedAt: new(e.Tx.Now()),
		IsDefault: !slices.ContainsFunc(others, func(other store.Membership) bool { return other.IsDefault }),
	})
}

// CreateMembership saves a new one, and links to it the identities that were tied to the user by its address.
func (e *Editor) CreateMembership(tenant store.ID, membership *store.Membership) error {
	if err := e.Edit(tenant, membership, func() { membership.Email = membership.Address }); err != nil {
		return err
	}
	return e.Tx.Tenant(tenant).LinkIdentitiesByAddress(membership.UserID, membership.Address)
}

// TakeIn makes the user of an address an active member, whatever they were, and gives them roles by hand.
// One who had been removed starts with no enrolled method.
func (e *Editor) TakeIn(tenant, user store.ID, email address.Email, roles []string) error {
	membership, err := e.Tx.Tenant(tenant).Membership(user)
	if err != nil {
		return err
	}
	if err := CheckSameAddress(membership, email); err != nil {
		return err
	}
	if membership != nil && membership.Status == store.Inactive {
		if err := e.startAfresh(membership); err != nil {
			return err
		}
	}
	if membership == nil {
		err = e.AddMember(tenant, user, email)
	} else {
		err = e.SetMemberStatus(membership, store.Active)
	}
	if err != nil {
		return err
	}
	return e.AssignRoles(tenant, user, roles)
}

// LiveMemberships lists a user's memberships, but for those that were removed and those of deleted tenants.
func LiveMemberships(db *store.DB, user store.ID) ([]store.Membership, error) {
	memberships, err := db.MembershipsOf(user)
	if err != nil {
		return nil, err
	}
	var live []store.Membership
	for _, membership := range memberships {
		tenant, err := db.TenantByID(membership.TenantID)
		if err != nil {
			return nil, err
		}
		if membership.Status != store.Inactive && tenant.Status != store.Deleted {
			live = append(live, membership)
		}
	}
	return live, nil
}

// SetMemberStatus also ends the access of a member who is no longer active.
func (e *Editor) SetMemberStatus(membership *store.Membership, status store.Status) error {
	tenant := membership.TenantID
	if membership.Status == store.Inactive && status != store.Inactive {
		if err := e.CheckSeat(tenant); err != nil {
			return err
		}
		if err := e.heedDirectory(membership); err != nil {
			return err
		}
	}
	if (membership.Status == store.Inactive) != (status == store.Inactive) {
		if err := e.provision(ProvisionJob{Tenant: tenant, User: membership.UserID, Admit: status != store.Inactive}); err != nil {
			return err
		}
	}
	err := e.Edit(tenant, membership, func() {
		if membership.Status == store.Inactive {
			membership.JoinedAt = nil
		}
		membership.BreakGlass = membership.BreakGlass && status != store.Inactive
		membership.Status, membership.IsDefault = status, membership.IsDefault && status != store.Inactive
		if membership.JoinedAt == nil && status == store.Active {
			membership.JoinedAt = new(e.Tx.Now())
		}
	})
	if err != nil || status == store.Active {
		return err
	}
	if err := e.DropSignInLink(tenant, membership.UserID); err != nil {
		return err
	}
	if err := e.DropAccessRequests(membership.UserID, func(in, _ store.ID) bool { return in == tenant }); err != nil {
		return err
	}
	return EndTenantSessions(e.Tx, tenant, membership.UserID)
}

// CheckSeat returns a Conflict if a tenant has all the members that it may.
func (e *Editor) CheckSeat(tenant store.ID) error {
	limit, err := MaxUsersPerTenant.In(e.Tx.Tenant(tenant))
	if limit == 0 || err != nil {
		return err
	}
	if err := e.LockTenant(tenant); err != nil {
		return err
	}
	seats, err := e.Tx.Tenant(tenant).Seats()
	if err == nil && seats >= limit {
		err = fault.Deny(fault.Conflict, "The tenant has all of the %d members that %s allows.", limit, MaxUsersPerTenant.Key)
	}
	return err
}

// LockTenant makes other transactions that lock the same tenant wait for this one.
func (e *Editor) LockTenant(tenant store.ID) error { return e.Tx.Lock("tenant:" + string(tenant)) }

// ErrMemberAlready is the Conflict of taking someone in by an address that has come to a present or former member.
var ErrMemberAlready = fault.Deny(fault.Conflict, "The user has a membership here by another address. If it is the same person, change that membership's address first.")

// CheckSameAddress refuses to hand a membership, which may be nil, to the owner of another address.
// Otherwise whoever could add an address to a user could take their membership, or the roles meant for that address.
func CheckSameAddress(membership *store.Membership, email address.Email) error {
	if membership != nil && membership.Address != email {
		return ErrMemberAlready
	}
	return nil
}

// AcceptInvitation takes in a user whom the caller knows to have the invited address. It enrols
// no method. Call it through members.Accept, which checks that the invitation's maker still stands behind it.
func (e *Editor) AcceptInvitation(invitation *store.Invitation, user store.ID) error {
	tenant := e.Tx.Tenant(invitation.TenantID)
	membership, err := tenant.Membership(user)
	switch {
	case err != nil:
		return err
	case membership != nil && membership.Status == store.Suspended:
		return fault.Deny(fault.Conflict, "The membership is suspended.")
	}
	record, err := e.awaitingRecord(invitation, membership)
	if err == nil {
		err = e.TakeIn(invitation.TenantID, user, invitation.Address, invitation.Roles)
	}
	if err == nil {
		membership, err = tenant.Membership(user)
	}
	if err == nil {
		err = e.Edit(invitation.TenantID, membership, func() { membership.IsGuest = invitation.IsGuest || record != nil && membership.IsGuest })
	}
	if err == nil && record != nil {
		err = e.tieRecord(record, membership)
	}
	if err == nil {
		err = e.provision(ProvisionJob{Tenant: invitation.TenantID, User: user, Admit: true})
	}
	if err != nil {
		return err
	}
	return e.Edit(invitation.TenantID, invitation, func() { invitation.Status = store.Accepted })
}

// Admins lists the addresses of a tenant's admins. One that is not verified is empty.
func (e *Editor) Admins(tenant store.ID) ([]address.Email, error) {
	return e.Tx.Tenant(tenant).Admins(admission.AdminRoles(tenant), AssignPermissions)
}

// SetDefaultTenant makes one of a user's tenants their default.
func (e *Editor) SetDefaultTenant(user, tenant store.ID) error {
	memberships, err := e.Tx.MembershipsOf(user)
	// The old default goes first, since there can be only one.
	for _, wanted := range []bool{false, true} {
		for _, row := range memberships {
			if err == nil && (row.TenantID == tenant) == wanted && row.IsDefault != wanted {
				row.IsDefault = wanted
				err = e.Tx.Tenant(row.TenantID).Save(&row, e.Actor.String())
			}
		}
	}
	if err != nil {
		return err
	}
	return e.Audit("", "user", "set_default_tenant", user, nil, store.Values{"tenant_id": []byte(`"` + tenant + `"`)})
}
