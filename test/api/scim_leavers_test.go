package api_test

import (
	"net/http"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/rig/usher"
)

// These are the ways in which a person and their SCIM user could come apart.

// memberWith returns the path of Acme's one member with an address, and expects their status.
func (p provisioning) memberWith(email, status string) string {
	p.t.Helper()
	found := p.operator.Must(http.MethodGet, acmePath+"/members?q="+email, "")
	p.same("the status of "+email, p.column(found, "status"), []string{status})
	return acmePath + "/members/" + append(p.column(found, "sub"), "")[0]
}

func (p provisioning) followsAddress() {
	p.setRules(`{"group": "Movers", "role": "org-manager"}`)
	user := p.provision("mia.old")
	p.group("Movers", user)
	p.patch(user, renameTo("mia.new@acme.example"))
	p.expect(p.operator, "GET "+p.memberWith("mia.old@", "inactive"), 200, `"roles":["org-user"]`)
	mia, _ := p.hire("mia.new")
	p.same("the roles", mia.Claims.Roles, "[org-manager]")
	p.patch(user, deactivate)
	p.tokensWork(mia, false)
	p.provision("mia.old")
	p.same("the next owner's roles", p.signIn("acme-sso", "mia.old").Claims.Roles, "[org-user]")

	// The provider is ahead of the directory, whose last request says both things.
	user = p.provision("ned.old")
	ned, _ := p.hire("ned.new")
	p.patch(user, renameTo("ned.new@acme.example"), deactivate)
	p.tokensWork(ned, false)
	p.memberWith("ned.old@", "inactive")
	p.patch(user, reactivate)
	p.same("the sub", p.signIn("acme-sso", "ned.new").Claims.Subject, ned.Claims.Subject)

	// An outsider's invitation moves too.
	user = p.provision("oli.old@partner.example")
	old := p.mailedLink("oli.old@partner.example")
	p.patch(user, renameTo("oli.new@partner.example"))
	p.same("the old link opens", p.Browser("").Open(old).Status == http.StatusOK, false)
	browser := p.Browser("")
	p.mail.SignUpInvited(browser, "oli.new@partner.example")
	p.same("the session opens the tenant", p.opensTenant(browser, "acme"), true)
	p.patch(user, deactivate)
	p.memberWith("oli.new@", "inactive")
}

func (p provisioning) movesOntoNobody() {
	p.provision("taken")
	governed := p.signIn("acme-sso", "taken")
	former, path := p.hire("former")
	p.ana.Must(http.MethodDelete, path, "")
	user := p.provision("typo")
	p.patch(user, renameTo("former@acme.example"))
	p.member(former, "status", "inactive")
	p.patch(user, `{"op": "add", "path": "emails", "value": [{"value": "taken@acme.example"}]}`, renameTo("typo"))
	p.memberWith("typo@", "active")
	p.patch(user, deactivate)
	p.tokensWork(governed, true)
	p.memberWith("typo@", "inactive")

	// Nor does it shed a suspension.
	user = p.provision("sly.old")
	p.ana.Must(http.MethodPatch, p.memberWith("sly.old@", "active"), `{"status": "suspended"}`)
	p.patch(user, renameTo("sly.new@acme.example"))
	enrol(p.acme, "sly.new@acme.example", true)
	p.Refused(p.stopOf("acme-sso", "sly.new"), admission.CauseNotProvisioned)
}

func (p provisioning) followsUserName() {
	provision := func(name string) string {
		enrol(p.acme, name+"@acme.example", true)
		return "/Users/" + p.scim.Must(http.MethodPost, "/Users", `{"userName": "`+name+`@acme.example",
			"emails": [{"type": "work", "value": "mail.`+name+`@acme.example"}, {"type": "home", "value": "ana@acme.example"}]}`).Field("id")
	}
	first, _ := p.hire("upn1")
	users := []string{provision("upn1"), provision("upn2"), provision("upn3")}
	second := p.signIn("acme-sso", "upn2")
	p.same("users made beside the member", p.Tables().Query("SELECT id FROM emails WHERE address = 'mail.upn1@acme.example'"), "[]")
	for _, user := range users {
		p.patch(user, deactivate)
	}
	p.tokensWork(first, false)
	p.tokensWork(second, false)
	p.Refused(p.stopOf("acme-sso", "upn3"), admission.CauseNotProvisioned)
	p.tokensWork(p.ana, true)
}

