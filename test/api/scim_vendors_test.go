package api_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/tenancy/admission"
)

func TestSCIMAsEntraAndOktaSendIt(t *testing.T) {
	t.Parallel()
	p := newProvisioning(t)
	p.run("connection test and import", p.imports)
	p.run("create", p.creates)
	p.run("case of ops, paths and names", p.ignoresCase)
	p.run("deactivate", p.deactivates)
	p.run("pathless patch", p.patchesWithoutPath)
	p.run("filtered path", p.patchesFilteredPath)
	p.run("add on a single value", p.addsToSingleValue)
	p.run("remove a member", p.removesOneMember)
	p.run("whole membership", p.replacesMembership)
	p.run("group rename", p.renamesGroup)
	p.run("manager and roles", p.takesManagerAndRoles)
	p.run("lookups", p.looksUp)
	p.run("delete", p.deletes)
	p.run("attribute selection", p.selects)
	p.run("bad input", p.refusesBadInput)
}

func (p provisioning) imports() {
	got := p.expect(p.scim, "GET /Users?aadOptscim062020&filter="+url.QueryEscape(`userName eq "7d1f1c9e-0000-4000-8000-000000000000"`), 200,
		`"Resources":[]`, `"totalResults":0`, `"startIndex":1`, "messages:2.0:ListResponse")
	p.same("the media type", got.Header.Get("Content-Type"), "application/scim+json")
	one, two, three := idIn(p.provision("zed")), idIn(p.provision("abe")), idIn(p.provision("mel"))
	p.expect(p.scim, "GET /Users?startIndex=1&count=2", 200, one, two, "!"+three, `"totalResults":3`, `"itemsPerPage":2`)
	p.expect(p.scim, "GET /Users?startIndex=3&count=100", 200, "!"+one, "!"+two, three, `"startIndex":3`, `"itemsPerPage":1`)
	p.expect(p.scim, "GET /Users?startIndex=-4&count=1", 200, one, "!"+two, `"startIndex":1`)
	p.expect(p.scim, "GET /Users?count=-1", 200, `"Resources":[]`, `"totalResults":3`)
	p.expect(p.scim, "GET /Users?startIndex=99999999999999999999", 200, `"Resources":[]`, `"totalResults":3`)
}

func (p provisioning) creates() {
	const okta = `POST /Users {"userName": "Cy@acme.example", "name": {"givenName": "Cy", "familyName": "Öz"}, "password": "1mz050nq", "groups": [], "active": true,
		"emails": [{"primary": true, "value": "cy@acme.example", "type": "work"}], "id": "mine"}`
	got := p.expect(p.scim, okta, 201, `"userName":"Cy@acme.example"`, `"familyName":"Öz"`, `"primary":true`, "!password", `!"mine"`)
	p.same("the location", got.Header.Get("Location"), p.URL("/scim/v2/acme/Users/"+got.Field("id")))
	p.same("a later read", p.scim.Must(http.MethodGet, "/Users/"+got.Field("id"), "").Body, got.Body)
	p.same("the password is stored", strings.Contains(strings.Join(p.Tables().Dump(), "")+p.Logged(), "1mz050nq"), false)
	p.fails(strings.Replace(okta, "Cy@", "cY@", 1), 409, "uniqueness")
	p.fails(strings.Replace(okta, "Cy@", "another@", 1), 409, "uniqueness", got.Field("id"))
	p.expect(p.scim, `POST /Users {"userName": "di@acme.example", "meta": {"resourceType": "User"}, "roles": [], "title": null,
		"`+enterprise+`": {"department": "Ops"}}`, 201, `"active":true`, `{"department":"Ops"}`, `User","`+enterprise+`"]`)
	p.group("Twice")
	p.fails(`POST /Groups {"displayName": "twice"}`, 409, "uniqueness")
}

