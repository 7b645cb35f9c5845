package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestASessionChangesOnlyWhatItOpens(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "exporting and deleting the account", (*rivals).exportAndDelete)
	rivalsCase(t, "deleting the account of one who has not entered yet", (*rivals).deleteBeforeEntry)
	rivalsCase(t, "a directory that names a second address", (*rivals).provisionedSecondAddress)
	rivalsCase(t, "the session cap", (*rivals).cappedSessions)
	rivalsCase(t, "relinking at a shared connection", (*rivals).relinkedAtEntra)
	rivalsCase(t, "binding another company's directory", (*rivals).boundForeignDirectory)
}

func (r *rivals) exportAndDelete() {
	const claim = "cost-centre-7741"
	id := r.appointPat()
	r.gus.Must(http.MethodPatch, rivalsGlobex+"/members/"+id, `{"claims": {"budget": "`+claim+`"}}`)
	r.operator.Must(http.MethodPatch, rivalsGlobex, `{"sso_required": true, "guest_sso_required": true, "mfa_required": true, "accept_provider_mfa": true}`)
	r.globex.Add(fakeidp.Person{Subject: "pat", Email: patAtAcme, EmailVerified: true, Claims: map[string]any{"amr": []string{"mfa"}}})
	own := r.Browser("pat")
	tokens := r.getsIn(r.ask(own, "globex", "connection", "globex-sso").Fill("code", r.mailedCode(patAtAcme)), "globex", "org-admin")
	unchanged := r.watch("globex")

	asserted := r.acmeAsserts("pat")
	export := strings.ToLower(r.task(asserted.browser, "/export").Body)
	for text, want := range map[string]bool{id: true, `"acme"`: true, claim: false, "globex": false, tokens.Claims.TenantID: false} {
		r.same("the export has "+text, strings.Contains(export, text), want)
	}
	r.task(asserted.browser, "/delete", "confirm", patAtAcme)
	r.expect(r.ana, "GET "+acmePath+"/members/"+id, http.StatusOK, `"status":"inactive"`)

	unchanged()
	r.refreshes(tokens)
	r.getsIn(r.via("globex-sso", "pat", "globex"), "globex", "org-admin")
	r.same("her own export has the claim", strings.Contains(r.task(own, "/export").Body, claim), true)
}

func (r *rivals) deleteBeforeEntry() {
	id := r.appointPat()
	unchanged := r.watch("globex")
	asserted := r.acmeAsserts("pat")
	export := strings.ToLower(r.task(asserted.browser, "/export").Body)
	r.same("the export has Acme, and Globex", []bool{strings.Contains(export, `"acme"`), strings.Contains(export, "globex")}, "[true false]")
	r.task(asserted.browser, "/delete", "confirm", patAtAcme)
	r.expect(r.ana, "GET "+acmePath+"/members/"+id, http.StatusOK, `"status":"inactive"`)
	unchanged()
	r.gus.Must(http.MethodPatch, rivalsGlobex+"/members/"+id, `{"address": "pat@home.example"}`)
	r.openLink(r.Browser(""), "globex", id, "pat@home.example").Fill("action", "set-password", "password", usher.Password)
	r.getsIn(r.viaPassword(patAtAcme, "globex"), "globex", "org-admin")
}

// beaWithTwoAddresses is an admin of Globex who has added an address of Acme's to her account.
func (r *rivals) beaWithTwoAddresses() person {
	r.t.Helper()
	bea := r.adminAt(r.globex, "globex", "bea")
	r.addAddress(resident{browser: bea.browser}, "second@acme.example")
	return bea
}

func (r *rivals) provisionedSecondAddress() {
	bea := r.beaWithTwoAddresses()
	unchanged := r.watch("globex")
	directory := r.Directory(r.ana.API, "acme")
	record := "/Users/" + directory.Must(http.MethodPost, "/Users", `{"userName": "second@acme.example", "name": {"givenName": "Renamed"}}`).Field("id")
	asserted := r.acmeAsserts("second")
	r.same("the address in Acme's token", asserted.Claims.Email, "second@acme.example")
	r.staysShut(asserted, "globex")

	member := acmePath + "/members/" + asserted.Claims.Subject
	r.expect(r.ana, "GET "+member, http.StatusOK, "second@acme.example")
	seen := map[string]string{
		"the directory": directory.Must(http.MethodGet, "/Users", "").Body,
		"/me":           asserted.Must(http.MethodGet, "/me", "").Body,
		"userinfo":      r.Request("/oauth/userinfo", nil, http.Header{"Authorization": {"Bearer " + asserted.Access}}).Body,
		"the export":    r.task(asserted.browser, "/export").Body,
	}
	for _, path := range []string{"/members", "/audit-events?limit=100", "/sign-ins", "/scim-requests"} {
		seen[path] = r.ana.Must(http.MethodGet, acmePath+path, "").Body
	}
	for _, path := range []string{"", "/sign-in-methods", "/sessions", "/access"} {
		seen["member"+path] = r.ana.Must(http.MethodGet, member+path, "").Body
	}
	for _, path := range []string{"", "/security", "/sessions", "/applications", "/organisations"} {
		seen["/account"+path] = r.account(asserted.browser, path).Body
	}
	seen["the console"] = r.ana.browser.Open(r.URL("/admin/acme/members/" + asserted.Claims.Subject)).Body
	for where, body := range seen {
		if strings.Contains(strings.ToLower(body), "globex") {
			r.t.Errorf("%s tells Acme of Globex: %s", where, body)
		}
	}
	r.expect(r.ana, "GET "+acmePath+"/members?q=bea@globex", http.StatusOK, "!"+bea.Claims.Subject)

	directory.Must(http.MethodDelete, record, "")
	unchanged()
	r.same("her address at Globex", r.refreshes(bea.Tokens).Claims.Email, "bea@globex.example")
}

