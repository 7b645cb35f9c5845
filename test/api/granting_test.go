package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/test/rig/usher"
)

func TestPermissionsAndApplications(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.run("grants and denials name their granter, and reach tokens", o.grantsAndDenials)
	o.run("nobody gives what they lack, by any path", o.nobodyGivesWhatTheyLack)
	o.run("child roles say who may assign what", o.childRolesDelegate)
	o.run("custom claims reach tokens", o.customClaims)
	o.run("an application's rights count only there, and decide check and menu", o.applicationRights)
	o.run("a block is not lifted by the blocked", o.blocksHold)
	o.run("secrets are shown once, and rotate", o.secretsShowOnce)
	o.run("only people make applications, up to a limit", o.applicationsAreLimited)
	o.run("a tenant's scope cannot cover the operator's APIs", o.scopesStayOwn)
	o.run("entitlements cap a tenant", o.entitlementsCap)
}

func (o *office) grantsAndDenials() {
	gil, path := o.hire("gil", "view-users", "invite-users")
	o.expect(o.ana, "PUT "+path+`/permissions/view-audit-log {"effect": "grant"}`, http.StatusOK, `"granted_by":"user:`+o.ana.Claims.Subject)
	o.expect(o.ana, "PUT "+path+`/permissions/view-users {"effect": "deny"}`, http.StatusOK)
	o.same("the token's permissions", o.claimsNow(gil)["permissions"], "[invite-users view-audit-log]")
	o.expect(gil, "GET /tenants/acme/members", http.StatusForbidden)
	o.expect(gil, "GET /me/check?permission=view-users", http.StatusOK, `"allowed":false`, "denied directly")
	o.expect(o.ana, "DELETE "+path+"/permissions/view-users", http.StatusNoContent)
	o.expect(gil, "GET /tenants/acme/members", http.StatusOK)
}

func (o *office) nobodyGivesWhatTheyLack() {
	hal, path := o.hire("hal", "assign-permissions", "invite-users", "manage-sso", "manage-applications")
	o.expect(o.ana, `POST /tenants/acme/roles {"name": "auditor", "permissions": ["view-audit-log"]}`, http.StatusCreated)
	machine := "/tenants/acme/applications/" +
		o.expect(o.operator, `POST /tenants/acme/applications {"type": "machine", "roles": ["auditor"]}`, http.StatusCreated).Field("client_id")
	calls := []string{
		`POST /tenants/acme/roles {"name": "mine", "permissions": ["view-audit-log"]}`,
		`PATCH /tenants/acme/roles/hal {"child_roles": ["auditor"]}`,
		`POST /tenants/acme/invitations {"email": "pal@partner.example", "roles": ["auditor"]}`,
		`POST /tenants/acme/applications {"type": "machine", "roles": ["auditor"]}`,
		"POST " + machine + "/secrets", "PUT " + machine + "/manifest {}", "PUT " + machine + `/settings/a {"type": "int", "value": 1}`,
		`POST /tenants/acme/connections {"slug": "ruled", "type": "oidc", "role_mappings": [{"group": "g", "role": "auditor"}], ` + o.oidcSettings("ACME") + `}`,
		"PUT " + path + "/roles/auditor", "PUT " + path + `/permissions/view-audit-log {"effect": "grant"}`,
	}
	for _, call := range calls {
		o.expect(hal, call, http.StatusForbidden, "view-audit-log")
	}
	o.expect(o.operator, `PUT /tenants/acme/settings/RequirePermissionToGrant {"type": "bool", "value": false}`, http.StatusOK)
	for i, status := range []int{201, 200, 201, 201, 200, 200, 200, 201, 200, 200} {
		o.expect(hal, calls[i], status)
	}
	o.expect(hal, "PUT "+path+"/roles/org-admin", http.StatusForbidden)
	o.expect(hal, `POST /tenants/acme/applications {"redirect_uris": ["https://a.test"], "scopes": ["usher:api"]}`, http.StatusForbidden)
	o.expect(o.operator, `DELETE /tenants/acme/settings/RequirePermissionToGrant`, http.StatusNoContent)
	o.expect(o.ana, "DELETE /tenants/acme/roles/auditor", http.StatusConflict, "names the role")
	o.expect(o.ana, `PATCH /tenants/acme/roles/org-manager {"description": "Ours"}`, http.StatusForbidden)
}

func (o *office) childRolesDelegate() {
	lee, _ := o.hire("lee", "view-users")
	_, path := o.hire("new")
	o.expect(o.ana, `POST /tenants/acme/roles {"name": "viewer", "permissions": ["view-users"]}`, http.StatusCreated)
	o.expect(lee, "PUT "+path+"/roles/viewer", http.StatusForbidden)
	o.expect(o.ana, `PATCH /tenants/acme/roles/lee {"child_roles": ["viewer", "org-manager"]}`, http.StatusOK)
	o.expect(lee, "PUT "+path+"/roles/viewer", http.StatusOK, `"source":"manual"`)
	o.expect(lee, "PUT "+path+"/roles/lee", http.StatusForbidden, "child")
	o.expect(lee, "PUT "+path+"/roles/org-manager", http.StatusForbidden, "invite-users")
	o.expect(lee, "DELETE "+path+"/roles/viewer", http.StatusNoContent)
}

