package e2e_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestBadAuthorizationRequests(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, `
  - {client_id: tv, grant_types: ["urn:ietf:params:oauth:grant-type:device_code"], redirect_uris: [https://app.test/callback]}
`)
	tokens, browser := w.signIn(w.full, "ana")
	w.spa.SignIn(browser)
	for name, bad := range map[string]struct {
		address, code string
	}{
		"implicit":                    {w.app.URL("response_type", "token"), "unsupported_response_type"},
		"hybrid":                      {w.app.URL("response_type", "code id_token"), "unsupported_response_type"},
		"fragment":                    {w.app.URL("response_mode", "fragment"), "invalid_request"},
		"an unregistered grant":       {w.App("tv", "").URL(), "unauthorized_client"},
		"a public client and no PKCE": {w.spa.URL("code_challenge", "", "code_challenge_method", ""), "invalid_request"},
		"plain PKCE":                  {w.app.URL("code_challenge_method", "plain"), "invalid_request"},
		"PKCE without a method":       {w.app.URL("code_challenge_method", ""), "invalid_request"},
		"a short challenge":           {w.app.URL("code_challenge", "abc"), "invalid_request"},
		"an unknown scope":            {w.full.URL("scope", "openid \"ü\\"), "invalid_scope"},
		"another application's scope": {w.app.URL("scope", "openid orders:read"), "invalid_scope"},
		"a resource beyond the scope": {w.full.URL("scope", "orders:read", "resource", billingAPI), "invalid_target"},
		"none beside login":           {w.app.URL("prompt", "none login"), "invalid_request"},
		"an unknown prompt":           {w.app.URL("prompt", "create"), "invalid_request"},
		"a negative max_age":          {w.app.URL("max_age", "-1"), "invalid_request"},
		"claims that are no JSON":     {w.app.URL("claims", "{"), "invalid_request"},
		"an access token as the hint": {w.full.URL("id_token_hint", tokens.Access), "invalid_request"},
		"a request_uri of its own":    {w.app.URL("request_uri", "https://app.test/request"), "request_uri_not_supported"},
		"an unknown tenant":           {w.app.URL("tenant", "nobody"), "invalid_request"},
		"an unknown connection":       {w.app.URL("connection", "nowhere"), "invalid_request"},
		"a repeated scope":            {w.app.URL() + "&scope=openid", "invalid_request"},
		"a NUL":                       {w.app.URL("nonce", "a\x00b"), "invalid_request"},
	} {
		t.Run(name, func(t *testing.T) { wantSentBack(t, browser.Open(bad.address), bad.code) })
	}
	for name, address := range map[string]string{
		"no client": w.app.URL("client_id", ""), "an unknown client": w.app.URL("client_id", "nobody"),
		"two clients": w.app.URL() + "&client_id=app", "no redirect_uri": w.app.URL("redirect_uri", ""),
		"two redirect_uris": w.app.URL() + "&redirect_uri=https://elsewhere.test/",
	} {
		t.Run(name, func(t *testing.T) { wantStopped(t, browser.Open(address)) })
	}
	for _, address := range []string{
		usher.Callback + "/", usher.Callback + "?a=b", usher.Callback + "#a", "https://APP.test/callback", "http://app.test/callback",
		"https://app.test:8443/callback", "https://app.test.elsewhere.test/callback", "https://app.test@elsewhere.test/callback",
	} {
		wantStopped(t, browser.Open(w.app.URL("redirect_uri", address, "response_type", "token")))
	}
}

