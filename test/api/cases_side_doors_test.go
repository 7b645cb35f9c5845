package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/fakeidp"
)

func TestAUsersOtherAddressesAndTenantsGiveNothingAway(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "appointing an address that has come to a member", (*rivals).appointedSecondAddress)
	rivalsCase(t, "a reset at the other tenant's address", (*rivals).resetElsewhere)
	rivalsCase(t, "the page for a method that is not enrolled", (*rivals).addressStaysHidden)
	rivalsCase(t, "the user's name", (*rivals).renamedByProvider)
	rivalsCase(t, "a suspension", (*rivals).suspendedElsewhere)
	rivalsCase(t, "the invitation of a directory whose token is gone", (*rivals).directorysInvitation)
}

func TestAnAdminCannotShutThemselvesOut(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "by releasing a domain", (*rivals).releasingOwnDomain)
	rivalsCase(t, "by turning off the last connection", (*rivals).turningOffOwnConnection)
}

func (r *rivals) appointedSecondAddress() {
	eve := r.acmeAsserts("eve")
	appointTo(r.operator, "globex", "eve@acme.example", "org-user")
	r.acme.Change("eve", func(p *fakeidp.Person) { p.Email = patAtAcme })
	r.same("the renamed user", r.signIn("acme-sso", "eve").Claims.Subject, eve.Claims.Subject)

	appoint := "POST " + rivalsGlobex + `/members {"email": "` + patAtAcme + `", "roles": ["org-admin"]}`
	member := rivalsGlobex + "/members/" + eve.Claims.Subject
	r.expect(r.operator, appoint, http.StatusConflict, "another address")
	r.expect(r.gus, "DELETE "+member, http.StatusNoContent)
	r.expect(r.operator, appoint, http.StatusConflict, "another address")
	r.expect(r.gus, "PATCH "+member+` {"address": "`+patAtAcme+`"}`, http.StatusOK)
	r.expect(r.operator, appoint, http.StatusCreated, "org-admin")
}

// patAtHome is Acme's employee, and an admin of Globex by a private address and a password.
func (r *rivals) patAtHome() (id string) {
	r.t.Helper()
	pat := r.acmeAsserts("pat")
	r.addAddress(resident{browser: pat.browser}, "pat@home.example")
	id = appointTo(r.operator, "globex", "pat@home.example", "org-admin")
	r.openLink(r.Browser(""), "globex", id, "pat@home.example").Fill("action", "set-password", "password", anotherPassword)
	return id
}

func (r *rivals) resetElsewhere() {
	r.patAtHome()
	r.Browser("").Open(r.URL(protocol.PathForgot)).Fill("action", "reset", "email", patAtAcme)
	r.mail.Link("pat@home.example", protocol.PathReset)
	r.same("reset links at Acme", r.mailsWith(patAtAcme, protocol.PathReset), 0)
}

func (r *rivals) addressStaysHidden() {
	r.addAddress(resident{browser: r.acmeAsserts("pat").browser}, "pat@home.example")
	appointTo(r.operator, "globex", "pat@home.example", "org-admin")
	page := r.notEnrolled(r.via("acme-sso", "pat", "globex"))
	next := page.Post(page.Forms()[0], "connection", "usher:password")
	r.same("the pages have Globex's address for her", strings.Contains(page.Body+next.Body, "pat@home.example"), false)

	r.acmeAsserts("pam")
	appointTo(r.operator, "globex", "pam@acme.example", "org-admin")
	r.shows(r.notEnrolled(r.via("acme-sso", "pam", "globex")), "pam@acme.example")
}

func (r *rivals) renamedByProvider() {
	nameAfter := func(name string) string {
		r.acme.Add(fakeidp.Person{Subject: "pat", Email: patAtAcme, EmailVerified: true, Name: name})
		return r.signIn("acme-sso", "pat", "tenant", "acme").Claims.Name
	}
	nameAfter("Pat Old")
	r.same("the name of Acme's member alone", nameAfter("Pat Doe"), "Pat Doe")
	r.patEnters(r.appointPat())
	r.same("the name that Globex shows too", nameAfter("Someone Else"), "Pat Doe")
	r.gus.Must(http.MethodPatch, rivalsGlobex, `{"trusted_tenants": ["acme"]}`)
	r.same("the name, once Globex trusts Acme", nameAfter("Pat Roe"), "Pat Roe")
}

func (r *rivals) suspendedElsewhere() {
	member := rivalsGlobex + "/members/" + r.patAtHome()
	r.gus.Must(http.MethodPatch, member, `{"status": "suspended"}`)
	r.shows(r.account(r.acmeAsserts("pat").browser, ""), patAtAcme, "!pat@home.example")
	r.gus.Must(http.MethodDelete, member, "")
	r.shows(r.account(r.acmeAsserts("pat").browser, ""), "pat@home.example")
}

func (r *rivals) directorysInvitation() {
	directory := r.Directory(r.ana.API, "acme")
	invite := func(name string) string {
		enrol(r.social, name+"@home.example", true)
		directory.Must(http.MethodPost, "/Users", `{"userName": "`+name+`@home.example"}`)
		return r.mail.Link(name+"@home.example", members.PathInvitation)
	}
	r.acceptAt(invite("ida"), "social", "ida")
	link := invite("eve")
	r.ana.Must(http.MethodDelete, acmePath+"/scim-tokens/"+r.column(r.ana.Must(http.MethodGet, acmePath+"/scim-tokens", ""), "id")[0], "")
	r.shows(r.Browser("eve").Open(link), "cannot be accepted")
}

func (r *rivals) releasingOwnDomain() {
	r.verifyDomain("acme", "labs.example")
	r.bindTo(r.operator, "acme", "google", "labs.example")
	r.inWorkspace("lee", "lee@labs.example")
	appointTo(r.operator, "acme", "lee@labs.example", "org-admin")
	release := "DELETE " + acmePath + "/domains/labs.example"
	r.expect(r.signIn("google", "lee"), release, http.StatusConflict, "lock you out")
	r.expect(r.ana, release, http.StatusNoContent)
}

func (r *rivals) turningOffOwnConnection() {
	appointTo(r.operator, "acme", "ana@acme.example", "org-admin")
	turnOff := "PATCH " + acmePath + `/connections/acme-sso {"status": "disabled"}`
	r.expect(r.ana, turnOff, http.StatusConflict, "lock you out")
	r.addPassword(r.ana.browser)
	r.expect(r.ana, turnOff, http.StatusOK)
}
