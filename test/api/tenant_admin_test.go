package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
)

func TestTenantsSettingsAndMemberships(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.run("general settings follow their standards", o.generalSettingsAreChecked)
	o.run("suspending and deleting a tenant ends its tokens", o.tenantsSuspendAndRestore)
	o.run("a group admin reaches down, and never up or sideways", o.hierarchyRunsDownward)
	o.run("settings are typed", o.settingsAreTyped)
	o.run("settings layer, and encrypted ones go only to a machine", o.settingsLayer)
	o.run("a membership moves along the allowed transitions", o.membershipsMove)
	o.run("a user has a profile in each tenant, and a default one", o.profilesAndDefaultTenant)
	o.run("the last admin stays", o.lastAdminStays)
}

func (o *office) generalSettingsAreChecked() {
	for field, c := range map[string]struct {
		rule, good string
		bad        []string
	}{
		"country":       {"ISO 3166", "DE", []string{"de", "DEU", "276", "EU", "ZZ", "UK", "XX"}},
		"currency":      {"ISO 4217", "EUR", []string{"eur", "EURO", "ABC", "XXX"}},
		"language":      {"BCP 47", "zh-Hant-TW", []string{"de_DE", "german language", "und"}},
		"contact_phone": {"E.164", "+4930901820", []string{"030901820", "+49 30 901820", "+1", "+4930901820x1"}},
	} {
		o.expect(o.ana, `PATCH /tenants/acme {"`+field+`": "`+c.good+`"}`, http.StatusOK, c.good)
		for _, bad := range c.bad {
			o.invalid(o.ana, `PATCH /tenants/acme {"`+field+`": "`+bad+`"}`, "body."+field, c.rule)
		}
	}
	for _, change := range []string{`"status": "suspended"`, `"parent": "globex"`, `"entitlements": ["Security"]`} {
		o.expect(o.ana, `PATCH /tenants/acme {`+change+`}`, http.StatusForbidden)
	}
}

func (o *office) tenantsSuspendAndRestore() {
	id := o.expect(o.operator, `POST /tenants {"slug": "initech", "name": "Initech"}`, http.StatusCreated).Field("id")
	o.expect(o.operator, `POST /tenants {"slug": "initech"}`, http.StatusConflict)
	for call, status := range map[string]int{`PATCH /tenants/initech {"status": "suspended"}`: http.StatusOK, `DELETE /tenants/initech`: http.StatusNoContent} {
		admin := o.AsMachine("initech", "org-admin")
		o.expect(admin, "GET /tenants/"+id, http.StatusOK, "Initech")
		o.expect(o.operator, call, status)
		o.expect(admin, "GET /tenants/initech", http.StatusUnauthorized)
		o.expect(o.operator, "GET /tenants?status=active", http.StatusOK, "acme", "!initech")
		o.expect(o.operator, `PATCH /tenants/initech {"status": "active"}`, http.StatusOK, "Initech")
		o.expect(admin, "GET /tenants/initech", http.StatusUnauthorized)
	}
	o.expect(o.operator, `DELETE /tenants/operators`, http.StatusConflict)
	o.expect(o.operator, `PATCH /tenants/initech {"sso_required": true}`, http.StatusConflict, "lock")
}

