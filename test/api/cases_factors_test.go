package api_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestSecondFactorsStayWithTheirTenants(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "a trusted provider's passkey", (*rivals).trustedProvidersPasskey)
	rivalsCase(t, "a passkey behind a request", (*rivals).requestedWithPasskey)
	rivalsCase(t, "a recovery code for a withdrawn passkey", (*rivals).withdrawnPasskey)
	rivalsCase(t, "wrong codes through another tenant's provider", (*rivals).guessesElsewhere)
	rivalsCase(t, "a break-glass admin's sign-in link", (*rivals).linkForBreakGlass)
}

func (r *rivals) trustedProvidersPasskey() {
	id := r.appointPat()
	r.operator.Must(http.MethodPatch, rivalsGlobex, `{"trusted_tenants": ["acme"], "mfa_required": true}`)
	key := r.AddPasskey(r.acmeAsserts("pat").browser)
	page := r.via("acme-sso", "pat", "globex")
	r.same("the page takes a passkey", strings.Contains(page.Body, "data-get"), false)
	r.Enrol(page)
	r.same("Globex's methods", r.methodsIn("globex", id), "[authenticator account]")
	r.notEnrolled(r.viaPasskey(key, "globex"))
}

func (r *rivals) requestedWithPasskey() {
	id := r.appointPat()
	r.operator.Must(http.MethodPatch, rivalsGlobex, `{"mfa_required": true}`)
	browser := r.acmeAsserts("pat").browser
	key := r.AddPasskey(browser)
	r.notEnrolled(r.ask(browser, "globex", "connection", "acme-sso")).Fill("action", "ask-admins")
	request := r.column(r.operator.Must(http.MethodGet, rivalsGlobex+"/access-requests", ""), "id")[0]
	r.operator.Must(http.MethodPost, rivalsGlobex+"/access-requests/"+request+"/approve", "")
	r.same("Globex's methods", r.methodsIn("globex", id), "[sso]")
	r.notEnrolled(r.viaPasskey(key, "globex"))

	// She still lacks the factor that Globex requires, so she is sent a link.
	key.Use(r.Browser("pat").Open(r.mail.Link(patAtAcme, members.PathSignInLink)).Fill().Fill("connection", "acme-sso"))
	r.getsIn(key.Use(r.via("acme-sso", "pat", "globex")), "globex")
}

func (r *rivals) withdrawnPasskey() {
	const email = "oli@home.example"
	key := r.AddPasskey(r.joinWithPassword("globex", email, false))
	id := r.getsIn(r.viaPasskey(key, "globex"), "globex").Claims.Subject
	r.operator.Must(http.MethodPatch, rivalsGlobex, `{"mfa_required": true}`)
	path := rivalsGlobex + "/members/" + id + "/sign-in-methods"
	methods := listedAs[members.SignInMethod](r.t, r.operator, path)
	r.operator.Must(http.MethodDelete, path+"/"+string(methods[slices.IndexFunc(methods, func(m members.SignInMethod) bool { return m.Kind == "passkey" })].ID), "")

	app, _ := r.Enrol(r.viaPassword(email, "globex").GiveCode(key.RecoveryCodes[0]))
	r.getsIn(r.viaPassword(email, "globex").GiveCode(app.Code()), "globex")
	r.notEnrolled(r.viaPasskey(key, "globex"))
}

func (r *rivals) guessesElsewhere() {
	app := r.AddAuthenticator(r.acmeAsserts("pat").browser)
	r.openLink(r.Browser(""), "globex", r.appointPat(), patAtAcme).Fill("action", "set-password", "password", usher.Password).GiveCode(app.Code())
	r.operator.Must(http.MethodPatch, acmePath, `{"mfa_required": true}`)
	page := r.via("acme-sso", "pat", "acme")
	for range 6 {
		page = page.GiveCode("000000")
	}
	r.shows(page, "too many tries")
	r.getsIn(r.viaPassword(patAtAcme, "globex").GiveCode(app.Code()), "globex")
}

func (r *rivals) linkForBreakGlass() {
	const email = "oli@home.example"
	app := r.AddAuthenticator(r.joinWithPassword("globex", email, false))
	id := r.getsIn(r.viaPassword(email, "globex").GiveCode(app.Code()), "globex").Claims.Subject
	r.operator.Must(http.MethodPatch, rivalsGlobex+"/members/"+id, `{"break_glass": true}`)
	r.operator.Must(http.MethodPatch, rivalsGlobex, `{"sso_required": true}`)
	r.Advance(time.Minute)

	page := r.openLink(r.Browser(""), "globex", id, email).Fill("action", "set-password", "password", anotherPassword)
	r.shows(page, saysFactor)
	page.GiveCode(app.Code())
	page = r.ask(r.Browser(""), "globex", "connection", "usher:password").SignInWith(email, anotherPassword)
	r.getsIn(page.GiveCode(app.Code()), "globex", "org-admin")
}
