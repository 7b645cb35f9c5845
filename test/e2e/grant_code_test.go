package e2e_test

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/clients"
	"github.com/usher-sso/usher/cmd/usher/service"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestAuthorizationCodeGrant(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	_, browser := w.signIn(w.app, "ana")
	codeForm := func(app *usher.App, changes ...string) url.Values {
		return app.CodeForm(browser.Open(app.URL(changes...)))
	}
	t.Run("a wrong request spends and revokes nothing", func(t *testing.T) {
		form := codeForm(w.spa)
		tryWrongly := func() {
			for _, change := range [][]string{
				{"code_verifier", w.app.Verifier}, {"code_verifier", ""}, {"code_verifier", w.spa.Params().Get("code_challenge")},
				{"redirect_uri", usher.Callback + "/"}, {"redirect_uri", ""}, {"code", "unknown"},
			} {
				wantInvalidGrant(t, w.spa.Post("/oauth/token", usher.Changed(form, change...), nil))
			}
			wantInvalidGrant(t, w.app.Post("/oauth/token", form, nil))
		}
		tryWrongly()
		tokens := w.spa.Tokens(w.spa.Post("/oauth/token", form, nil))
		tryWrongly()
		wantGranted(t, w.spa.Refresh(tokens.Refresh))
	})
	t.Run("a verifier without a challenge is a downgrade", func(t *testing.T) {
		form := codeForm(w.app, "code_challenge", "", "code_challenge_method", "")
		wantInvalidGrant(t, w.app.Post("/oauth/token", form, nil))
		wantGranted(t, w.app.Post("/oauth/token", usher.Changed(form, "code_verifier", ""), nil))
	})
	t.Run("a replay ends that grant's tokens and no other's", func(t *testing.T) {
		form, apart := codeForm(w.app), w.app.SignIn(browser)
		later := w.app.Tokens(w.app.Refresh(w.app.Tokens(w.app.Post("/oauth/token", form, nil)).Refresh))
		wantInvalidGrant(t, w.app.Post("/oauth/token", form, nil))
		wantInvalidGrant(t, w.app.Refresh(later.Refresh))
		wantValue(t, "the access token is active", w.active(w.app, later.Access), false)
		wantGranted(t, w.app.Refresh(apart.Refresh))
	})
	t.Run("of twins, one gets tokens", func(t *testing.T) {
		form := codeForm(w.app)
		responses := twinResponses(8, func() usher.Response { return w.app.Post("/oauth/token", form, nil) })
		wantValue(t, "refusals", len(slices.DeleteFunc(responses, func(r usher.Response) bool { return r.Field("error") != "invalid_grant" })), 7)
	})
	t.Run("a code lasts two minutes", func(t *testing.T) {
		early, late := codeForm(w.app), codeForm(w.app)
		w.Advance(100 * time.Second)
		wantGranted(t, w.app.Post("/oauth/token", early, nil))
		w.Advance(20 * time.Second)
		wantInvalidGrant(t, w.app.Post("/oauth/token", late, nil))
	})
	t.Run("malformed requests", func(t *testing.T) {
		form := codeForm(w.app)
		for code, responses := range map[string][]usher.Response{
			"unsupported_grant_type": {w.token(w.app, "grant_type", "password", "username", "ana", "password", "x"), w.token(w.app, "grant_type", "implicit")},
			"unauthorized_client":    {w.machineToken(w.app), w.machineToken(w.spa), w.robot.Post("/oauth/token", form, nil), w.exchange(w.app, "x")},
			"invalid_request": {
				w.token(w.app), w.token(w.app, "grant_type", "authorization_code"), w.token(w.app, "grant_type", "refresh_token"),
				w.app.Post("/oauth/token", form, http.Header{"Content-Type": {"application/json"}}),
				w.app.Post("/oauth/token", usher.Changed(form, "code", "\xff"), nil),
			},
		} {
			for _, response := range responses {
				wantOAuth(t, response, http.StatusBadRequest, code)
			}
		}
	})
	t.Run("a repeated parameter is refused at every endpoint", func(t *testing.T) {
		tokens := w.full.SignIn(browser)
		for path, form := range map[string]url.Values{
			"/oauth/token": codeForm(w.full), "/oauth/par": w.full.Params(), "/oauth/device": {"scope": {"openid"}},
			"/oauth/introspect": {"token": {tokens.Access}}, "/oauth/revoke": {"token": {tokens.Access}},
		} {
			for name, values := range form {
				repeated := usher.Changed(form)
				repeated[name] = slices.Repeat(values, 2)
				wantOAuth(t, w.full.Post(path, repeated, nil), http.StatusBadRequest, "invalid_request")
			}
			wantValue(t, "the error at "+path+" with no repeat", w.full.Post(path, form, nil).Field("error"), "")
		}
	})
}

