package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestOperatorsChooseTheirWaysIn(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "a Workspace that is unbound", (*rivals).unboundWorkspace)
	rivalsCase(t, "a shared button that she has never used", (*rivals).unusedButton)
	rivalsCase(t, "an authenticator from before she was an operator", (*rivals).earlierAuthenticator)
}

func (r *rivals) unboundWorkspace() {
	const olga, otto = "olga@acme.example", "otto@acme.example"
	binding := r.bindTo(r.operator, "acme", "google", "acme.example")
	r.addPassword(r.OperatorsBrowser(olga))
	appointTo(r.operator, "operators", otto, "operator") // he has never signed in
	unchanged := r.watch("operators")

	r.ana.Must(http.MethodDelete, binding, "")
	for _, email := range []string{olga, otto} {
		r.inWorkspace(email, email)
		r.shows(r.notEnrolled(r.via("google", email, "operators")), "!Send code")
		r.staysShut(r.signIn("google", email, "tenant", "acme"), "operators")
	}
	unchanged()
	r.getsIn(r.viaPassword(olga, "operators"), "operators", "operator")
}

func (r *rivals) unusedButton() {
	const olga = "olga@home.example"
	browser := r.OperatorsBrowser(olga)
	r.addPassword(browser)
	key := r.AddPasskey(browser)
	unchanged := r.watch("operators")

	enrol(r.social, olga, true)
	other := r.Browser("olga")
	r.shows(r.notEnrolled(r.ask(other, "operators", "connection", "social")), "!Send code")
	r.same("its session opens operators", r.opensTenant(other, "operators"), false)
	r.notEnrolled(r.via("social", "olga", ""))
	unchanged()
	r.getsIn(r.viaPasskey(key, "operators"), "operators", "operator")
	r.getsIn(key.Use(r.viaPassword(olga, "operators")), "operators", "operator")
}

func (r *rivals) earlierAuthenticator() {
	const olga = "olga@acme.example"
	asserted := r.acmeAsserts("olga")
	planted := r.AddAuthenticator(asserted.browser)
	r.operator.Must(http.MethodPatch, "/tenants/operators", `{"mfa_required": true}`)
	browser := r.OperatorsBrowser(olga)
	r.addPassword(browser)
	r.same("her ways into operators", r.methodsIn("operators", asserted.Claims.Subject), "[password]")
	r.notEnrolled(r.via("acme-sso", "olga", "operators"))

	own := r.AddAuthenticator(browser)
	page := r.viaPassword(olga, "operators")
	for _, code := range []string{planted.Code(), planted.RecoveryCodes[0]} {
		page = page.GiveCode(code)
		r.shows(page, saysFactor)
	}
	r.same("amr", r.getsIn(page.GiveCode(own.Code()), "operators", "operator").Claims.Methods, "[mfa otp pwd]")
}

func TestATenantChoosesItsWaysIn(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "another tenant's provider asserts a member", (*rivals).assertedMember)
	rivalsCase(t, "what that session adds, once its tenant is suspended", func(r *rivals) {
		r.plantedMethods(`PATCH /tenants/acme {"status": "suspended"}`)
	})
	rivalsCase(t, "what that session adds, once its connection is off", func(r *rivals) {
		r.plantedMethods(`PATCH /tenants/acme/connections/acme-sso {"status": "disabled"}`)
	})
	rivalsCase(t, "a required second factor", (*rivals).plantedFactor)
	rivalsCase(t, "a required second factor, where the other provider is enrolled", (*rivals).plantedFactorOfAConsultant)
	rivalsCase(t, "a guest where SSO is required", (*rivals).assertedGuest)
	rivalsCase(t, "an invitation without its link", (*rivals).assertedInvitee)
	rivalsCase(t, "a provider that a set-up link turned on", (*rivals).linkHoldersProvider)
	rivalsCase(t, "a Google account that moves to another tenant's domain", (*rivals).movedGoogleAccount)
	rivalsCase(t, "a password from the domain's former owner", (*rivals).formerOwnersPassword)
	rivalsCase(t, "a directory that names an address which a member has added", (*rivals).provisionedAddedAddress)
}

func (r *rivals) assertedMember() {
	id := r.appointPat()
	tries := func() {
		unchanged := r.watch("globex")
		asserted := r.acmeAsserts("pat")
		r.same("the user", asserted.Claims.Subject, id)
		r.staysShut(asserted, "globex")
		r.expect(asserted, "GET "+rivalsGlobex+"/members", http.StatusNotFound)
		r.notEnrolled(r.via("acme-sso", "pat", "globex"))
		r.getsIn(r.via("acme-sso", "pat", ""), "acme")
		unchanged()
	}
	tries()
	r.patEnters(id)
	tries()
	r.shows(r.via("acme-sso", "pat", "globex"), "!Send code")
}

