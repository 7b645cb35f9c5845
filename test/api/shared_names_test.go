package api_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestTheOperatorTakesATenantsRoleName(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	gus := o.signIn("globex-sso", "gus")
	ben, benPath := o.hire("ben")
	o.expect(o.ana, `POST /tenants/acme/roles {"name": "support", "permissions": ["view-users"]}`, 201)
	o.expect(o.ana, "PUT "+benPath+"/roles/support", 200)
	machine := o.AsMachine("acme", "support")
	invitation := o.expect(o.ana, `POST /tenants/acme/invitations {"email": "new@acme.example", "roles": ["support"]}`, 201).Field("id")
	o.expect(o.operator, `POST /roles {"name": "support", "permissions": ["view-audit-log"]}`, 201)
	const own, shared = `"permissions":["view-users"]`, `"permissions":["view-audit-log"]`

	o.run("the name means the tenant's role there, and the shared one elsewhere", func() {
		o.expect(ben, "GET /me", 200, own)
		o.expect(machine, "GET /me", 200, own)
		o.expect(o.ana, "GET /tenants/acme/roles/support", 200, own, `"shared":false`)
		for _, list := range []string{"roles?q=support", "assignable-roles"} {
			o.same("support in "+list, strings.Count(o.expect(o.ana, "GET /tenants/acme/"+list, 200).Body, `"name":"support"`), 1)
		}
		o.expect(gus, "GET /tenants/globex/roles/support", 200, shared, `"shared":true`)
		o.expect(o.AsMachine("globex", "support"), "GET /me", 200, shared)
	})
	o.run("invitations, child roles and editing reach the tenant's role", func() {
		enrol(o.acme, "new@acme.example", true)
		o.expect(o.signIn("acme-sso", "new"), "GET /me", 200, own)
		o.expect(o.ana, "GET /tenants/acme/invitations/"+invitation, 200, `"accepted"`)
		o.expect(o.ana, `PATCH /tenants/acme/roles/support {"permissions": ["view-users"], "child_roles": ["support"]}`, 200, `"child_roles":["support"]`)
		cy, cyPath := o.hire("cy")
		o.expect(ben, "PUT "+cyPath+"/roles/support", 200)
		o.expect(cy, "GET /me", 200, own)
		o.expect(o.operator, "GET /roles/support", 200, shared, "!child_roles")
	})
	o.run("a shared role's child is not the tenant's role", func() {
		o.expect(o.operator, `POST /roles {"name": "lead", "permissions": ["view-users", "view-audit-log"], "child_roles": ["support"]}`, 201)
		_, path := o.hire("di")
		o.expect(o.AsMachine("acme", "lead"), "PUT "+path+"/roles/support", 403)
		o.expect(o.AsMachine("globex", "lead"), "PUT /tenants/globex/members/"+gus.Claims.Subject+"/roles/support", 200)
	})
	o.run("a shared connection's rule does not give the tenant's role", func() {
		o.Provider("STAFF", fakeidp.New, "",
			fakeidp.Person{Subject: "eve", Email: "eve@acme.example", EmailVerified: true, Groups: []string{"helpers"}},
			fakeidp.Person{Subject: "gil", Email: "gil@globex.example", EmailVerified: true, Groups: []string{"helpers"}})
		o.Start(strings.Replace(base, "tenants:", `  - {slug: staff, type: oidc, issuer: "${STAFF}", client_id: usher, client_secret: provider-secret, `+
			"role_mappings: [{group: helpers, role: support}]}\ntenants:", 1))
		o.expect(o.signIn("staff", "eve"), "GET /me", 200, `"permissions":[]`)
		o.expect(o.signIn("staff", "gil"), "GET /me", 200, shared)
		o.Start(base)
	})
	o.run("tenants still cannot take the operator's names", func() {
		for _, name := range []string{"Support", "lead", "org-admin", "operator"} {
			o.expect(gus, `POST /tenants/globex/roles {"name": "`+name+`"}`, 409)
		}
		o.expect(o.operator, `POST /roles {"name": "SUPPORT"}`, 409)
		o.expect(o.operator, `POST /roles {"name": "operator"}`, 409)
	})
	o.run("each can delete their own", func() {
		for _, name := range []string{"first", "second"} {
			o.expect(o.ana, `POST /tenants/acme/roles {"name": "`+name+`"}`, 201)
			o.expect(o.operator, `POST /roles {"name": "`+name+`"}`, 201)
		}
		o.AsMachine("acme", "first")
		o.expect(o.ana, "DELETE /tenants/acme/roles/first", 409)
		o.expect(o.operator, "DELETE /roles/first", 204)
		o.expect(o.ana, "GET /tenants/acme/roles/first", 200, `"shared":false`)

		o.expect(o.ana, "PUT "+benPath+"/roles/second", 200)
		o.expect(o.ana, "DELETE /tenants/acme/roles/second", 204)
		o.expect(o.ana, "GET /tenants/acme/roles/second", 200, `"shared":true`)
		o.expect(o.ana, "GET "+benPath, 200, "!second")
		o.AsMachine("acme", "second")
		o.expect(o.operator, "DELETE /roles/second", 409)
	})
}

