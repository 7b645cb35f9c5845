package api_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/usher"
)

const resetSubject = "Reset your password"

func TestPasswordReset(t *testing.T) {
	t.Parallel()
	s := newCredentialScenes(t)
	s.scene(t, "it works once, and ends every session and token", s.resets)
	s.scene(t, "it skips no second factor", s.resetKeepsFactor)
	s.scene(t, "who gets a link, and where", s.resetRecipients)
	s.scene(t, "only the browser that asked goes on with its request", s.resetElsewhere)
	s.scene(t, "the link lasts an hour, and mail is limited", s.resetLimits)
}

func (s *credentialScenes) resets(t *testing.T) {
	const email = "rea@hooli.example"
	timedOut := s.app.SignIn(s.member(t, email), "scope", "openid offline_access")
	s.Advance(48 * time.Hour)
	timedOut = s.app.Tokens(s.app.Refresh(timedOut.Refresh))
	other := s.browser()
	live := s.app.Redeem(other.Open(s.app.URL("scope", "openid offline_access usher:api")).SignInWith(email, usher.Password))
	unredeemed := other.Open(s.app.URL())
	older, link, browser := s.resetLink(email), s.resetLink(email), s.browser()
	s.scan(t, link)
	page := browser.Open(link)
	pageSays(t, page.Fill("password", "Password2026!"), "too easy")
	mustBe(t, "the session lives until the form is sent", s.opensTenant(other, "hooli"), true)

	pageSays(t, page.Fill("password", anotherPassword), "Your password is changed")
	mustBe(t, "a browser is signed in", s.opensTenant(other, "hooli") || s.opensTenant(browser, "hooli"), false)
	for _, token := range []string{timedOut.Refresh, live.Refresh} {
		mustBe(t, "a refresh", s.app.Refresh(token).Field("error"), "invalid_grant")
	}
	mustBe(t, "a code", s.app.Post(protocol.PathToken, s.app.CodeForm(unredeemed), nil).Field("error"), "invalid_grant")
	answersWith(t, s.API(live.Access).Do(http.MethodGet, "/me", ""), 401)
	pageSays(t, page.Fill("password", "a third choice of words"), saysDeadLink)
	pageSays(t, browser.Open(older), saysDeadLink)
	mustBe(t, "the old password opens", s.opens(email, usher.Password), false)
	mustBe(t, "the new one opens", s.opens(email, anotherPassword), true)
	mustBe(t, "notices", s.mailsAbout(t, email, "Security notice for your account"), 1)
}

func (s *credentialScenes) resetKeepsFactor(t *testing.T) {
	const email = "kay@hooli.example"
	authenticator, browser := s.AddAuthenticator(s.member(t, email)), s.browser()
	withOldPassword := s.begin().SignInWith(email, usher.Password)
	page := browser.Open(s.resetLink(email)).Fill("password", anotherPassword).SignInWith(email, anotherPassword)
	pageSays(t, page, saysFactor)
	mustBe(t, "the browser is signed in", s.opensTenant(browser, "hooli"), false)
	pageSays(t, withOldPassword.GiveCode(authenticator.RecoveryCodes[0]), "Enter your password")
	page.GiveCode(authenticator.RecoveryCodes[0])
	mustBe(t, "it is with the factor", s.opensTenant(browser, "hooli"), true)
}