func (r *rivals) plantedMethods(shutAcme string) {
	id := r.appointPat()
	unchanged := r.watch("globex")
	asserted := r.acmeAsserts("pat")
	r.addPassword(asserted.browser)
	r.linkSocial(resident{name: "pat", browser: asserted.browser})
	key := r.AddPasskey(asserted.browser)
	each := func(tenant string) []*usher.Page {
		return []*usher.Page{key.Use(r.viaPassword(patAtAcme, tenant)), r.viaPasskey(key, tenant), r.via("social", "pat", tenant)}
	}
	for _, page := range each("acme") {
		r.getsIn(page, "acme")
	}

	r.expect(r.operator, shutAcme, http.StatusOK)
	for _, page := range each("globex") {
		r.notEnrolled(page)
	}
	unchanged()

	// The real Pat lacks the planted passkey, so she needs an admin's word as well as her link.
	r.inWorkspace("real", patAtAcme)
	r.openLink(r.Browser("real"), "globex", id, patAtAcme).Fill("connection", "google").Fill("action", "ask-admins")
	requests := r.column(r.gus.Must(http.MethodGet, rivalsGlobex+"/access-requests", ""), "id")
	mustBe(r.t, "the requests", len(requests), 1)
	r.gus.Must(http.MethodPost, rivalsGlobex+"/access-requests/"+requests[0]+"/approve", "")
	r.getsIn(r.via("google", "real", "globex"), "globex", "org-admin")
	for _, page := range each("globex") {
		r.notEnrolled(page)
	}
}

func (r *rivals) plantedFactor() {
	r.patEnters(r.appointPat())
	r.operator.Must(http.MethodPatch, rivalsGlobex, `{"mfa_required": true}`)
	unchanged := r.watch("globex")

	asserted := r.acmeAsserts("pat")
	r.notEnrolled(r.via("acme-sso", "pat", "globex"))
	planted := r.AddAuthenticator(asserted.browser)
	r.staysShut(asserted, "globex")
	r.notEnrolled(r.ask(asserted.browser, "globex", "connection", "acme-sso", "prompt", "login"))
	unchanged()

	own, page := r.Enrol(r.viaPassword(patAtAcme, "globex").Fill("action", "new-factor"))
	r.getsIn(page.Fill("action", "next"), "globex", "org-admin")
	page = r.viaPassword(patAtAcme, "globex").GiveCode(planted.Code())
	r.shows(page, saysFactor)
	r.getsIn(page.GiveCode(own.Code()), "globex", "org-admin")
}

func (r *rivals) plantedFactorOfAConsultant() {
	id := r.acmeAsserts("pat").Claims.Subject
	_, link := r.inviteAdmin(r.gus.API, "globex", patAtAcme, false)
	r.acceptAt(link, "acme-sso", "pat")
	r.getsIn(r.via("acme-sso", "pat", "globex"), "globex", "org-admin")
	r.operator.Must(http.MethodPatch, rivalsGlobex, `{"mfa_required": true}`)
	unchanged := r.watch("globex")

	r.Refused(r.via("acme-sso", "pat", "globex"), admission.CauseSecondFactorRequired)
	asserted := r.acmeAsserts("pat")
	app := r.AddAuthenticator(asserted.browser)
	r.staysShut(asserted, "globex")
	r.Refused(r.ask(asserted.browser, "globex"), admission.CauseSecondFactorRequired)
	unchanged()

	r.openLink(r.Browser("pat"), "globex", id, patAtAcme).Fill("connection", "acme-sso").GiveCode(app.Code())
	r.getsIn(r.via("acme-sso", "pat", "globex").GiveCode(app.Code()), "globex", "org-admin")
}

func (r *rivals) assertedGuest() {
	id := r.appointPat()
	r.gus.Must(http.MethodPatch, rivalsGlobex+"/members/"+id, `{"guest": true}`)
	r.gus.Must(http.MethodPatch, rivalsGlobex, `{"sso_required": true}`)
	unchanged := r.watch("globex")
	r.staysShut(r.acmeAsserts("pat"), "globex")
	r.notEnrolled(r.via("acme-sso", "pat", "globex"))
	unchanged()
	r.patEnters(id)
	r.notEnrolled(r.via("acme-sso", "pat", "globex"))
}

func (r *rivals) assertedInvitee() {
	invitation, link := r.inviteAdmin(r.gus.API, "globex", patAtAcme, false)
	unchanged := r.watch("globex")
	enrol(r.acme, patAtAcme, true)
	r.Refused(r.via("acme-sso", "pat", "globex"), admission.CauseNotAMember)
	r.staysShut(r.acmeAsserts("pat"), "globex")
	r.Refused(r.via("acme-sso", "pat", "globex"), admission.CauseNotAMember)
	// Acme can make accounts in its own Workspace too.
	r.inWorkspace("pat", patAtAcme)
	r.Refused(r.via("google", "pat", "globex"), admission.CauseNotAMember)
	unchanged()

	r.acceptAt(link, "acme-sso", "pat")
	r.expect(r.gus, "GET "+invitation, http.StatusOK, `"status":"accepted"`)
	r.getsIn(r.via("acme-sso", "pat", "globex"), "globex", "org-admin")
}

