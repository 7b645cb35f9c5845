package api_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAPIConventionsAndAudit(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.run("a validation error names the field and the rule", o.validationNamesFieldAndRule)
	o.run("permission is checked before the body", o.permissionComesFirst)
	o.run("lists page by cursor, and search", o.listsPageAndSearch)
	o.run("If-Match refuses a stale ETag", o.etagsGuardChanges)
	o.run("a conflict reveals nothing, and a failed write changes nothing", o.conflictsRevealNothing)
	o.run("what the file declares is read-only", o.declaredIsReadOnly)
	o.run("the audit log has old and new values, and filters", o.auditFilters)
	o.run("exports cannot hold a formula", o.auditExports)
}

func (o *office) validationNamesFieldAndRule() {
	for _, c := range [][3]string{
		{`POST /tenants/acme/roles {"name": "two words"}`, "body.name", "letter or digit"},
		{`POST /tenants/acme/roles {}`, "body", "name to be present"},
		{`POST /tenants/acme/roles {"name": "a", "colour": 1}`, "body.colour", "unexpected property"},
		{`POST /tenants/acme/roles {"name": "a", "NAME": "b"}`, "body.NAME", "unexpected property"},
		{`POST /tenants/acme/roles {"name": "a", "permissions": ["view-users", "fly"]}`, "body.permissions[1]", "not a permission"},
		{`POST /tenants/acme/roles {"name": "a", "description": "a\u0000b"}`, "body", "NUL"},
		{"POST /tenants/acme/roles {\"name\": \"\xff\"}", "body", "UTF-8"},
		{`PATCH /tenants/acme {"description": "` + strings.Repeat("x", 1001) + `"}`, "body.description", "1000"},
		{`POST /tenants/acme/applications {"redirect_uris": [` + strings.Repeat(`"https://a.test",`, 100) + `"https://a.test"]}`, "body.redirect_uris", "100"},
		{`PUT /tenants/acme/settings/a*b {"type": "int", "value": 1}`, "path.key", "letter or digit"},
		{`GET /tenants/acme/members?limit=201`, "query.limit", "200"},
		{`GET /tenants/acme/members?cursor=nonsense`, "query.cursor", "next_cursor"},
		{`GET /tenants/acme/members?q=%00`, "query", "NUL"},
		{`GET /tenants/acme/audit-events?since=yesterday`, "query.since", "date"},
	} {
		o.invalid(o.ana, c[0], c[1], c[2])
	}
	o.expect(o.ana, `PATCH /tenants/acme {"description": "C:\\u0000"}`, http.StatusOK, `C:\\u0000`)
	o.expect(o.ana, `GET /tenants/acme/roles/a%00b`, http.StatusNotFound)
	o.expect(o.ana, `POST /tenants/acme/roles {`, http.StatusBadRequest, `"status":400`)
	o.expect(o.API(""), `OPTIONS /tenants/acme`, http.StatusNoContent)
	o.expect(o.ana, `GET /nothing`, http.StatusNotFound, `"status":404`)
	o.expect(o.ana, `POST /tenants/acme/roles {"name": "`+strings.Repeat("x", 1280<<10)+`"}`, http.StatusRequestEntityTooLarge, `"status":413`)
}

func (o *office) permissionComesFirst() {
	ben := o.signIn("acme-sso", "ben")
	o.expect(ben, `POST /tenants/acme/roles {`, http.StatusForbidden, "assign-permissions")
	o.expect(o.ana, `POST /tenants/globex/roles {`, http.StatusNotFound)
	if got := o.expect(o.API(""), `POST /tenants/acme/roles {`, http.StatusUnauthorized); !strings.Contains(got.Header.Get("WWW-Authenticate"), "Bearer") {
		o.t.Errorf("the challenge is %q", got.Header.Get("WWW-Authenticate"))
	}
}

func (o *office) listsPageAndSearch() {
	want := []string{"page_1", "page_2", "page_3", "page_4", "page_5"}
	for _, name := range append(want, "pageX6") {
		o.expect(o.ana, `POST /tenants/acme/roles {"name": "`+name+`"}`, http.StatusCreated)
	}
	var names []string
	pages := 0
	for cursor := ""; pages == 0 || cursor != "" && pages < 10; pages++ {
		page := o.expect(o.ana, "GET /tenants/acme/roles?limit=2&q=PAGE_&cursor="+cursor, http.StatusOK)
		names, cursor = append(names, o.column(page, "name")...), page.Field("next_cursor")
	}
	o.same("the names, and the pages", []any{names, pages}, []any{want, 3})
	o.expect(o.ana, "GET /tenants/acme/roles?q=%25", http.StatusOK, `"items":[]`, `"next_cursor":null`)
	o.same("the members found", o.column(o.expect(o.ana, "GET /tenants/acme/members?q=ANA@", http.StatusOK), "email"), "[ana@acme.example]")
}

func (o *office) etagsGuardChanges() {
	const path = "/tenants/acme/roles/tagged"
	first := o.expect(o.ana, `POST /tenants/acme/roles {"name": "tagged"}`, http.StatusCreated).Header.Get("ETag")
	o.same("the ETag of a read", o.ana.Must(http.MethodGet, path, "").Header.Get("ETag"), first)
	second := o.ana.Must(http.MethodPatch, path, `{"description": "one"}`, "If-Match", first).Header.Get("ETag")
	o.same("a stale PATCH", o.ana.Do(http.MethodPatch, path, `{"description": "two"}`, "If-Match", first).Status, http.StatusPreconditionFailed)
	o.same("a stale DELETE", o.ana.Do(http.MethodDelete, path, "", "If-Match", first).Status, http.StatusPreconditionFailed)
	o.expect(o.ana, "GET "+path, http.StatusOK, `"one"`)
	o.ana.Must(http.MethodPatch, path, `{"description": null}`, "If-Match", second)
	o.expect(o.ana, "GET "+path, http.StatusOK, "!description")
}

