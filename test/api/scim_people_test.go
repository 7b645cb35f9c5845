package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestSCIMAndWhoSomeoneIs(t *testing.T) {
	t.Parallel()
	p := newProvisioning(t)
	p.run("provisioned first, or signed in first", p.endsAsOneUser)
	p.run("the user and other tenants stay as they are", p.leavesTheUser)
	p.run("a changed address moves nothing", p.keepsItsPerson)
	p.run("a given-up address hands nobody over", p.handsNobodyOver)
	p.run("a mailed code claims only someone who has never signed in", p.isClaimedByCodeOnce)
	p.run("an outsider is invited", p.invitesOutsider)
	p.run("an invitation ends with its record", p.revokesInvitation)
	p.run("a deactivation stands", p.staysDeactivated)
	p.run("an admin's suspension stands", p.staysSuspended)
	p.run("a new address before the first sign-in", p.followsAddress)
	p.run("a new address takes nobody else's place", p.movesOntoNobody)
	p.run("signing in with the userName", p.followsUserName)
	p.run("a member with an outside address", p.reachesOutsideMember)
	p.run("no second account", p.barsSecondAccount)
	p.run("a successor lets no password back in", p.doubtsSuccessor)
	p.run("an erasure takes the record", p.erases)
	p.run("a domain that changed hands", p.refusesFormerUsers)
}

func TestSCIMAndASecondUser(t *testing.T) {
	t.Parallel()
	p := newProvisioning(t)
	p.run("signing in with the userName takes the SCIM user along", p.movesAtSignIn)
	p.run("a given-up userName only shuts out", p.movesOnlyToShutOut)
	p.run("the address that is left stays usable", p.leavesTheOtherAddressUsable)
	p.run("a member who was renamed before being provisioned", p.findsRenamedMember)
	p.run("a sign-in takes nobody else's place", p.signInTakesNobodysPlace)
	p.run("a refused sign-in moves no active SCIM user", p.refusalGivesNothing)
	p.run("two first sign-ins at once", p.leavesNobodyWhoIsSigningIn)
	p.run("an erasure undoes a move to the wrong person", p.erasureUndoesAMistake)
	p.run("a deletion keeps the userName out, until it is provisioned again", p.deletionKeepsTheBar)
}

func (p provisioning) endsAsOneUser() {
	p.provision("pia")
	members := p.column(p.operator.Must(http.MethodGet, acmePath+"/members?q=pia@", ""), "sub")
	p.same("the sub of one provisioned first", members, []string{p.signIn("acme-sso", "pia").Claims.Subject})

	ben := p.signIn("acme-sso", "ben")
	user := p.scim.Must(http.MethodPost, "/Users", `{"userName": "bmember@corp.example", "emails": [{"type": "work", "value": "BEN@acme.example"}]}`).Field("id")
	p.tokensWork(ben, true)
	p.patch("/Users/"+user, deactivate)
	p.tokensWork(ben, false)

	enrol(p.acme, "off@acme.example", true)
	p.scim.Must(http.MethodPost, "/Users", `{"userName": "off@acme.example", "active": false}`)
	p.Refused(p.stopOf("acme-sso", "off"), admission.CauseMembershipInactive)
}

func (p provisioning) leavesTheUser() {
	p.acme.Add(fakeidp.Person{Subject: "uma", Email: "uma@acme.example", EmailVerified: true, Name: "Uma Own"})
	acme := p.signIn("acme-sso", "uma")
	// Acme's SSO ends with the membership, so Globex has another way in.
	acme.browser.Open(p.URL("/account/password")).Fill("password", usher.Password)
	p.Admit("globex", appointTo(p.operator, "globex", "uma@acme.example", "org-manager"))
	page := p.Browser("").Open(p.app.URL("tenant", "globex", "connection", store.PasswordSlug, "scope", "openid offline_access usher:api"))
	tokens := p.app.Redeem(page.SignInWith("uma@acme.example", usher.Password))
	global := func() string {
		return p.operator.Must(http.MethodGet, "/users/"+acme.Claims.Subject, "").Body + p.operator.Must(http.MethodGet, "/tenants/globex/members/"+acme.Claims.Subject, "").Body
	}
	before := global()
	user := "/Users/" + p.scim.Must(http.MethodPost, "/Users", `{"userName": "uma@acme.example", "displayName": "Other", "name": {"givenName": "Other"}}`).Field("id")
	p.patch(user, renameTo("other@acme.example"))
	p.scim.Must(http.MethodDelete, user, "")
	p.same("the user and the other membership", global(), before)
	p.tokensWork(acme, false)
	p.tokensWork(person{API: p.API(tokens.Access), Tokens: tokens}, true)
}

