package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
)

func TestSCIMAsAdminsRunIt(t *testing.T) {
	t.Parallel()
	p := newProvisioning(t)
	p.run("tokens", p.rotatesTokens)
	p.run("who may set it up", p.takesAnAdmin)
	p.run("tenants are apart", p.keepsTenantsApart)
	p.run("recent requests", p.logsRequests)
	p.run("roles from groups", p.givesRoles)
	p.run("a member who is let back in", p.readmits)
	p.run("the last admin", p.losesLastAdmin)
	p.run("provisioned people only", p.admitsProvisionedOnly)
	p.run("cost does not grow with a group", p.costsTheSame)
}

const (
	scimTokens   = acmePath + "/scim-tokens"
	scimSettings = "PATCH " + acmePath + "/scim "
)

func (p provisioning) rotatesTokens() {
	p.expect(p.ana, "GET "+acmePath+"/scim", 200, `"base_url":"`+p.URL("/scim/v2/acme")+`"`)
	p.mailAbout("ana@acme.example", "SCIM token")
	made := p.expect(p.ana, "POST "+scimTokens+` {"name": "Next"}`, 201, "!last_used_at")
	next, path := *p.scim, scimTokens+"/"+made.Field("id")
	next.Token = made.Field("token")
	p.expect(p.ana, "POST "+scimTokens+` {"name": "Third"}`, 409)
	p.expect(next, "GET /Users", 200)
	p.expect(p.scim, "GET /Users", 200)
	p.expect(p.ana, "GET "+path, 200, "last_used_at", "!"+next.Token)
	p.same("the token is kept", strings.Contains(strings.Join(p.Tables().Dump(), "")+p.Logged(), next.Token), false)
	p.expect(p.API(next.Token), "GET /me", 401)
	p.expect(p.ana, "DELETE "+path, 204)
	p.expect(next, "GET /Users", 401)
}

func (p provisioning) takesAnAdmin() {
	preparer, _ := p.hire("preparer", "manage-sso")
	p.expect(preparer, "POST "+scimTokens+` {"name": "Mine"}`, 403)
	p.expect(preparer, "DELETE "+scimTokens+"/"+p.column(preparer.Must(http.MethodGet, scimTokens, ""), "id")[0], 403)
	p.expect(preparer, scimSettings+`{"provisioned_only": true}`, 403)
	p.expect(preparer, scimSettings+`{"role_mappings": [{"group": "x", "role": "org-manager"}]}`, 403)
	p.expect(preparer, scimSettings+`{"role_mappings": [{"group": "x", "role": "org-user"}]}`, 200)
	p.setRules(`{"group": "x", "role": "org-admin"}`)
	p.expect(preparer, scimSettings+`{"role_mappings": []}`, 403)
	p.invalid(p.ana, scimSettings+`{"role_mappings": [{"claim": "title", "equals": "x", "role": "org-user"}]}`, "body.role_mappings[0].claim", "group_ids")
	p.invalid(p.ana, scimSettings+`{"role_mappings": [{"group": "x", "role": "operator"}]}`, "body.role_mappings[0].role", "not a role")

	p.expect(p.AsMachine("operators", "org-admin"), `POST /tenants/operators/scim-tokens {"name": "x"}`, 403)
	p.expect(p.operator, `POST /tenants/operators/scim-tokens {"name": "x"}`, 409)
	p.expect(p.operator, `PATCH /tenants/operators/scim {"provisioned_only": true}`, 409)
}

func (p provisioning) keepsTenantsApart() {
	p.operator.Must(http.MethodPost, "/tenants", `{"slug": "hooli", "name": "Hooli"}`)
	user, hooli := p.provision("apart"), p.Directory(p.operator, "hooli")
	group := p.group("Apart", user)
	for _, path := range []string{user, group} {
		for _, call := range []string{"GET " + path, "DELETE " + path, "PATCH " + path + " " + patchOf(deactivate), "PUT " + path + ` {"userName": "x", "displayName": "x"}`} {
			p.expect(hooli, call, 404)
		}
	}
	p.expect(hooli, `POST /.search {"filter": "id eq \"x\" or id pr"}`, 200, `"totalResults":0`)
	p.expect(hooli, `POST /Groups {"displayName": "Apart", "members": `+memberList(user)+`}`, 400)
	p.expect(hooli, `POST /Groups {"displayName": "Apart"}`, 201)

	refusal := func(tenant, token string) string {
		caller := *hooli
		caller.Tenant, caller.Token = tenant, token
		got := p.expect(caller, "GET /Users", 401)
		return got.Header.Get("WWW-Authenticate") + got.Body
	}
	missing := refusal("nowhere", hooli.Token)
	p.same("another tenant's token", refusal("acme", hooli.Token), missing)
	p.same("no token", refusal("acme", ""), missing)
	p.same("an admin's access token", refusal("acme", p.ana.Access), missing)
	p.operator.Must(http.MethodPatch, "/tenants/hooli", `{"status": "suspended"}`)
	p.same("a suspended tenant", refusal("hooli", hooli.Token), missing)
	p.operator.Must(http.MethodPatch, "/tenants/hooli", `{"status": "active"}`)
	p.expect(hooli, "GET /Users", 200)
}