func TestRefreshGrant(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	t.Run("a retry in the grace period gets the same successor, and a later one ends the grant", func(t *testing.T) {
		first := w.tokensFor(w.app)
		second := w.app.Tokens(w.app.Refresh(first.Refresh))
		wantValue(t, "the token rotated", second.Refresh != first.Refresh, true)
		wantValue(t, "nonce", second.Claims.Nonce, "")
		w.Advance(20 * time.Second)
		wantValue(t, "the retry's token", w.app.Tokens(w.app.Refresh(first.Refresh)).Refresh, second.Refresh)
		w.Advance(11 * time.Second)
		wantValue(t, "the spent token is active", w.active(w.app, first.Refresh), false)
		wantInvalidGrant(t, w.other.Refresh(first.Refresh))
		third := w.app.Tokens(w.app.Refresh(second.Refresh))

		wantInvalidGrant(t, w.app.Refresh(first.Refresh))
		wantInvalidGrant(t, w.app.Refresh(third.Refresh))
		wantOAuth(t, w.userinfo(third.Access), http.StatusUnauthorized, "invalid_token")
	})
	t.Run("twins all succeed, and the chain does not fork", func(t *testing.T) {
		token := w.tokensFor(w.spa).Refresh
		responses := twinResponses(8, func() usher.Response { return w.spa.Refresh(token) })
		for _, response := range responses {
			wantGranted(t, response)
			wantValue(t, "the successor", response.Field("refresh_token"), responses[0].Field("refresh_token"))
		}
		w.Advance(time.Minute)
		wantGranted(t, w.spa.Refresh(responses[0].Field("refresh_token")))
	})
	t.Run("a refresh narrows its own tokens only, and never widens or changes tenant", func(t *testing.T) {
		const scope = "openid offline_access orders:read"
		tokens := w.tokensFor(w.full, "scope", scope)
		w.Admit("globex", tokens.Claims.Subject)
		wantOAuth(t, w.full.Refresh(tokens.Refresh, "scope", "billing:read"), http.StatusBadRequest, "invalid_scope")
		wantOAuth(t, w.full.Refresh(tokens.Refresh, "resource", billingAPI), http.StatusBadRequest, "invalid_target")
		w.Advance(time.Minute)
		narrow := w.full.Refresh(tokens.Refresh, "scope", "openid", "tenant", "globex")
		claims := w.access(narrow, "full")
		wantValue(t, "the narrow token", claims.Scope+" "+claims.Tenant, "openid acme")
		wantValue(t, "the next one's scope", w.access(w.full.Refresh(narrow.Field("refresh_token")), ordersAPI).Scope, scope)
	})
	t.Run("no credential is in the log", func(t *testing.T) {
		page := w.authorize(w.app, w.Browser("ana"))
		tokens := w.app.Redeem(page)
		wantInvalidGrant(t, w.app.Post("/oauth/token", w.app.CodeForm(page), nil))
		for _, credential := range []string{page.Params().Get("code"), tokens.Access, tokens.Refresh, tokens.ID} {
			wantValue(t, "logged", strings.Contains(w.Logged(), credential), false)
		}
	})
}

