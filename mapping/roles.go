package mapping

import (
	"slices"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/kinds"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Expectations returns what a connection's rules and owner need from its provider.
func Expectations(db *store.DB, connection *store.Connection) (providers.Expectations, error) {
	expect := providers.Expectations{Shared: connection.Shared()}
	var bindingRules []store.RoleRule
	var err error
	if expect.Shared {
		bindingRules, err = db.BindingRules(connection.ID)
	} else if kinds.ReadsDomains(connection.Kind) {
		expect.Domains, err = db.Tenant(connection.TenantID).VerifiedDomains()
		expect.Domains = slices.DeleteFunc(expect.Domains, func(domain string) bool { return !tenancy.Serves(connection, domain) })
	}
	for _, rule := range slices.Concat(connection.RoleRules, bindingRules) {
		expect.Claims = append(expect.Claims, tenancy.RuleClaim(rule))
	}
	slices.Sort(expect.Claims)
	expect.Claims = slices.Compact(expect.Claims)
	return expect, err
}

// rulesFor returns the rules that give roles in a tenant. A shared connection
// gives none outside the tenants that it is bound to, if it is bound to any,
// and none in the operators' tenant unless it is bound to that.
func rulesFor(f *facts, tenant store.ID) []store.RoleRule {
	if !f.isHome(tenant) && (len(f.homes) > 0 || tenant == store.OperatorsID) {
		return nil
	}
	rules := f.connection.RoleRules
	for _, h := range f.homes {
		if h.tenant.ID == tenant && h.binding != nil {
			rules = slices.Concat(rules, h.binding.RoleRules)
		}
	}
	return rules
}

// syncRoles replaces stale, all that this connection has given the user, with what its rules give now.
// Roles from other sources stay, and so do all in a tenant that does not accept the identity as its member's.
func (r *resolver) syncRoles(identity *store.ExternalIdentity, tenants []*store.Tenant, stale []store.Assignment) error {
	user := identity.UserID
	if len(stale) == 0 && !slices.ContainsFunc(tenants, func(tenant *store.Tenant) bool { return len(rulesFor(r.facts, tenant.ID)) > 0 }) {
		return nil
	}
	linked, err := r.editor.Tx.TenantsOfIdentity(identity.ID)
	if err != nil {
		return err
	}
	tenants = slices.DeleteFunc(tenants, func(tenant *store.Tenant) bool { return !slices.Contains(linked, tenant.ID) })
	stale = slices.DeleteFunc(stale, func(a store.Assignment) bool { return !slices.Contains(linked, a.TenantID) })
	for _, tenant := range tenants {
		roles, err := r.editor.RolesAtSignIn(tenant.ID, r.connection, rulesFor(r.facts, tenant.ID), r.identity, r.trace)
		if err != nil {
			return err
		}
		for _, role := range roles {
			held := slices.IndexFunc(stale, func(a store.Assignment) bool { return a.TenantID == tenant.ID && a.Role == role })
			if held >= 0 {
				stale = slices.Delete(stale, held, held+1)
			} else if err := r.editor.AssignRole(tenant.ID, user, role, r.connection); err != nil {
				return err
			}
		}
	}
	for _, assignment := range stale {
		if r.homesOnly && !r.isHome(assignment.TenantID) {
			continue
		}
		r.trace.Step("The role %s, which this connection gave, is taken back.", assignment.Role)
		if err := r.editor.UnassignRole(user, assignment); err != nil {
			return err
		}
	}
	return nil
}