func TestAuthorizationParameters(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	upstream := func(name string) string { return w.acme.LastRequest(fakeidp.Authorize).Get(name) }
	t.Run("demands for a fresh sign-in, and ui_locales, go on to the provider", func(t *testing.T) {
		_, browser := w.signIn(w.app, "ana", "ui_locales", "de en")
		wantValue(t, "the plain request", upstream("prompt")+upstream("max_age")+upstream("ui_locales"), "de en")
		w.Advance(time.Minute)
		wantValue(t, "the error for an old sign-in", w.silently(w.app, browser, "max_age", "30"), "login_required")
		wantValue(t, "the error for a young one", w.silently(w.app, browser, "max_age", "18446744073709551615"), "")
		w.app.Redeem(w.authorize(w.app, browser, "max_age", "30"))
		wantValue(t, "max_age", upstream("max_age"), "30")
		for _, demand := range [][]string{{"prompt", "login"}, {"max_age", "0"}} {
			visits := w.acme.Requests(fakeidp.Authorize)
			w.app.Redeem(w.authorize(w.app, browser, demand...))
			wantValue(t, "prompt", upstream("prompt"), "login")
			wantValue(t, "visits", w.acme.Requests(fakeidp.Authorize), visits+1)
		}
	})
	t.Run("prompt=none never asks the provider", func(t *testing.T) {
		visits := w.acme.Requests(fakeidp.Authorize)
		wantValue(t, "the error", w.silently(w.app, w.Browser("ana"), "connection", "acme-sso"), "login_required")
		wantValue(t, "visits", w.acme.Requests(fakeidp.Authorize), visits)
	})
	t.Run("select_account shows the picker even for one tenant", func(t *testing.T) {
		_, browser := w.signIn(w.app, "ana")
		wantValue(t, "tenant", w.app.Redeem(browser.Open(w.app.URL("prompt", "select_account")).Submit("tenant", "acme")).Claims.Tenant, "acme")
	})
	t.Run("a hint or a requested sub admits that user only", func(t *testing.T) {
		ana, browser := w.signIn(w.app, "ana")
		_, ben := w.signIn(w.app, "ben")
		for _, named := range [][]string{{"id_token_hint", ana.ID}, {"claims", `{"id_token":{"sub":{"value":"` + ana.Claims.Subject + `"}}}`}} {
			wantValue(t, "her error", w.silently(w.app, browser, named...), "")
			wantValue(t, "his error", w.silently(w.app, ben, named...), "login_required")
			w.Refused(w.authorize(w.app, ben, named...), signin.CauseWrongUser)
		}
	})
	t.Run("acr never says more than the provider did", func(t *testing.T) {
		w.acme.Change("ben", func(p *fakeidp.Person) { p.Claims = map[string]any{"amr": []string{"pwd", "mfa"}} })
		acr := func(person string, changes ...string) string {
			var claims struct{ ACR string }
			tokens, _ := w.signIn(w.app, person, changes...)
			w.Verify(tokens.ID, "app", &claims)
			return claims.ACR
		}
		const essential = `{"id_token":{"acr":{"essential":true,"values":["2"]}}}`
		wantValue(t, "with one factor", acr("ana", "acr_values", "2"), "1")
		wantValue(t, "with two", acr("ben", "acr_values", "2 1"), "2")
		wantValue(t, "essential, with two", acr("ben", "claims", essential), "2")
		w.Refused(w.authorize(w.app, w.Browser("ana"), "claims", essential), signin.CauseWeakSignIn)
	})
	t.Run("claims go where they were asked for", func(t *testing.T) {
		tokens := w.tokensFor(w.app, "scope", "openid", "claims", `{"id_token":{"email":null,"groups":null},"userinfo":{"name":null}}`)
		userinfo := w.userinfo(tokens.Access)
		wantValue(t, "the ID token's", tokens.Claims.Email+tokens.Claims.Name, "ana@acme.example")
		wantValue(t, "userinfo's", userinfo.Field("email")+userinfo.Field("name"), "Ana Admin")
	})
	t.Run("another site's POST finds the session, and form_post keeps text as text", func(t *testing.T) {
		const state = `"><script>&'`
		_, browser := w.signIn(w.app, "ana")
		page := browser.Go(w.URL("/oauth/authorize"), w.app.Params("prompt", "none", "response_mode", "form_post", "state", state), "https://app.test")
		wantValue(t, "state", page.Posted.Get("state"), state)
		w.app.Redeem(page)
	})
}