func (p provisioning) logsRequests() {
	p.fails("GET /Users?filter=private", 400, "invalidFilter")
	p.scim.Must(http.MethodPost, "/Users", `{"userName": "no-address"}`)
	p.scim.Must(http.MethodGet, "/Schemas", "")
	p.expect(p.ana, "GET "+acmePath+"/scim-requests?limit=1", 200, `"token":"Directory","method":"GET","path":"/Schemas","status":200`)
	p.expect(p.ana, "GET "+acmePath+"/scim-requests?problems=true", 200, `"status":400,"scim_type":"invalidFilter"`, "no email address", "!Schemas", "!private", `!"status":404`)
}

func (p provisioning) givesRoles() {
	p.acme.Add(fakeidp.Person{Subject: "both", Email: "both@acme.example", EmailVerified: true, Groups: []string{"admins"}})
	both := p.signIn("acme-sso", "both")
	p.ana.Must(http.MethodPost, acmePath+"/roles", `{"name": "buyer"}`)
	user := p.provision("rol")
	rol, group := p.signIn("acme-sso", "rol"), p.group("Buyers", user, p.provision("both@acme.example"))
	p.ana.Must(http.MethodPut, memberPath(both)+"/roles/buyer", "")
	roles := func(want string) { p.t.Helper(); p.same("the roles", p.signIn("acme-sso", "rol").Claims.Roles, want) }

	p.setRules(`{"group": "Buyers", "role": "buyer"}, {"claim": "groups", "matches": "Lead.*", "role": "org-manager"}, {"claim": "group_ids", "equals": "G-7", "role": "org-admin"}`)
	roles("[buyer]")
	p.expect(p.ana, "GET "+memberPath(rol)+"/access", 200, `"source":"scim"`)
	p.expect(p.ana, "DELETE "+memberPath(rol)+"/roles/buyer", 409)
	p.expect(p.ana, "DELETE "+acmePath+"/roles/buyer", 409)
	p.patch(group, `{"op": "replace", "path": "displayName", "value": "Leads"}`)
	roles("[org-manager]")
	p.patch(user, deactivate)
	p.member(rol, "roles", "[org-user]")
	p.patch(user, reactivate)
	roles("[org-manager]")
	p.patch(group, `{"op": "remove", "path": "members", "value": `+memberList(user)+`}`)
	p.group("G-7", user)
	roles("[org-user]")
	p.patch(group, addMembers(user), `{"op": "add", "path": "externalId", "value": "G-7"}`)
	roles("[org-admin org-manager]")
	p.setRules(`{"group": "Leads", "role": "buyer"}`)
	roles("[buyer]")
	p.scim.Must(http.MethodDelete, group, "")
	roles("[org-user]")
	p.member(both, "roles", "[buyer org-admin]")
}