func (p provisioning) keepsItsPerson() {
	user := p.provision("kim")
	kim := p.signIn("acme-sso", "kim")
	vic, _ := p.hire("vic")
	p.setRules(`{"group": "Kims", "role": "org-manager"}`)
	p.patch(user, renameTo("vic@acme.example"), `{"op": "add", "path": "emails", "value": [{"value": "vic@acme.example", "primary": true}]}`)
	p.group("Kims", user)
	p.member(kim, "roles", "[org-manager]")
	p.member(kim, "email", "kim@acme.example")
	p.member(vic, "roles", "[org-user]")
	p.fails(`POST /Users {"userName": "kim@acme.example"}`, 409, "uniqueness", idIn(user))
	p.same("the sub", p.signIn("acme-sso", "kim").Claims.Subject, kim.Claims.Subject)
	p.patch(user, deactivate)
	p.tokensWork(kim, false)
	p.tokensWork(vic, true)
}

func (p provisioning) handsNobodyOver() {
	const successor = `POST /Users {"userName": "jo@acme.example"}`
	user := p.provision("jo")
	appointTo(p.operator, "globex", "jo@acme.example", "org-user")
	p.patch(user, renameTo("jo.smith@acme.example"))
	p.fails(successor, 409, "uniqueness", "split")
	p.Refused(p.stopOf("acme-sso", "jo"), mapping.CauseAddressReused)
	p.scim.Must(http.MethodDelete, user, "")
	p.fails(successor, 409, "uniqueness", "split")

	held := p.ana.Must(http.MethodGet, acmePath+"/held-identities", "")
	p.ana.Must(http.MethodPost, acmePath+"/held-identities/"+p.column(held, "id")[0]+"/split", "")
	p.expect(p.scim, successor, 201)
	p.same("the new owner is the old user", p.signIn("acme-sso", "jo").Claims.Subject == p.column(held, "user")[0], false)
}

func (p provisioning) isClaimedByCodeOnce() {
	byCode := func(name string) (*usher.Browser, *usher.Page) {
		enrol(p.social, name+"@acme.example", false)
		browser, page := p.arriveAt("social", name)
		return browser, page.Submit("code", p.mailedCode(name+"@acme.example"))
	}
	p.provision("ulf")
	_, page := byCode("ulf")
	p.same("the sub by the code", p.app.Redeem(page).Claims.Subject, p.signIn("acme-sso", "ulf").Claims.Subject)

	p.provision("una")
	p.signIn("acme-sso", "una")
	browser, page := byCode("una")
	pageSays(p.t, page, "Sign in to link your accounts")
	p.same("the code signs in", p.opensTenant(browser, "acme"), false)
	p.same("identities", len(p.Tables().Query("SELECT id FROM external_identities WHERE external_id = 'una'")), 1)
}

func (p provisioning) invitesOutsider() {
	gus := p.signIn("globex-sso", "gus")
	answer := func(email string) (path, shape string) {
		got := p.scim.Must(http.MethodPost, "/Users?excludedAttributes=meta.created,meta.lastModified", `{"userName": "`+email+`", "title": "Auditor"}`)
		return "/Users/" + got.Field("id"), fmt.Sprint(got.Status, strings.NewReplacer(got.Field("id"), "", email, "").Replace(got.Body))
	}
	user, known := answer("gus@globex.example")
	_, unknown := answer("nobody@globex.example")
	p.same("the answer for an address with a user", known, unknown)
	p.setRules(`{"group": "Auditors", "role": "org-manager"}`)
	p.group("Auditors", user)
	p.expect(p.operator, "GET "+memberPath(gus), 404)
	p.expect(p.ana, "GET "+acmePath+"/audit-events?limit=200", 200, "!"+gus.Claims.Subject)
	p.same("users made", p.Tables().Query("SELECT id FROM emails WHERE address = 'nobody@globex.example'"), "[]")
	p.fails(`POST /Users {"userName": "twin", "emails": [{"value": "gus@globex.example"}]}`, 409, "uniqueness")

	pageSays(p.t, gus.browser.Open(linkInMail.FindString(p.mailAbout("gus@globex.example", "invited"))).Submit("", ""), "Acme")
	p.member(gus, "roles", "[org-manager]")
	p.member(gus, "job_title", "Auditor")
	inAcme := p.signIn("globex-sso", "gus", "tenant", "acme")
	p.scim.Must(http.MethodDelete, user, "")
	p.tokensWork(inAcme, false)
	p.tokensWork(gus, true)

	user = p.provision("gus@globex.example")
	p.member(gus, "status", "inactive")
	gus.browser.Open(linkInMail.FindString(p.mailAbout("gus@globex.example", "invited"))).Submit("", "")
	p.member(gus, "status", "active")
	p.patch(user, deactivate)
	p.member(gus, "status", "inactive")
}

