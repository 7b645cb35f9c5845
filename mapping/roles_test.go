package mapping_test

import (
	"fmt"
	"testing"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/tenancy"
)

const adminsRule = "role_mappings: [{group: admins, role: org-admin}]"

func adminsAt(slug string) edits { return connectionHas(slug, adminsRule) }

func inGroups(identity providers.Identity, groups ...string) providers.Identity {
	identity.Groups = groups
	return identity
}

func TestRules(t *testing.T) {
	w := newWorld(t, connectionHas("acme-sso", `role_mappings: [{group: "Sales, EMEA", role: org-manager},
          {claim: realm_access.roles, equals: acme-admin, role: org-admin}, {claim: title, matches: "head-.+|chief", role: org-admin},
          {claim: groups, matches: "/leads/.*", role: org-manager}]`))
	type claims = map[string][]string
	for _, test := range []struct {
		groups []string
		claims claims
		want   string
	}{
		{[]string{"Sales, EMEA", "/leads/eu"}, nil, "org-manager"},
		{[]string{"Sales", "sales, emea", "org-admin", "/x/leads/eu"}, nil, "org-user"},
		{nil, claims{"realm_access.roles": {"offline_access", "acme-admin"}}, "org-admin"},
		{nil, claims{"realm_access.roles": {"offline_access", "acme-admins"}, "groups": {"/leads/eu"}}, "org-user"},
		{[]string{"/leads/eu"}, claims{"title": {"head-eu"}}, "org-admin, org-manager"},
		{nil, claims{"title": {"mischief", "chief-aide", "ex-head-eu", "chief\n"}}, "org-user"},
	} {
		identity := inGroups(verified("ana", "ana@acme.example"), test.groups...)
		identity.Claims = test.claims
		equal(t, fmt.Sprint(test.groups, test.claims), w.roles("acme", w.user("acme-sso", identity)), test.want)
	}
}

func TestSourceReplacesOnlyItsOwnRoles(t *testing.T) {
	w := newWorld(t, adminsAt("acme-sso"), adminsAt("acme-new"))
	identity := verified("ana", "ana@acme.example")
	ana, acme := w.user("acme-sso", inGroups(identity, "admins")), w.tenant("acme")
	w.signIn("acme-new", inGroups(identity, "admins"))
	equal(t, "assigning by hand", w.edit(func(e *tenancy.Editor) error { return e.AssignRole(acme, ana, "org-manager", nil) }), nil)

	w.signIn("acme-sso", identity)
	equal(t, "out of the group at one", w.roles("acme", ana), "org-admin, org-manager")
	w.signIn("acme-new", identity)
	equal(t, "out of it at both", w.roles("acme", ana), "org-manager")
	equal(t, "audit records", len(w.Rows("SELECT id FROM audit_events WHERE action = 'membership.unassign_role'")), 2)

	w.signIn("acme-sso", inGroups(identity, "admins"))
	w.configure()
	w.signIn("acme-sso", inGroups(identity, "admins"))
	equal(t, "once the rule is gone", w.roles("acme", ana), "org-manager")
}

func TestRoleLeavesWithItsGroupWhenTheAddressIsNotVouchedFor(t *testing.T) {
	w := newWorld(t, adminsAt("acme-sso"))
	ana := w.user("acme-sso", inGroups(verified("ana", "ana@acme.example"), "admins"))
	equal(t, "in the group", w.roles("acme", w.user("acme-sso", inGroups(verified("ana", ""), "admins"))), "org-admin")
	w.signIn("acme-sso", verified("ana", ""))
	equal(t, "out of it", w.roles("acme", ana), "org-user")
}

func TestUnknownGroupsFailOnlyWhereARuleReadsThem(t *testing.T) {
	w := newWorld(t, adminsAt("acme-sso"))
	ana := w.user("acme-sso", inGroups(verified("ana", "ana@acme.example"), "admins"))
	unknown := func(claim string, identity providers.Identity) providers.Identity {
		identity.Unknown = map[string]*fault.Refusal{claim: fault.Refuse(providers.CauseGroupsUnknown, "There are too many.")}
		return identity
	}
	w.refuses("acme-sso", unknown("groups", verified("ana", "lima@acme.example")), providers.CauseGroupsUnknown)
	w.refuses("acme-sso", unknown("groups", verified("ben", "ben@acme.example")), providers.CauseGroupsUnknown)
	w.signIn("acme-new", unknown("groups", verified("ana", "ana@acme.example")))
	w.signIn("acme-sso", unknown("title", inGroups(verified("ana", "ana@acme.example"), "admins")))
	equal(t, "the roles", w.roles("acme", ana), "org-admin")
}

