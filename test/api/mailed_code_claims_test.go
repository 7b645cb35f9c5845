package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/fakeidp"
)

// A code alone claims an appointed user's account. These users have no way to sign in either, but are not there to be claimed.
func TestAMailedCodeAloneClaimsOnlyAnUnusedAccount(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	directory := provisioning{office: c.office, scim: c.Directory(c.operator, "acme")}
	claims := func(subject, email string) bool {
		c.social.Add(fakeidp.Person{Subject: subject, Email: email, EmailVerified: false})
		page := c.Browser(subject).Open(c.app.URL("connection", "social"))
		page.Submit("code", codeInMail.FindString(directory.mailAbout(email, "Your code")))
		return len(c.Tables().Query("SELECT id FROM external_identities WHERE external_id = '"+subject+"'")) > 0
	}
	c.run("an appointed user", func() {
		appointTo(c.operator, "globex", "new@home.example", "org-admin")
		c.same("claimed", claims("newcomer", "new@home.example"), true)
	})
	c.run("one whose address the directory has given up", func() {
		appointTo(c.operator, "globex", "jo@acme.example", "org-admin")
		directory.patch(directory.provision("jo"), renameTo("jo.smith@acme.example"))
		c.same("claimed", claims("next-owner", "jo@acme.example"), false)
	})
	c.run("one who has lost their only passkey", func() {
		const primary, second = "pk@home.example", "pk@oldjob.example"
		inviteTo(c.ana.API, "acme", primary)
		browser := c.Browser("")
		c.mail.SignUpInvited(browser, primary)
		user := c.app.Redeem(c.ask(browser, "acme")).Claims.Subject
		c.addAddress(resident{browser: browser}, second)
		c.AddPasskey(browser)
		c.task(browser, "/remove-password")
		c.operator.Must(http.MethodDelete, "/users/"+user+"/second-factors", "")
		c.same("identities", c.Tables().Query("SELECT id FROM external_identities WHERE user_id = '"+user+"'"), "[]")
		c.same("claimed by the second address", claims("old-employer", second), false)
		c.same("claimed by the primary address", claims("mailbox", primary), false)

		enrol(c.social, primary, true)
		event, _ := c.Refused(c.stopOf("social", "pk"), admission.CauseNotEnrolled)
		c.same("the user at a provider that vouches", event.UserID, user)
		c.ana.Must(http.MethodPost, acmePath+"/members/"+user+"/sign-in-link", "")
		c.Browser("pk").Open(c.mail.Link(primary, members.PathSignInLink)).Fill().Fill("connection", "social")
		c.same("the sub after an admin's link", c.signIn("social", "pk").Claims.Subject, user)
	})
}