func TestPushedAuthorizationRequests(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "  - {client_id: pushy, client_secret: pushy-secret, redirect_uris: [https://app.test/callback], require_par: true}\n")
	app := w.client("pushy")
	push := func(changes ...string) usher.Response { return app.Post("/oauth/par", app.Params(changes...), nil) }
	open := func(clientID string, pushed usher.Response) *usher.Page {
		query := url.Values{"client_id": {clientID}, "request_uri": {pushed.Field("request_uri")}, "state": {"changed"}, "redirect_uri": {"https://elsewhere.test/"}}
		return w.Browser("ana").Open(w.URL("/oauth/authorize?" + query.Encode()))
	}
	pushed := push("tenant", "acme")
	wantOAuth(t, pushed, http.StatusCreated, "")
	wantValue(t, "expires_in", pushed.JSON()["expires_in"], 90.0)
	wantStopped(t, open("app", pushed))
	page := open("pushy", pushed)
	wantValue(t, "only the pushed parameters count", page.URL.Host+" "+page.Params().Get("state"), "app.test the-state")
	wantValue(t, "nonce", app.Redeem(page).Claims.Nonce, "the-nonce")
	wantStopped(t, open("pushy", pushed))

	late := push("tenant", "acme")
	w.Advance(91 * time.Second)
	wantStopped(t, open("pushy", late))

	wantSentBack(t, w.authorize(app, w.Browser("ana")), "invalid_request")
	wantOAuth(t, push("redirect_uri", "https://elsewhere.test/"), http.StatusBadRequest, "invalid_request")
	wantOAuth(t, push("request_uri", late.Field("request_uri")), http.StatusBadRequest, "invalid_request")
	wantOAuth(t, push("client_id", "app"), http.StatusBadRequest, "invalid_request")
	wantOAuth(t, push("scope", "orders:read"), http.StatusBadRequest, "invalid_scope")
	wantOAuth(t, w.Request("/oauth/par", app.Params(), nil), http.StatusUnauthorized, "invalid_client")
	wantValue(t, "the status of a GET", w.Request("/oauth/par", nil, nil).Status, http.StatusMethodNotAllowed)
}

func TestNativeRedirects(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, `
  - {client_id: native, type: native, redirect_uris: ["http://127.0.0.1/done", "http://[::1]/done", "com.example.app:/done"]}
  - {client_id: local, client_secret: local-secret, redirect_uris: ["http://127.0.0.1:3000/done"]}
`)
	_, browser := w.signIn(w.app, "ana")
	// One request at a time, so that no redirect is ever opened.
	ask := func(app *usher.App, address string) *usher.Page {
		app.RedirectURI = address
		return browser.Once(app.URL(), nil, "")
	}
	native := w.App("native", "")
	for _, address := range []string{"http://127.0.0.1:51004/done", "http://[::1]:61023/done", "com.example.app:/done"} {
		location, err := url.Parse(ask(native, address).Header.Get("Location"))
		if err != nil || !strings.HasPrefix(location.String(), address+"?") {
			t.Fatalf("%s led to %v, %v", address, location, err)
		}
		form := native.CodeForm(&usher.Page{URL: location})
		wantInvalidGrant(t, native.Post("/oauth/token", usher.Changed(form, "redirect_uri", "http://127.0.0.1:51005/done"), nil))
		wantGranted(t, native.Post("/oauth/token", form, nil))
	}
	for _, address := range []string{"http://127.0.0.1:51004/other", "http://localhost:51004/done", "http://127.0.0.1:1@elsewhere.test/done", "com.example.other:/done"} {
		wantStopped(t, ask(native, address))
	}
	wantValue(t, "a web application's own port", ask(w.client("local"), "http://127.0.0.1:3000/done").Status, http.StatusFound)
	wantStopped(t, ask(w.client("local"), "http://127.0.0.1:3001/done"))
}