func TestRulesGiveRolesOnlyWhereTheConnectionSpeaks(t *testing.T) {
	w := newWorld(t, adminsAt("globex-sso"), edits{"acme-org}", "acme-org, " + adminsRule + "}"},
		connectionHas("microsoft", "role_mappings: [{group: admins, role: org-manager}]"))
	roles := func(connection string, identity providers.Identity) [2]string {
		user := w.user(connection, inGroups(identity, "admins"))
		return [2]string{w.roles("acme", user), w.roles("globex", user)}
	}
	equal(t, "a binding's rule", roles("realm", verified("ana", "ana@acme.example", "acme-org", "globex-org")), [2]string{"org-admin", "org-user"})
	equal(t, "out of that organization", roles("realm", verified("ana", "ana@acme.example", "globex-org")), [2]string{"org-user", "org-user"})
	equal(t, "a shared rule, bound", roles("microsoft", verified("ben", "ben@acme.example", globexDirectory)), [2]string{"org-user", "org-manager"})
	equal(t, "a shared rule, unbound", roles("microsoft", verified("cy", "cy@acme.example", strayDirectory)), [2]string{"org-manager", "org-user"})

	w.user("realm", verified("gus", "gus@globex.example", "acme-org"))
	w.user("globex-sso", verified("gus", "gus@globex.example"))
	equal(t, "a tenant's rule", roles("globex-sso", verified("gus", "gus@acme.example")), [2]string{"org-user", "org-admin"})
}

func TestSharedRulesReachOperatorsOnlyByItsBinding(t *testing.T) {
	w := newWorld(t, adminsAt("microsoft"), edits{
		"tenants:\n", "tenants:\n  - {slug: operators, domains: [ops.example], bindings: [{connection: microsoft, external_id: " + strayDirectory + "}]}\n",
	})
	identity := inGroups(verified("ana", "ana@ops.example"), "admins")
	identity.Organizations = []string{strayDirectory}
	equal(t, "bound", w.roles("operators", w.user("microsoft", identity)), "org-admin")
	identity.Organizations = nil
	equal(t, "unbound", w.roles("operators", w.user("microsoft", identity)), "org-user")
}

func TestExpectations(t *testing.T) {
	w := newWorld(t, adminsAt("acme-sso"), connectionHas("acme-new", "domains: [labs.example]"),
		edits{"acme-org}", "acme-org, role_mappings: [{claim: title, equals: chief, role: org-admin}]}"})
	for slug, want := range map[string]providers.Expectations{
		"acme-sso":  {Domains: []string{"acme.example", "labs.example"}, Claims: []string{"groups"}},
		"acme-new":  {Domains: []string{"labs.example"}},
		"realm":     {Shared: true, Claims: []string{"title"}},
		"microsoft": {Shared: true},
	} {
		connection := must(w.db().ConnectionBySlug(slug))
		connection.Kind = "google"
		equal(t, slug, must(mapping.Expectations(w.db(), connection)), want)
		connection.Kind, want.Domains = "oidc", nil
		equal(t, slug+", of a kind that reads no domains", must(mapping.Expectations(w.db(), connection)), want)
	}
}

func TestRecheckChangesRolesAndNothingElse(t *testing.T) {
	w := newWorld(t, adminsAt("realm"))
	known := w.signIn("realm", verified("ana", "ana@acme.example")).Identity
	recheck := func(vouched bool, fresh providers.Identity) string {
		equal(t, "the recheck", w.edit(func(e *tenancy.Editor) error {
			return mapping.Recheck(e, must(e.Tx.ConnectionBySlug("realm")), known, vouched, &fresh)
		}), nil)
		return w.roles("acme", known.UserID)
	}
	admin := inGroups(verified("ana", "ana@globex.example"), "admins")
	equal(t, "in the group", recheck(true, admin), "org-admin")
	equal(t, "out of it", recheck(true, verified("ana", "")), "org-user")
	equal(t, "after a sign-in that vouched for nothing", recheck(false, admin), "org-user")
	recheck(true, verified("ana", "ana@globex.example", "globex-org"))
	equal(t, "the user", [2]string{w.addresses(known.UserID), w.memberships(known.UserID)}, [2]string{"ana@acme.example", "acme active"})
}
