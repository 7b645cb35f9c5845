package tenants

import (
	"slices"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
)

// trustedAfter returns the tenants that the desk's tenant is to trust, if the caller may decide that.
func trustedAfter(d *desk.Desk, was, is TenantFields) ([]store.ID, error) {
	if slices.Equal(was.TrustedTenants, slices.Compact(slices.Sorted(slices.Values(is.TrustedTenants)))) {
		return d.Tenant.TrustedTenants, nil
	}
	// Trusting a tenant gives its provider as much power as turning a connection on does.
	if err := desk.AnAdmin(d); err != nil {
		return nil, err
	}
	if err := d.MayEdit(d.Tenant.Declaration); err != nil {
		return nil, err
	}
	return d.TrustedTenantIDs(d.Tenant, is.TrustedTenants)
}
