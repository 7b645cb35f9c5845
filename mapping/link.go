package mapping

import (
	"slices"

	"github.com/usher-sso/usher/store"
)

// link returns the record that ties the subject to its user, and makes it at the first sign-in.
func (r *resolver) link(user store.Entrant, vouched *store.Email) (*store.ExternalIdentity, error) {
	if identity := r.known; identity != nil {
		if vouched == nil || vouched.Address == identity.VouchedAddress {
			return identity, nil
		}
		return identity, r.editor.Edit(r.connection.TenantID, identity, func() { identity.VouchedAddress = vouched.Address })
	}
	identity := &store.ExternalIdentity{
		ConnectionID: r.connection.ID, SubjectScope: r.connection.SubjectScope, EntityType: store.EntityUser,
		ExternalID: r.identity.Subject, UserID: user.ID, Active: true, LinkedAddress: r.email,
		SelfLinked: !r.vouching.counts() && len(r.homes) == 0,
	}
	if vouched != nil {
		identity.VouchedAddress = vouched.Address
	}
	if err := r.editor.Edit(r.connection.TenantID, identity, func() {}); err != nil || len(user.Tenants) == 0 {
		return identity, err
	}
	return identity, r.linkToMemberships(identity)
}

// linkToMemberships has each tenant that knows the user by this address accept the new identity as its member's.
// A mailed code in place of the provider's word does that only before the first entry, or in a session that the tenant lets enrol.
func (r *resolver) linkToMemberships(identity *store.ExternalIdentity) error {
	memberships, err := r.editor.Tx.MembershipsOf(identity.UserID)
	if err != nil {
		return err
	}
	for _, m := range memberships {
		proved := r.vouching.counts() || !m.Entered || slices.Contains(r.MayEnrolIn, m.TenantID)
		if m.Address != r.email || !proved {
			continue
		}
		if _, err := r.editor.Tx.Tenant(m.TenantID).LinkIdentity(identity.UserID, identity.ID); err != nil {
			return err
		}
	}
	return nil
}
