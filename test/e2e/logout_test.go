package e2e_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// logoutInbox is the back-channel address of some applications.
type logoutInbox struct {
	t        *testing.T
	url      string
	received chan url.Values
	// failures is how many of the next deliveries get a 503.
	failures atomic.Int32
}

func newLogoutInbox(t *testing.T) *logoutInbox {
	inbox := &logoutInbox{t: t, received: make(chan url.Values, 64)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ParseForm() != nil || inbox.failures.Add(-1) >= 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		inbox.received <- r.PostForm
	}))
	t.Cleanup(server.Close)
	inbox.url = server.URL
	return inbox
}

// application returns the configuration of one that has this inbox.
func (i *logoutInbox) application(clientID string) string {
	return "  - {client_id: " + clientID + ", client_secret: " + clientID + "-secret, redirect_uris: [" + usher.Callback +
		"], post_logout_redirect_uris: [" + afterLogout + `], backchannel_logout_uri: "` + i.url + "\"}\n"
}

// next waits, since the job queue runs by the real clock.
func (i *logoutInbox) next() url.Values {
	i.t.Helper()
	select {
	case form := <-i.received:
		return form
	case <-time.After(45 * time.Second):
		i.t.Fatal("no logout token came")
		return nil
	}
}

// wantTold requires that the next logout token ends, at an application, the session of some tokens.
func (w *issuerWorld) wantTold(inbox *logoutInbox, app *usher.App, tokens usher.Tokens) string {
	w.t.Helper()
	token := inbox.next().Get("logout_token")
	var claims usher.Claims
	w.Verify(token, app.ClientID, &claims)
	wantValue(w.t, "the logout token's sid", claims.SessionID, tokens.Claims.SessionID)
	return token
}

func TestLogoutReachesEveryApplicationOfTheSessionAndNoOther(t *testing.T) {
	t.Parallel()
	w, first, second, unused := newIssuerWorld(t), newLogoutInbox(t), newLogoutInbox(t), newLogoutInbox(t)
	w.serve(first.application("first") + second.application("second") + unused.application("unused"))
	elsewhere := w.tokensFor(w.client("unused"))
	tokens, browser := w.signIn(w.client("first"), "ana")
	secondTokens := w.client("second").SignIn(browser)
	second.failures.Store(1)

	w.logout(browser, "id_token_hint", tokens.ID)
	w.wantTold(first, w.client("first"), tokens)
	failed, retried := w.wantTold(second, w.client("second"), tokens), w.wantTold(second, w.client("second"), tokens)
	wantValue(t, "the retry has a new token", failed != retried, true)
	wantInvalidGrant(t, w.client("second").Refresh(secondTokens.Refresh))
	wantValue(t, "further deliveries", len(first.received)+len(unused.received), 0)
	wantGranted(t, w.client("unused").Refresh(elsewhere.Refresh))
	wantValue(t, "a logout token is in the log", strings.Contains(w.Logged(), failed), false)
}

func TestAnUndeliveredLogoutSurvivesARestart(t *testing.T) {
	t.Parallel()
	w, inbox := newIssuerWorld(t), newLogoutInbox(t)
	w.serve(inbox.application("told"))
	tokens, browser := w.signIn(w.client("told"), "ana")
	if err := w.Jobs.Stop(t.Context()); err != nil {
		t.Fatal(err)
	}
	w.logout(browser, "id_token_hint", tokens.ID)
	w.Stop()
	wantValue(t, "deliveries before the restart", len(inbox.received), 0)
	w.serve(inbox.application("told"))
	w.wantTold(inbox, w.client("told"), tokens)
}

func TestAProvidersLogoutEndsSessionsAndReachesApplications(t *testing.T) {
	t.Parallel()
	w, inbox := newIssuerWorld(t), newLogoutInbox(t)
	w.serve(inbox.application("told"))
	app := w.client("told")
	send := func(connection, token string) usher.Response {
		return w.Request("/sso/"+connection+"/logout", url.Values{"logout_token": {token}}, nil)
	}
	earlier, ben := w.tokensFor(app), w.Browser("ben")
	app.Redeem(w.authorize(app, ben))
	latest, browser := w.signIn(app, "ana")
	sid := w.acme.SessionID("ana")

	wantOAuth(t, send("acme-sso", w.globex.LogoutToken("ana", sid, nil)), http.StatusBadRequest, "invalid_request")
	wantGranted(t, send("globex-sso", w.globex.LogoutToken("ana", sid, nil)))
	wantValue(t, "active after another tenant's provider spoke", w.active(app, latest.Refresh), true)

	token := w.acme.LogoutToken("ana", sid, nil)
	wantGranted(t, send("acme-sso", token))
	ours := w.wantTold(inbox, app, latest)
	wantInvalidGrant(t, app.Refresh(latest.Refresh))
	wantValue(t, "the error of prompt=none", w.silently(app, browser), "login_required")
	wantValue(t, "her other session is active", w.active(app, earlier.Refresh), true)
	wantOAuth(t, send("acme-sso", token), http.StatusBadRequest, "invalid_request")

	wantGranted(t, send("acme-sso", w.acme.LogoutToken("ana", "", nil)))
	w.wantTold(inbox, app, earlier)
	wantValue(t, "the error of another person's prompt=none", w.silently(app, ben), "")

	t.Run("a logout token passes as nothing else", func(t *testing.T) {
		wantOAuth(t, w.userinfo(ours), http.StatusUnauthorized, "invalid_token")
		wantValue(t, "active", w.active(app, ours), false)
		wantStopped(t, w.logout(ben, "id_token_hint", ours))
	})
}