func (p provisioning) ignoresCase() {
	p.expect(p.scim, "PATCH "+p.provision("cas")+` {"operations": [{"OP": "Replace", "Path": "NAME.givenname", "VALUE": "Cas"},
		{"op": "ADD", "value": {"NickName": "C", "Emails": [{"VALUE": "cas@acme.example"}]}}]}`, 200, `"givenName":"Cas"`, `"nickName":"C"`, `[{"value":"cas@`)
}

func (p provisioning) deactivates() {
	user := p.provision("dee")
	for _, form := range []struct{ method, off, on string }{
		{"PATCH", patchOf(`{"op": "Replace", "path": "active", "value": "False"}`), patchOf(`{"op": "Replace", "path": "active", "value": "True"}`)},
		{"PATCH", patchOf(deactivate), patchOf(reactivate)},
		{"PATCH", patchOf(`{"op": "replace", "value": {"active": false}}`), patchOf(`{"op": "replace", "value": {"active": true}}`)},
		{"PUT", `{"userName": "dee@acme.example", "active": false}`, `{"userName": "dee@acme.example", "active": true}`},
	} {
		dee := p.signIn("acme-sso", "dee")
		p.expect(p.scim, form.method+" "+user+" "+form.off, 200, `"active":false`)
		p.expect(p.scim, "GET "+user, 200, `"active":false`)
		p.tokensWork(dee, false)
		suspensionScenes{world: p.world, logouts: p.logouts}.toldOf(p.t, dee)
		p.Refused(p.stopOf("acme-sso", "dee"), admission.CauseMembershipInactive)
		p.expect(p.scim, form.method+" "+user+" "+form.on, 200, `"active":true`)
		p.tokensWork(dee, false)
		again := p.signIn("acme-sso", "dee")
		p.same("the sub", again.Claims.Subject, dee.Claims.Subject)
		p.operator.Must(http.MethodDelete, memberPath(again)+"/sessions", "")
		p.logouts.next(p.t)
	}
}

func (p provisioning) patchesWithoutPath() {
	user := p.provision("pam")
	p.patch(user, `{"op": "add", "path": "name", "value": {"familyName": "Lee"}}`)
	p.expect(p.scim, "PATCH "+user+" "+patchOf(`{"op": "replace", "value": {"name.givenName": "Pam", "`+enterprise+`:employeeNumber": "7",
		"urn:ietf:params:scim:schemas:core:2.0:User:title": "Buyer"}}`), 200, `{"familyName":"Lee","givenName":"Pam"}`, `{"employeeNumber":"7"}`, `"title":"Buyer"`)
	pam := p.signIn("acme-sso", "pam")
	p.member(pam, "given_name", "Pam")
	p.member(pam, "job_title", "Buyer")
}

func (p provisioning) patchesFilteredPath() {
	user := "PATCH " + p.provision("fay") + " "
	p.expect(p.scim, user+patchOf(`{"op": "Replace", "path": "emails[type eq \"work\"].value", "value": "f@acme.example"}`), 200, `[{"type":"work","value":"f@acme.example"}]`)
	p.expect(p.scim, user+patchOf(`{"op": "Add", "path": "emails[type eq \"Work\"].value", "value": "g@acme.example"}`,
		`{"op": "add", "path": "emails[type eq \"work\"].primary", "value": "True"}`,
		`{"op": "add", "path": "emails", "value": [{"type": "home", "value": "h@home.example", "primary": true}]}`),
		200, `[{"primary":false,"type":"work","value":"g@acme.example"},{"primary":true,"type":"home"`)
	p.expect(p.scim, user+patchOf(`{"op": "remove", "path": "emails[type eq \"home\"]"}`), 200, "g@acme.example", "!home")
	p.fails(user+patchOf(`{"op": "replace", "path": "emails[type sw \"x\"].value", "value": "x@acme.example"}`), 400, "noTarget")
}

func (p provisioning) addsToSingleValue() {
	p.expect(p.scim, "PATCH "+p.provision("sid")+" "+patchOf(`{"op": "Add", "path": "nickName", "value": "One"}`, `{"op": "Add", "path": "nickName", "value": "Two"}`),
		200, `"nickName":"Two"`)
}

