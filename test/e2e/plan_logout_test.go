package e2e_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/test/rig/usher"
)

const afterLogout = "https://app.test/bye"

func (w *issuerWorld) logout(browser *usher.Browser, params ...string) *usher.Page {
	return browser.Open(w.URL("/oauth/logout?" + usher.Changed(nil, params...).Encode()))
}

func TestRPInitiatedLogoutPlan(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	const returns, stops, showsSignedOut, asksFirst = "returns", "stops", "shows signed out", "asks first"
	state, sample := strings.Repeat("s~ +", 32), w.tokensFor(w.app)
	var claims map[string]any
	w.Verify(sample.ID, "app", &claims)
	ourKey := signedHeader(t, sample.ID).KeyID
	foreign := newClientKey(t).sign(claims, (&jose.SignerOptions{}).WithType("JWT").WithHeader("kid", ourKey))
	for name, module := range map[string]struct {
		outcome string
		changes []string
	}{
		"":                              {returns, nil},
		"-no-state":                     {returns, []string{"state", ""}},
		"-bad-post-logout-redirect-uri": {stops, []string{"post_logout_redirect_uri", "https://app.test/elsewhere"}},
		"-query-added-to-post-logout-redirect-uri": {stops, []string{"post_logout_redirect_uri", afterLogout + "?foo=bar"}},
		"-modified-id-token-hint":                  {stops, []string{"id_token_hint", unsignedJWT(strings.Split(sample.ID, ".")[1])}},
		"-bad-id-token-hint":                       {stops, []string{"id_token_hint", foreign}},
		"-no-id-token-hint":                        {stops, []string{"id_token_hint", ""}},
		"-no-post-logout-redirect-uri":             {showsSignedOut, []string{"post_logout_redirect_uri", ""}},
		"-no-params":                               {asksFirst, []string{"id_token_hint", "", "post_logout_redirect_uri", "", "state", ""}},
		"-only-state":                              {asksFirst, []string{"id_token_hint", "", "post_logout_redirect_uri", ""}},
	} {
		t.Run("oidcc-rp-initiated-logout"+name, func(t *testing.T) {
			tokens, browser := w.signIn(w.app, "ben")
			params := append([]string{"id_token_hint", tokens.ID, "post_logout_redirect_uri", afterLogout, "state", state}, module.changes...)
			page := w.logout(browser, params...)
			switch module.outcome {
			case stops:
				wantStopped(t, page)
				wantValue(t, "the error of prompt=none", w.silently(w.app, browser), "")
				return
			case returns:
				sent := usher.Changed(nil, "state", usher.Changed(nil, params...).Get("state"))
				wantValue(t, "the address", page.URL.String(), strings.TrimSuffix(afterLogout+"?"+sent.Encode(), "?"))
			case asksFirst:
				wantValue(t, "the error of prompt=none before the answer", w.silently(w.app, browser), "")
				page = page.Submit("", "")
				fallthrough
			case showsSignedOut:
				wantValue(t, "the page says so", page.Status == http.StatusOK && strings.Contains(page.Text(), "You are signed out"), true)
			}
			wantValue(t, "the error of prompt=none", w.silently(w.app, browser), "login_required")
			wantInvalidGrant(t, w.app.Refresh(tokens.Refresh))
		})
	}
}

func TestBackChannelLogoutPlan(t *testing.T) {
	t.Parallel()
	w, inbox := newIssuerWorld(t), newLogoutInbox(t)
	w.serve(inbox.application("told"))
	t.Run("oidcc-backchannel-rp-initiated-logout", func(t *testing.T) {
		app := w.client("told")
		tokens, browser := w.signIn(app, "ana")
		page := w.logout(browser, "id_token_hint", tokens.ID, "post_logout_redirect_uri", afterLogout, "state", "s")
		wantValue(t, "the address", page.URL.String(), afterLogout+"?state=s")
		wantValue(t, "the error of prompt=none", w.silently(app, browser), "login_required")

		form := inbox.next()
		token := form.Get("logout_token")
		var claims map[string]json.RawMessage
		w.Verify(token, "told", &claims)
		wantValue(t, "the number of parameters", len(form), 1)
		wantValue(t, "typ", signedHeader(t, token).ExtraHeaders["typ"], "logout+jwt")
		wantValue(t, "events", string(claims["events"]), `{"http://schemas.openid.net/event/backchannel-logout":{}}`)
		wantValue(t, "sub", string(claims["sub"]), `"`+tokens.Claims.Subject+`"`)
		wantValue(t, "sid", string(claims["sid"]), `"`+tokens.Claims.SessionID+`"`)
		wantValue(t, "it has iat and jti, and no nonce", claims["iat"] != nil && claims["jti"] != nil && claims["nonce"] == nil, true)
	})
}