func (o *office) hierarchyRunsDownward() {
	o.expect(o.operator, `POST /tenants {"slug": "top"}`, http.StatusCreated)
	o.expect(o.operator, `PUT /tenants/top/settings/RequirePermissionToGrant {"type": "bool", "value": true}`, http.StatusOK)
	top := o.AsMachine("top", "group-admin")
	for _, call := range []string{`top/children {"slug": "left"}`, `top/children {"slug": "right"}`, `left/children {"slug": "leaf"}`} {
		o.expect(top, "POST /tenants/"+call, http.StatusCreated)
	}
	o.same("the children", o.column(o.expect(top, "GET /tenants/top/children", http.StatusOK), "slug"), "[left right]")
	o.expect(top, `GET /tenants/leaf/settings/RequirePermissionToGrant`, http.StatusOK, `"value":true`)
	left := o.AsMachine("left", "group-admin")
	for tenant, status := range map[string]int{"left": 200, "leaf": 200, "top": 404, "right": 404, "acme": 404, "operators": 404} {
		o.expect(left, "PATCH /tenants/"+tenant+` {"description": "Mine"}`, status)
	}
	o.expect(o.AsMachine("top", "org-admin"), "GET /tenants/left", http.StatusNotFound)
	for _, parent := range []string{"top", "leaf", "operators"} {
		o.expect(o.operator, `PATCH /tenants/top {"parent": "`+parent+`"}`, http.StatusConflict)
	}
	o.expect(o.operator, `PATCH /tenants/right {"entitlements": ["SystemAdministration"]}`, http.StatusOK)
	o.expect(top, "GET /tenants/right/members", http.StatusOK)
	o.expect(top, "GET /tenants/right/connections", http.StatusForbidden)
	o.expect(o.operator, `PATCH /tenants/leaf {"parent": "right"}`, http.StatusOK)
	o.expect(left, "GET /tenants/leaf", http.StatusNotFound)
}

func (o *office) settingsAreTyped() {
	for kind, values := range map[string][2]string{"string": {`"a"`, `1`}, "int": {`-7`, `1.5`}, "bool": {`true`, `"true"`}, "json": {`{"a":[1]}`, `null`}} {
		put := `PUT /tenants/acme/settings/typed {"type": "` + kind + `", "value": `
		o.expect(o.ana, put+values[0]+"}", http.StatusOK)
		o.invalid(o.ana, put+values[1]+"}", "body.value", kind)
		o.expect(o.ana, "GET /tenants/acme/settings/typed", http.StatusOK, `"value":`+values[0])
	}
	o.expect(o.ana, "DELETE /tenants/acme/settings/typed", http.StatusNoContent)
	o.expect(o.ana, "GET /tenants/acme/settings/typed", http.StatusNotFound)
	const limit = "/tenants/acme/settings/MaxUsersPerTenant"
	o.expect(o.operator, "PUT "+limit+` {"type": "int", "value": 100}`, http.StatusOK)
	o.invalid(o.operator, "PUT "+limit+` {"type": "int", "value": -1}`, "body.value", "negative")
	o.expect(o.ana, "PUT "+limit+` {"type": "int", "value": 0}`, http.StatusForbidden)
	o.expect(o.ana, "DELETE "+limit, http.StatusForbidden)
}

func (o *office) settingsLayer() {
	made := o.expect(o.ana, `POST /tenants/acme/applications {"type": "machine", "scopes": ["usher:api"]}`, http.StatusCreated)
	machine := o.API(o.machineToken(made.Field("client_id"), made.Field("client_secret")).Field("access_token"))
	for _, level := range [][2]string{{"", "global"}, {acmePath, "tenant"}, {acmePath + "/applications/" + made.Field("client_id"), "own"}} {
		o.expect(o.operator, "PUT "+level[0]+`/settings/theme {"type": "string", "value": "`+level[1]+`"}`, http.StatusOK)
		o.expect(machine, "GET /me/settings", http.StatusOK, `"theme":"`+level[1]+`"`, "!hush")
		o.expect(o.operator, "PUT "+level[0]+`/settings/key {"type": "string", "value": "hush-`+level[1]+`", "encrypted": true}`, http.StatusOK, "!hush")
		o.expect(o.operator, "GET "+level[0]+"/settings", http.StatusOK, `"encrypted":true`, "!hush")
	}
	o.expect(machine, "GET /me/settings", http.StatusOK, `"key":"hush-own"`)
	o.expect(o.ana, "GET /me/settings", http.StatusOK, `"theme":"tenant"`, "!hush")
	o.same("the tables hold the secret", strings.Contains(strings.Join(o.Tables().Dump(), ""), "hush"), false)
}

