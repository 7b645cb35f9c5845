package api_test

import (
	"fmt"
	"html"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/rig/usher"
)

type invitationScenes struct {
	*world
	operator *usher.API
}

func TestInvitations(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	s := invitationScenes{w, w.AsOperator()}
	w.scene(t, "only the invited address accepts, and opening spends nothing", s.newcomer)
	w.scene(t, "a user must accept, and can in a session", s.inSession)
	w.scene(t, "resend and revoke", s.resendAndRevoke)
	w.scene(t, "a removed member comes back only by a new one", s.removed)
	w.scene(t, "names and addresses stay text", s.text)
	w.scene(t, "MaxUsersPerTenant", s.seats)
	w.scene(t, "expiry", s.expiry)
}

func (s invitationScenes) statusOf(invitation string) string {
	return s.operator.Must(http.MethodGet, invitation, "").Field("status")
}

func (s invitationScenes) newcomer(t *testing.T) {
	enrol(s.social, "nia@partner.example", true)
	enrol(s.social, "eve@partner.example", true)
	invitation, link := inviteTo(s.operator, "acme", "Nia@Partner.example"), s.mailedLink("nia@partner.example")
	answersWith(t, s.operator.Do(http.MethodPost, "/tenants/acme/invitations", `{"email": "nia@partner.example"}`), 409)

	refused := s.Browser("eve").Open(link).Submit("", "").Submit("connection", "social")
	s.Refused(refused, mapping.CauseNoTenant)
	pageSays(t, refused.Submit("action", "cancel"), "You have not joined Acme")
	member := s.signIn("acme-sso", "ben").browser
	pageSays(t, member.Open(link).Submit("", "").Submit("connection", "acme-sso"), "The invitation is for another address")
	mustBe(t, "the status", s.statusOf(invitation), "pending")

	browser := s.Browser("nia")
	pageSays(t, browser.Open(link).Submit("", "").Submit("connection", "social"), "You have joined Acme")
	mustBe(t, "the tenant", s.app.SignIn(browser).Claims.Tenant, "acme")
	mustBe(t, "the status", s.statusOf(invitation), "accepted")
	pageSays(t, browser.Open(link), "cannot be accepted")
	mustBe(t, "the log has the token", strings.Contains(s.Logged(), link[strings.Index(link, "=")+1:]), false)
}

func (s invitationScenes) inSession(t *testing.T) {
	invitation, link := inviteTo(s.operator, "acme", "gus@globex.example"), s.mailedLink("gus@globex.example")
	gus := s.signIn("globex-sso", "gus")
	s.Refused(s.stopOf("globex-sso", "gus", "tenant", "acme"), admission.CauseNotAMember)
	page := gus.browser.Open(link)
	mustBe(t, "the status", s.statusOf(invitation), "pending")
	answersWith(t, gus.browser.Go(page.Forms()[0].Action, page.Forms()[0].Fields, "http://elsewhere.test").Response, 403)

	gus.browser.StopAt = s.Env["GLOBEX"]
	pageSays(t, page.Submit("", ""), "You have joined Acme")
	mustBe(t, "the session opens Acme", s.opensTenant(gus.browser, "acme"), true)
	answersWith(t, s.operator.Do(http.MethodPost, "/tenants/acme/invitations", `{"email": "gus@globex.example"}`), 409)
}

func (s invitationScenes) resendAndRevoke(t *testing.T) {
	enrol(s.social, "rex@partner.example", true)
	invitation, first := inviteTo(s.operator, "acme", "rex@partner.example"), s.mailedLink("rex@partner.example")
	s.operator.Must(http.MethodPost, invitation+"/resend", "")
	second, browser := s.mailedLink("rex@partner.example"), s.Browser("rex")
	pageSays(t, browser.Open(first), "cannot be accepted")
	underWay := browser.Open(second).Submit("", "")

	s.operator.Must(http.MethodDelete, invitation, "")
	s.Refused(underWay.Submit("connection", "social"), mapping.CauseNoTenant)
	pageSays(t, browser.Open(second), "cannot be accepted")
	answersWith(t, s.operator.Do(http.MethodPost, invitation+"/resend", ""), 409)
}

func (s invitationScenes) removed(t *testing.T) {
	enrol(s.acme, "rob@acme.example", true)
	rob := appointTo(s.operator, "acme", "rob@acme.example", "org-manager")
	s.operator.Must(http.MethodDelete, "/tenants/acme/members/"+rob, "")
	s.Refused(s.stopOf("acme-sso", "rob"), admission.CauseMembershipInactive)

	inviteTo(s.operator, "acme", "rob@acme.example")
	claims := s.signIn("acme-sso", "rob").Claims
	mustBe(t, "user and roles", fmt.Sprint(claims.Subject, claims.Roles), rob+"[org-user]")
}