func (o *office) customClaims() {
	cal, path := o.hire("cal", "update-users")
	o.expect(o.ana, `PATCH /tenants/acme/roles/cal {"claims": {"desk": "role", "level": 3}}`, http.StatusOK)
	o.expect(o.ana, "PATCH "+path+` {"claims": {"desk": "member"}}`, http.StatusOK)
	claims := o.claimsNow(cal)
	o.same("the claims", []any{claims["desk"], claims["level"]}, "[member 3]")
	o.expect(cal, "PATCH "+path+` {"claims": {"level": 9}}`, http.StatusForbidden)
	for _, name := range []string{"sub", "Tenant_ID", "permissions"} {
		o.invalid(o.ana, "PATCH "+path+` {"claims": {"`+name+`": "x"}}`, "body.claims."+name, "reserved")
	}
}

const reportsManifest = `{
	"permissions": [{"name": "reports.read", "group": "Reports"}, {"name": "reports.edit", "group": "Reports"}],
	"roles": [{"name": "reports.viewer", "permissions": ["reports.read"]}],
	"resources": [{"key": "list", "type": "page", "permissions": ["reports.read"]}, {"key": "edit", "type": "action", "permissions": ["reports.read", "reports.edit"]}],
	"menu": [{"label": "Home", "url": "/"}, {"label": "Reports", "items": [{"label": "List", "url": "/list", "resource": "list"}]},
		{"label": "Tools", "items": [{"label": "Edit", "url": "/edit", "resource": "edit"}]}]}`

func (o *office) applicationRights() {
	made := o.expect(o.ana, `POST /tenants/acme/applications {"redirect_uris": ["`+usher.Callback+`"], "consent": "skip", "scopes": ["usher:api"]}`, http.StatusCreated)
	id := made.Field("client_id")
	o.expect(o.ana, "PUT /tenants/acme/applications/"+id+"/manifest "+reportsManifest, http.StatusOK)
	rae, path := o.hire("rae")
	o.expect(o.ana, "PUT "+path+"/roles/reports.viewer", http.StatusOK)
	o.expect(o.operator, `POST /tenants/globex/members {"email": "rae@acme.example"}`, http.StatusCreated)
	there, elsewhere := o.App(id, made.Field("client_secret")).SignIn(rae.browser, "scope", "openid usher:api"), o.claimsNow(rae, "tenant", "acme")
	o.same("its own token", [][]string{there.Claims.Roles, there.Claims.Permissions}, "[[reports.viewer] [reports.read]]")
	o.same("another's token", []any{elsewhere["roles"], elsewhere["permissions"]}, "[[org-user] []]")

	api := o.API(there.Access)
	o.expect(api, "GET /me", http.StatusOK, "reports.read", "!globex")
	o.expect(api, "GET /me/check?resource=list", http.StatusOK, `"allowed":true`, "reports.viewer")
	o.expect(api, "GET /me/check?resource=edit", http.StatusOK, `"allowed":false`, "No role or grant gives reports.edit")
	o.expect(api, "GET /me/check?resource=unknown", http.StatusOK, `"allowed":false`)
	o.expect(rae, "GET /me/check?permission=reports.read", http.StatusOK, `"allowed":false`, "only at the application")
	o.expect(api, "GET /me/menu", http.StatusOK, "Home", "List", "!Tools")
	o.expect(o.ana, "PUT "+path+`/permissions/reports.edit {"effect": "grant"}`, http.StatusOK)
	o.expect(o.ana, "GET "+path+"/menu?application="+id, http.StatusOK, "Tools")
	o.expect(o.ana, "PATCH "+path+` {"status": "suspended"}`, http.StatusOK)
	o.expect(o.ana, "GET "+path+"/check?resource=list&application="+id, http.StatusOK, `"allowed":false`, "suspended")
	o.expect(o.signIn("globex-sso", "gus"), "GET /me/menu?application="+id, http.StatusNotFound)
	o.expect(o.ana, "DELETE /tenants/acme/applications/"+id, http.StatusNoContent)
	o.expect(o.ana, "GET "+path+"/access", http.StatusOK, "!reports")
}

func (o *office) blocksHold() {
	bo, path := o.hire("bo", "update-users")
	id := o.expect(o.operator, `POST /applications {"redirect_uris": ["`+usher.Callback+`"]}`, http.StatusCreated).Field("client_id")
	block := "PUT " + path + "/applications/" + id
	o.expect(o.ana, block+` {"active": false}`, http.StatusOK)
	o.expect(bo, "GET /me/check?permission=update-users&application="+id, http.StatusOK, `"allowed":false`, "blocked")
	o.expect(bo, block+` {"active": true}`, http.StatusForbidden)
	o.expect(o.ana, block+` {"active": true}`, http.StatusOK)
	o.expect(bo, "GET /me/check?permission=update-users&application="+id, http.StatusOK, `"allowed":true`)
}

