package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const entraTenant = `
  - slug: initech
    name: Initech
    domains: [initech.example]
    connections:
      - slug: initech-entra
        type: entra
        authority: ${ENTRA}
        directory_id: ` + fakeidp.DefaultDirectory + `
        client_id: usher
        client_secret: provider-secret
        offline_access: true
        role_mappings: [{claim: roles, equals: Manager, role: org-manager}]
applications:`

type codeScenes struct {
	*world
	entra    *fakeidp.Provider
	operator *usher.API
}

func TestProvingAnAddressByMailedCode(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := codeScenes{world: w, entra: w.Provider("ENTRA", fakeidp.NewEntra, "")}
	w.Start(strings.Replace(base, "\napplications:", entraTenant, 1))
	s.operator = w.AsOperator()
	w.scene(t, "a code serves one subject, in one browser, once", s.newUser)
	w.scene(t, "too many tries, and expiry", s.limits)
	w.scene(t, "a user's address takes a sign-in as that user", s.existingUser)
	w.scene(t, "a session links only for the tenants that let it enrol", s.narrowSession)
	w.scene(t, "what another tenant's session links does not open operators", s.operators)
	w.scene(t, "a user of another tenant links as an invited outsider", s.invitedUser)
	w.scene(t, "Entra's guest", s.guest)
}

// enterCode enters the code that was mailed to an address last.
func (s codeScenes) enterCode(page *usher.Page, email string) *usher.Page {
	for {
		if code := s.mailedCode(email); code != "" {
			return page.Submit("code", code)
		}
	}
}

func (s codeScenes) newUser(t *testing.T) {
	const email = "nico@acme.example"
	enrol(s.social, email, false)
	s.social.Add(fakeidp.Person{Subject: "mallory", Email: email, EmailVerified: false})
	browser, page := s.arriveAt("social", "nico")
	code := s.mailedCode(email)
	stranger, strangersPage := s.arriveAt("social", "mallory")
	mustBe(t, "users before the proof", len(listedAs[struct{}](t, s.operator, "/users?q=nico")), 0)

	pageSays(t, strangersPage.Submit("code", code), "not the code")
	form := page.Forms()[0]
	pageSays(t, stranger.Go(form.Action, usher.Changed(form.Fields, "code", code), s.Issuer), "has expired")
	claims := s.app.Redeem(page.Submit("code", "0").Submit("code", code[:4]+" "+code[4:])).Claims
	mustBe(t, "tenant and address", claims.Tenant+" "+claims.Email, "acme "+email)
	pageSays(t, page.Submit("code", code), "has expired")
	mustBe(t, "the log has the code", strings.Contains(s.Logged(), `"`+code+`"`), false)

	mustBe(t, "the user next time", s.signIn("social", "nico").Claims.Subject, claims.Subject)
	s.Refused(s.enterCode(strangersPage, email), mapping.CauseNotVouched)

	// They linked a shared identity themselves, so it speaks for the whole user.
	inviteTo(s.operator, "initech", email)
	mustBe(t, "the session opens Initech", s.opensTenant(browser, "initech"), false)
	pageSays(t, s.Browser("nico").Open(s.mailedLink(email)).Submit("", "").Submit("action", "restart").Submit("connection", "social"), "You have joined Initech")
	mustBe(t, "the session opens Initech", s.opensTenant(browser, "initech"), true)
}

func (s codeScenes) limits(t *testing.T) {
	const email = "tim@acme.example"
	enrol(s.acme, email, false)
	page, late := s.stopOf("acme-sso", "tim"), s.Browser("tim")
	code := s.mailedCode(email)
	for range 5 {
		pageSays(t, page.Submit("code", "wrong"), "not the code")
	}
	s.Refused(page.Submit("code", code), signin.CauseWrongCode)

	page = late.Open(s.app.URL("connection", "acme-sso"))
	code = s.mailedCode(email)
	for range 3 {
		pageSays(t, s.stopOf("acme-sso", "tim"), "Check your mail")
	}
	answersWith(t, s.stopOf("acme-sso", "tim").Response, http.StatusTooManyRequests)
	s.Advance(30 * time.Minute)
	pageSays(t, page.Submit("code", code), "has expired")
	mustBe(t, "users", len(listedAs[struct{}](t, s.operator, "/users?q=tim")), 0)
}

func (s codeScenes) existingUser(t *testing.T) {
	const email = "ben@acme.example"
	ben := s.signIn("acme-sso", "ben").Claims.Subject
	enrol(s.social, email, false)
	enrol(s.social, "bea@acme.example", false)
	browser, page := s.arriveAt("social", "ben")
	mustBe(t, "the page for a user's address", page.Text(), strings.ReplaceAll(s.stopOf("social", "bea").Text(), "bea@", "ben@"))

	page = s.enterCode(page, email)
	pageSays(t, page, "Sign in to link your accounts")
	mustBe(t, "the code alone opens Acme", s.opensTenant(browser, "acme"), false)
	browser.Person = "ana"
	s.Refused(page.Submit("connection", "acme-sso"), mapping.CauseOwnSignInNeeded)
	browser.Person = "ben"
	claims := s.app.Redeem(page.Submit("connection", "acme-sso")).Claims
	mustBe(t, "user and connection", claims.Subject+" "+claims.Connection, ben+" social")
	mustBe(t, "the user next time", s.signIn("social", "ben").Claims.Subject, ben)
}

