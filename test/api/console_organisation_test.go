package api_test

import (
	"bytes"
	"image"
	"image/png"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/usher"
)

func TestConsoleOrganisation(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Start(strings.Replace(base, "name: Globex", "name: Globex\n    sso_required: true", 1))
	o := &office{world: w, t: t, operator: w.AsOperator(), ana: w.signIn("acme-sso", "ana")}
	o.run("break-glass admins", o.consoleBreakGlass)
	o.run("general", o.consoleGeneral)
	o.run("branding", o.consoleBranding)
	o.run("directory", o.consoleDirectory)
	o.run("child companies and their policy", o.consoleCompanies)
	o.run("what only operators have", o.consoleForOperators)
}

func (o *office) consoleBreakGlass() {
	const email, warning = "bea@partner.example", "there is no break-glass admin"
	gus, bea := o.signIn("globex-sso", "gus").browser, o.Browser("")
	open := func(path string) *usher.Page { return gus.Open(o.URL("/admin/globex" + path)) }
	inviteTo(o.ana.API, "acme", email)
	o.mail.SignUpInvited(bea, email)
	o.AddAuthenticator(bea)
	user := appointTo(o.operator, "globex", email, "org-admin")
	member := "/members/" + user
	o.pageShows(o.sendForm(open(member), member, "break_glass", "on"), 422, "enrolled here")
	o.Admit("globex", user)
	o.pageShows(open("/policy"), 200, warning, "!"+email)
	o.pageShows(o.sendForm(open(member), member, "break_glass", "on"), 200, "saved")
	o.pageShows(open("/policy"), 200, "!"+warning, email)
	o.pageShows(o.sendForm(open(member+"/access"), "/roles/remove"), 200, "saved")
	o.pageShows(open("/policy"), 200, warning)
}

func (o *office) consoleGeneral() {
	opened := o.pageShows(o.anaOpens("/general"), 200, "configuration file", "!Entitlements")
	o.fieldRefused(o.sendForm(opened, "/general", "contact_phone", "call us"), "contact_phone", "call us", "E.164")
	saved := o.pageShows(o.sendForm(opened, "/general", "country", "de", "description", "</textarea>"+markupName), 200, "saved", markupName)
	o.pageShows(o.sendForm(opened, "/general", "country", "FR"), 422, "Someone else changed this")
	o.pageShows(o.sendForm(saved, "/general", "parent", "globex"), 422, "takes an operator")
	o.expect(o.ana, "GET "+acmePath, 200, `"country":"DE"`, "!globex")
	o.pageShows(o.sendForm(o.pageShows(o.anaOpens("/policy"), 200, "!Save policy"), "/policy", "mfa_required", "on"), 422, "configuration file")
}

func (o *office) consoleBranding() {
	opened := o.anaOpens("/branding")
	o.fieldRefused(o.sendForm(opened, "/branding", "colour", "green"), "colour", "green", "six hexadecimal")
	tried := o.pageShows(o.sendForm(opened, "/branding", "colour", "0B6E4F", "action", "preview"), 200, "not saved yet")
	o.same("the preview has the colour", strings.Contains(tried.Body, "colour.css?colour=%230b6e4f"), true)
	o.expect(o.ana, "GET "+acmePath, 200, "!colour")
	page := o.pageShows(o.sendForm(tried, "/branding", "action", "save"), 200, "!not saved yet")
	o.pageShows(o.sendForm(opened, "/branding", "colour", "#000000"), 422, "Someone else changed this")

	refused := o.sendFile(page, "/logo", "image", []byte("<svg onload=alert(1)>"))
	o.fieldRefused(refused, "image", "", "can carry script")
	page = o.pageShows(o.sendForm(refused, "/branding", "action", "save"), 200, "saved")
	upload := func(from *usher.Page, width int) *usher.Page {
		var logo bytes.Buffer
		o.same("encoding", png.Encode(&logo, image.NewGray(image.Rect(0, 0, width, 1))), nil)
		return o.sendFile(from, "/logo", "image", logo.Bytes())
	}
	first := o.pageShows(upload(page, 3), 200, "Remove logo")
	o.expect(o.ana, "GET "+acmePath, 200, `"colour":"#0b6e4f"`, "logo_url")
	second := o.pageShows(upload(first, 4), 200, "saved")
	logo := o.ana.Must(http.MethodGet, acmePath, "").Field("logo_url")
	o.pageShows(upload(first, 5), 422, "Someone else changed this")
	o.pageShows(o.sendForm(first, "/logo/remove"), 422, "Someone else changed this")
	o.same("the logo after stale forms", o.ana.Must(http.MethodGet, acmePath, "").Field("logo_url"), logo)
	o.pageShows(o.sendForm(second, "/logo/remove"), 200, "!Remove logo")
}