func (o *office) secretsShowOnce() {
	made := o.expect(o.ana, `POST /tenants/acme/applications {"type": "machine", "scopes": ["usher:api"]}`, http.StatusCreated)
	id, first := made.Field("client_id"), made.Field("client_secret")
	path := "/tenants/acme/applications/" + id
	second := o.expect(o.ana, "POST "+path+"/secrets", http.StatusOK).Field("client_secret")
	for _, call := range []string{"GET " + path, "PATCH " + path + ` {"name": "Robot", "jwks": null}`, "GET /tenants/acme/applications", "GET /tenants/acme/audit-events"} {
		o.expect(o.ana, call, http.StatusOK, id, "!"+first, "!"+second)
	}
	o.same("during a rotation", []int{o.machineToken(id, first).Status, o.machineToken(id, second).Status}, "[200 200]")
	o.expect(o.ana, "DELETE "+path+"/secrets/previous", http.StatusNoContent)
	o.same("after it", []int{o.machineToken(id, first).Status, o.machineToken(id, second).Status}, "[401 200]")

	machine := o.API(o.machineToken(id, second).Field("access_token"))
	o.expect(machine, "PUT "+path+`/manifest {"permissions": [{"name": "robot.run", "group": "Robot"}]}`, http.StatusOK)
	o.expect(machine, "PUT "+path+`/manifest {"permissions": [{"name": "delete-users", "group": "Robot"}]}`, http.StatusConflict)
	o.expect(machine, "PUT /applications/app/manifest {}", http.StatusForbidden)
	o.expect(o.ana, "PATCH "+path+` {"active": false}`, http.StatusOK)
	o.expect(machine, "GET /me", http.StatusUnauthorized)
}

func (o *office) applicationsAreLimited() {
	const create = `POST /tenants/acme/applications {"type": "machine"}`
	dev, _ := o.hire("dev", "manage-applications")
	o.expect(o.AsMachine("acme", "org-admin"), create, http.StatusForbidden, "verified")
	for range 5 {
		o.expect(dev, create, http.StatusCreated)
	}
	o.expect(dev, create, http.StatusConflict, "MaxApplicationsPerUser")
	o.expect(o.operator, `PUT /settings/MaxApplicationsPerUser {"type": "int", "value": 6}`, http.StatusOK)
	o.expect(dev, create, http.StatusCreated)
}

func (o *office) scopesStayOwn() {
	o.expect(o.operator, `POST /scopes {"name": "orders", "apis": ["https://orders.test"]}`, http.StatusCreated)
	o.expect(o.ana, `POST /tenants/acme/scopes {"name": "orders"}`, http.StatusConflict)
	for _, api := range []string{"https://orders.test", o.URL("/api/v1")} {
		o.invalid(o.ana, `POST /tenants/acme/scopes {"name": "ours", "apis": ["`+api+`"]}`, "body.apis[0]", "operator's")
	}
	o.expect(o.ana, `POST /tenants/acme/scopes {"name": "ours", "apis": ["https://ours.test"]}`, http.StatusCreated)
	o.expect(o.operator, `POST /tenants/acme/applications {"type": "machine", "scopes": ["ours"]}`, http.StatusCreated)
	o.invalid(o.operator, `POST /tenants/globex/applications {"type": "machine", "scopes": ["ours"]}`, "body.scopes[0]", "no scope")
}

func (o *office) entitlementsCap() {
	o.expect(o.operator, `POST /permissions {"name": "invoices.pay", "group": "Billing"}`, http.StatusCreated)
	eve, _ := o.hire("eve", "invoices.pay", "view-users", "view-audit-log")
	o.invalid(o.operator, `PATCH /tenants/acme {"entitlements": ["Nothing"]}`, "body.entitlements[0]", "groups")
	o.expect(o.operator, `PATCH /tenants/acme {"entitlements": ["SystemAdministration"]}`, http.StatusOK)
	o.same("capped", o.claimsNow(eve)["permissions"], "[view-users]")
	o.expect(eve, "GET /me/check?permission=invoices.pay", http.StatusOK, `"allowed":false`, "not entitled")
	o.expect(o.ana, "GET /tenants/acme/audit-events", http.StatusForbidden)
	o.expect(o.ana, `PATCH /tenants/acme {"entitlements": null}`, http.StatusForbidden)
	o.expect(o.operator, `PATCH /tenants/acme {"entitlements": null}`, http.StatusOK)
	o.same("uncapped", o.claimsNow(eve)["permissions"], "[invoices.pay view-audit-log view-users]")
}
