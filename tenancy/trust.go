package tenancy

import (
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

const (
	fieldTrustedTenants = "trusted_tenants"
	maxTrustedTenants   = 20
)

// TrustedTenantIDs turns the slugs that a tenant wants to trust into the list to store, or returns a
// *fault.Invalid for each bad one. The order of the slugs and any repeats make no difference.
func (e *Editor) TrustedTenantIDs(tenant *store.Tenant, slugs []string) ([]store.ID, error) {
	if tenant.ID == store.OperatorsID && len(slugs) > 0 {
		return nil, fault.Invalidf(fieldTrustedTenants, "the operators' tenant cannot trust another tenant")
	}
	if len(slugs) > maxTrustedTenants {
		return nil, fault.Invalidf(fieldTrustedTenants, "may have at most %d entries", maxTrustedTenants)
	}
	var ids []store.ID
	err := CheckEach(fieldTrustedTenants, slugs, func(slug string) error {
		other, err := e.trustable(tenant, slug)
		if err != nil {
			return err
		}
		ids = append(ids, other.ID)
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

func (e *Editor) trustable(tenant *store.Tenant, slug string) (*store.Tenant, error) {
	other, err := e.Tx.TenantBySlug(slug)
	if err != nil {
		return nil, err
	}
	// A tenant that was deleted after it was named may stay, so that an unchanged list is never refused.
	if other == nil || (other.Status == store.Deleted && !slices.Contains(tenant.TrustedTenants, other.ID)) {
		return nil, fault.Invalidf("", "there is no tenant %q", slug)
	}
	if other.ID == store.OperatorsID {
		return nil, fault.Invalidf("", "the operators' tenant cannot be trusted by another tenant")
	}
	if other.ID == tenant.ID {
		return nil, fault.Invalidf("", "%q is this tenant, whose own connections open it already", slug)
	}
	return other, nil
}