func (r *rivals) linkHoldersProvider() {
	id := r.appointPat()
	unchanged := r.watch("globex")
	w := workshop{provisioning: provisioning{office: r.office}, next: r.Provider("NEXT", fakeidp.New, ""), dns: r.dns}
	enrol(w.next, "kim@acme.example", true)
	h := w.followLink(r.ana, acmePath, `{"may_activate": true}`)
	r.shows(r.sendForm(h.Open(stepURL(w.testedBy(h, "kim"), "turn-on")), "/turn-on"), "Single sign-on is on")

	enrol(w.next, patAtAcme, true)
	asserted := r.signIn("acme-oidc", "pat", "tenant", "acme")
	r.same("the user", asserted.Claims.Subject, id)
	r.staysShut(asserted, "globex")
	r.notEnrolled(r.via("acme-oidc", "pat", "globex"))
	unchanged()
	r.patEnters(id)
	r.notEnrolled(r.via("acme-oidc", "pat", "globex"))
}

func (r *rivals) movedGoogleAccount() {
	id := appointTo(r.operator, "globex", "gil@globex.example", "org-admin")
	r.inWorkspace("1001", "gil@globex.example")
	r.getsIn(r.via("google", "1001", "globex"), "globex", "org-admin")
	unchanged := r.watch("globex")

	r.inWorkspace("1001", "gil@acme.example")
	r.same("the moved account's address", r.getsIn(r.via("google", "1001", "globex"), "globex").Claims.Email, "gil@globex.example")
	asserted := r.acmeAsserts("gil")
	r.same("Acme's Gil is Globex's", asserted.Claims.Subject == id, false)
	r.staysShut(asserted, "globex")
	r.Refused(r.via("acme-sso", "gil", "globex"), admission.CauseNotAMember)
	unchanged()

	enrol(r.globex, "gil@globex.example", true)
	r.same("Globex's Gil", r.getsIn(r.via("globex-sso", "gil", "globex"), "globex", "org-admin").Claims.Subject, id)
}

func (r *rivals) formerOwnersPassword() {
	const lee = "lee@labs.example"
	r.verifyDomain("acme", "labs.example")
	enrol(r.acme, lee, true)
	former := r.signIn("acme-sso", "lee")
	r.addPassword(former.browser)
	r.ana.Must(http.MethodDelete, acmePath+"/domains/labs.example", "")
	r.verifyDomain("globex", "labs.example")
	r.inviteAdmin(r.gus.API, "globex", lee, false)
	unchanged := r.watch("globex")

	r.getsIn(r.viaPassword(lee, "acme"), "acme")
	r.Refused(r.viaPassword(lee, "globex"), admission.CauseNotAMember)
	r.Refused(r.via("acme-sso", "lee", "globex"), admission.CauseNotAMember)
	r.staysShut(former, "globex")
	unchanged()

	// An operator says that the address's new owner is someone else.
	enrol(r.globex, lee, true)
	r.Refused(r.via("globex-sso", "lee", "globex"), mapping.CauseDomainChangedHands)
	r.operator.Must(http.MethodPost, "/held-identities/"+r.column(r.operator.Must(http.MethodGet, "/held-identities", ""), "id")[0]+"/split", "")
	owner := r.getsIn(r.via("globex-sso", "lee", "globex"), "globex", "org-admin")
	r.same("the new owner is the former one", owner.Claims.Subject == former.Claims.Subject, false)
	r.shows(r.viaPassword(lee, "globex"), saysWrongPassword)
}

func (r *rivals) provisionedAddedAddress() {
	const added = "boss@acme.example"
	browser := r.joinWithPassword("acme", "max@home.example", true)
	member := acmePath + "/members/" + r.getsIn(r.ask(browser, "acme"), "acme").Claims.Subject
	r.addAddress(resident{browser: browser}, added)
	directory := r.Directory(r.ana.API, "acme")
	provision := `POST /Users {"userName": "` + added + `", "name": {"givenName": "Boss"}}`
	r.expect(directory, provision, http.StatusConflict, "by another address")

	// Nor does a record move onto him by a change of address.
	record := "/Users/" + directory.Must(http.MethodPost, "/Users", `{"userName": "new@acme.example", "name": {"givenName": "Boss"}}`).Field("id")
	directory.Must(http.MethodPatch, record, patchOf(renameTo(added)))
	r.expect(r.ana, "GET "+member, http.StatusOK, "!Boss")
	directory.Must(http.MethodDelete, record, "")

	r.ana.Must(http.MethodPatch, member, `{"address": "`+added+`"}`)
	r.expect(directory, provision, http.StatusCreated)
	r.expect(r.ana, "GET "+member, http.StatusOK, "Boss")
}