func (o *office) conflictsRevealNothing() {
	globex := o.operator.Must(http.MethodGet, "/tenants/globex", "").Field("id")
	o.expect(o.ana, `POST /tenants/acme/connections {"slug": "globex-sso", "type": "oidc"}`, http.StatusConflict, "!"+globex, "!Globex")
	o.expect(o.operator, `POST /tenants/globex/roles {"name": "theirs"}`, http.StatusCreated)
	o.expect(o.ana, `POST /tenants/acme/roles {"name": "theirs"}`, http.StatusCreated)
	for _, name := range []string{"theirs", "Org-Admin", "OPERATOR"} {
		o.expect(o.ana, `POST /tenants/acme/roles {"name": "`+name+`"}`, http.StatusConflict)
	}
	app := o.expect(o.ana, `POST /tenants/acme/applications {"type": "machine"}`, http.StatusCreated).Field("client_id")
	tables := o.Tables()
	before := tables.Dump()
	o.invalid(o.ana, "PUT /tenants/acme/applications/"+app+`/manifest {"permissions": [{"name": "made.first", "group": "G"}],
		"menu": [{"label": "x", "url": "javascript:alert(1)"}]}`, "body.menu[0].url", "http")
	o.same("the tables are as they were", slices.Equal(before, tables.Dump()), true)
}

func (o *office) declaredIsReadOnly() {
	for _, call := range []string{
		`PATCH /tenants/acme {"name": "Other"}`, `PATCH /tenants/acme {"sso_required": true}`, `DELETE /tenants/acme`,
		`PATCH /tenants/acme/connections/acme-sso {"name": "x"}`, `DELETE /connections/social`,
		`PATCH /applications/app {"name": "x"}`, `POST /applications/app/secrets`, `DELETE /applications/app`,
	} {
		o.expect(o.operator, call, http.StatusConflict, "configuration file")
	}
	o.expect(o.ana, `PATCH /tenants/acme {"country": "DE"}`, http.StatusOK, `"declared":true`)
}

func (o *office) auditFilters() {
	id := o.expect(o.ana, `POST /tenants/acme/roles {"name": "audited", "description": "before"}`, http.StatusCreated).Field("id")
	o.Advance(time.Minute)
	between := url.QueryEscape(o.Now().Add(-30 * time.Second).In(time.FixedZone("", 7200)).Format(time.RFC3339))
	request := o.expect(o.ana, `PATCH /tenants/acme/roles/audited {"description": "after"}`, http.StatusOK).Header.Get("X-Request-Id")
	events := "GET /tenants/acme/audit-events?entity_id=" + id
	o.expect(o.ana, events+"&limit=1", http.StatusOK,
		`"old_values":{"description":"before"}`, `"new_values":{"description":"after"}`, request, "user:"+o.ana.Claims.Subject, "127.0.0.1")
	for filter, want := range map[string]string{
		"": "[role.update role.create]", "&action=role.create": "[role.create]", "&q=after": "[role.update]", "&actor=config": "[]",
		"&entity_type=tenant": "[]", "&since=" + between: "[role.update]", "&until=" + between: "[role.create]",
	} {
		o.same(filter, o.column(o.expect(o.ana, events+filter, http.StatusOK), "action"), want)
	}
	o.expect(o.operator, "GET /tenants/globex/audit-events?entity_id="+id, http.StatusOK, `"items":[]`)
	o.expect(o.operator, "GET /audit-events?entity_id="+id, http.StatusOK, "role.update")
	o.expect(o.ana, "GET /tenants/acme/audit-events/export", http.StatusOK, "acme-sso", "!provider-secret", "!globex.example")
	o.expect(o.ana, "GET /tenants/acme/sign-ins?outcome=succeeded&user="+o.ana.Claims.Subject, http.StatusOK, "ana@acme.example", "!ben@")
}

func (o *office) auditExports() {
	id := o.expect(o.ana, `POST /tenants/acme/roles {"name": "exported"}`, http.StatusCreated).Field("id")
	formulas := []string{"=1+1", "+1", "-1", "@SUM(A1)", `a;=1+1`, `"=1`, "a\t=1"}
	for _, text := range formulas {
		o.ana.Must(http.MethodPatch, "/tenants/acme/roles/exported", fmt.Sprintf(`{"claims": {"note": %q}}`, text), "User-Agent", text)
	}
	export := "GET /tenants/acme/audit-events/export?action=role.update&entity_id=" + id
	var agents []string
	for line := range strings.Lines(o.expect(o.ana, export, http.StatusOK).Body) {
		var event struct{ Agent string }
		o.same("reading a line", json.Unmarshal([]byte(line), &event), nil)
		agents = slices.Insert(agents, 0, event.Agent)
	}
	o.same("JSON Lines keep the text", agents[:6], formulas[:6])
	file := o.expect(o.ana, export+"&format=csv", http.StatusOK)
	rows, err := csv.NewReader(strings.NewReader(file.Body)).ReadAll()
	o.same("the CSV", []any{len(rows), err, file.Header.Get("Content-Type")}, []any{len(formulas) + 1, nil, "text/csv; charset=utf-8"})
	for _, cell := range slices.Concat(rows...) {
		for _, part := range strings.FieldsFunc(cell, func(r rune) bool { return r == ';' || r == '\t' }) {
			if strings.IndexAny(strings.TrimLeft(part, ` "`), "=+-@") == 0 {
				o.t.Errorf("the cell %q is a formula", cell)
			}
		}
	}
}
