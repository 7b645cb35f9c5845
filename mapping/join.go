package mapping

import (
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
)

// join takes up the user's invitations, and adds them to the candidates that
// take them. It returns the candidates in which they have a membership, in any status.
func (r *resolver) join(entrant store.Entrant, identity *store.ExternalIdentity, vouched bool) ([]*store.Tenant, error) {
	user, proved := entrant.ID, r.AddressProved && r.known == nil
	if err := r.acceptInvitations(identity, vouched); err != nil {
		return nil, err
	}
	var tenants []*store.Tenant
	for _, tenant := range candidates(r.facts) {
		member, err := r.isMember(entrant, tenant.ID)
		if err == nil && !member && (vouched || (proved && !isOutsider(r.facts))) {
			member, err = r.enter(tenant, identity)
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

// isMember looks again for a membership that the entrant lacked, since an invitation may just have given it.
func (r *resolver) isMember(entrant store.Entrant, tenant store.ID) (bool, error) {
	if slices.Contains(entrant.Tenants, tenant) {
		return true, nil
	}
	membership, err := r.editor.Tx.Tenant(tenant).Membership(entrant.ID)
	return membership != nil, err
}

func (r *resolver) enter(tenant *store.Tenant, identity *store.ExternalIdentity) (bool, error) {
	newcomer, err := newcomerAt(r.editor.Tx.Tenant(tenant.ID), r.email)
	if err != nil {
		return false, err
	}
	newcomer.Home = r.isHome(tenant.ID)
	if reason := admission.MayJoin(tenant, newcomer); reason != nil {
		if newcomer.ProvisionedOnly || newcomer.Barred {
			r.shutOut = reason
		}
		r.trace.Step("The user does not join %s (%v)", tenant.Slug, reason)
		return false, nil
	}
	return r.entered(tenant.ID, tenant.Slug, identity, r.editor.AddMember(tenant.ID, identity.UserID, r.email))
}

// newcomerAt reads what a tenant holds against an address that would join it uninvited.
func newcomerAt(rows store.TenantDB, email address.Email) (admission.Newcomer, error) {
	directory, err := rows.SCIMDirectory()
	if err != nil {
		return admission.Newcomer{}, err
	}
	barred, err := rows.RemovedByShutOutMember(email)
	return admission.Newcomer{Address: email, ProvisionedOnly: directory.ProvisionedOnly, Barred: barred}, err
}

// entered takes the result of joining a tenant, and lets a sign-in go on past one that has no room.
func (r *resolver) entered(tenant store.ID, what string, identity *store.ExternalIdentity, err error) (bool, error) {
	if fault.KindOf(err) == fault.Conflict {
		r.trace.Step("The user does not join %s. %v", what, err)
		r.shutOut = RefusalFor(err)
		return false, nil
	}
	if err != nil {
		return false, err
	}
	r.trace.Step("The user joins %s.", what)
	// The identity that brought the address is the new member's, even if it came to the user by another.
	if identity.LinkedAddress != r.email && identity.VouchedAddress == r.email {
		_, err = r.editor.Tx.Tenant(tenant).LinkIdentity(identity.UserID, identity.ID)
	}
	return true, err
}

// acceptInvitations takes up those of the user's address that the person means to accept, and that the sign-in can.
func (r *resolver) acceptInvitations(identity *store.ExternalIdentity, vouched bool) error {
	if r.holder == nil || r.holder.UserID != identity.UserID {
		return nil
	}
	for _, invitation := range r.invitations {
		can, err := r.canAccept(&invitation, identity, vouched)
		if err != nil {
			return err
		}
		if !can || !r.meansToAccept(&invitation) {
			continue
		}
		if _, err := r.entered(invitation.TenantID, "by an invitation", identity, members.Accept(r.editor, &invitation, identity.UserID)); err != nil {
			return err
		}
	}
	return nil
}

// canAccept reports whether a sign-in proves the invited address to the tenant. Without
// its link, that takes its own or a trusted provider, a mailed code, or a shared provider that is no other tenant's.
func (r *resolver) canAccept(invitation *store.Invitation, identity *store.ExternalIdentity, vouched bool) (bool, error) {
	tenant := invitation.TenantID
	others := slices.ContainsFunc(identity.ProviderTenants, func(id store.ID) bool { return id != tenant })
	switch {
	case invitation.ID == r.Invitation:
		return true, nil
	case domainChangedHands(r.facts) && tenant != r.holder.DomainTenantID:
		return false, nil // the mail may have gone to the address's new owner
	case r.isHome(tenant):
		return vouched || identity.LinkedAddress == r.email, nil
	case tenant == store.OperatorsID:
		return false, nil
	case vouched && r.connection.Shared() && tenant == r.domainTenantID():
		return true, nil
	case len(r.homes) == 0:
		return (vouched && !others) || (r.AddressProved && r.known == nil), nil
	}
	trusted, err := r.editor.Tx.TrustedBy(tenant)
	return vouched && slices.ContainsFunc(trusted, r.isHome), err
}

// meansToAccept keeps a tenant from adding a user by inviting them, and then sending them to an application.
func (r *resolver) meansToAccept(invitation *store.Invitation) bool {
	tenant := invitation.TenantID
	if invitation.ID == r.Invitation || slices.ContainsFunc(candidates(r.facts), func(candidate *store.Tenant) bool { return candidate.ID == tenant }) {
		return true
	}
	homeless := r.Tenant == "" && len(r.homes) == 0 && whyNoCandidate(r.facts) != nil
	return r.created && (tenant == r.Tenant || homeless)
}

// TakesByAddress reports whether the tenant that has verified an address's domain
// takes in its owner, who has proved it by mail and not by a provider.
func TakesByAddress(db *store.DB, tenant *store.Tenant, email *store.Email) (bool, error) {
	membership, err := db.Tenant(tenant.ID).Membership(email.UserID)
	if membership != nil || err != nil || email.ChangedHands(tenant.ID) {
		return false, err
	}
	newcomer, err := newcomerAt(db.Tenant(tenant.ID), email.Address)
	return err == nil && admission.MayJoin(tenant, newcomer) == nil, err
}
