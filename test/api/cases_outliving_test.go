package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestNothingOutlivesWhatItRestsOn(t *testing.T) {
	t.Parallel()
	rivalsCase(t, "an admin's invitation to herself, once SCIM deactivates her", func(r *rivals) {
		r.invitationToHerself(func(directory *usher.Directory, record, _ string) {
			directory.Must(http.MethodPatch, record, patchOf(deactivate))
		})
	})
	rivalsCase(t, "an admin's invitation to herself, once she is removed", func(r *rivals) {
		r.invitationToHerself(func(_ *usher.Directory, _, member string) { r.ana.Must(http.MethodDelete, member, "") })
	})
	rivalsCase(t, "an invitation whose maker is no admin any more", (*rivals).demotedInviter)
	rivalsCase(t, "a removed member's former address", (*rivals).removedMembersAddress)
	rivalsCase(t, "a removed admin's SCIM token", (*rivals).removedAdminsDirectory)
	rivalsCase(t, "the next owner of a deleted member's address", func(r *rivals) { r.nextOwnerOfAddress(true) })
	rivalsCase(t, "the next owner of the address of one who never entered", func(r *rivals) { r.nextOwnerOfAddress(false) })
	rivalsCase(t, "the Workspace binding of a released domain", (*rivals).releasedWorkspace)
	rivalsCase(t, "a sign-in with no auth_time", (*rivals).missingAuthTime)
}

func (r *rivals) invitationIsClosed(page *usher.Page) {
	r.t.Helper()
	r.shows(page, "This invitation cannot be accepted")
}

// voidInvitation requires that neither an invitation's link nor a sign-in with its address lets anyone into Acme.
func (r *rivals) voidInvitation(link, subject string) {
	r.t.Helper()
	unchanged := r.watch("acme")
	r.invitationIsClosed(r.Browser(subject).Open(link))
	r.Refused(r.via("social", subject, "acme"), mapping.CauseInvitationClosed)
	unchanged()
}

func (r *rivals) invitationToHerself(end func(directory *usher.Directory, record, member string)) {
	directory := r.Directory(r.ana.API, "acme")
	directory.Must(http.MethodPost, "/Users", `{"userName": "ana@acme.example"}`)
	record := "/Users/" + directory.Must(http.MethodPost, "/Users", `{"userName": "ada@acme.example"}`).Field("id")
	r.ana.Must(http.MethodPatch, acmePath, `{"sso_required": true}`)
	r.ana.Must(http.MethodPatch, acmePath+"/scim", `{"provisioned_only": true}`)
	ada := r.adminAt(r.acme, "acme", "ada")
	enrol(r.social, "private@home.example", true)
	enrol(r.social, "friend@home.example", true)
	_, hers := r.inviteAdmin(ada.API, "acme", "private@home.example", true)
	_, anas := r.inviteAdmin(r.ana.API, "acme", "friend@home.example", true)
	// She has the first page open already, so its button is checked as well as the link.
	opened := r.Browser("private").Open(hers)

	end(directory, record, memberPath(ada))
	r.invitationIsClosed(opened.Fill())
	r.voidInvitation(hers, "private")

	r.acceptAt(anas, "social", "friend")
	r.getsIn(r.via("social", "friend", "acme"), "acme", "org-admin")
}

func (r *rivals) demotedInviter() {
	ada := r.acmeAsserts("ada")
	role := memberPath(ada) + "/roles/org-admin"
	r.ana.Must(http.MethodPut, role, "")
	r.ana.Must(http.MethodPut, memberPath(ada)+"/permissions/invite-users", `{"effect": "grant"}`)
	enrol(r.social, "ivy@home.example", true)
	invitation, link := r.inviteAdmin(ada.API, "acme", "ivy@home.example", false)
	halfway := r.Browser("ivy").Open(link).Fill()

	r.ana.Must(http.MethodDelete, role, "")
	r.Refused(halfway.Fill("connection", "social"), mapping.CauseInvitationClosed)
	r.voidInvitation(link, "ivy")

	r.ana.Must(http.MethodPost, invitation+"/resend", "")
	r.acceptAt(r.mail.Link("ivy@home.example", "/invitation"), "social", "ivy")
	r.getsIn(r.via("social", "ivy", "acme"), "acme", "org-admin")
}

func (r *rivals) removedMembersAddress() {
	const old, private = "ben@acme.example", "ben@home.example"
	enrol(r.social, old, true)
	ben := r.signIn("social", "ben")
	// A second tenant lets his later sign-in succeed, and so keep its change of address.
	_, link := r.inviteAdmin(r.gus.API, "globex", old, false)
	r.shows(ben.browser.Open(link).Fill(), "You have joined")
	r.ana.Must(http.MethodDelete, memberPath(ben), "")
	enrol(r.social, private, true)
	r.same("his address", r.getsIn(r.via("social", "ben", "globex"), "globex").Claims.Email, private)
	unchanged := r.watch("acme")

	enrol(r.acme, old, true)
	r.Refused(r.via("acme-sso", "ben", "acme"), admission.CauseJoiningClosed)
	r.inWorkspace("ben", old)
	r.Refused(r.via("google", "ben", "acme"), admission.CauseJoiningClosed)
	unchanged()
	r.same("a colleague's tenant", r.acmeAsserts("cleo").Claims.Tenant, "acme")
}