func (s *credentialScenes) resetRecipients(t *testing.T) {
	operator := s.AsOperator()
	enrol(s.acme, "sso@acme.example", true)
	s.signIn("acme-sso", "sso")
	s.member(t, "opal@hooli.example")
	s.Admit("operators", appointTo(operator, "operators", "opal@hooli.example", "operator"))
	asOperator := func(password string) *usher.Page {
		return s.begin("tenant", "operators").SignInWith("opal@hooli.example", password)
	}
	s.app.Redeem(asOperator(usher.Password))
	s.browser().Open(s.resetLink("opal@hooli.example")).Fill("password", anotherPassword)
	s.Refused(asOperator(anotherPassword), admission.CauseNotEnrolled)
	mustBe(t, "the operator's new password opens Hooli", s.opens("opal@hooli.example", anotherPassword), true)
	operator.Must(http.MethodPatch, "/users/"+s.app.SignIn(s.member(t, "sus@hooli.example")).Claims.Subject, `{"status": "suspended"}`)
	two := s.member(t, "two@hooli.example")
	two.Open(s.URL("/account/add-email")).Fill("email", "two@home.example").Fill("code", s.mailedCode("two@home.example"))

	links := map[string]int{"sso@acme.example": 0, "sus@hooli.example": 0, "nobody@hooli.example": 0, "two@home.example": 0}
	for email := range links {
		pageSays(t, s.askForReset(s.browser(), email), "Check your mail")
	}
	links["two@hooli.example"] = 1
	for email, want := range links {
		mustBe(t, "links to "+email, s.mailsAbout(t, email, resetSubject), want)
	}
	// The link follows the membership's address, and not the primary one.
	toMembership := s.mail.Link("two@hooli.example", protocol.PathReset)
	two.Open(s.URL("/account/primary-email?id=" + s.tables.Query("SELECT id FROM emails WHERE address = 'two@home.example'")[0][0])).Fill()
	pageSays(t, s.browser().Open(toMembership), "Choose a new password")
	member := s.app.SignIn(two).Claims.Subject
	operator.Must(http.MethodPatch, "/tenants/hooli/members/"+member, `{"address": "two@home.example"}`)
	pageSays(t, s.browser().Open(toMembership), saysDeadLink)
}

func (s *credentialScenes) resetElsewhere(t *testing.T) {
	const email = "eli@hooli.example"
	s.member(t, email)
	resetIn := func(browser *usher.Browser, from *usher.Page) *usher.Page {
		from.Fill("connection", "usher:password").Fill("action", "forgot").Fill("action", "reset", "email", email)
		return browser.Open(s.mail.Link(email, protocol.PathReset)).Fill("password", anotherPassword).SignInWith(email, anotherPassword)
	}
	own := s.browser()
	mustBe(t, "the user", s.app.Redeem(resetIn(own, own.Open(s.app.URL("scope", "openid email")))).Claims.Email, email)
	mustBe(t, "where another browser ends", resetIn(s.browser(), s.begin()).URL.String(), s.URL(protocol.PathAccount))

	inviteTo(s.AsOperator(), "initech", email)
	other := s.browser()
	resetIn(other, s.browser().Open(s.mail.Link(email, members.PathInvitation)).Fill())
	mustBe(t, "the asker's invitation is accepted", s.opensTenant(other, "initech"), false)
}

func (s *credentialScenes) resetLimits(t *testing.T) {
	const email = "lee@hooli.example"
	s.member(t, email)
	link := s.resetLink(email)
	for range 3 {
		pageSays(t, s.askForReset(s.browser(), email), "Check your mail")
	}
	mustBe(t, "links", s.mailsAbout(t, email, resetSubject), 3)
	s.member(t, "lea@hooli.example")
	office := s.browser()
	form := office.Open(s.URL(protocol.PathForgot))
	ask := func(name string) usher.Response { return form.Fill("action", "reset", "email", name).Response }
	ask("lea@hooli.example")
	for range 99 {
		answersWith(t, ask("nobody"), 200)
	}
	refused := ask("nobody")
	mustBe(t, "status and Retry-After", fmt.Sprint(refused.Status, " ", refused.Header.Get("Retry-After")), "429 900")
	office.Open(s.mail.Link("lea@hooli.example", protocol.PathReset)).Fill("password", anotherPassword)
	mustBe(t, "the next two, once a link has been used", fmt.Sprint(ask("nobody").Status, ask("nobody").Status), "200 429")

	s.Advance(55 * time.Minute)
	page := s.browser().Open(link)
	pageSays(t, page, "Choose a new password")
	s.Advance(5 * time.Minute)
	pageSays(t, page.Fill("password", anotherPassword), saysDeadLink)
}
