package tenants

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// maxAncestors keeps a hierarchy well within the depth that store.DB.Ancestors reads.
const maxAncestors = 10

// hierarchyLock is held by whoever changes a tenant's parent or its entitlements.
const hierarchyLock = "hierarchy"

var errOperatorsApart = fault.Deny(fault.Conflict, "The operators' tenant is always active, and has no parent, children or entitlements.")

// parentNamed returns the id of the desk's tenant's parent to be, and refuses a cycle.
func parentNamed(d *desk.Desk, slug, before string) (store.ID, error) {
	if slug == before {
		return d.Tenant.ParentID, nil
	}
	if slug == "" {
		return "", nil
	}
	// Two moves that are each harmless could make a cycle together.
	if err := d.Tx.Lock(hierarchyLock); err != nil {
		return "", err
	}
	parent, err := d.Tx.TenantBySlug(slug)
	if parent == nil {
		return "", cmp.Or(err, fault.Invalidf("parent", "there is no tenant %q", slug))
	}
	above, err := roomBelow(d, parent)
	if err == nil && slices.ContainsFunc(append(above, *parent), func(tenant store.Tenant) bool { return tenant.ID == d.Owner }) {
		err = fault.Deny(fault.Conflict, "%s is this tenant or lies below it, so that would make a cycle.", slug)
	}
	return parent.ID, err
}

// inheritLimits keeps a new child from being a way around what the operator has set for its parent.
func inheritLimits(d *desk.Desk, child store.ID) error {
	for _, key := range []string{tenancy.RequirePermissionToGrant.Key, tenancy.MaxUsersPerTenant.Key, tenancy.MaxApplicationsPerUser.Key} {
		limit, err := d.Rows.Setting("", key)
		if limit != nil {
			inherited := &store.Setting{Key: key, Kind: limit.Kind}
			err = d.Edit(child, inherited, func() { inherited.Value = limit.Value })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// roomBelow returns a tenant's ancestors if it can have a child.
func roomBelow(d *desk.Desk, parent *store.Tenant) ([]store.Tenant, error) {
	if parent.ID == store.OperatorsID {
		return nil, errOperatorsApart
	}
	above, err := d.Tx.Ancestors(parent.ID)
	if len(above) >= maxAncestors {
		err = fault.Deny(fault.Conflict, "A tenant can have at most %d others above it.", maxAncestors)
	}
	return above, err
}