func TestScopesSetTheAudience(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	const everything = "openid orders:read billing:read usher:api"
	_, browser := w.signIn(w.full, "ana")
	for _, c := range []struct {
		scope             string
		atStart, atToken  []string
		audience, granted string
	}{
		{"openid", nil, nil, "full", "openid"},
		{"orders:read", nil, nil, ordersAPI, "orders:read"},
		{everything, nil, nil, ordersAPI + " " + billingAPI + " " + w.URL("/api/v1"), everything},
		{everything, []string{ordersAPI, billingAPI}, nil, ordersAPI + " " + billingAPI, "openid orders:read billing:read"},
		{everything, nil, []string{billingAPI}, billingAPI, "openid billing:read"},
	} {
		params := w.full.Params("scope", c.scope)
		params["resource"] = c.atStart
		form := w.full.CodeForm(browser.Open(w.URL("/oauth/authorize?" + params.Encode())))
		form["resource"] = c.atToken
		response := w.full.Post("/oauth/token", form, nil)
		claims := w.access(response, strings.Fields(c.audience)[0])
		wantValue(t, "aud", string(claims.Audience), c.audience)
		wantValue(t, "scope", claims.Scope, c.granted)
		wantValue(t, "the response's scope", response.Field("scope"), c.granted)
		wantValue(t, "it has an ID token", response.Field("id_token") != "", strings.Contains(c.scope, "openid"))
		if claims.ClientID != "full" || claims.ID == "" || claims.TenantID == "" || claims.SessionID == "" || claims.AuthTime == 0 ||
			claims.Connection != "acme-sso" || len(claims.Methods) == 0 || len(claims.Permissions) != 9 {
			t.Errorf("the access token has %+v", claims)
		}
	}
}

func TestClientCredentialsGrant(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	response := w.machineToken(w.robot, "tenant", "globex")
	claims := w.access(response, w.URL("/api/v1"))
	if claims.Subject != "robot" || claims.Tenant != "acme" || claims.Scope != "orders:read usher:api" || claims.SessionID != "" ||
		!slices.Equal(claims.Roles, []string{"org-manager"}) || !slices.Equal(claims.Permissions, []string{"invite-users", "update-users", "view-users"}) {
		t.Errorf("the token has %+v", claims)
	}
	narrow := w.machineToken(w.robot, "scope", "openid offline_access orders:read")
	wantValue(t, "aud", w.access(narrow, ordersAPI).Audience, ordersAPI)
	wantValue(t, "a person's tokens", narrow.Field("id_token")+narrow.Field("refresh_token"), "")
	wantValue(t, "the scope for one resource", w.machineToken(w.robot, "resource", ordersAPI).Field("scope"), "orders:read")
	wantOAuth(t, w.userinfo(narrow.Field("access_token")), http.StatusForbidden, "insufficient_scope")
	wantOAuth(t, w.machineToken(w.robot, "scope", "billing:read"), http.StatusBadRequest, "invalid_scope")
	wantOAuth(t, w.machineToken(w.robot, "resource", billingAPI), http.StatusBadRequest, "invalid_target")

	t.Run("a token has its whole lifetime, however the clock ticks meanwhile", func(t *testing.T) {
		options := w.Options()
		options.Now = func() time.Time { w.Advance(time.Second); return w.Now() }
		ticking, err := service.Prepare(t.Context(), options)
		if err != nil {
			t.Fatal(err)
		}
		call := clients.Call{Form: url.Values{"grant_type": {"client_credentials"}}}
		issued, err := ticking.Grants.Token(t.Context(), clients.Client{Application: w.record(w.robot)}, call)
		if err = errors.Join(err, ticking.Store.Close()); err != nil {
			t.Fatal(err)
		}
		wantValue(t, "expires_in", issued.ExpiresIn, 600)
	})
}
