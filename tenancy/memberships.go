package tenancy

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// AddMember makes a user an active member of a tenant that they have never been
// in. Their first tenant is their default one.
func (e *Editor) AddMember(tenant, user store.ID) error {
	if err := cmp.Or(e.heedAddresses(tenant, user), e.CheckSeat(tenant)); err != nil {
		return err
	}
	others, err := e.Tx.MembershipsOf(user)
	if err != nil {
		return err
	}
	membership, now := &store.Membership{UserID: user}, e.Tx.Now()
	return e.Edit(tenant, membership, func() {
		membership.Status, membership.JoinedAt = store.Active, &now
		membership.IsDefault = !slices.ContainsFunc(others, func(other store.Membership) bool { return other.IsDefault })
	})
}

// Enrol makes a user an active member, whatever they were, and gives them roles by hand.
func (e *Editor) Enrol(tenant, user store.ID, roles []string) error {
	membership, err := e.Tx.Tenant(tenant).Membership(user)
	switch {
	case err != nil:
	case membership == nil:
		err = e.AddMember(tenant, user)
	default:
		err = e.SetMemberStatus(membership, store.Active)
	}
	if err != nil {
		return err
	}
	return e.AssignRoles(tenant, user, roles)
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

// AcceptInvitation enrols a user whom the caller knows to have the invited
// address. A suspended member stays so, and gives a Conflict.
func (e *Editor) AcceptInvitation(invitation *store.Invitation, user store.ID) error {
	tenant := e.Tx.Tenant(invitation.TenantID)
	membership, err := tenant.Membership(user)
	if err == nil && membership != nil && membership.Status == store.Suspended {
		err = fault.Deny(fault.Conflict, "The membership is suspended.")
	}
	if err == nil {
		err = e.CheckOperatorsAddress(invitation.TenantID, user, invitation.Address)
	}
	var record *store.SCIMUser
	if err == nil {
		record, err = e.awaitingRecord(invitation, membership)
	}
	if err == nil {
		err = e.Enrol(invitation.TenantID, user, invitation.Roles)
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
	return e.Tx.Tenant(tenant).Admins(AdminRoles(tenant), AssignPermissions)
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
