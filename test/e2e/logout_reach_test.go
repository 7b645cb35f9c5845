package e2e_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
)

func TestHowFarALogoutReaches(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.acme.Alter(func(b *fakeidp.Behavior) { b.RefreshTokens = true })
	w.Start(twoTenants + oneApp)

	w.signInCase(t, "to the browser's timed-out session, and to no other browser", func(t *testing.T) {
		browser := w.Browser("ana")
		idle, elsewhere := w.app.SignIn(browser, "tenant", "acme"), w.app.SignIn(w.Browser("ana"), "tenant", "acme")
		w.Advance(25 * time.Hour)
		browser.Open(w.logoutToApp(w.app.SignIn(browser, "tenant", "acme").ID))
		wantInvalidGrant(t, w.app.Refresh(idle.Refresh))
		wantGranted(t, w.app.Refresh(elsewhere.Refresh))
	})
	w.signInCase(t, "to a tab that finished at the same moment", func(t *testing.T) {
		browser, twin := w.Browser("ben"), w.Browser("ben")
		first, second := w.pausedAtCallback(browser, "tenant", "acme"), w.pausedAtCallback(browser, "tenant", "acme")
		issuer, _ := url.Parse(w.Issuer + "/")
		twin.Jar.SetCookies(issuer, browser.Jar.Cookies(issuer))
		other := w.app.Redeem(twin.Open(second.URL.String()))
		browser.Open(w.logoutToApp(w.app.Redeem(browser.Open(first.URL.String())).ID))
		wantInvalidGrant(t, w.app.Refresh(other.Refresh))
	})
	w.signInCase(t, "with an ID token alone, only to its tenant", func(t *testing.T) {
		browser := w.Browser("ana")
		acme := w.app.SignIn(browser, "tenant", "acme")
		w.enrol(t, acme.Claims.Subject, "globex")
		globex := w.app.SignIn(browser, "tenant", "globex")
		w.Request("/oauth/logout?id_token_hint="+globex.ID, nil, nil)
		wantInvalidGrant(t, w.app.Refresh(globex.Refresh))
		wantGranted(t, w.app.Refresh(acme.Refresh))
	})
}
