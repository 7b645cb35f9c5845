package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestHonestPeopleGetIn(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "an outsider's password and later passkey open two tenants", (*rivals).outsiderInTwo)
	rivalsCase(t, "an employee's password, Google account and new provider", (*rivals).employeeIsOneUser)
	rivalsCase(t, "a consultant at the client's own provider", (*rivals).consultantAtClientsProvider)
	rivalsCase(t, "a consultant through their own provider, and its successor", (*rivals).consultantThroughOwnProvider)
	rivalsCase(t, "leaving one tenant of many", (*rivals).leavingOneOfMany)
	rivalsCase(t, "dropping a lost passkey in many tenants", (*rivals).droppingALostPasskey)
}

// acceptWithPassword invites a user to a further tenant, and has them accept in a new browser.
func (r *rivals) acceptWithPassword(tenant, email string) {
	r.t.Helper()
	_, link := r.inviteAdmin(r.operator, tenant, email, false)
	r.shows(r.Browser("").Open(link).Fill().SignInWith(email, usher.Password), "You have joined")
}

func (r *rivals) outsiderInTwo() {
	const email = "oli@home.example"
	r.joinWithPassword("acme", email, false)
	r.acceptWithPassword("globex", email)
	browser, page := r.byPassword(email, "acme")
	id := r.getsIn(page, "acme").Claims.Subject
	r.getsIn(r.viaPassword(email, "globex"), "globex")

	key := r.AddPasskey(browser)
	for _, tenant := range []string{"acme", "globex"} {
		r.same("the passkey's user", r.getsIn(r.viaPasskey(key, tenant), tenant).Claims.Subject, id)
		r.getsIn(key.Use(r.viaPassword(email, tenant)), tenant)
	}
}

func (r *rivals) employeeIsOneUser() {
	const email = "eve@hooli.example"
	r.found("hooli")
	r.verifyDomain("hooli", "hooli.example")
	r.joinWithPassword("hooli", email, false)
	id := r.getsIn(r.viaPassword(email, "hooli"), "hooli").Claims.Subject

	r.inWorkspace("eve", email)
	r.same("the Google account's user", r.getsIn(r.via("google", "eve", ""), "hooli").Claims.Subject, id)
	enrol(r.connect("hooli", "hooli-sso"), email, true)
	r.same("the provider's user", r.getsIn(r.ask(r.Browser("eve"), "").Fill("email", email), "hooli").Claims.Subject, id)
	r.getsIn(r.viaPassword(email, ""), "hooli")
	r.getsIn(r.via("google", "eve", ""), "hooli")
}

func (r *rivals) consultantAtClientsProvider() {
	id := r.acmeAsserts("pat").Claims.Subject
	r.gus.Must(http.MethodPatch, rivalsGlobex, `{"sso_required": true}`)
	enrol(r.globex, patAtAcme, true)
	r.inviteAdmin(r.gus.API, "globex", patAtAcme, false)

	// Globex's provider cannot vouch for an address of Acme's. So, once, she proves it and signs in as its user.
	page := r.via("globex-sso", "pat", "globex").Fill("code", r.mailedCode(patAtAcme))
	r.getsIn(page.Fill("connection", "acme-sso"), "globex", "org-admin")
	r.same("the user", r.getsIn(r.via("globex-sso", "pat", "globex"), "globex", "org-admin").Claims.Subject, id)
	r.Refused(r.via("acme-sso", "pat", "globex"), admission.CauseSSORequired)
}

func (r *rivals) consultantThroughOwnProvider() {
	enrol(r.acme, patAtAcme, true)
	_, link := r.inviteAdmin(r.gus.API, "globex", patAtAcme, false)
	r.shows(r.Browser("pat").Open(link).Fill(), "You have joined")
	id := r.getsIn(r.via("acme-sso", "pat", "globex"), "globex", "org-admin").Claims.Subject
	r.getsIn(r.ask(r.Browser("pat"), "globex", "login_hint", patAtAcme), "globex", "org-admin")
	atAcme := r.acmeAsserts("pat")
	r.getsIn(r.ask(atAcme.browser, "globex"), "globex", "org-admin")
	r.same("an exchange", r.exchangeFor("globex", atAcme.Access).Status, http.StatusOK)

	r.connect("acme", "acme-next").Add(fakeidp.Person{Subject: "next-pat", Email: patAtAcme, EmailVerified: true})
	r.operator.Must(http.MethodPatch, acmePath+"/connections/acme-sso", `{"status": "disabled"}`)
	tokens := r.getsIn(r.ask(r.Browser("next-pat"), "globex", "login_hint", patAtAcme), "globex", "org-admin")
	r.same("the user and the connection", tokens.Claims.Subject+" "+tokens.Claims.Connection, id+" acme-next")
}

// patInMany has Pat, of Acme, open some more tenants with a password.
func (r *rivals) patInMany() (id string, tenants []string) {
	r.t.Helper()
	id, tenants = r.appointPat(), []string{"globex", "hooli", "initech", "umbrella"}
	r.patEnters(id)
	for _, tenant := range tenants[1:] {
		r.found(tenant)
		browser, _ := r.byPassword(patAtAcme, "globex")
		_, link := r.inviteAdmin(r.operator, tenant, patAtAcme, false)
		r.shows(browser.Open(link).Fill(), "You have joined")
	}
	return id, tenants
}

func (r *rivals) leavingOneOfMany() {
	id, others := r.patInMany()
	pat := r.acmeAsserts("pat")
	paths := r.linked(pat.browser, "/organisations", "/leave")
	mustBe(r.t, "the tenants that she can leave", len(paths), 1)
	r.task(pat.browser, paths[0])
	r.expect(r.ana, "GET "+acmePath+"/members/"+id, http.StatusOK, `"status":"inactive"`)
	r.Refused(r.via("acme-sso", "pat", "acme"), admission.CauseMembershipInactive)
	for _, tenant := range others {
		r.getsIn(r.viaPassword(patAtAcme, tenant), tenant, "org-admin")
	}
}

func (r *rivals) droppingALostPasskey() {
	id, tenants := r.patInMany()
	browser, _ := r.byPassword(patAtAcme, "globex")
	lost := r.AddPasskey(browser)
	for _, tenant := range tenants {
		r.getsIn(r.viaPasskey(lost, tenant), tenant)
	}
	// Her password does not open Acme, which must not stand in her way.
	r.acmeAsserts("pat")

	browser, page := r.byPassword(patAtAcme, "globex")
	r.getsIn(page.GiveCode(lost.RecoveryCodes[0]), "globex")
	r.shows(r.task(browser, r.linked(browser, "/security", "/remove-passkey")[0]), changeSaved)
	for _, tenant := range tenants {
		r.same("her ways into "+tenant, r.methodsIn(tenant, id), "[password]")
		r.Refused(r.viaPasskey(lost, tenant), signin.CauseWrongPasskey)
		r.getsIn(r.viaPassword(patAtAcme, tenant), tenant)
	}
}