func (p provisioning) removesOneMember() {
	one, two, three := p.provision("r1"), p.provision("r2"), p.provision("r3")
	group := p.group("Removal", one, two, three)
	p.expect(p.scim, "PATCH "+group+" "+patchOf(`{"op": "Remove", "path": "members", "value": [{"$ref": null, "value": "`+idIn(two)+`"}]}`), 204)
	p.holds(group, one, three)
	p.patch(group, `{"op": "Remove", "path": "members", "value": []}`, `{"op": "remove", "path": "members[value eq \"nobody\"]"}`)
	p.holds(group, one, three)
	for range 2 {
		p.patch(group, `{"op": "remove", "path": "members[value eq \"`+idIn(one)+`\"]"}`, addMembers(three))
		p.holds(group, three)
	}
}

func (p provisioning) replacesMembership() {
	one, two := p.provision("w1"), p.provision("w2")
	group := p.group("Whole", one)
	p.patch(group, `{"op": "replace", "path": "members", "value": `+memberList(two)+`}`)
	p.holds(group, two)
	p.expect(p.scim, "PUT "+group+` {"displayName": "Whole", "members": `+memberList(two, one, one)+`}`, 200, idIn(one))
	p.holds(group, one, two)
	p.expect(p.scim, "GET "+one, 200, `"display":"Whole"`)
	p.patch(group, `{"op": "remove", "path": "members"}`)
	p.expect(p.scim, "GET "+group, 200, `"members":[]`)
}

func (p provisioning) renamesGroup() {
	one, two := p.provision("n1"), p.provision("n2")
	group := p.group("Before", one)
	p.patch(group, `{"op": "replace", "value": {"id": "`+idIn(group)+`", "displayName": "Ops"}}`)
	p.holds(group, one)
	p.patch(group, `{"op": "replace", "value": {"id": "`+idIn(group)+`", "displayName": "Ops"}}`, addMembers(two))
	p.holds(group, one, two)
	p.expect(p.scim, "GET "+group, 200, `"displayName":"Ops"`)
}

func (p provisioning) takesManagerAndRoles() {
	user := p.provision("max")
	p.expect(p.scim, "PATCH "+user+" "+patchOf(`{"op": "Add", "path": "`+enterprise+`:manager", "value": "boss"}`,
		`{"op": "Add", "path": "roles[primary eq \"True\"].value", "value": "org-admin"}`,
		`{"op": "Add", "path": "roles", "value": [{"value": "{\"id\":\"1\",\"value\":\"Admin\"}"}]}`),
		200, `"manager":{"value":"boss"}`, `{"primary":true,"value":"org-admin"}`, `\"Admin\"`)
	p.expect(p.scim, "PATCH "+user+" "+patchOf(`{"op": "Add", "path": "manager", "value": [{"value": "chief"}]}`), 200, `"manager":{"value":"chief"}`)
	member := p.signIn("acme-sso", "max")
	p.same("the roles", member.Claims.Roles, "[org-user]")
	odd := []string{
		`{"op": "add", "path": "phoneNumbers", "value": 42}`, `{"op": "add", "path": "manager"}`, `{"op": "add", "path": "ims[type = 1].value", "value": "x"}`,
		`{"op": "add", "path": "nickName", "value": "` + strings.Repeat("x", 2000) + `"}`, `{"op": "add", "path": "urn:acme_corp:1.0:User:shoe", "value": {}}`,
		`{"op": "add", "path": "urn:acme_corp:1.0:User:Cost Centre", "value": "x"}`,
	}
	p.fails("PATCH "+user+" "+patchOf(odd...), 400, "invalidValue", "phoneNumbers")
	p.expect(p.scim, "PATCH "+user+" "+patchOf(append(odd, deactivate)...), 200, `"active":false`, "chief")
	p.tokensWork(member, false)
	p.expect(p.scim, "PUT "+p.provision("may")+` {"userName": "may@acme.example", "active": "False", "name": 7, "emails": [1]}`, 200, `"active":false`)
}

