package store

import (
	"slices"
	"time"
)

// Role is a named set of permissions: a tenant's own, or one that all share.
type Role struct {
	ID       ID
	TenantID ID
	Name     string
}

// Role finds a role that this tenant can assign.
func (t TenantDB) Role(name string) (*Role, error) {
	return one[Role](t.db.gorm.Where("owner_id IN (?, ?) AND name = ?", t.ownerID(), sharedOwner, name))
}

// RoleSource says who assigned a role. A source replaces only its own assignments.
type RoleSource string

// SourceSignIn comes with the connection whose rules gave the role.
const (
	SourceManual RoleSource = "manual"
	SourceSignIn RoleSource = "sign_in"
)

type memberRole struct {
	ID, TenantID, UserID            ID
	RoleID, RoleOwnerID             ID
	Source                          RoleSource
	ConnectionID, ConnectionOwnerID ID
	CreatedAt                       time.Time
	CreatedBy                       string
}

// AssignRole gives a member a role: from a connection's rules, or with no connection by hand.
func (t TenantDB) AssignRole(user ID, role *Role, connection *Connection, by string) error {
	row := memberRole{
		ID: NewID(), TenantID: t.id, UserID: user, Source: SourceManual, CreatedBy: by,
		RoleID: role.ID, RoleOwnerID: t.db.Tenant(role.TenantID).ownerID(),
	}
	if connection != nil {
		row.Source, row.ConnectionID = SourceSignIn, connection.ID
		row.ConnectionOwnerID = t.db.Tenant(connection.TenantID).ownerID()
	}
	return t.db.gorm.Create(&row).Error
}

// UnassignRole removes one assignment.
func (t TenantDB) UnassignRole(assignment ID) error {
	return t.rows().Delete(&memberRole{ID: assignment}).Error
}

// Assignment is a role that a user holds in a tenant.
type Assignment struct {
	ID       ID
	TenantID ID
	Role     string
}

// AssignmentsFrom lists the roles that one connection's rules have given one user.
func (db *DB) AssignmentsFrom(connection, user ID) ([]Assignment, error) {
	return all[Assignment](db.gorm.Raw(`
		SELECT a.id, a.tenant_id, r.name AS role FROM member_roles a JOIN roles r ON r.id = a.role_id
		WHERE a.user_id = ? AND a.connection_id = ? ORDER BY r.name`, user, connection))
}

// Rights are role and permission names, sorted, and never nil.
type Rights struct{ Roles, Permissions []string }

// RightsOf returns a member's roles and their permissions. What a connection's
// rules gave counts only while it is active, since only it can take that back.
func (t TenantDB) RightsOf(user ID) (Rights, error) {
	return t.rights(`
		SELECT a.role_id FROM member_roles a LEFT JOIN connections c ON c.id = a.connection_id
		WHERE a.tenant_id = ? AND a.user_id = ? AND (c.id IS NULL OR c.status = 'active')`, t.id, user)
}

// RightsOfRoles returns those of the named roles that this tenant can assign, and their permissions.
func (t TenantDB) RightsOfRoles(names []string) (Rights, error) {
	return t.rights("SELECT id FROM roles WHERE owner_id IN (?, ?) AND name IN ?", t.ownerID(), sharedOwner, names)
}

func (t TenantDB) rights(roleIDs string, args ...any) (Rights, error) {
	rows, err := all[struct{ Role, Permission string }](t.db.gorm.Raw(`
		SELECT r.name AS role, p.name AS permission FROM roles r
		LEFT JOIN role_permissions rp ON rp.role_id = r.id
		LEFT JOIN permissions p ON p.id = rp.permission_id
		WHERE r.id IN (`+roleIDs+`)`, args...))
	rights := Rights{Roles: []string{}, Permissions: []string{}}
	for _, row := range rows {
		rights.Roles = append(rights.Roles, row.Role)
		if row.Permission != "" {
			rights.Permissions = append(rights.Permissions, row.Permission)
		}
	}
	slices.Sort(rights.Roles)
	slices.Sort(rights.Permissions)
	return Rights{Roles: slices.Compact(rights.Roles), Permissions: slices.Compact(rights.Permissions)}, err
}
