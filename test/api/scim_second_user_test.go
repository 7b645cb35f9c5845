package api_test

import (
	"fmt"
	"net/http"
	"sync"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// In these, the directory makes a user for someone who signs in as another.

// provisionWithMail gives name@acme.example a SCIM user whose email is another address.
func (p provisioning) provisionWithMail(name, mail string) string {
	enrol(p.acme, name+"@acme.example", true)
	return "/Users/" + p.scim.Must(http.MethodPost, "/Users", `{"userName": "`+name+`@acme.example", "name": {"givenName": "Listed"},
		"emails": [{"type": "work", "primary": true, "value": "`+mail+`@acme.example"}]}`).Field("id")
}

// entrasDelete is how Entra begins to delete name@acme.example.
func entrasDelete(name string) []string {
	return []string{renameTo("0f8fad5bd9cb469fa16570867728950e" + name + "@acme.example"), `{"op": "Replace", "path": "active", "value": "False"}`}
}

func (p provisioning) renameAtProvider(subject, name string) {
	p.acme.Add(fakeidp.Person{Subject: subject, Email: name + "@acme.example", EmailVerified: true})
}

func (p provisioning) movesAtSignIn() {
	p.setRules(`{"group": "Leads", "role": "org-manager"}`)
	user := p.provisionWithMail("al", "ada.l")
	p.group("Leads", user)
	al := p.signIn("acme-sso", "al")
	p.same("the roles in the first token", al.Claims.Roles, "[org-manager]")
	p.member(al, "given_name", "Listed")
	p.memberWith("ada.l@", "inactive")
	p.patch(user, entrasDelete("al")...)
	p.tokensWork(al, false)
}

func (p provisioning) movesOnlyToShutOut() {
	p.setRules(`{"group": "Chiefs", "role": "org-admin"}`)
	appointed := func(name string) (user, member string) {
		return p.provisionWithMail(name, "mail."+name), "GET " + acmePath + "/members/" + appointTo(p.operator, "acme", name+"@acme.example", "org-user")
	}
	user, member := appointed("bo")
	p.patch(user, entrasDelete("bo")...)
	p.expect(p.operator, member, 200, `"status":"inactive"`)

	// An active user's given-up userName is someone else's.
	user, member = appointed("bea")
	p.group("Chiefs", user)
	p.patch(user, renameTo("mail.bea@acme.example"))
	p.expect(p.operator, member, 200, `"status":"active"`, "!org-admin")
	p.memberWith("mail.bea@", "active")

	// Moving there and back sheds no suspension.
	user, _ = appointed("su")
	p.ana.Must(http.MethodPatch, p.memberWith("mail.su@", "active"), `{"status": "suspended"}`)
	p.patch(user, entrasDelete("su")...)
	p.patch(user, reactivate, renameTo("su.new@acme.example"))
	for _, name := range []string{"su@", "su.new@", "mail.su@"} {
		p.expect(p.operator, "GET "+acmePath+"/members?status=active&q="+name, 200, "!@acme.example")
	}
}

func (p provisioning) leavesTheOtherAddressUsable() {
	user := p.provisionWithMail("tb", "tom.b")
	tom := p.signIn("acme-sso", "tb")
	p.patch(user, renameTo("tom.b@acme.example"))
	p.renameAtProvider("tb", "tom.b")
	p.signIn("acme-sso", "tb")
	p.member(tom, "email", "tom.b@acme.example")

	// What it has in another tenant waits for an admin, since the address may pass to someone else.
	p.provisionWithMail("vi", "vivian")
	inGlobex := appointTo(p.operator, "globex", "vivian@acme.example", "org-admin")
	p.signIn("acme-sso", "vi")
	enrol(p.social, "vivian@acme.example", true)
	p.Refused(p.stopOf("social", "vivian", "tenant", "globex"), mapping.CauseAddressReused)
	const held = acmePath + "/held-identities"
	p.ana.Must(http.MethodPost, held+"/"+p.column(p.ana.Must(http.MethodGet, held, ""), "id")[0]+"/relink", "")
	p.Refused(p.stopOf("social", "vivian", "tenant", "globex"), admission.CauseNotEnrolled) // Acme's admin decides nothing for Globex
	p.Admit("globex", inGlobex)
	p.same("the sub in the other tenant", p.signIn("social", "vivian", "tenant", "globex").Claims.Subject, inGlobex)

	// An address that was given up stays shut.
	user = p.provision("wu.old")
	p.patch(user, renameTo("wu.new@acme.example"))
	p.patch(user, deactivate)
	p.Refused(p.stopOf("acme-sso", "wu.old"), admission.CauseMembershipInactive)
}

func (p provisioning) findsRenamedMember() {
	first, _ := p.hire("cy")
	p.renameAtProvider("cy", "cy.new")
	user := p.provisionWithMail("cy.new", "cy.new")
	p.same("the sub", p.signIn("acme-sso", "cy").Claims.Subject, first.Claims.Subject)
	cy := p.signIn("acme-sso", "cy")
	p.member(cy, "email", "cy.new@acme.example")
	p.patch(user, deactivate)
	p.tokensWork(cy, false)
	p.Refused(p.stopOf("acme-sso", "cy"), admission.CauseMembershipInactive)

	// The directory has let them go before they come again.
	cat, _ := p.hire("cat")
	p.renameAtProvider("cat", "cat.new")
	user = p.provision("cat.new")
	p.patch(user, deactivate)
	p.Refused(p.stopOf("acme-sso", "cat"), admission.CauseMembershipInactive)
	p.tokensWork(cat, false)
	p.patch(user, reactivate)
	p.same("the sub", p.signIn("acme-sso", "cat").Claims.Subject, cat.Claims.Subject)

	// After a deletion, an admin can say that it was someone else.
	p.scim.Must(http.MethodDelete, p.provision("kay"), "")
	kayleigh, path := p.hire("kayleigh")
	p.renameAtProvider("kayleigh", "kay")
	p.Refused(p.stopOf("acme-sso", "kayleigh"), admission.CauseMembershipInactive)
	p.member(kayleigh, "status", "inactive")
	p.ana.Must(http.MethodPatch, path, `{"status": "active"}`)
	p.tokensWork(p.signIn("acme-sso", "kayleigh"), true)
}

func (p provisioning) signInTakesNobodysPlace() {
	// Not that of someone who has signed in.
	user := p.provision("eve")
	eve := p.signIn("acme-sso", "eve")
	other, _ := p.hire("eli")
	p.renameAtProvider("eli", "eve")
	p.signIn("acme-sso", "eli")
	p.patch(user, deactivate)
	p.tokensWork(eve, false)
	p.tokensWork(other, true)

	// Nor for a member who has a SCIM user, or on the word of a provider that is not the tenant's.
	p.provision("fay")
	p.provision("flo")
	p.signIn("acme-sso", "flo")
	p.renameAtProvider("flo", "fay")
	p.signIn("acme-sso", "flo")
	enrol(p.social, "fen@acme.example", true)
	p.signIn("social", "fen")
	p.social.Add(fakeidp.Person{Subject: "fen", Email: "fay@acme.example", EmailVerified: true})
	p.stopOf("social", "fen")
	p.memberWith("fay@", "active")

	// A user whom another tenant has keeps their address, and what they have there.
	p.provision("gwen")
	inGlobex := appointTo(p.operator, "globex", "gwen@acme.example", "org-admin")
	gil, _ := p.hire("gilly")
	p.renameAtProvider("gilly", "gwen")
	p.signIn("acme-sso", "gilly")
	p.same("the sub", p.signIn("acme-sso", "gilly").Claims.Subject, gil.Claims.Subject)
	p.member(gil, "email", "gilly@acme.example")
	p.expect(p.operator, "GET /tenants/globex/members/"+inGlobex, 200, `"status":"active"`, "gwen@acme.example")
}

func (p provisioning) refusalGivesNothing() {
	member, _ := p.hire("rex")
	p.operator.Must(http.MethodDelete, "/tenants/globex/members/"+appointTo(p.operator, "globex", "rex@acme.example", "org-user"), "")
	p.renameAtProvider("rex", "rex.new")
	p.provision("rex.new")
	p.Refused(p.stopOf("acme-sso", "rex", "tenant", "globex", "connection", "acme-sso"), admission.CauseMembershipInactive)
	p.memberWith("rex.new@", "active")
	p.member(member, "status", "active")
}

// Only PostgreSQL lets the two overlap.
func (p provisioning) leavesNobodyWhoIsSigningIn() {
	atCallback := func(name string) *usher.Page {
		browser := p.Browser(name)
		browser.StopAt = p.URL("/sso/acme-sso/callback")
		return browser.Open(p.app.URL("connection", "acme-sso"))
	}
	for i := range 12 {
		name, mail := fmt.Sprint("racer", i), fmt.Sprint("racer.mail", i)
		p.provisionWithMail(name, mail)
		enrol(p.acme, mail+"@acme.example", true)
		var both sync.WaitGroup
		for _, page := range []*usher.Page{atCallback(name), atCallback(mail)} {
			both.Go(func() { page.Resume() })
		}
		both.Wait()
	}
	p.same("the statuses of those who signed in", p.Tables().Query(`SELECT m.status, COUNT(*) FROM memberships m
		JOIN external_identities x ON x.user_id = m.user_id WHERE x.external_id LIKE 'racer%' AND m.status <> 'active' GROUP BY m.status`), "[]")
	p.same("people who signed in", len(p.Tables().Query("SELECT id FROM external_identities WHERE external_id LIKE 'racer%'")) >= 12, true)
}

func (p provisioning) erasureUndoesAMistake() {
	user := p.provisionWithMail("max", "max.old")
	path := "/users/" + p.signIn("acme-sso", "max").Claims.Subject // the userName's next owner, before the directory has said so
	p.patch(user, renameTo("max.old@acme.example"))
	p.operator.Must(http.MethodDelete, path, "")
	p.operator.Must(http.MethodPost, path+"/erase", "")
	user = p.provision("max.old")
	p.provision("max")
	old, next := p.signIn("acme-sso", "max.old"), p.signIn("acme-sso", "max")
	p.patch(user, deactivate)
	p.tokensWork(old, false)
	p.tokensWork(next, true)
}

func (p provisioning) deletionKeepsTheBar() {
	user := p.provisionWithMail("di", "di.l")
	p.patch(user, deactivate)
	p.Refused(p.stopOf("acme-sso", "di"), admission.CauseNotProvisioned)
	p.scim.Must(http.MethodDelete, user, "")
	p.Refused(p.stopOf("acme-sso", "di"), admission.CauseNotProvisioned)
	p.finds("/Users", `emails.value eq "di@acme.example"`)

	successor := p.provisionWithMail("di", "di.m")
	di := p.signIn("acme-sso", "di")
	p.patch(successor, deactivate)
	p.tokensWork(di, false)
}