func (o *office) membershipsMove() {
	mia, path := o.hire("mia", "view-audit-log")
	manager, managerPath := o.hire("max", "update-users")
	status := func(to string) string { return "PATCH " + path + ` {"status": "` + to + `"}` }
	o.expect(o.ana, status("pending"), http.StatusConflict)
	o.expect(manager, status("inactive"), http.StatusForbidden, "delete-users")
	o.expect(manager, "PATCH "+managerPath+` {"guest": true}`, http.StatusForbidden)
	o.expect(manager, "PATCH "+acmePath+"/members/"+o.ana.Claims.Subject+` {"status": "suspended"}`, http.StatusForbidden)
	o.expect(manager, status("suspended"), http.StatusOK, `"status":"suspended"`)
	o.expect(mia, "GET /me", http.StatusUnauthorized)
	o.expect(manager, status("active"), http.StatusForbidden, "view-audit-log")
	o.expect(o.ana, status("active"), http.StatusOK, "view-audit-log")
	o.expect(o.ana, "PUT "+path+`/permissions/view-users {"effect": "grant"}`, http.StatusOK)
	o.expect(o.ana, "DELETE "+path, http.StatusNoContent)
	o.Refused(o.Browser("mia").Open(o.app.URL("connection", "acme-sso")), admission.CauseMembershipInactive)
	o.expect(o.ana, status("suspended"), http.StatusConflict)
	o.expect(o.ana, "PUT "+path+"/roles/mia", http.StatusConflict)
	o.expect(o.ana, status("active"), http.StatusOK, `"roles":["org-user"]`, `"permissions":[]`)
}

func (o *office) profilesAndDefaultTenant() {
	o.acme.Add(fakeidp.Person{Subject: "two", Email: "two@acme.example", EmailVerified: true, Name: "Own Name"})
	two := o.signIn("acme-sso", "two")
	o.expect(o.operator, `POST /tenants/globex/members {"email": "two@acme.example"}`, http.StatusCreated)
	o.Admit("globex", two.Claims.Subject)
	o.expect(o.operator, "PATCH /tenants/globex/members/"+two.Claims.Subject+` {"given_name": "At", "family_name": "Globex"}`, http.StatusOK)
	o.same("the name at Globex", o.claimsNow(two, "tenant", "globex")["name"], "At Globex")
	o.same("the name at Acme", o.claimsNow(two, "tenant", "acme")["name"], "Own Name")
	o.expect(two, "GET /me", http.StatusOK, `"name":"Acme","default":true`, `"name":"Globex","default":false`)
	o.expect(two, `PUT /me/preferences {"default_tenant": "globex"}`, http.StatusOK, `"name":"Acme","default":false`, `"name":"Globex","default":true`)
	o.invalid(two, `PUT /me/preferences {"default_tenant": "operators"}`, "body.default_tenant", "your tenants")
}

func (o *office) lastAdminStays() {
	o.expect(o.operator, `POST /tenants {"slug": "solo"}`, http.StatusCreated)
	appoint := func(name string) string {
		return o.expect(o.operator, `POST /tenants/solo/members {"email": "`+name+`@solo.example", "roles": ["org-admin"]}`, http.StatusCreated).Field("id")
	}
	path, admin := "/tenants/solo/members/"+appoint("first"), o.AsMachine("solo", "org-admin")
	for _, call := range []string{
		"DELETE " + path, "PATCH " + path + ` {"status": "suspended"}`, "DELETE " + path + "/roles/org-admin",
		"PUT " + path + `/permissions/assign-permissions {"effect": "deny"}`,
	} {
		o.expect(admin, call, http.StatusConflict, "without an admin")
	}
	appoint("second")
	o.expect(admin, "DELETE "+path, http.StatusNoContent)
}
