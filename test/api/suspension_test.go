package api_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/users"
	"github.com/usher-sso/usher/test/rig/usher"
)

type suspensionScenes struct {
	*world
	operator *usher.API
	logouts  *postbox
}

func TestEndingAccess(t *testing.T) {
	t.Parallel()
	w, logouts := newWorld(t), newPostbox(t)
	w.Start(strings.Replace(base, "name: Sample app,", `name: Sample app, backchannel_logout_uri: "`+logouts.url+`",`, 1))
	s := suspensionScenes{w, w.AsOperator(), logouts}
	s.operator.Must(http.MethodPost, "/tenants", `{"slug": "hooli", "name": "Hooli"}`)
	w.scene(t, "suspending a tenant", s.tenant) // first, since it signs out whoever other scenes leave in Hooli
	w.scene(t, "suspending a member", s.member)
	w.scene(t, "suspending a user", s.user)
	w.scene(t, "ending sessions", s.sessions)
	w.scene(t, "export, deletion and erasure", s.erasure)
}

// inBoth signs someone in to Acme and to Hooli, in one session.
func (s suspensionScenes) inBoth(name string) (acme, hooli person) {
	enrol(s.acme, name+"@acme.example", true)
	acme = s.signIn("acme-sso", name)
	s.Admit("hooli", acme.Claims.Subject)
	tokens := s.app.SignIn(acme.browser, "tenant", "hooli", "scope", "openid offline_access usher:api")
	return acme, person{API: s.API(tokens.Access), Tokens: tokens, browser: acme.browser}
}

func (s suspensionScenes) tokensWork(t *testing.T, p person, want bool) {
	t.Helper()
	mustBe(t, "the access token works", p.Do(http.MethodGet, "/me", "").Status == 200, want)
	mustBe(t, "the refresh token works", s.app.Refresh(p.Refresh).Status == 200, want)
}

func (s suspensionScenes) toldOf(t *testing.T, p person) {
	t.Helper()
	form, _ := url.ParseQuery(s.logouts.next(t).body)
	var claims usher.Claims
	s.Verify(form.Get("logout_token"), "app", &claims)
	mustBe(t, "the logout's user and session", claims.Subject+" "+claims.SessionID, p.Claims.Subject+" "+p.Claims.SessionID)
}

// suspend suspends what is at path, which ends one of a person's sign-ins for good, and leaves the other.
func (s suspensionScenes) suspend(t *testing.T, path string, ended, other person) {
	t.Helper()
	s.operator.Must(http.MethodPatch, path, `{"status": "suspended"}`)
	s.tokensWork(t, ended, false)
	mustBe(t, "the session opens the tenant", s.opensTenant(ended.browser, ended.Claims.Tenant), false)
	s.toldOf(t, ended)
	s.tokensWork(t, other, true)
	mustBe(t, "the session opens the other tenant", s.opensTenant(other.browser, other.Claims.Tenant), true)
	s.operator.Must(http.MethodPatch, path, `{"status": "active"}`)
	s.tokensWork(t, ended, false)
	mustBe(t, "the old session opens the tenant", s.opensTenant(ended.browser, ended.Claims.Tenant), false)
	s.tokensWork(t, s.signIn("acme-sso", ended.browser.Person, "tenant", ended.Claims.Tenant), true)
}

func (s suspensionScenes) tenant(t *testing.T) {
	acme, hooli := s.inBoth("tia")
	s.suspend(t, "/tenants/hooli", hooli, acme)
}

func (s suspensionScenes) member(t *testing.T) {
	acme, hooli := s.inBoth("mia")
	s.suspend(t, "/tenants/hooli/members/"+acme.Claims.Subject, hooli, acme)

	// Acme's SSO opens Hooli only for a member of Acme.
	acme, hooli = s.inBoth("moe")
	s.operator.Must(http.MethodDelete, "/tenants/acme/members/"+acme.Claims.Subject, "")
	s.tokensWork(t, acme, false)
	s.toldOf(t, acme)
	s.tokensWork(t, hooli, false)
	s.operator.Must(http.MethodDelete, "/tenants/hooli/members/"+acme.Claims.Subject, "")
	s.toldOf(t, hooli)
}