func (p provisioning) readmits() {
	p.operator.Must(http.MethodPost, "/tenants", `{"slug": "initech", "name": "Initech"}`)
	const initech = "/tenants/initech"
	gus, scim := p.signIn("globex-sso", "gus"), p.Directory(p.operator, "initech")
	user := scim.Must(http.MethodPost, "/Users", `{"userName": "gus@globex.example"}`).Field("id")
	scim.Must(http.MethodPost, "/Groups", `{"displayName": "Admins", "members": `+memberList(user)+`}`)
	p.operator.Must(http.MethodPatch, initech+"/scim", `{"role_mappings": [{"group": "Admins", "role": "org-admin"}]}`)
	gus.browser.Open(linkInMail.FindString(p.mailAbout("gus@globex.example", "invited"))).Submit("", "")
	p.expect(p.operator, "PATCH "+initech+`/scim {"role_mappings": []}`, 409, "without an admin")

	member := initech + "/members/" + gus.Claims.Subject
	appointTo(p.operator, "initech", "boss@initech.example", "org-admin")
	p.operator.Must(http.MethodDelete, member, "")
	p.expect(p.AsMachine("initech", "org-manager"), "PATCH "+member+` {"status": "active"}`, 403)
	p.expect(p.operator, "PATCH "+member+` {"status": "active"}`, 200, `"roles":["org-admin"]`)

	scim.Must(http.MethodPatch, "/Users/"+user, patchOf(deactivate))
	p.expect(p.operator, "PATCH "+member+` {"status": "active"}`, 409)
	p.operator.Must(http.MethodDelete, initech+"/scim-tokens/"+p.column(p.operator.Must(http.MethodGet, initech+"/scim-tokens", ""), "id")[0], "")
	p.expect(p.operator, "PATCH "+member+` {"status": "active"}`, 200, `"roles":["org-user"]`)
}

func (p provisioning) losesLastAdmin() {
	const reported = "GET /tenants/globex/audit-events?action=tenant.lose_last_admin"
	appointTo(p.operator, "operators", "ops@usher.example", "operator")
	appointTo(p.operator, "globex", "second@globex.example", "org-admin")
	gus, scim := p.signIn("globex-sso", "gus", "tenant", "globex"), p.Directory(p.operator, "globex")
	for _, email := range []string{"second@globex.example", "gus@globex.example"} {
		p.expect(p.operator, reported, 200, "!lose_last_admin")
		p.expect(scim, "DELETE /Users/"+scim.Must(http.MethodPost, "/Users", `{"userName": "`+email+`"}`).Field("id"), 204)
	}
	p.tokensWork(gus, false)
	p.expect(p.operator, reported, 200, "lose_last_admin")
	p.mailAbout("gus@globex.example", "Globex has no admin")
	p.mailAbout("ops@usher.example", "Globex has no admin")
}

func (p provisioning) admitsProvisionedOnly() {
	const turnOn = scimSettings + `{"provisioned_only": true}`
	stray, _ := p.hire("stray")
	guest, guestPath := p.hire("guest")
	p.ana.Must(http.MethodPatch, guestPath, `{"guest": true}`)
	p.expect(p.ana, turnOn, 409, "lock you out")
	p.tokensWork(stray, true)
	p.provision("ana@acme.example")
	p.expect(p.ana, turnOn, 200, `"provisioned_only":true`, "role_mappings")

	p.tokensWork(p.ana, true)
	p.tokensWork(guest, true)
	p.tokensWork(stray, false)
	p.same("the session opens the tenant", p.opensTenant(stray.browser, "acme"), false)
	p.Refused(p.stopOf("acme-sso", "stray"), admission.CauseNotProvisioned)
	enrol(p.acme, "newcomer@acme.example", true)
	p.Refused(p.stopOf("acme-sso", "newcomer"), admission.CauseNotProvisioned)
	p.same("users made", p.Tables().Query("SELECT id FROM emails WHERE address = 'newcomer@acme.example'"), "[]")
	for _, name := range []string{"stray", "newcomer"} {
		p.provision(name)
		p.tokensWork(p.signIn("acme-sso", name), true)
	}
}

func (p provisioning) costsTheSame() {
	p.setRules(`{"group": "Growing", "role": "org-manager"}`)
	group, tally := p.group("Growing"), &p.Store.Tally
	var rows []int64
	for i := range 12 {
		user, before := p.provision(fmt.Sprint("grow", i)), tally.Rows.Load()
		p.expect(p.scim, "PATCH "+group+" "+patchOf(addMembers(user)), 204)
		rows = append(rows, tally.Rows.Load()-before)
	}
	// A job in the background can only add to a count.
	p.same("the rows that adding a member touches", min(rows[9], rows[10], rows[11]), min(rows[0], rows[1], rows[2]))
	latest := p.ana.Must(http.MethodGet, acmePath+"/audit-events?action=scim_group.add_members&limit=1", "").Body
	p.same("the members in the audit record", len(bodyAs[struct {
		Items []struct {
			NewValues map[string][]string `json:"new_values"`
		}
	}](p.t, latest).Items[0].NewValues["scim_users"]), 1)
}
