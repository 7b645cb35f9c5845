package tenancy

import (
	"slices"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

// RolesAtSignIn is RolesByRules for the rules that apply in a tenant: a connection's own, and its bindings'.
func (e *Editor) RolesAtSignIn(tenant store.ID, connection *store.Connection, rules []store.RoleRule,
	identity *providers.Identity, trace *providers.Trace,
) ([]string, error) {
	rules, err := e.WithoutHiddenRoles(tenant, connection, rules, trace)
	if err != nil {
		return nil, err
	}
	return RolesByRules(rules, identity, trace)
}

// WithoutHiddenRoles drops a shared connection's own rules for roles that a tenant hides. The operator
// wrote them for a shared role, so they must not hand out the tenant's role of the same name.
func (e *Editor) WithoutHiddenRoles(tenant store.ID, connection *store.Connection, rules []store.RoleRule, trace *providers.Trace) ([]store.RoleRule, error) {
	if !connection.Shared() || len(connection.RoleRules) == 0 || len(rules) == 0 {
		return rules, nil
	}
	var names []string
	for _, rule := range connection.RoleRules {
		names = append(names, rule.Role)
	}
	hidden, err := e.Tx.Tenant(tenant).OwnRoleNames(names)
	if err != nil {
		return nil, err
	}
	rules = slices.Clone(rules)
	for _, rule := range connection.RoleRules {
		// Only one copy goes, since a binding may have the same rule for the tenant's role.
		if i := slices.Index(rules, rule); i >= 0 && slices.Contains(hidden, rule.Role) {
			trace.Step("The shared connection's rule for %s does not apply, because the tenant has its own role of that name.", rule.Role)
			rules = slices.Delete(rules, i, i+1)
		}
	}
	return rules, nil
}
