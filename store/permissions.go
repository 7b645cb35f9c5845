package store

// PermissionGroup is a module: what a tenant can be entitled to.
type PermissionGroup struct {
	Record
	Owned
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
}

func (PermissionGroup) searched() []string { return []string{"name"} }

// PermissionGroup finds one of this owner's own.
func (t TenantDB) PermissionGroup(name string) (*PermissionGroup, error) {
	return one[PermissionGroup](t.rows().Where("name = ?", name))
}

// Permission is the operator's, or an application's. A tenant owns only those of its own applications.
type Permission struct {
	Record
	Owned
	ApplicationID ID     `json:"application_id,omitempty"`
	GroupName     string `json:"group"`
	Name          string `json:"name"`
	Description   string `json:"description,omitempty"`
}

func (Permission) searched() []string { return []string{"name", "group_name"} }

// Permission finds one that this tenant can use.
func (t TenantDB) Permission(name string) (*Permission, error) {
	return one[Permission](t.visible("permissions").Where("name = ?", name))
}

// Permissions lists those that this tenant can use, and that are like an example.
func (t TenantDB) Permissions(like Permission, page Page) ([]Permission, error) {
	return paged[Permission](t.visible("permissions").Where(&like), page)
}

// Holding is one reason why someone has, or lacks, a permission: a role with
// one of its permissions or with none, a direct grant or a denial.
type Holding struct {
	// Kind is "role", an Effect, or "member" for the row that holds only the member's Claims and the tenant's Entitlements.
	Kind string
	Role string
	// Source is a RoleSource, or who made a grant or denial.
	Source            string
	RoleApplicationID ID
	Claims            Values `gorm:"serializer:json"`

	Permission              string
	PermissionGroup         string
	PermissionApplicationID ID
	PermissionTenantID      ID
	// ContestedAt is set if the tenant and the operator both have a permission of this name, in any case.
	// It is the application that defines the tenant's.
	ContestedAt  ID
	Entitlements []string `gorm:"serializer:json"`
}

const (
	permissionColumns = `p.name AS permission, p.group_name AS permission_group,
		p.application_id AS permission_application_id, p.tenant_id AS permission_tenant_id, '' AS entitlements`
	roleColumns    = "'role' AS kind, r.name AS role, r.application_id AS role_application_id, r.claims, " + permissionColumns
	withPermission = " LEFT JOIN role_permissions rp ON rp.role_id = r.id LEFT JOIN permissions p ON p.id = rp.permission_id "
)

// contestedAt is the column for Holding.ContestedAt, in the tenant that a placeholder names.
func contestedAt(tenant string) string {
	return `(SELECT own.application_id FROM permissions own, permissions shared
		WHERE lower(own.name) = lower(p.name) AND own.owner_id = ` + tenant + `
		AND lower(shared.name) = lower(p.name) AND shared.owner_id = '` + string(sharedOwner) + `' LIMIT 1) AS contested_at`
}

var holdingsOf = newQuery[Holding](`
	SELECT ` + roleColumns + `, ` + contestedAt("$1") + `, a.source
	FROM member_roles a JOIN roles r ON r.id = a.role_id` + withPermission + `
	LEFT JOIN connections c ON c.id = a.connection_id
	WHERE a.tenant_id = $1 AND a.user_id = $2 AND (c.id IS NULL OR c.status = 'active')
	UNION ALL SELECT d.effect, '', NULL, '', ` + permissionColumns + `, ` + contestedAt("$1") + `, d.updated_by
	FROM member_permissions d JOIN permissions p ON p.id = d.permission_id WHERE d.tenant_id = $1 AND d.user_id = $2
	UNION ALL SELECT 'member', '', NULL, m.claims, '', '', NULL, NULL, t.entitlements, NULL, ''
	FROM memberships m JOIN tenants t ON t.id = m.tenant_id WHERE m.tenant_id = $1 AND m.user_id = $2
	ORDER BY role, permission, source`)

// Holdings returns all that decides a member's permissions, in one statement.
// What a connection's rules gave counts only while it is active, since only it can take that back.
func (t TenantDB) Holdings(user ID) ([]Holding, error) {
	return holdingsOf.all(t.db, t.id, user)
}

// HoldingsOfRoles is Holdings for a machine that has some roles.
func (t TenantDB) HoldingsOfRoles(names []string) ([]Holding, error) {
	return all[Holding](t.db.gorm.Raw(`
		SELECT `+roleColumns+`, `+contestedAt("@owner")+`, 'manual' AS source FROM roles r`+withPermission+`
		WHERE r.id IN (SELECT id FROM roles WHERE name IN @names AND `+visibleIn("roles")+`)
		UNION ALL SELECT 'member', '', NULL, '', '', '', NULL, NULL, entitlements, NULL, '' FROM tenants WHERE id = @owner
		ORDER BY role, permission`, map[string]any{"owner": t.ownerID(), "shared": sharedOwner, "names": names}))
}
