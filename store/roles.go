package store

import "gorm.io/gorm"

// Role is a named set of permissions: a tenant's own, or one that all share.
type Role struct {
	Record
	Owned
	// ApplicationID is set if the role counts only at that application.
	ApplicationID ID     `json:"application_id,omitempty"`
	Name          string `json:"name"`
	Description   string `json:"description,omitempty"`
	Claims        Values `json:"claims,omitempty" gorm:"serializer:json;not null"`
	// Permissions and Children are names. LoadRole reads them, and LinkRole stores them.
	Permissions []string `json:"permissions,omitempty" gorm:"-"`
	Children    []string `json:"child_roles,omitempty" gorm:"-"`
}

func (Role) searched() []string { return []string{"name"} }

// usable is this owner's rows, and those that all share.
func (t TenantDB) usable() *gorm.DB {
	return t.db.gorm.Where("owner_id IN (?, ?)", t.ownerID(), sharedOwner)
}

// Role finds a role that this tenant can assign.
func (t TenantDB) Role(name string) (*Role, error) {
	return one[Role](t.visible("roles").Where("name = ?", name))
}

// Roles lists the roles that this tenant can assign, and that are like an example.
func (t TenantDB) Roles(like Role, page Page) ([]Role, error) {
	return paged[Role](t.visible("roles").Where(&like), page)
}

// LoadRole reads a role's permissions and children. It leaves out a shared role's children that this
// tenant hides, because their names would stand for the tenant's own roles.
func (t TenantDB) LoadRole(role *Role) (err error) {
	role.Permissions, err = all[string](t.db.gorm.Raw(
		"SELECT name FROM permissions WHERE id IN (SELECT permission_id FROM role_permissions WHERE role_id = ?) ORDER BY name", role.ID))
	if err != nil {
		return err
	}
	role.Children, err = all[string](t.visible("roles").Table("roles").Select("name").
		Where("id IN (SELECT child_id FROM role_children WHERE role_id = ?)", role.ID).Order("name"))
	return err
}

// LinkRole stores the permissions and children of one of this owner's roles.
func (t TenantDB) LinkRole(role *Role) error {
	names := map[string]any{"role": role.ID, "owner": t.ownerID(), "shared": sharedOwner, "permissions": role.Permissions, "children": role.Children}
	for _, statement := range []string{
		"DELETE FROM role_permissions WHERE role_id = @role AND role_owner_id = @owner",
		"DELETE FROM role_children WHERE role_id = @role AND role_owner_id = @owner",
		`INSERT INTO role_permissions (role_id, role_owner_id, permission_id, permission_owner_id)
		SELECT r.id, r.owner_id, permissions.id, permissions.owner_id FROM roles r, permissions
		WHERE r.id = @role AND r.owner_id = @owner AND permissions.name IN @permissions AND ` + visibleIn("permissions"),
		`INSERT INTO role_children (role_id, role_owner_id, child_id, child_owner_id)
		SELECT r.id, r.owner_id, roles.id, roles.owner_id FROM roles r, roles
		WHERE r.id = @role AND r.owner_id = @owner AND roles.name IN @children AND ` + visibleIn("roles"),
	} {
		if err := t.db.gorm.Exec(statement, names).Error; err != nil {
			return err
		}
	}
	return nil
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
