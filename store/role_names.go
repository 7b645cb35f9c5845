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

// RoleIsNamed reports whether a rule, a machine or an open invitation names one of this owner's roles.
func (t TenantDB) RoleIsNamed(name string) (bool, error) {
	for table, condition := range map[string]string{
		"connections":         "role_rules LIKE @rule ESCAPE '!'",
		"connection_setups":   "draft_rules LIKE @rule ESCAPE '!'",
		"external_identities": "role_rules <> '' AND active AND role_rules LIKE @rule ESCAPE '!'",
		"scim_directories":    "role_rules LIKE @rule ESCAPE '!'",
		"applications":        "roles LIKE @item ESCAPE '!'",
		"invitations":         "status = 'pending' AND roles LIKE @item ESCAPE '!'",
	} {
		ids, err := all[ID](t.whereNameMeansOwnRole(name).Table(table).Select("id").Limit(1).
			Where(condition, map[string]any{"rule": containing(`"role":"` + name + `"`), "item": containing(`"` + name + `"`)}))
		if len(ids) > 0 || err != nil {
			return len(ids) > 0, err
		}
	}
	return false, nil
}

// whereNameMeansOwnRole is a tenant's rows or, for the operator, also those of every tenant that does not hide the role.
func (t TenantDB) whereNameMeansOwnRole(name string) *gorm.DB {
	if t.id != "" {
		return t.rows()
	}
	return t.db.gorm.Where("(tenant_id IS NULL OR tenant_id NOT IN (SELECT tenant_id FROM roles WHERE name = ? AND tenant_id IS NOT NULL))", name)
}