func (p provisioning) revokesInvitation() {
	opens := func(link string) bool { return p.Browser("").Open(link).Status == http.StatusOK }
	user := p.provision("pat@partner.example")
	for _, end := range []func(){
		func() { p.patch(user, deactivate) },
		func() { p.patch(user, renameTo("other@partner.example")) },
		func() { p.scim.Must(http.MethodDelete, user, "") },
	} {
		p.patch(user, reactivate, renameTo("pat@partner.example"))
		link := p.mailedLink("pat@partner.example")
		p.same("the link opens", opens(link), true)
		end()
		p.same("the link still opens", opens(link), false)
	}

	p.patch(p.provision("rex@partner.example"), deactivate)
	enrol(p.social, "rex@partner.example", true)
	inviteTo(p.ana.API, "acme", "rex@partner.example")
	p.Refused(p.stopOf("social", "rex", "tenant", "acme"), admission.CauseNotProvisioned)
}

func (p provisioning) staysDeactivated() {
	hooks := newPostbox(p.t)
	user, sal := p.provision("sal"), p.signIn("acme-sso", "sal")
	p.ana.Must(http.MethodPut, memberPath(sal)+"/roles/org-manager", "")
	hook := p.ana.Must(http.MethodPost, acmePath+"/webhooks", `{"url": "`+hooks.url+`", "events": ["membership.update"]}`).Field("id")
	p.patch(user, deactivate)
	event := hooks.next(p.t).body
	p.same("the webhook tells of it in "+event, strings.Contains(event, `"status":"inactive"`) && strings.Contains(event, `"actor":"scim:`), true)
	p.ana.Must(http.MethodDelete, acmePath+"/webhooks/"+hook, "")

	p.expect(p.scim, "PUT "+user+` {"userName": "sal@acme.example"}`, 200, `"active":false`)
	p.patch(user, `{"op": "remove", "path": "active"}`)
	p.expect(p.ana, "PATCH "+memberPath(sal)+` {"status": "active"}`, 409, "directory")
	inviteTo(p.ana.API, "acme", "sal@acme.example")
	p.Refused(p.stopOf("acme-sso", "sal"), admission.CauseMembershipInactive)
	p.patch(user, reactivate)
	p.same("the roles given by hand", p.signIn("acme-sso", "sal").Claims.Roles, "[org-manager]")

	p.scim.Must(http.MethodDelete, user, "")
	inviteTo(p.ana.API, "acme", "sal@acme.example")
	p.Refused(p.stopOf("acme-sso", "sal"), admission.CauseMembershipInactive)
	p.expect(p.ana, "PATCH "+memberPath(sal)+` {"status": "active"}`, 200)
}

func (p provisioning) staysSuspended() {
	sus, path := p.hire("sus")
	p.ana.Must(http.MethodPatch, path, `{"status": "suspended"}`)
	user := p.provision("sus")
	p.member(sus, "status", "suspended")
	p.patch(user, deactivate)
	p.patch(user, deactivate)
	p.member(sus, "status", "inactive")
	p.patch(user, reactivate)
	p.member(sus, "status", "suspended")
	p.scim.Must(http.MethodDelete, user, "")
	user = p.provision("sus")
	p.member(sus, "status", "suspended")

	p.ana.Must(http.MethodPatch, path, `{"status": "active"}`)
	p.ana.Must(http.MethodDelete, path, "")
	p.patch(user, reactivate)
	p.member(sus, "status", "inactive")
	p.patch(user, deactivate)
	p.patch(user, reactivate)
	p.member(sus, "status", "active")
}

func (p provisioning) erases() {
	user := p.provision("eve")
	p.patch(user, `{"op": "add", "path": "phoneNumbers", "value": [{"value": "+15550100"}]}`)
	p.group("Erased", user)
	path := "/users/" + p.signIn("acme-sso", "eve").Claims.Subject
	p.expect(p.operator, "GET "+path+"/export", 200, "+15550100")
	p.operator.Must(http.MethodDelete, path, "")
	p.operator.Must(http.MethodPost, path+"/erase", "")
	p.fails("GET "+user, 404, "")
	p.same("the number is kept", strings.Contains(strings.Join(p.Tables().Dump(), ""), "+15550100"), false)
}

func (p provisioning) refusesFormerUsers() {
	restart := func(from, to string) {
		p.Start(strings.Replace(base, "domains: ["+from+"]", "domains: ["+from+", "+to+"]", 1))
	}
	late := p.provision("late@moved.example")
	restart("globex.example", "moved.example")
	appointTo(p.operator, "globex", "old@moved.example", "org-user")
	restart("acme.example", "moved.example")
	p.fails(`POST /Users {"userName": "old@moved.example"}`, 409, "", "another tenant")

	// The domain is verified only after the record was made, and its invitation is gone.
	invitation := p.column(p.ana.Must(http.MethodGet, acmePath+"/invitations?q=late@", ""), "id")[0]
	p.ana.Must(http.MethodDelete, acmePath+"/invitations/"+invitation, "")
	enrol(p.acme, "late@moved.example", true)
	member := p.signIn("acme-sso", "late")
	p.patch(late, deactivate)
	p.tokensWork(member, false)
}
