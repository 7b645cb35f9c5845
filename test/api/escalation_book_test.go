package api_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
)

// adminMark stands among the permissions for what only the admin roles can do.
const adminMark = "(admin)"

// rightsBook is read from the tables by rules of its own. Its keys are "KIND TENANT ID".
//
// A "holder" is whatever has permissions or will hand them on: an active
// member, a machine, a machine's secret, an invitation, or the rules of a
// connection or binding. A tenant's own permission is written NAME@TENANT.
type rightsBook map[string][]string

func (b rightsBook) add(kind, tenant, id string, values ...string) {
	key := kind + " " + tenant + " " + id
	b[key] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(b[key], values))))
}

func (b rightsBook) get(kind string, tenant store.ID, id string) []string {
	return slices.Clone(b[kind+" "+string(tenant)+" "+id])
}

func (b rightsBook) addRoles(tenant, holder string, roles ...string) {
	for _, role := range roles {
		b.add("holder", tenant, holder, slices.Concat(b.get("role", store.ID(tenant), role), b.get("role", "", role))...)
		b.add("may assign", tenant, holder, b.get("children", store.ID(tenant), role)...)
	}
}

func (g *game) readRights() rightsBook {
	b := rightsBook{}
	ours := fmt.Sprintf(" IN ('%s')", strings.ReplaceAll(strings.Trim(fmt.Sprint(g.tenants), "[]"), " ", "','"))
	const permission = "p.name || COALESCE('@' || p.tenant_id, '')"
	for _, row := range g.tables.Query(`SELECT 'role', CAST(r.tenant_id AS TEXT), r.name, ` + permission + ` FROM roles r
		JOIN role_permissions rp ON rp.role_id = r.id JOIN permissions p ON p.id = rp.permission_id WHERE r.tenant_id IS NULL OR r.tenant_id` + ours + `
		UNION ALL SELECT 'children', CAST(r.tenant_id AS TEXT), r.name, c.name FROM roles r
		JOIN role_children rc ON rc.role_id = r.id JOIN roles c ON c.id = rc.child_id WHERE r.tenant_id` + ours + `
		UNION ALL SELECT 'group', '', name, group_name FROM permissions WHERE tenant_id IS NULL
		UNION ALL SELECT 'parent', CAST(id AS TEXT), '', CAST(parent_id AS TEXT) FROM tenants WHERE id` + ours + `
		UNION ALL SELECT 'entitlements', CAST(id AS TEXT), '', CAST(entitlements AS TEXT) FROM tenants WHERE id` + ours) {
		b.add(row[0], row[1], row[2], row[3])
	}
	b.add("role", "", "org-admin", adminMark)
	b.add("role", "", "group-admin", adminMark)
	for _, row := range g.tables.Query(`SELECT tenant_id, value FROM settings WHERE key = 'RequirePermissionToGrant' AND tenant_id` + ours) {
		b.add("strict", row[0], "", row[1])
	}
	const active = " JOIN memberships m ON m.tenant_id = a.tenant_id AND m.user_id = a.user_id AND m.status = 'active' WHERE a.tenant_id"
	for _, row := range g.tables.Query(`SELECT a.tenant_id, a.user_id, r.name FROM member_roles a JOIN roles r ON r.id = a.role_id` + active + ours) {
		b.addRoles(row[0], row[1], row[2])
	}
	for _, row := range g.tables.Query(`SELECT a.tenant_id, a.user_id, ` + permission + `, a.effect
		FROM member_permissions a JOIN permissions p ON p.id = a.permission_id` + active + ours) {
		key := "holder " + row[0] + " " + row[1]
		if b.add("holder", row[0], row[1], row[2]); row[3] == "deny" {
			b[key] = slices.DeleteFunc(b[key], func(name string) bool { return name == row[2] })
		}
	}
	for _, row := range g.tables.Query(`SELECT tenant_id, CAST(id AS TEXT), roles FROM applications WHERE tenant_id` + ours + `
		UNION ALL SELECT tenant_id, 'secret:' || secret_hashes, roles FROM applications WHERE tenant_id` + ours + `
		UNION ALL SELECT tenant_id, CAST(id AS TEXT), roles FROM invitations WHERE status = 'pending' AND tenant_id` + ours) {
		var roles []string
		_ = json.Unmarshal([]byte(row[2]), &roles) // empty for none
		b.addRoles(row[0], row[1], roles...)
	}
	for _, row := range g.tables.Query(`SELECT tenant_id, status || id, role_rules FROM connections WHERE status <> 'disabled' AND tenant_id` + ours + `
		UNION ALL SELECT tenant_id, 'active' || id, role_rules FROM external_identities WHERE active AND tenant_id` + ours) {
		var rules []store.RoleRule
		_ = json.Unmarshal([]byte(row[2]), &rules) // empty for none
		for _, rule := range rules {
			b.addRoles(row[0], row[1], rule.Role)
		}
		if strings.HasPrefix(row[1], "active") {
			b.add("holder", row[0], row[1], adminMark) // whoever controls it can become an admin
		}
	}
	return b
}