func TestRPInitiatedLogout(t *testing.T) {
	t.Parallel()
	w := newIssuerWorld(t)
	w.acme.Alter(func(b *fakeidp.Behavior) { b.EndSession = true })
	w.serve("")
	t.Run("goes on to the provider, and then back", func(t *testing.T) {
		tokens, browser := w.signIn(w.app, "ana")
		w.Advance(time.Hour) // an expired hint will do
		browser.StopAt = w.acme.Issuer()
		page := w.logout(browser, "id_token_hint", tokens.ID, "post_logout_redirect_uri", afterLogout, "state", "s")
		wantValue(t, "the provider's return address", page.Params().Get("post_logout_redirect_uri"), w.URL("/sso/acme-sso/logout"))
		wantValue(t, "the hint is the provider's own", page.Params().Has("id_token_hint") && page.Params().Get("id_token_hint") != tokens.ID, true)
		wantInvalidGrant(t, w.app.Refresh(tokens.Refresh))
		wantValue(t, "the last address", page.Resume().URL.String(), afterLogout+"?state=s")
	})
	t.Run("by another site's POST", func(t *testing.T) {
		tokens, browser := w.signIn(w.app, "ana")
		page := browser.Go(w.URL("/oauth/logout"), url.Values{"id_token_hint": {tokens.ID}, "post_logout_redirect_uri": {afterLogout}}, "https://app.test")
		wantValue(t, "the last address", page.URL.String(), afterLogout)
		wantValue(t, "the error of prompt=none", w.silently(w.app, browser), "login_required")
	})
	t.Run("without the cookie it ends the hint's session, and shows nothing of the provider's", func(t *testing.T) {
		tokens, visits := w.tokensFor(w.app), w.acme.Requests(fakeidp.EndSession)
		wantValue(t, "the last address", w.logout(w.Browser(""), "id_token_hint", tokens.ID, "post_logout_redirect_uri", afterLogout).URL.String(), afterLogout)
		wantValue(t, "visits to the provider", w.acme.Requests(fakeidp.EndSession), visits)
		wantInvalidGrant(t, w.app.Refresh(tokens.Refresh))
	})
	t.Run("another session's hint, or only a client_id, needs a yes from this page", func(t *testing.T) {
		_, browser := w.signIn(w.app, "ben")
		wantValue(t, "forms", len(w.logout(browser, "id_token_hint", w.tokensFor(w.app).ID).Forms()), 1)
		page := w.logout(browser, "client_id", "app", "post_logout_redirect_uri", afterLogout)
		form := page.Forms()[0]
		wantValue(t, "a wrong token's status", page.Submit("token", "guess").Status, http.StatusForbidden)
		wantValue(t, "another site's status", browser.Go(form.Action, form.Fields, "https://elsewhere.test").Status, http.StatusForbidden)
		wantStopped(t, page.Submit("request", "client_id=app&post_logout_redirect_uri=https://elsewhere.test/"))
		wantValue(t, "the error of prompt=none", w.silently(w.app, browser), "")
		wantValue(t, "the last address", page.Submit("", "").URL.String(), afterLogout)
		wantValue(t, "the error of prompt=none", w.silently(w.app, browser), "login_required")
	})
	t.Run("bad requests end nothing", func(t *testing.T) {
		tokens, browser := w.signIn(w.app, "ana")
		wantStopped(t, w.logout(browser, "id_token_hint", tokens.ID, "client_id", "other"))
		wantStopped(t, w.logout(browser, "id_token_hint", tokens.Access))
		wantStopped(t, w.logout(browser, "client_id", "other", "post_logout_redirect_uri", afterLogout))
		wantStopped(t, browser.Open(w.URL("/oauth/logout?state=a&state=b&id_token_hint="+tokens.ID)))
		wantValue(t, "the error of prompt=none", w.silently(w.app, browser), "")
	})
}