func (s invitationScenes) text(t *testing.T) {
	const name, email = `Zoë <b>&amp; =?utf-8?q?x?= {{.}} %s`, "o'hara+a=b@partner.example"
	s.operator.Must(http.MethodPost, "/tenants", `{"slug": "odd", "name": "`+name+`"}`)
	answersWith(t, s.operator.Do(http.MethodPatch, "/tenants/odd", `{"name": "Odd\r\nBcc: eve@partner.example"}`), 422)
	for _, bad := range []string{`a@partner.example\r\nBcc: eve@partner.example`, "a@partner.example, eve@partner.example", "Eve <eve@partner.example>"} {
		answersWith(t, s.operator.Do(http.MethodPost, "/tenants/odd/invitations", `{"email": "`+bad+`"}`), 422)
	}
	inviteTo(s.operator, "odd", email)
	mail := s.mail.For(email)
	mustBe(t, "the subject", mail.Subject, "You are invited to "+name)
	if !slices.Equal(mail.To, []string{email}) || !strings.Contains(mail.Text, name) || !strings.Contains(mail.HTML, html.EscapeString(name)) || strings.Contains(mail.HTML, "<b>") {
		t.Errorf("the mail is %+v", mail)
	}
	pageSays(t, s.Browser("").Open(linkInMail.FindString(mail.Text)), "Join "+name)

	const encoded = "=?utf-8?q?Your_bank?="
	s.operator.Must(http.MethodPatch, "/tenants/odd", `{"name": "`+encoded+`"}`)
	inviteTo(s.operator, "odd", "ascii@partner.example")
	mustBe(t, "the subject", s.mail.For("ascii@partner.example").Subject, "You are invited to "+encoded)
}

func (s invitationScenes) seats(t *testing.T) {
	const tenant = "/tenants/globex"
	enrol(s.social, "sam@partner.example", true)
	enrol(s.globex, "gia@globex.example", true)
	gone := tenant + "/members/" + appointTo(s.operator, "globex", "gone@globex.example", "org-user")
	s.operator.Must(http.MethodDelete, gone, "")
	waiting := inviteTo(s.operator, "globex", "sam@partner.example")
	inviteTo(s.operator, "globex", "ben@acme.example")
	s.signIn("globex-sso", "gus", "tenant", "globex")
	s.operator.Must(http.MethodPut, tenant+"/settings/MaxUsersPerTenant", `{"type": "int", "value": 1}`)

	answersWith(t, s.operator.Do(http.MethodPost, tenant+"/invitations", `{"email": "new@partner.example"}`), 409)
	answersWith(t, s.operator.Do(http.MethodPost, tenant+"/members", `{"email": "new@partner.example"}`), 409)
	answersWith(t, s.operator.Do(http.MethodPatch, gone, `{"status": "active"}`), 409)
	s.Refused(s.stopOf("globex-sso", "gia"), mapping.CauseTenantFull)
	s.Refused(s.stopOf("social", "sam"), mapping.CauseTenantFull)
	pageSays(t, s.signIn("acme-sso", "ben").browser.Open(s.mailedLink("ben@acme.example")).Submit("", ""), "The organisation is full")
	mustBe(t, "active members", len(listedAs[struct{}](t, s.operator, tenant+"/members?status=active")), 1)
	mustBe(t, "the status", s.statusOf(waiting), "pending")

	s.operator.Must(http.MethodPut, tenant+"/settings/MaxUsersPerTenant", `{"type": "int", "value": 2}`)
	mustBe(t, "the tenant", s.signIn("social", "sam").Claims.Tenant, "globex")
}

func (s invitationScenes) expiry(t *testing.T) {
	enrol(s.social, "lou@partner.example", true)
	invitation, link := inviteTo(s.operator, "acme", "lou@partner.example"), s.mailedLink("lou@partner.example")
	s.Advance(7*24*time.Hour - time.Minute)
	page := s.Browser("lou").Open(link)
	pageSays(t, page, "Join Acme")
	s.Advance(time.Minute)
	s.operator = s.AsOperator()
	pageSays(t, page.Submit("", ""), "cannot be accepted")
	s.Refused(s.stopOf("social", "lou"), mapping.CauseNoTenant)
	mustBe(t, "the status", s.statusOf(invitation), "expired")

	s.operator.Must(http.MethodPost, invitation+"/resend", "")
	mustBe(t, "the tenant", s.signIn("social", "lou").Claims.Tenant, "acme")
}

func TestWithoutSMTPWhatNeedsMailSaysSo(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Start(strings.TrimPrefix(base, usher.MailConfig))
	refused := w.signIn("acme-sso", "ana").Do(http.MethodPost, "/tenants/acme/invitations", `{"email": "pat@partner.example"}`)
	answersWith(t, refused, 409)
	mustBe(t, "the answer names the key", strings.Contains(refused.Body, "mail.smtp"), true)
	enrol(w.acme, "nico@acme.example", false)
	w.Refused(w.stopOf("acme-sso", "nico"), mapping.CauseNotVouched)
	mustBe(t, "the log says what is unavailable", strings.Contains(w.Logged(), "unavailable: invitations, proving an address"), true)
}