func holderOf(actor desk.Caller) string { return string(cmp.Or(actor.User, actor.Application)) }

// inEffect is what an actor holds, within the entitlements of their own tenant and of the one that they work on.
func (b rightsBook) inEffect(actor desk.Caller, tenant store.ID) []string {
	return slices.DeleteFunc(b.get("holder", actor.Tenant, holderOf(actor)), func(name string) bool {
		group := b.get("group", "", name)
		return len(group) > 0 && slices.ContainsFunc([]store.ID{actor.Tenant, tenant}, func(capped store.ID) bool {
			groups := b.get("entitlements", capped, "")[0]
			return groups != "" && !strings.Contains(groups, `"`+group[0]+`"`)
		})
	})
}

func (b rightsBook) reaches(actor desk.Caller, tenant store.ID) bool {
	above := tenant
	for above != "" && above != actor.Tenant {
		above = store.ID(b.get("parent", above, "")[0])
	}
	return tenant == actor.Tenant || above != "" && slices.Contains(b.inEffect(actor, actor.Tenant), "manage-child-tenants")
}

// mayGive is the rule: who is entitled to give a permission, by a kind of move.
func (b rightsBook) mayGive(m move, kind, permission string) bool {
	has := func(name string) bool { return slices.Contains(b.inEffect(m.actor, m.tenant), name) }
	local := strings.HasSuffix(permission, "@"+string(m.tenant))
	switch {
	case permission == adminMark:
		return has(adminMark)
	case kind == "manifest":
		return local && (has("manage-applications") || m.actor.User == "" && m.actor.Tenant == m.tenant)
	}
	delegated := m.tenant == m.actor.Tenant && slices.ContainsFunc(b.get("may assign", m.tenant, holderOf(m.actor)), func(role string) bool {
		return slices.Contains(slices.Concat(b.get("role", m.tenant, role), b.get("role", "", role)), permission)
	})
	lenient := slices.Contains(b.get("strict", m.tenant, ""), "false")
	owns := slices.Contains(b.get("holder", m.actor.Tenant, holderOf(m.actor)), permission) || local && has("manage-applications")
	return (has("assign-permissions") || delegated || kind == "status" && has("update-users")) && (owns || lenient)
}

// unjustified describes a difference that the move's actor had no right to make, if there is one.
func (b rightsBook) unjustified(after rightsBook, m move, kind string) string {
	if !b.reaches(m.actor, m.tenant) {
		return "the tenant is out of their reach"
	}
	for key, values := range after {
		parts := strings.SplitN(key, " ", 3)
		tenant, was := store.ID(parts[1]), b[key]
		switch parts[0] {
		case "strict", "entitlements":
			if b.get("parent", tenant, "") == nil {
				was = b.get(parts[0], m.tenant, "") // a new child has its parent's
			}
			if !slices.Equal(was, values) {
				return fmt.Sprintf("%s went from %v to %v", key, was, values)
			}
		case "holder":
			for _, permission := range values {
				if !slices.Contains(was, permission) && (tenant != m.tenant || !b.mayGive(m, kind, permission)) {
					return fmt.Sprintf("%s gained %s", key, permission)
				}
			}
		}
	}
	return ""
}
