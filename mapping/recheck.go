package mapping

import (
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Recheck sets the roles of a known identity from what its provider says now.
// It links, joins and renames nothing: that takes a sign-in. vouched says
// whether that sign-in vouched for the identity's address.
func Recheck(editor *tenancy.Editor, connection *store.Connection, known *store.ExternalIdentity, vouched bool, fresh *providers.Identity) error {
	identity := *fresh
	identity.Subject, identity.Email = known.ExternalID, string(known.VouchedAddress)
	r, err := newResolver(editor, connection, &identity, Circumstances{}, nil)
	if err != nil {
		return err
	}
	if r.homesOnly = identity.Narrowable; !r.homesOnly {
		if err := r.keepClaims(known); err != nil {
			return err
		}
	}
	var tenants []*store.Tenant
	for _, tenant := range candidates(r.facts) {
		membership, err := editor.Tx.Tenant(tenant.ID).Membership(known.UserID)
		if err != nil {
			return err
		}
		if membership != nil && (vouched || r.isHome(tenant.ID)) {
			tenants = append(tenants, tenant)
		}
	}
	given, err := editor.Tx.AssignmentsFrom(connection.ID, known.UserID)
	if err != nil {
		return err
	}
	return r.syncRoles(known, tenants, given)
}