func (r *rivals) cappedSessions() {
	const sessionCap = 10
	bea := r.beaWithTwoAddresses()
	first := r.acmeAsserts("second")
	r.same("the user", first.Claims.Subject, bea.Claims.Subject)
	for range sessionCap {
		r.acmeAsserts("second")
	}
	r.same("Acme's oldest session", r.app.Refresh(first.Refresh).Field("error"), "invalid_grant")
	tokens := r.refreshes(bea.Tokens)
	r.same("her browser opens Globex", r.opensTenant(bea.browser, "globex"), true)

	for range sessionCap {
		r.signIn("globex-sso", "bea")
	}
	r.same("her own oldest session", r.app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
}

func (r *rivals) relinkedAtEntra() {
	id := r.appointPat()
	for _, subject := range []string{"pat", "other"} {
		r.entra.Add(fakeidp.Person{Subject: subject, Email: patAtAcme, EmailVerified: true})
	}
	r.getsIn(r.via("microsoft", "pat", "acme"), "acme")
	r.openLink(r.Browser("pat"), "globex", id, patAtAcme).Fill("connection", "microsoft")
	tokens := r.getsIn(r.via("microsoft", "pat", "globex"), "globex", "org-admin")
	unchanged := r.watch("globex")

	r.Refused(r.via("microsoft", "other", "acme"), mapping.CauseAddressReused)
	held := acmePath + "/held-identities"
	r.ana.Must(http.MethodPost, held+"/"+r.column(r.ana.Must(http.MethodGet, held, ""), "id")[0]+"/relink", "")
	relinked := r.signIn("microsoft", "other", "tenant", "acme")
	r.same("the relinked user", relinked.Claims.Subject, id)
	r.notEnrolled(r.via("microsoft", "pat", "acme"))

	r.staysShut(relinked, "globex")
	r.notEnrolled(r.via("microsoft", "other", "globex"))
	unchanged()
	r.refreshes(tokens)
	r.getsIn(r.via("microsoft", "pat", "globex"), "globex", "org-admin")
}

func (r *rivals) boundForeignDirectory() {
	const directory = "22222222-2222-4222-8222-222222222222"
	at := func(email string) string {
		r.entra.Add(fakeidp.Person{Subject: email, Email: email, EmailVerified: true, Directory: directory})
		return email
	}
	adminOf := func(tenant, email string) *usher.API {
		appointTo(r.operator, tenant, email, "org-admin")
		return r.signIn("microsoft", at(email), "tenant", tenant).API
	}
	binding := r.bindTo(adminOf("acme", "ada@acme.example"), "acme", "microsoft", directory)
	r.expect(r.ana, "GET "+binding, http.StatusOK, `"own_domains_only":true`)
	unchanged := r.watch("acme")

	r.getsIn(r.via("microsoft", at("sam@globex.example"), ""), "globex")
	r.Refused(r.via("microsoft", at("sue@globex.example"), "acme"), admission.CauseNotAMember)
	r.Refused(r.via("microsoft", at("tom@unclaimed.example"), ""), mapping.CauseNoTenant)

	own := r.bindTo(adminOf("globex", "gia@globex.example"), "globex", "microsoft", directory)
	r.gus.Must(http.MethodDelete, own, "")
	r.bindTo(r.operator, "globex", "microsoft", directory)
	r.gus.Must(http.MethodPatch, rivalsGlobex, `{"sso_required": true}`)
	r.getsIn(r.via("microsoft", at("sid@globex.example"), ""), "globex")
	unchanged()
	r.expect(r.ana, "GET "+acmePath+"/sign-ins", http.StatusOK, "ada@acme.example", "!@globex.example", "!tom@")
}