func (s codeScenes) narrowSession(t *testing.T) {
	const email = "pat@partner.example"
	enrol(s.acme, email, true)
	enrol(s.social, email, false)
	inviteTo(s.operator, "globex", email)
	s.mailedLink(email)
	s.Refused(s.stopOf("acme-sso", "pat"), mapping.CauseNotVouched)
	inviteTo(s.operator, "acme", email)
	browser, page := s.arriveAt("acme-sso", "pat")
	pat := s.app.Redeem(s.enterCode(page, email)).Claims.Subject

	answersWith(t, s.operator.Do(http.MethodGet, "/tenants/globex/members/"+pat, ""), 404)
	appointTo(s.operator, "globex", email, "org-user")
	mustBe(t, "Acme's provider opens Globex", s.opensTenant(browser, "globex"), false)
	s.Admit("globex", pat)
	mustBe(t, "it does once it is enrolled", s.opensTenant(browser, "globex"), true)

	s.app.Redeem(s.enterCode(browser.Open(s.app.URL("connection", "social")), email))
	linked := s.signIn("social", "pat")
	mustBe(t, "user and tenant", linked.Claims.Subject+" "+linked.Claims.Tenant, pat+" acme")
	mustBe(t, "what it has linked opens Globex", s.opensTenant(linked.browser, "globex"), false)
}

func (s codeScenes) operators(t *testing.T) {
	const email = "olga@acme.example"
	enrol(s.acme, email, true)
	enrol(s.social, email, false)
	olga := appointTo(s.operator, "operators", email, "operator")
	browser := s.signIn("acme-sso", "olga").browser
	page := s.enterCode(browser.Open(s.app.URL("connection", "social")), email)
	mustBe(t, "the user", s.app.Redeem(page).Claims.Subject, olga)
	mustBe(t, "that session opens operators", s.opensTenant(browser, "operators"), false)
	mustBe(t, "the linked identity opens operators", s.opensTenant(s.signIn("social", "olga").browser, "operators"), false)

	browser.Open(s.operatorLink(t, email)).Submit("", "")
	mustBe(t, "the operator's link does", s.opensTenant(browser, "operators"), true)
}

func (s codeScenes) invitedUser(t *testing.T) {
	const email = "kim@partner.example"
	enrol(s.social, email, true)
	enrol(s.acme, email, true)
	kim := appointTo(s.operator, "globex", email, "org-user")
	s.signIn("social", "kim")
	inviteTo(s.operator, "acme", email)
	page := s.enterCode(s.Browser("kim").Open(s.mailedLink(email)).Submit("", "").Submit("connection", "acme-sso"), email)
	pageSays(t, page.Submit("connection", "social"), "You have joined Acme")

	throughAcme := s.signIn("acme-sso", "kim")
	mustBe(t, "the user", throughAcme.Claims.Subject, kim)
	mustBe(t, "Acme's provider opens Globex", s.opensTenant(throughAcme.browser, "globex"), false)
}

func (s codeScenes) guest(t *testing.T) {
	const email, upn = "gwen@partner.example", "gwen_partner.example#EXT#@initech.onmicrosoft.com"
	s.entra.Add(fakeidp.Person{Subject: "gwen", Email: email, EmailVerified: true, Guest: true, Claims: map[string]any{"upn": upn, "preferred_username": upn}})
	s.Refused(s.stopOf("initech-entra", "gwen"), mapping.CauseGuest)
	inviteTo(s.operator, "initech", email)
	first := s.app.Redeem(s.enterCode(s.stopOf("initech-entra", "gwen", "scope", "openid email offline_access"), email))
	second := s.signIn("initech-entra", "gwen")
	mustBe(t, "user and address the second time", second.Claims.Subject+" "+second.Claims.Email, first.Claims.Subject+" "+email)
	second.browser.StopAt = s.Env["ENTRA"]
	mustBe(t, "the provider is sent the #EXT# name", strings.Contains(second.browser.Open(s.app.URL("prompt", "login")).URL.RawQuery, "%23EXT"), false)

	s.entra.Change("gwen", func(p *fakeidp.Person) { p.Roles = []string{"Manager"} })
	s.Advance(15 * time.Minute)
	renewed := s.app.Tokens(s.app.Refresh(first.Refresh))
	mustBe(t, "the roles after a recheck", strings.Join(renewed.Claims.Roles, " "), "org-manager")
	s.entra.Disable("gwen")
	s.Advance(15 * time.Minute)
	mustBe(t, "the refresh once Entra refuses", s.app.Refresh(renewed.Refresh).Field("error"), "invalid_grant")
}