func (p provisioning) reachesOutsideMember() {
	join := func(name string) (home, inAcme person) {
		enrol(p.globex, name+"@globex.example", true)
		home = p.signIn("globex-sso", name)
		p.Admit("acme", appointTo(p.operator, "acme", name+"@globex.example", "org-user"))
		return home, p.signIn("globex-sso", name, "tenant", "acme")
	}
	home, inAcme := join("gil")
	user := p.provision("gil@globex.example")
	link := linkInMail.FindString(p.mailAbout("gil@globex.example", "invited"))
	p.tokensWork(inAcme, true)
	p.patch(user, deactivate)
	p.tokensWork(inAcme, false)
	p.tokensWork(home, true)
	p.same("the link opens", p.Browser("").Open(link).Status == http.StatusOK, false)
	p.expect(p.ana, "PATCH "+memberPath(home)+` {"status": "active"}`, 409, "directory")
	p.patch(user, reactivate)
	p.member(home, "status", "active")

	_, inAcme = join("gia")
	p.scim.Must(http.MethodDelete, p.provision("gia@globex.example"), "")
	p.tokensWork(inAcme, false)

	// One who is a member no longer is not fetched back without accepting.
	home, _ = join("guy")
	p.ana.Must(http.MethodDelete, memberPath(home), "")
	user = p.provision("guy@globex.example")
	p.patch(user, deactivate)
	p.expect(p.ana, "PATCH "+memberPath(home)+` {"status": "active"}`, 409, "directory")
	p.patch(user, reactivate)
	p.member(home, "status", "inactive")
}

func (p provisioning) barsSecondAccount() {
	user := p.provision("zoe")
	zoe := p.signIn("acme-sso", "zoe")
	p.patch(user, renameTo("zoe.new@acme.example"))
	enrol(p.social, "zoe.new@acme.example", true)
	p.Refused(p.stopOf("social", "zoe.new"), admission.CauseNotProvisioned)
	p.patch(user, deactivate)
	p.Refused(p.stopOf("social", "zoe.new"), admission.CauseNotProvisioned)
	p.patch(user, reactivate)
	p.renameAtProvider("zoe", "zoe.new")
	p.signIn("acme-sso", "zoe")
	p.same("the sub, once the address has followed", p.signIn("social", "zoe.new").Claims.Subject, zoe.Claims.Subject)

	// The user gives the address up, and comes again with it.
	user = p.provision("ray")
	p.signIn("acme-sso", "ray")
	p.renameAtProvider("ray", "ray.alias")
	p.signIn("acme-sso", "ray")
	p.scim.Must(http.MethodDelete, user, "")
	enrol(p.social, "ray@acme.example", true)
	p.Refused(p.stopOf("social", "ray"), admission.CauseJoiningClosed)
}

func (p provisioning) doubtsSuccessor() {
	const successor = `POST /Users {"userName": "pw@acme.example", "externalId": "third"}`
	user := "/Users/" + p.scim.Must(http.MethodPost, "/Users", `{"userName": "pw@acme.example", "externalId": "first"}`).Field("id")
	leaver, path := p.hire("pw")
	leaver.browser.Open(p.URL("/account/password")).Fill("password", usher.Password)
	byPassword := func() *usher.Page {
		return p.Browser("").Open(p.app.URL("tenant", "acme", "connection", store.PasswordSlug)).SignInWith("pw@acme.example", usher.Password)
	}
	p.patch(user, deactivate)
	p.Refused(byPassword(), admission.CauseMembershipInactive)
	p.patch(user, reactivate)
	p.same("the sub", p.app.Redeem(byPassword()).Claims.Subject, leaver.Claims.Subject)

	p.patch(user, deactivate)
	p.patch(user, `{"op": "replace", "path": "externalId", "value": "second"}`)
	p.patch(user, reactivate)
	p.Refused(byPassword(), admission.CauseMembershipInactive)
	p.ana.Must(http.MethodPatch, path, `{"status": "active"}`)

	p.scim.Must(http.MethodDelete, user, "")
	p.fails(successor, 409, "uniqueness", "another externalId")
	p.Refused(byPassword(), admission.CauseMembershipInactive)
	p.ana.Must(http.MethodPatch, path, `{"status": "active"}`)
	p.expect(p.scim, successor, 201)
}