func (r *rivals) removedAdminsDirectory() {
	ada := r.adminAt(r.acme, "acme", "ada")
	hers, anas := r.Directory(ada.API, "acme"), r.Directory(r.ana.API, "acme")
	r.ana.Must(http.MethodDelete, memberPath(ada), "")
	staysRemoved := func() {
		r.t.Helper()
		r.expect(r.ana, "GET "+memberPath(ada), http.StatusOK, `"status":"inactive"`)
		r.Refused(r.via("acme-sso", "ada", "acme"), admission.CauseMembershipInactive)
	}
	provision := func(directory *usher.Directory) string {
		return "/Users/" + directory.Must(http.MethodPost, "/Users", `{"userName": "ada@acme.example", "active": true}`).Field("id")
	}
	record := provision(hers)
	staysRemoved()
	hers.Must(http.MethodPatch, record, patchOf(deactivate))
	hers.Must(http.MethodPatch, record, patchOf(reactivate))
	staysRemoved()
	hers.Must(http.MethodDelete, record, "")
	record = provision(hers)
	staysRemoved()

	anas.Must(http.MethodPatch, record, patchOf(deactivate))
	anas.Must(http.MethodPatch, record, patchOf(reactivate))
	r.getsIn(r.via("acme-sso", "ada", "acme"), "acme")
}

func (r *rivals) nextOwnerOfAddress(entered bool) {
	directory := r.Directory(r.ana.API, "acme")
	record := "/Users/" + directory.Must(http.MethodPost, "/Users", `{"userName": "`+patAtAcme+`"}`).Field("id")
	r.acmeAsserts("pat")
	id := r.appointPat()
	if entered {
		r.patEnters(id)
	}
	directory.Must(http.MethodDelete, record, "")
	unchanged := r.watch("globex")

	r.inWorkspace("next", patAtAcme)
	r.Refused(r.via("google", "next", "acme"), admission.CauseMembershipInactive)
	next := r.Browser("next")
	page := r.notEnrolled(r.ask(next, "globex", "connection", "google"))
	// The next owner reads the mailbox too, so no code may go there, even if it is asked for.
	r.shows(page, "!Send code")
	r.shows(page.Post(page.Forms()[0], "action", "mail-code"), "does not open Globex yet", "!Send code")
	r.same("the next owner's session opens Globex", r.opensTenant(next, "globex"), false)
	unchanged()

	if !entered {
		r.gus.Must(http.MethodPatch, rivalsGlobex+"/members/"+id, `{"address": "pat@home.example"}`)
		r.openLink(r.Browser(""), "globex", id, "pat@home.example").Fill("action", "set-password", "password", usher.Password)
	}
	r.getsIn(r.viaPassword(patAtAcme, "globex"), "globex", "org-admin")
}

func (r *rivals) releasedWorkspace() {
	r.verifyDomain("acme", "labs.example")
	binding := r.bindTo(r.operator, "acme", "google", "labs.example")
	r.ana.Must(http.MethodPatch, acmePath, `{"sso_required": true}`)
	r.inWorkspace("early", "early@labs.example")
	r.getsIn(r.via("google", "early", ""), "acme")

	r.ana.Must(http.MethodDelete, acmePath+"/domains/labs.example", "")
	r.expect(r.ana, "GET "+binding, http.StatusNotFound)
	r.verifyDomain("globex", "labs.example")
	r.gus.Must(http.MethodPatch, rivalsGlobex, `{"sso_required": true}`)
	unchanged := r.watch("acme")
	r.inWorkspace("new", "new@labs.example")
	for _, tenant := range []string{"", "acme", "globex"} {
		r.Refused(r.via("google", "new", tenant), admission.CauseSSORequired)
	}
	r.Refused(r.via("google", "early", "acme"), admission.CauseSSORequired)

	r.bindTo(r.operator, "globex", "google", "labs.example")
	r.getsIn(r.via("google", "new", ""), "globex")
	unchanged()
}

func (r *rivals) missingAuthTime() {
	r.addPassword(r.acmeAsserts("tim").browser)

	r.acme.Alter(func(b *fakeidp.Behavior) { b.IDToken = func(claims fakeidp.Claims) { delete(claims, "auth_time") } })
	pat := r.acmeAsserts("pat")
	r.shows(r.force(pat.browser, "/password", "password", usher.Password), "Check your mail")
	r.mailedCode(patAtAcme)
	r.shows(r.viaPassword(patAtAcme, "acme"), saysWrongPassword)

	page := r.account(pat.browser, "/password")
	page = page.Fill("code", "00000000")
	r.shows(page, "That is not the code")
	r.shows(page.Fill("code", r.mailedCode(patAtAcme)).Fill("password", usher.Password), changeSaved)
	r.getsIn(r.viaPassword(patAtAcme, "acme"), "acme")
}
