//go:build browser

package browser_test

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/usher-sso/usher/test/rig/chromium"
	"github.com/usher-sso/usher/test/rig/usher"
)

// enrolling is a world in which Globex, which has no SSO, has appointed Ana of Acme.
type enrolling struct {
	*world
	mail     *usher.Mailbox
	operator *usher.API
	tab      *chromium.Tab
	// member is the path of Ana's membership of Globex, below /tenants or /admin.
	member string
}

func newEnrolling(t *testing.T) *enrolling {
	t.Helper()
	e := &enrolling{world: newWorld(t)}
	e.mail = e.Mailbox()
	e.tab = e.start(twoTenants + usher.MailConfig + "rate_limit: {enabled: false}\n")
	e.operator = e.AsOperator()
	e.member = "/globex/members/" + e.appoint(ana)
	return e
}

func (e *enrolling) appoint(email string) string {
	return e.operator.Must(http.MethodPost, "/tenants/globex/members", `{"email": "`+email+`"}`).Field("id")
}

// askForGlobex signs Ana in at Acme's provider, in a browser that has no session.
func (e *enrolling) askForGlobex() {
	e.tab.ClearCookies()
	e.tab.Open(e.app + "/login?tenant=globex&login_hint=" + ana)
	e.tab.Click(button("person", "ana"))
}

func (e *enrolling) openSignInLink() {
	e.operator.Must(http.MethodPost, "/tenants"+e.member+"/sign-in-link", "")
	e.tab.ClearCookies()
	e.tab.Open(e.mail.Link(ana, "/sign-in-link"))
}

func (e *enrolling) setPasswordByLink() {
	e.openSignInLink()
	e.tab.Click(primaryButton)
	send(e.tab, "password", usher.Password)
	e.tab.WaitForText("You can now sign in to Globex")
}

// lookTwice audits a page, and requires that reloading shows it again.
func lookTwice(tab *chromium.Tab, text, name string) {
	look(tab, text, name)
	tab.Reload()
	tab.WaitForText(text)
}

func TestAFirstEntryByMailedCode(t *testing.T) {
	t.Parallel()
	e := newEnrolling(t)
	tab := e.tab
	e.askForGlobex()
	lookTwice(tab, "We can send a code to "+ana, "not-enrolled-first")
	tab.DoubleClick(action("mail-code"))
	lookTwice(tab, "will open Globex from now on", "entry-code")
	letter := mailAbout(e.mail, ana, "Your code for Globex")
	tab.Back()
	tab.WaitForText("We can send a code")
	tab.Evaluate(`(history.forward(), "")`)
	send(tab, "code", "1234")
	look(tab, "That is not the code", "entry-code-error")
	tab.Fill("#code", regexp.MustCompile(`\d{8}`).FindString(letter.Text))
	tab.DoubleClick(primaryButton)
	expect(t, tab, "#tenant", "globex")

	e.askForGlobex()
	expect(t, tab, "#tenant", "globex")
	lookAtMail(t, tab, letter, "entry-code")
}

func TestASignInLinkSetsAPasswordThatConfirmsAnotherMethod(t *testing.T) {
	t.Parallel()
	e := newEnrolling(t)
	tab := e.tab
	e.openSignInLink()
	link := tab.URL()
	lookTwice(tab, "This link is for "+ana, "sign-in-link")
	tab.Click(primaryButton)
	tab.WaitForText("What you choose")
	tab.Back()
	tab.DoubleClick(primaryButton)
	lookTwice(tab, "What you choose will open Globex", "choose-method")
	send(tab, "password", "password12345678")
	look(tab, "too easy to guess", "choose-method-error")
	tab.Fill("#password", usher.Password)
	tab.DoubleClick(primaryButton)
	look(tab, "You can now sign in to Globex", "enrolled")
	tab.Open(link)
	look(tab, "This link", "sign-in-link-used")

	e.askForGlobex()
	lookTwice(tab, "Sign in once in a way that already does", "not-enrolled-confirm")
	tab.Click(button("connection", "usher:password"))
	look(tab, "Enter your password", "not-enrolled-password")
	tab.Back()
	tab.DoubleClick(button("connection", "usher:password"))
	send(tab, "password", usher.Password)
	expect(t, tab, "#tenant", "globex")
	e.askForGlobex()
	expect(t, tab, "#tenant", "globex")
}

func TestAFirstEntryAsksForTheUsersSecondFactor(t *testing.T) {
	t.Parallel()
	e := newEnrolling(t)
	tab := e.tab
	e.signIn(tab)
	tab.Open(e.URL("/account/add-authenticator"))
	code := e.authenticatorApp(tab)
	send(tab, "code", code())
	tab.WaitForText("Save your recovery codes")

	e.openSignInLink()
	tab.Click(primaryButton)
	tab.Click(button("connection", "acme-sso"))
	tab.Click(button("person", "ana"))
	lookTwice(tab, "One more step", "factor-first-entry")
	tab.Click(action("ask-admins"))
	tab.WaitForText("Your request is waiting")
	tab.Back()
	tab.Fill("#code", code())
	tab.DoubleClick(primaryButton)
	tab.WaitForText("You can now sign in to Globex")
}

func TestAnAppointedMemberComesForTheFirstTime(t *testing.T) {
	t.Parallel()
	e := newEnrolling(t)
	tab := e.tab
	e.appoint(founder)
	tab.Open(e.app + "/login")
	enterAddress(tab, founder)
	lookTwice(tab, "First time here?", "password-first-time")
	tab.DoubleClick(action("newcomer"))
	lookTwice(tab, "If your organisation has added you", "first-time")
	tab.Click(primaryButton)
	look(tab, "and you have never signed in", "first-time-sent")
	tab.Open(e.mail.Link(founder, "/signup/verify"))
	lookTwice(tab, "Set up your account", "first-time-password")
	send(tab, "given_name", "Nora", "family_name", "Newman", "password", usher.Password)
	expect(t, tab, "#tenant", "globex")
}

func TestTheAccountOfASessionThatOpensOneTenantOfTwo(t *testing.T) {
	t.Parallel()
	e := newEnrolling(t)
	tab := e.tab
	e.signIn(tab)
	e.setPasswordByLink()
	tab.Click("a.primary")
	lookTwice(tab, "opens only a part of your account", "account-part-profile")
	tab.Open(e.URL("/account/security"))
	look(tab, "You have a password", "account-part-security")
	tab.Open(e.URL("/account/export"))
	look(tab, "This applies to Globex.", "account-part-export")
	tab.Open(e.URL("/account/delete"))
	lookTwice(tab, "This applies to Globex.", "account-part-delete")
	tab.Fill("#confirm", ana)
	tab.DoubleClick(primaryButton)
	look(tab, "You have left", "account-part-left")

	tab.ClearCookies()
	e.signIn(tab)
}