func (p provisioning) looksUp() {
	user := "/Users/" + p.scim.Must(http.MethodPost, "/Users", `{"userName": "ACME\\Ö\"x]. or?", "externalId": "Ex-1", "displayName": "100% Lu", "active": false,
		"emails": [{"type": "work", "value": "Lu@acme.example"}, {"type": "home", "value": "lu@home.example"}]}`).Field("id")
	group := "/Groups/" + p.scim.Must(http.MethodPost, "/Groups", `{"displayName": "Look", "externalId": "G-1", "members": `+memberList(user)+`}`).Field("id")
	for _, filter := range []string{
		`userName eq "acme\\\u00f6\"X]. or?"`, `externalId eq "Ex-1"`, `DISPLAYNAME EQ "100% lu"`, `emails[type eq "work"].value eq "lu@acme.example"`,
		`emails.value eq "LU@home.example"`, `emails co "@home.ex"`, `displayName co "%"`, `displayName sw "100" AND active eq false`, `id eq "` + idIn(user) + `"`,
		`(externalId eq "x" or externalId eq "Ex-1") and not (active eq true)`, `groups.value eq "` + idIn(group) + `"`,
		`urn:ietf:params:scim:schemas:core:2.0:User:displayName ew "LU" and meta.lastModified gt "2020-01-01T00:00:00+02:00"`,
	} {
		p.finds("/Users", filter, user)
	}
	for _, filter := range []string{
		`externalId eq "ex-1"`, `emails[type eq "home"].value eq "lu@acme.example"`, `displayName co "_"`, `userName eq "' OR 1=1 --"`, `id eq "x"`,
		`externalId eq "Ex-1" and active eq true`, `meta.created lt "2020-01-01T00:00:00Z"`,
	} {
		p.finds("/Users", filter)
	}
	p.finds("/Groups", `displayName eq "look"`, group)
	p.finds("/Groups", `externalId eq "G-1" and members[value eq "`+idIn(user)+`"]`, group)
	p.expect(p.scim, "GET /Groups?excludedAttributes=members&filter="+url.QueryEscape(`displayName eq "Look"`), 200, idIn(group), "!members")
	p.expect(p.scim, `POST /.search {"filter": "userName sw \"acme\""}`, 200, idIn(user), `"totalResults":1`)
	for _, filter := range []string{
		`nickName eq "x"`, `userName gt "x"`, `userName eq`, `userName eq "x`, `userName eq 1`, `userName eq "\u0000"`, `active eq "maybe"`, " ", `userName[value eq "x"]`,
		`userName eq "` + strings.Repeat("x", 2048) + `"`, strings.Repeat("(", 21) + `id pr` + strings.Repeat(")", 21),
	} {
		p.fails("GET /Users?filter="+url.QueryEscape(filter), 400, "invalidFilter")
	}
}

func (p provisioning) deletes() {
	user := p.provision("del")
	group, del := p.group("Leavers", user), p.signIn("acme-sso", "del")
	p.ana.Must(http.MethodPut, memberPath(del)+"/roles/org-manager", "")
	p.expect(p.scim, "DELETE "+user, 204)
	p.tokensWork(del, false)
	p.Refused(p.stopOf("acme-sso", "del"), admission.CauseMembershipInactive)
	for _, call := range []string{"GET " + user, "DELETE " + user, "PATCH " + user + " " + patchOf(reactivate)} {
		p.fails(call, 404, "")
	}
	p.finds("/Users", `userName eq "del@acme.example"`)
	p.holds(group)
	p.fails("PATCH "+group+" "+patchOf(addMembers(user)), 400, "invalidValue")
	p.same("the id is used again", p.provision("del") == user, false)
	again := p.signIn("acme-sso", "del").Claims
	p.same("the sub and roles", []any{again.Subject, again.Roles}, []any{del.Claims.Subject, "[org-user]"})
	p.expect(p.scim, "DELETE "+group, 204)
	p.fails("GET "+group, 404, "")
}

