package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestSigningOutEndsEveryAccountOfTheBrowser(t *testing.T) {
	t.Parallel()
	r := newRivals(t)
	first, elsewhere := r.acmeAsserts("ben"), r.acmeAsserts("ben")
	enrol(r.globex, "gil@globex.example", true)
	browser := first.browser
	browser.Person = "gil"
	page := r.ask(browser, "", "prompt", "select_account").Fill("action", "restart")
	second := r.getsIn(page.Fill("email", "gil@globex.example"), "globex")
	both := []usher.Tokens{r.refreshes(first.Tokens), r.refreshes(second)}

	page = browser.Open(r.URL("/oauth/logout"))
	r.shows(page, "every application")
	page.Fill()
	for _, tokens := range both {
		r.same("a refresh for "+tokens.Claims.Email, r.app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
		r.expect(r.API(tokens.Access), "GET /me", http.StatusUnauthorized)
		r.same("the browser opens "+tokens.Claims.Tenant, r.opensTenant(browser, tokens.Claims.Tenant), false)
	}
	r.refreshes(elsewhere.Tokens)
}

func TestRequiringSSOAsksTheGate(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "a personal account at a bound connection", (*rivals).personalAccountGuard)
	rivalsCase(t, "a break-glass mark without its second factor", (*rivals).staleMarkGuard)
}

const rivalsRequireSSO = `PATCH /tenants/acme {"sso_required": true}`

func (r *rivals) personalAccountGuard() {
	r.bindTo(r.operator, "acme", "google", "acme.example")
	enrol(r.google, "pia@gmail.com", true)
	_, link := r.inviteAdmin(r.ana.API, "acme", "pia@gmail.com", false)
	r.acceptAt(link, "google", "pia")
	r.expect(r.signIn("google", "pia"), rivalsRequireSSO, http.StatusConflict, "lock you out")
	r.getsIn(r.via("google", "pia", "acme"), "acme", "org-admin")

	appointTo(r.operator, "acme", "wes@acme.example", "org-admin")
	r.inWorkspace("wes", "wes@acme.example")
	r.expect(r.signIn("google", "wes"), rivalsRequireSSO, http.StatusOK)
	r.getsIn(r.via("google", "wes", "acme"), "acme", "org-admin")
	r.Refused(r.via("google", "pia", "acme"), admission.CauseSSORequired)
}

func (r *rivals) staleMarkGuard() {
	named := func(email string) (admin *usher.API, member string, app *usher.Authenticator) {
		browser := r.joinWithPassword("acme", email, false)
		app = r.AddAuthenticator(browser)
		tokens := r.getsIn(r.ask(browser, "acme"), "acme", "org-admin")
		member = acmePath + "/members/" + tokens.Claims.Subject
		r.ana.Must(http.MethodPatch, member, `{"break_glass": true}`)
		return r.API(tokens.Access), member, app
	}
	_, member, _ := named("stale@home.example")
	sound, _, app := named("sound@home.example")
	for _, method := range listedAs[members.SignInMethod](r.t, r.ana.API, member+"/sign-in-methods") {
		if method.Kind == store.MethodAuthenticator {
			r.ana.Must(http.MethodDelete, member+"/sign-in-methods/"+string(method.ID), "")
		}
	}
	stale := r.API(r.getsIn(r.viaPassword("stale@home.example", "acme"), "acme", "org-admin").Access)
	r.expect(r.ana, "GET "+member, http.StatusOK, `"break_glass":true`)
	r.expect(stale, rivalsRequireSSO, http.StatusConflict, "lock you out")
	r.expect(stale, "GET "+acmePath, http.StatusOK, `"sso_required":false`)

	r.expect(sound, rivalsRequireSSO, http.StatusOK)
	r.getsIn(r.viaPassword("sound@home.example", "acme").GiveCode(app.Code()), "acme", "org-admin")
	r.Refused(r.viaPassword("stale@home.example", "acme"), admission.CauseSSORequired)
}
