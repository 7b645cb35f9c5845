package mapping

import (
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// join takes up the user's invitations, and adds them to the candidates that
// take them. It returns the candidates in which they have a membership, in any status.
func (r *resolver) join(user store.ID, vouched bool) ([]*store.Tenant, error) {
	proved := r.AddressProved && r.known == nil
	if err := r.acceptInvitations(user, vouched || proved); err != nil {
		return nil, err
	}
	var tenants []*store.Tenant
	for _, tenant := range candidates(r.facts) {
		membership, err := r.editor.Tx.Tenant(tenant.ID).Membership(user)
		member := membership != nil
		if err == nil && !member && (vouched || proved && !isOutsider(r.facts)) {
			member, err = r.enter(tenant, user)
		}
		if err != nil {
			return nil, err
		}
		if member && (vouched || r.isHome(tenant.ID)) {
			tenants = append(tenants, tenant)
		}
	}
	if r.shutOut == nil {
		return tenants, nil
	}
	if memberships, err := r.editor.Tx.MembershipsOf(user); err != nil || len(memberships) > 0 {
		return tenants, err
	}
	return nil, r.shutOut
}

func (r *resolver) enter(tenant *store.Tenant, user store.ID) (bool, error) {
	if reason := whyClosed(r.facts, tenant); reason != nil {
		r.trace.Step("The user does not join %s (%v)", tenant.Slug, reason)
		return false, nil
	}
	return r.entered(tenant.Slug, r.editor.AddMember(tenant.ID, user))
}

// entered lets a sign-in go on past a tenant that has no room.
func (r *resolver) entered(what string, err error) (bool, error) {
	if fault.KindOf(err) == fault.Conflict {
		r.trace.Step("The user does not join %s. %v", what, err)
		r.shutOut = fault.Refuse(CauseTenantFull, "%v", err).WithFix("Remove a member, or have an operator raise the limit.")
		return false, nil
	}
	if err == nil {
		r.trace.Step("The user joins %s.", what)
	}
	return err == nil, err
}

// acceptInvitations takes up only those that the sign-in is about, or all of a
// newcomer with nowhere else to go: a tenant cannot add people by inviting them.
// An identity that does not speak for the address can accept only its own tenant's.
func (r *resolver) acceptInvitations(user store.ID, speaksForAddress bool) error {
	if r.holder == nil || r.holder.UserID != user {
		return nil
	}
	homeless := r.created && len(r.homes) == 0 && whyNoCandidate(r.facts) != nil
	for _, invitation := range r.invitations {
		concerned := invitation.TenantID == r.Tenant || homeless && r.Tenant == "" ||
			slices.ContainsFunc(candidates(r.facts), func(tenant *store.Tenant) bool { return tenant.ID == invitation.TenantID })
		// What opens one tenant only has no say in another.
		inReach := r.isHome(invitation.TenantID) || speaksForAddress && (r.vouching.counts() || len(r.homes) == 0)
		if concerned && inReach {
			if _, err := r.entered("by an invitation", r.editor.AcceptInvitation(&invitation, user)); err != nil {
				return err
			}
		}
	}
	return nil
}
