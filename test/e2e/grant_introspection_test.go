package e2e_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestIntrospection(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "  - {client_id: globexs, client_secret: globexs-secret, tenant: globex, type: machine, apis: [https://orders.test]}\n")
	const scope, inactive = "openid offline_access orders:read", `{"active":false}`
	for _, app := range []*usher.App{w.full, w.opaque} {
		t.Run("a token of "+app.ClientID+" is told to its client and its API only, until it expires", func(t *testing.T) {
			tokens := w.tokensFor(app, "scope", scope)
			wantValue(t, "it is a JWT", strings.Contains(tokens.Access, "."), app == w.full)
			wantGranted(t, w.userinfo(tokens.Access))
			for _, caller := range []*usher.App{app, w.orders} {
				answer := w.introspect(caller, tokens.Access).JSON()
				for name, want := range map[string]any{
					"active": true, "token_type": "Bearer", "sub": tokens.Claims.Subject, "tenant": "acme", "client_id": app.ClientID, "scope": scope, "aud": ordersAPI, "iss": w.Issuer,
				} {
					wantValue(t, name, answer[name], want)
				}
			}
			wantValue(t, "the answer to another client", w.introspect(w.other, tokens.Access).Body, inactive)
			wantValue(t, "the answer to another tenant's API", w.introspect(w.client("globexs"), tokens.Access).Body, inactive)
			wantValue(t, "the answer to an API about the refresh token", w.introspect(w.orders, tokens.Refresh).Body, inactive)
			w.Advance(10 * time.Minute)
			wantValue(t, "the answer after its expiry", w.introspect(app, tokens.Access).Body, inactive)
			wantValue(t, "the refresh token's type", w.introspect(app, tokens.Refresh).Field("token_type"), "refresh_token")
		})
	}
	t.Run("roles are the present ones", func(t *testing.T) {
		token := w.tokensFor(w.app).Access
		roles := func() string {
			return fmt.Sprint(w.introspect(w.app, token).JSON()["roles"], w.userinfo(token).JSON()["roles"])
		}
		wantValue(t, "the roles before", roles(), "[org-admin] [org-admin]")
		w.acme.Change("ana", func(p *fakeidp.Person) { p.Groups = nil })
		w.tokensFor(w.other)
		wantValue(t, "the roles after", roles(), "[org-user] [org-user]")
	})
	t.Run("the caller needs credentials and a token", func(t *testing.T) {
		wantOAuth(t, w.introspect(w.spa, w.tokensFor(w.spa).Access), http.StatusUnauthorized, "invalid_client")
		wantOAuth(t, w.introspect(w.app, ""), http.StatusBadRequest, "invalid_request")
	})
	t.Run("no other token passes as an access token", func(t *testing.T) {
		page := w.authorize(w.app, w.Browser("ana"))
		tokens := w.app.Redeem(page)
		id, parts := strings.Split(tokens.ID, "."), strings.Split(tokens.Access, ".")
		payload, _ := base64.RawURLEncoding.DecodeString(parts[1]) // go-oidc would have failed
		altered := base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(string(payload), `"acme"`, `"globex"`, 1)))
		for _, token := range []string{
			tokens.ID, page.Params().Get("code"), "nonsense", "..", unsignedJWT(parts[1]),
			parts[0] + "." + id[1] + "." + id[2], parts[0] + "." + altered + "." + parts[2],
		} {
			wantOAuth(t, w.userinfo(token), http.StatusUnauthorized, "invalid_token")
			wantValue(t, "the answer", w.introspect(w.app, token).Body, inactive)
		}
		wantOAuth(t, w.userinfo(tokens.Refresh), http.StatusUnauthorized, "invalid_token")
		wantInvalidGrant(t, w.app.Refresh(tokens.Access))
		wantGranted(t, w.userinfo(tokens.Access))
	})
	t.Run("userinfo's challenges", func(t *testing.T) {
		token := w.tokensFor(w.app).Access
		bearer := http.Header{"Authorization": {"Bearer " + token}}
		for _, c := range []struct {
			response  usher.Response
			status    int
			challenge string
		}{
			{w.Request("/oauth/userinfo?access_token="+token, nil, nil), http.StatusUnauthorized, ""},
			{w.userinfo("nonsense"), http.StatusUnauthorized, `, error="invalid_token"`},
			{w.userinfo(w.tokensFor(w.app, "scope", "email").Access), http.StatusForbidden, `, error="insufficient_scope"`},
			{w.Request("/oauth/userinfo", url.Values{"access_token": {token}}, bearer), http.StatusBadRequest, `, error="invalid_request"`},
			{w.Request("/oauth/userinfo", nil, http.Header{"Authorization": {"Bearer " + token, "Bearer x"}}), http.StatusBadRequest, `, error="invalid_request"`},
		} {
			challenge, _, _ := strings.Cut(c.response.Header.Get("WWW-Authenticate"), ", error_description")
			wantValue(t, "the status", c.response.Status, c.status)
			wantValue(t, "the challenge", challenge, `Bearer realm="usher"`+c.challenge)
		}
	})
}

func TestRevocation(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	revoke := func(app *usher.App, token string) usher.Response {
		return app.Post("/oauth/revoke", url.Values{"token": {token}, "token_type_hint": {"access_token"}}, nil)
	}
	_, browser := w.signIn(w.app, "ana")
	for _, app := range []*usher.App{w.app, w.opaque, w.spa} {
		apart, byAccess, byRefresh := app.SignIn(browser), app.SignIn(browser), app.SignIn(browser)
		for token, tokens := range map[string]usher.Tokens{byAccess.Access: byAccess, byRefresh.Refresh: byRefresh} {
			wantInvalidGrant(t, revoke(w.other, token))
			wantGranted(t, w.userinfo(tokens.Access))
			wantGranted(t, revoke(app, token))
			wantGranted(t, revoke(app, token))
			wantOAuth(t, w.userinfo(tokens.Access), http.StatusUnauthorized, "invalid_token")
			wantInvalidGrant(t, app.Refresh(tokens.Refresh))
		}
		wantGranted(t, app.Refresh(apart.Refresh))
	}
	machine := w.machineToken(w.robot).Field("access_token")
	wantValue(t, "a machine's token is active before", w.active(w.orders, machine), true)
	wantGranted(t, revoke(w.robot, machine))
	wantValue(t, "a machine's token is active after", w.active(w.orders, machine), false)
	wantGranted(t, revoke(w.app, "unknown"))
	wantOAuth(t, revoke(w.app, ""), http.StatusBadRequest, "invalid_request")
}
