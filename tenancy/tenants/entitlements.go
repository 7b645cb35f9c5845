package tenants

import (
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// NoGroups is the only entry of a tenant that is entitled to nothing, because an empty list
// means everything. No permission group can have this name.
const NoGroups = "(none)"

// entitlements are the permission groups that a tenant may use.
type entitlements []string

func (e entitlements) allow(group string) bool {
	return len(e) == 0 || group == NoGroups || slices.Contains(e, group)
}

// cover reports whether e allow all that other do.
func (e entitlements) cover(other entitlements) bool {
	if len(other) == 0 {
		return len(e) == 0
	}
	return !slices.ContainsFunc(other, func(group string) bool { return !e.allow(group) })
}

// within returns what both e and limit allow.
func (e entitlements) within(limit entitlements) entitlements {
	if len(e) == 0 {
		return limit
	}
	both := slices.DeleteFunc(slices.Clone(e), func(group string) bool { return group == NoGroups || !limit.allow(group) })
	if len(both) == 0 {
		return entitlements{NoGroups}
	}
	return both
}

// entitlementsAfter returns those of the desk's tenant, once it has asked for wanted and is below parent.
// A tenant that already has more than its parent keeps that until it moves, but gains nothing more.
func entitlementsAfter(d *desk.Desk, wanted entitlements, parent store.ID) (entitlements, error) {
	had, moved := entitlements(d.Tenant.Entitlements), parent != d.Tenant.ParentID
	if !moved && slices.Equal(had, wanted) {
		return had, nil
	}
	// Otherwise a tenant could move in below one that is being narrowed, and be missed.
	if err := d.Tx.Lock(hierarchyLock); err != nil {
		return nil, err
	}
	if parent == "" {
		return wanted.within(nil), nil
	}
	above, err := desk.Found(d.Tx.TenantByID(parent))
	if err != nil {
		return nil, err
	}
	limit := entitlements(above.Entitlements)
	err = tenancy.CheckEach("entitlements", wanted, func(group string) error {
		if !limit.allow(group) && !had.allow(group) {
			return fault.Invalidf("", "the parent, %s, is not entitled to %q; add it there first", above.Slug, group)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if moved || len(wanted) == 0 {
		return wanted.within(limit), nil
	}
	return wanted.within(nil), nil
}

// passDownEntitlements narrows the descendants of the desk's tenant, if it has lost a group or has a new parent.
func passDownEntitlements(d *desk.Desk, before *store.Tenant) error {
	now := entitlements(d.Tenant.Entitlements)
	hasNewParent := d.Tenant.ParentID != "" && d.Tenant.ParentID != before.ParentID
	if len(now) == 0 || (now.cover(before.Entitlements) && !hasNewParent) {
		return nil
	}
	return narrowBelow(d, d.Owner, now)
}

// narrowBelow includes suspended and deleted tenants, since they can be restored.
func narrowBelow(d *desk.Desk, parent store.ID, limit entitlements) error {
	children, err := d.Tx.Tenants(store.Tenant{ParentID: parent}, store.Everything())
	if err != nil {
		return err
	}
	for _, listed := range children {
		// With the lock held, the child gets no new child of its own that would copy its old entitlements.
		if err := d.LockTenant(listed.ID); err != nil {
			return err
		}
		child, err := desk.Found(d.Tx.TenantByID(listed.ID))
		if err != nil {
			return err
		}
		if child.ParentID != parent {
			continue // it moved away before the lock was ours
		}
		if err := d.Edit(child.ID, child, func() { child.Entitlements = entitlements(child.Entitlements).within(limit) }); err != nil {
			return err
		}
		if err := narrowBelow(d, child.ID, limit); err != nil {
			return err
		}
	}
	return nil
}