func (o *office) consoleDirectory() {
	opened := o.pageShows(o.anaOpens("/directory"), 200, o.URL("/scim/v2/acme"), "Okta", "sent none")
	o.fieldRefused(o.sendForm(opened, "/tokens", "name", " "), "name", " ", "")
	token := regexp.MustCompile(`scim_\S+`).FindString(o.pageShows(o.sendForm(opened, "/tokens", "name", markupName), 200, "never used").Text())
	list := func() int {
		return o.Request("/scim/v2/acme/Users?filter=nonsense", nil, http.Header{"Authorization": {"Bearer " + token}}).Status
	}
	o.same("a bad request with the token", list(), http.StatusBadRequest)
	o.pageShows(o.anaOpens("/directory/requests?problems=on"), 200, "400 invalidFilter", markupName)
	page := o.pageShows(o.sendForm(o.anaOpens("/directory"), "/tokens", "name", "Second"), 200, "!"+token, "last used", "!Make token")
	o.pageShows(o.sendForm(page, "/directory", "provisioned_only", "on"), 422, "lock you out")
	o.pageShows(o.sendForm(page, "/revoke"), 200, "Second")
	o.same("a request with the revoked token", list(), http.StatusUnauthorized)

	o.Directory(o.ana.API, "acme").Must(http.MethodPost, "/Users", `{"userName": "ana@acme.example", "active": true}`)
	saved := o.pageShows(o.sendForm(page, "/directory", "provisioned_only", "on"), 200, "saved")
	o.expect(o.ana, "GET "+acmePath+"/scim", 200, `"provisioned_only":true`)
	o.pageShows(o.sendForm(page, "/directory"), 422, "Someone else changed this")
	o.pageShows(o.sendForm(saved, "/directory", "provisioned_only", ""), 200, "saved")
}

func (o *office) consoleCompanies() {
	o.pageShows(o.anaOpens("/companies"), 403)
	o.expect(o.operator, "PUT "+acmePath+"/members/"+o.ana.Claims.Subject+"/roles/group-admin", 200)
	list := o.pageShows(o.anaOpens("/companies"), 200, "No child companies yet")
	o.fieldRefused(o.sendForm(list, "/companies", "slug", "globex"), "slug", "globex", "not available")
	o.pageShows(o.sendForm(list, "/companies", "slug", "acme-east", "name", markupName), 200, markupName+" acme-east")

	opened := o.ana.browser.Open(o.URL("/admin/acme-east/policy"))
	o.pageShows(o.sendForm(opened, "/policy", "sso_required", "on"), 422, "lock everyone out")
	o.pageShows(o.sendForm(opened, "/policy", "accept_provider_mfa", "on", "join_on_sign_in", ""), 200, "saved", "!no break-glass admin")
	o.pageShows(o.sendForm(opened, "/policy", "mfa_required", "on"), 422, "Someone else changed this")
	o.expect(o.operator, "GET /tenants/acme-east", 200, `"accept_provider_mfa":true`, `"join_on_sign_in":false`, `"mfa_required":false`)
}

func (o *office) consoleForOperators() {
	operator := o.OperatorsBrowser("olga@usher.example")
	open := func(path string) *usher.Page { return operator.Open(o.URL("/admin" + path)) }
	o.expect(o.operator, `POST /tenants {"slug": "initech"}`, http.StatusCreated)
	o.expect(o.operator, `PUT /permission-groups/Reports {}`, 200)

	general := open("/initech/general")
	o.fieldRefused(o.sendForm(general, "/general", "parent", "nobody"), "parent", "nobody", "no tenant")
	general = o.pageShows(o.sendForm(general, "/general", "parent", "globex", "entitlements", "Reports"), 200, "saved")
	general = o.pageShows(o.sendForm(general, "/status"), 200, "Suspended")
	o.expect(o.operator, "GET /tenants/initech", 200, `"parent":"globex"`, `"entitlements":["Reports"]`, `"status":"suspended"`)
	o.operator.Must(http.MethodPatch, "/tenants/initech", `{"status": "deleted"}`)
	general = o.pageShows(o.sendForm(general, "/status", "status", "active"), 422, staleEdit, "Deleted")
	o.pageShows(o.sendForm(general, "/status", "status", "active"), 200, "Active")

	members := o.pageShows(open("/initech/members"), 200, "No members yet")
	o.fieldRefused(o.sendForm(members, "/members", "email", "ivy"), "email", "ivy", "")
	o.pageShows(o.sendForm(members, "/members", "email", "ivy@initech.example", "roles", "org-admin"), 200, "ivy@initech.example", "Roles org-admin")

	o.pageShows(o.sendForm(open("/operators/global/roles"), "/roles", "name", "auditor"), 200, "Save role")
	o.expect(o.ana, "GET "+acmePath+"/roles/auditor", 200, `"shared":true`)
	o.pageShows(open("/operators/global/held"), 200, "Nobody is waiting")
}