func TestTheOperatorTakesATenantsPermissionName(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	const manifest = `{"permissions": [{"name": "reports.read", "group": "Reports"}], "roles": [{"name": "reader", "permissions": ["reports.read"]}]}`
	o.expect(o.operator, `POST /scopes {"name": "vendor", "apis": ["https://vendor.test"]}`, 201)
	o.expect(o.ana, `POST /tenants/acme/scopes {"name": "ours", "apis": ["https://acme.test"]}`, 201)
	made := o.expect(o.ana, `POST /tenants/acme/applications {"redirect_uris": ["`+usher.Callback+`"], "consent": "skip", "scopes": ["vendor", "ours"],
		"grant_types": ["authorization_code", "client_credentials"]}`, 201)
	reports, reportsPath := o.App(made.Field("client_id"), made.Field("client_secret")), "/tenants/acme/applications/"+made.Field("client_id")
	o.expect(o.ana, "PUT "+reportsPath+"/manifest "+manifest, 200)
	o.expect(o.ana, "PATCH "+reportsPath+` {"roles": ["reader"]}`, 200)
	ben, benPath := o.hire("ben")
	cy, cyPath := o.hire("cy")
	o.expect(o.ana, "PUT "+benPath+"/roles/reader", 200)

	o.expect(o.operator, `POST /permissions {"name": "reports.read", "group": "Reports"}`, 201)
	o.expect(o.operator, `POST /roles {"name": "analyst", "permissions": ["reports.read"]}`, 201)
	o.expect(o.operator, "PUT "+cyPath+"/roles/analyst", 200)
	holds := func(member person, app *usher.App, scope string) bool {
		var claims struct{ Permissions []string }
		o.Verify(app.SignIn(member.browser, "scope", scope).ID, app.ClientID, &claims)
		return slices.Contains(claims.Permissions, "reports.read")
	}

	o.run("each permission counts only where it is meant", func() {
		o.same("the tenant's, at its application and the operator's", []bool{holds(ben, reports, "openid"), holds(ben, o.app, "openid")}, "[true false]")
		o.same("the operator's, at the same two", []bool{holds(cy, reports, "openid"), holds(cy, o.app, "openid")}, "[false true]")
		o.expect(o.ana, "GET "+cyPath+"/check?permission=reports.read&application="+reports.ClientID, 200, `"allowed":false`, "defines its own")
		o.same("the list", o.column(o.expect(o.ana, "GET /tenants/acme/permissions?q=reports", 200, "application_id"), "name"), "[reports.read]")
	})
	o.run("the operator's API never sees the tenant's permission", func() {
		o.same("for its own API and the operator's", []bool{holds(ben, reports, "openid ours"), holds(ben, reports, "openid vendor")}, "[true false]")
		for scope, want := range map[string]bool{"ours": true, "vendor": false} {
			token := reports.Tokens(reports.Post("/oauth/token", url.Values{"grant_type": {"client_credentials"}, "scope": {scope}}, nil)).Access
			answer := reports.Post("/oauth/introspect", url.Values{"token": {token}}, nil).Body
			o.same("the machine's token for "+scope, strings.Contains(answer, "reports.read"), want)
		}
	})
	o.run("the tenant's roles and manifest keep the tenant's", func() {
		o.expect(o.ana, "PUT "+reportsPath+"/manifest "+manifest, 200)
		o.expect(o.ana, `POST /tenants/acme/roles {"name": "mine", "permissions": ["reports.read"]}`, 201, `"permissions":["reports.read"]`)
		o.expect(o.ana, "PUT "+benPath+"/roles/mine", 200)
		o.expect(o.ana, "PUT "+benPath+`/permissions/reports.read {"effect": "grant"}`, 200)
		o.same("at the operator's application", holds(ben, o.app, "openid"), false)
	})
	o.run("defining the tenant's gives no say over the operator's", func() {
		o.expect(o.ana, "PUT "+benPath+"/roles/analyst", 403, "reports.read")
		o.expect(o.ana, "PATCH "+cyPath+` {"status": "suspended"}`, 200)
		o.expect(o.ana, "PATCH "+cyPath+` {"status": "active"}`, 403, "reports.read")
		o.expect(o.operator, "PUT /tenants/acme/members/"+o.ana.Claims.Subject+"/roles/analyst", 200)
		o.expect(o.ana, "PATCH "+cyPath+` {"status": "active"}`, 200)
		o.expect(o.ana, "PUT "+benPath+"/roles/analyst", 200)
	})
	o.run("entitlements cap only the operator's", func() {
		o.entitle("acme", `["SystemAdministration", "Security"]`)
		o.same("for a member with both", []bool{holds(ben, reports, "openid"), holds(ben, o.app, "openid")}, "[true false]")
	})
	o.run("an operator's manifest takes a tenant's names too", func() {
		const other = `{"permissions": [{"name": "%s", "group": "Billing"}], "roles": [{"name": "payer", "permissions": ["%[1]s"]}]}`
		for _, owner := range []string{acmePath, ""} {
			client := o.operator.Must(http.MethodPost, owner+"/applications", `{"redirect_uris": ["`+usher.Callback+`"]}`).Field("client_id")
			o.expect(o.operator, "PUT "+owner+"/applications/"+client+"/manifest "+fmt.Sprintf(other, "bills.pay"), 200)
		}
		o.expect(o.ana, "PUT "+reportsPath+`/manifest {"permissions": [{"name": "View-Users", "group": "Reports"}]}`, 409, "is taken")
	})
}
