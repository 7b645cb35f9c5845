package store

import "gorm.io/gorm"

// The operator can give a shared role or permission a name that a tenant uses already. In that
// tenant the name keeps meaning the tenant's own, which hides the shared one.

// visibleIn is the condition for the roles or permissions that names mean to @owner.
func visibleIn(table string) string {
	return `(` + table + `.owner_id = @owner OR (` + table + `.owner_id = @shared AND NOT EXISTS (
		SELECT 1 FROM ` + table + ` own WHERE own.name = ` + table + `.name AND own.owner_id = @owner)))`
}

// visible is this owner's roles or permissions, and the shared ones that they do not hide.
func (t TenantDB) visible(table string) *gorm.DB {
	return t.db.gorm.Where(visibleIn(table), map[string]any{"owner": t.ownerID(), "shared": sharedOwner})
}

// OwnRoleNames returns those of some names that mean one of this owner's own roles.
func (t TenantDB) OwnRoleNames(names []string) ([]string, error) {
	return all[string](t.db.gorm.Raw("SELECT name FROM roles WHERE owner_id = ? AND name IN ?", t.ownerID(), names))
}

// NameIsTaken reports whether this owner, or the operator, has a role or permission of that name, in any case.
func NameIsTaken[T Role | Permission](t TenantDB, name string) (bool, error) {
	found, err := one[T](t.usable().Where("lower(name) = lower(?)", name))
	return found != nil, err
}

// whereNameMeansOwnRole is a tenant's rows or, for the operator, also those of every tenant that does not hide the role.
func (t TenantDB) whereNameMeansOwnRole(name string) *gorm.DB {
	if t.id != "" {
		return t.rows()
	}
	return t.db.gorm.Where("(tenant_id IS NULL OR tenant_id NOT IN (SELECT tenant_id FROM roles WHERE name = ? AND tenant_id IS NOT NULL))", name)
}