func (p provisioning) selects() {
	user := p.provision("sel")
	p.patch(user, `{"op": "add", "value": {"name": {"givenName": "G", "familyName": "F"}, "emails": [{"value": "sel@acme.example", "type": "work"}], "department": "D"}}`)
	p.expect(p.scim, "GET "+user+"?attributes=name.givenName,EMAILS.type", 200, `"name":{"givenName":"G"}`, `[{"type":"work"}]`, idIn(user), "!userName", "!meta", "!"+enterprise)
	p.expect(p.scim, "GET "+user+"?attributes="+enterprise, 200, `"department":"D"`, "!name")
	p.expect(p.scim, "GET "+user+"?excludedAttributes=name,id,emails.value", 200, "!givenName", `"id"`, "userName", `[{"type":"work"}]`)
}

func (p provisioning) refusesBadInput() {
	user, other := p.provision("bad"), p.provision("bad2")
	group, rename := p.group("Bad", user), `{"op": "replace", "path": "displayName", "value": "Changed"}`
	state := func() []string {
		return slices.DeleteFunc(p.Tables().Dump(), func(row string) bool {
			return strings.HasPrefix(row, "scim_requests") || strings.HasPrefix(row, "scim_tokens")
		})
	}
	before := state()
	for operation, scimType := range map[string]string{
		`{"op": "move", "path": "title"}`: "invalidSyntax", `{"op": "remove"}`: "noTarget", `{"op": "add", "value": 1}`: "invalidValue",
		`{"op": "add", "path": "[", "value": 1}`: "invalidPath", `{"op": "add", "path": "title[a eq \"b\"]", "value": "x"}`: "invalidPath",
		`{"op": "remove", "path": "userName"}`: "mutability", renameTo(" "): "invalidValue", `{"op": "add", "path": "active", "value": "no"}`: "invalidValue",
		`{"op": "add", "path": "title", "value": "\u0000"}`: "invalidValue", `{"op": "add", "path": "job title", "value": "x"}`: "invalidPath",
	} {
		p.fails("PATCH "+user+" "+patchOf(rename, operation), 400, scimType)
	}
	p.fails("PATCH "+user+" "+patchOf(rename, renameTo("bad2@acme.example")), 409, "uniqueness")
	p.fails("PATCH "+group+" "+patchOf(rename, `{"op": "remove", "path": "members"}`, addMembers(other, group)), 400, "invalidValue", idIn(group))
	p.fails("PATCH "+group+" "+patchOf(`{"op": "replace", "path": "members"}`), 400, "invalidValue")
	p.fails("PATCH "+group+" "+patchOf(`{"op": "remove", "path": "members[value ne \"x\"]"}`), 400, "invalidFilter")
	p.fails("PATCH "+user+" "+patchOf(slices.Repeat([]string{rename}, 1001)...), 400, "invalidSyntax")
	for _, body := range []string{"", "[]", "null", `{"userName": `, "{\"userName\": \"\xff\"}"} {
		p.fails("POST /Users "+body, 400, "invalidSyntax")
	}
	p.fails("POST /Users {}", 400, "invalidValue", "userName")
	p.fails(`POST /Users {"userName": "many", "ims": [`+strings.Repeat(`"x", `, 50)+`"x"]}`, 400, "invalidValue", "at most 50")
	p.fails(`POST /Users {"title": "`+strings.Repeat("x", 1280<<10)+`"}`, 413, "")
	p.fails("GET /Users?count=many", 400, "invalidValue")
	p.fails("GET /Users/nobody", 404, "")
	p.fails("DELETE /Users", 405, "")
	p.fails("POST /Bulk {}", 501, "")
	p.same("refused requests changed rows", !slices.Equal(before, state()), false)
}