func (s suspensionScenes) user(t *testing.T) {
	acme, hooli := s.inBoth("uli")
	answersWith(t, s.signIn("acme-sso", "ana").Do(http.MethodPatch, "/users/"+acme.Claims.Subject, `{"status": "suspended"}`), 403)
	s.suspend(t, "/users/"+acme.Claims.Subject, acme, s.signIn("acme-sso", "ben"))
	s.tokensWork(t, hooli, false)
}

func (s suspensionScenes) sessions(t *testing.T) {
	acme, hooli := s.inBoth("sue")
	second, admin := s.signIn("acme-sso", "sue"), s.signIn("acme-sso", "ana")
	path := "/members/" + acme.Claims.Subject + "/sessions"
	mustBe(t, "sessions in Acme", len(listedAs[members.Session](t, admin.API, "/tenants/acme"+path)), 2)
	mustBe(t, "sessions in Hooli", len(listedAs[members.Session](t, s.operator, "/tenants/hooli"+path)), 1)
	answersWith(t, s.operator.Do(http.MethodDelete, "/tenants/hooli"+path+"/"+second.Claims.SessionID, ""), 404)

	admin.Must(http.MethodDelete, "/tenants/acme"+path+"/"+second.Claims.SessionID, "")
	s.tokensWork(t, second, false)
	mustBe(t, "the ended session opens Acme", s.opensTenant(second.browser, "acme"), false)
	s.toldOf(t, second)
	s.tokensWork(t, acme, true)

	admin.Must(http.MethodDelete, "/tenants/acme"+path, "")
	s.tokensWork(t, acme, false)
	mustBe(t, "the session that Hooli shares opens Acme", s.opensTenant(acme.browser, "acme"), false)
	mustBe(t, "it opens Hooli", s.opensTenant(acme.browser, "hooli"), true)
	s.tokensWork(t, hooli, true)
	again := s.app.SignIn(acme.browser, "tenant", "acme").Claims
	mustBe(t, "the session after signing in again", again.SessionID, acme.Claims.SessionID)
	s.tokensWork(t, acme, false)

	s.operator.Must(http.MethodDelete, "/users/"+acme.Claims.Subject+"/sessions", "")
	s.tokensWork(t, hooli, false)
	mustBe(t, "sessions", len(listedAs[members.Session](t, s.operator, "/users/"+acme.Claims.Subject+"/sessions")), 0)
}

func (s suspensionScenes) erasure(t *testing.T) {
	acme, _ := s.inBoth("eda")
	path := "/users/" + acme.Claims.Subject
	export := bodyAs[users.UserExport](t, s.operator.Must(http.MethodGet, path+"/export", "").Body)
	if export.User.Emails[0].Address != "eda@acme.example" || len(export.Memberships) != 2 || len(export.Identities) != 1 || len(export.Sessions) != 1 || len(export.SignIns) != 1 {
		t.Errorf("the export is %+v", export)
	}
	answersWith(t, s.operator.Do(http.MethodPost, path+"/erase", ""), 409)
	s.operator.Must(http.MethodDelete, path, "")
	s.tokensWork(t, acme, false)
	s.Refused(s.stopOf("acme-sso", "eda"), admission.CauseUserSuspended)

	s.operator.Must(http.MethodPost, path+"/erase", "")
	answersWith(t, s.operator.Do(http.MethodGet, path, ""), 404)
	answersWith(t, s.operator.Do(http.MethodGet, "/tenants/hooli/members/"+acme.Claims.Subject, ""), 404)
	for _, log := range []string{"/audit-events", "/sign-ins"} {
		mustBe(t, log+" names the user", strings.Contains(s.operator.Must(http.MethodGet, "/tenants/acme"+log, "").Body, acme.Claims.Subject), true)
	}
	mustBe(t, "the same person is the same user", s.signIn("acme-sso", "eda").Claims.Subject == acme.Claims.Subject, false)
}
