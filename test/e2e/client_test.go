package e2e_test

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestClientSecrets(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, `
  - {client_id: "two:secrets", client_secret: "new+secret%21 :", previous_client_secret: old-secret, tenant: acme, type: machine}
  - {client_id: plus, client_secret: "a+b/c=", tenant: acme, type: machine}
trusted_proxies: [127.0.0.0/8]
`)
	grant := url.Values{"grant_type": {"client_credentials"}}
	inForm := func(clientID, secret string) usher.Response {
		return w.Request("/oauth/token", usher.Changed(grant, "client_id", clientID, "client_secret", secret), nil)
	}
	t.Run("both of two secrets work, by Basic and in the form", func(t *testing.T) {
		for _, secret := range []string{"new+secret%21 :", "old-secret"} {
			wantGranted(t, w.machineToken(w.App("two:secrets", secret)))
			wantGranted(t, inForm("two:secrets", secret))
		}
		unencoded := http.Header{"Authorization": {"Basic " + base64.StdEncoding.EncodeToString([]byte("plus:a+b/c="))}}
		wantGranted(t, w.Request("/oauth/token", grant, unencoded))
	})
	for name, response := range map[string]usher.Response{
		"a wrong secret": inForm("robot", "wrong"), "another client's secret": inForm("robot", "app-secret"), "no secret": inForm("robot", ""),
		"an unknown client": inForm("nobody", "robot-secret"), "no client": inForm("", ""), "a public client with a secret": inForm("spa", "any"),
		"credentials in the query": w.Request("/oauth/token?client_id=robot&client_secret=robot-secret", grant, nil),
		"Basic that is no base64":  w.Request("/oauth/token", grant, http.Header{"Authorization": {"Basic !"}}),
	} {
		t.Run(name, func(t *testing.T) { wantOAuth(t, response, http.StatusUnauthorized, "invalid_client") })
	}
	wantValue(t, "the challenge", w.machineToken(w.App("robot", "wrong")).Header.Get("WWW-Authenticate"), `Basic realm="usher"`)
	wantOAuth(t, w.machineToken(w.robot, "client_secret", "robot-secret"), http.StatusBadRequest, "invalid_request")
	wantOAuth(t, w.machineToken(w.robot, "client_id", "app"), http.StatusBadRequest, "invalid_request")

	t.Run("guessing is limited for that address and client", func(t *testing.T) {
		guesser := http.Header{"X-Forwarded-For": {"192.0.2.1"}}
		for range 20 {
			wantOAuth(t, w.App("robot", "a-guess").Post("/oauth/revoke", grant, guesser), http.StatusUnauthorized, "invalid_client")
		}
		limited := w.robot.Post("/oauth/token", grant, guesser)
		wantOAuth(t, limited, http.StatusTooManyRequests, "slow_down")
		wantValue(t, "Retry-After is set", limited.Header.Get("Retry-After") != "", true)
		wantGranted(t, w.machineToken(w.robot))
		wantGranted(t, w.App("plus", "a+b/c=").Post("/oauth/token", grant, guesser))
		w.Advance(7 * time.Second)
		wantGranted(t, w.robot.Post("/oauth/token", grant, guesser))
		wantValue(t, "a secret is in the log", strings.Contains(w.Logged(), "robot-secret") || strings.Contains(w.Logged(), "a-guess"), false)
	})
}

func TestCORSFollowsEachApplicationsOrigins(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "  - {client_id: listed, redirect_uris: [https://app.test/callback], allowed_origins: [https://listed.test]}\n")
	allowed := func(response usher.Response) string { return response.Header.Get("Access-Control-Allow-Origin") }
	listed := w.App("listed", "")
	for _, c := range []struct {
		app          *usher.App
		origin, want string
	}{
		{w.spa, "https://app.test", "https://app.test"}, {listed, "https://listed.test", "https://listed.test"},
		{w.spa, "https://listed.test", ""}, {listed, "https://app.test", ""}, {w.app, "https://app.test", ""}, {w.spa, "null", ""},
	} {
		header := http.Header{"Origin": {c.origin}}
		response := c.app.Post("/oauth/token", c.app.CodeForm(w.authorize(c.app, w.Browser("ana"))), header)
		wantValue(t, c.app.ClientID+"'s token endpoint for "+c.origin, allowed(response), c.want)
		wantValue(t, "Vary", response.Header.Get("Vary"), "Origin")
		header.Set("Authorization", "Bearer "+c.app.Tokens(response).Access)
		wantValue(t, c.app.ClientID+"'s userinfo for "+c.origin, allowed(w.Request("/oauth/userinfo", nil, header)), c.want)
	}
	for origin, want := range map[string]string{"https://listed.test": "https://listed.test", "https://elsewhere.test": "", "https://%.test": ""} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodOptions, w.URL("/oauth/token"), nil) // the address is good
		request.Header.Set("Origin", origin)
		response := w.Send(request)
		wantValue(t, "the preflight for "+origin, allowed(response), want)
		wantValue(t, "DPoP is allowed", strings.Contains(response.Header.Get("Access-Control-Allow-Headers"), "DPoP"), want != "")
		wantValue(t, "credentials are allowed", response.Header.Get("Access-Control-Allow-Credentials"), "")
	}
	wantValue(t, "the keys' origins", allowed(w.Request("/oauth/jwks", nil, nil)), "*")
}

func TestAnApplicationsOwnSettings(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, `
  - {client_id: own, redirect_uris: [https://app.test/callback], signing_algorithm: ES256, access_lifetime: 1m, refresh_lifetime: 1h}
  - {client_id: once, redirect_uris: [https://app.test/callback], grant_types: [authorization_code]}
  - {client_id: acmes, redirect_uris: [https://app.test/callback], tenant: acme}
`)
	own := w.App("own", "")
	t.Run("algorithms", func(t *testing.T) {
		for app, algorithm := range map[*usher.App]string{w.app: "RS256", own: "ES256"} {
			tokens := w.tokensFor(app)
			wantValue(t, "the ID token's", signedHeader(t, tokens.ID).Algorithm, algorithm)
			wantValue(t, "the access token's", signedHeader(t, tokens.Access).Algorithm, algorithm)
			wantValue(t, "the access token's typ", signedHeader(t, tokens.Access).ExtraHeaders["typ"], "at+jwt")
			wantGranted(t, w.userinfo(tokens.Access))
		}
	})
	t.Run("lifetimes", func(t *testing.T) {
		short, usual := w.tokensFor(own), w.tokensFor(w.app)
		w.Advance(61 * time.Second)
		wantOAuth(t, w.userinfo(short.Access), http.StatusUnauthorized, "invalid_token")
		wantGranted(t, w.userinfo(usual.Access))
		renewed := own.Refresh(short.Refresh)
		wantValue(t, "expires_in", renewed.JSON()["expires_in"], 60.0)
		w.Advance(59 * time.Minute)
		wantInvalidGrant(t, own.Refresh(renewed.Field("refresh_token")))
		wantGranted(t, w.app.Refresh(usual.Refresh))
	})
	t.Run("a refresh token takes offline_access and the grant type", func(t *testing.T) {
		wantValue(t, "without the grant type", w.tokensFor(w.App("once", "")).Refresh, "")
		wantValue(t, "without the scope", w.tokensFor(w.app, "scope", "openid").Refresh, "")
	})
	t.Run("a tenant's application serves that tenant only", func(t *testing.T) {
		app := w.App("acmes", "")
		tokens, browser := w.signIn(app, "ana")
		w.Admit("globex", tokens.Claims.Subject)
		wantValue(t, "the operator's application's error", w.silently(w.app, browser, "tenant", "globex"), "")
		wantValue(t, "its error", w.silently(app, browser, "tenant", "globex"), "invalid_request")
		w.Refused(w.Browser("gus").Open(app.URL("connection", "globex-sso")), admission.CauseNotAMember)
	})
}

func TestUseAndBlockingPerUserAndApplication(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	ana, browser := w.signIn(w.app, "ana")
	w.Advance(time.Hour)
	ana = w.app.Tokens(w.app.Refresh(ana.Refresh))
	uses, err := w.Store.Read(t.Context()).UsesOf(w.record(w.app).ID)
	if err != nil || len(uses) != 1 || uses[0].Tenant != "acme" || uses[0].LastUsedAt.Sub(*uses[0].FirstUsedAt).Truncate(time.Minute) != time.Hour {
		t.Fatalf("the uses are %+v, %v", uses, err)
	}

	ben, _ := w.signIn(w.app, "ben")
	w.Admit("globex", ana.Claims.Subject)
	w.setAccess(w.tenantID("acme"), w.app, ana.Claims.Subject, false)
	w.Refused(w.authorize(w.app, w.Browser("ana"), "tenant", "acme"), admission.CauseBlocked)
	wantInvalidGrant(t, w.app.Refresh(ana.Refresh))
	wantGranted(t, w.app.Refresh(ben.Refresh))
	wantValue(t, "her error at another application", w.silently(w.other, browser, "tenant", "acme"), "")
	wantValue(t, "her error in another tenant", w.silently(w.app, browser, "tenant", "globex"), "")

	w.setAccess(w.tenantID("acme"), w.app, ana.Claims.Subject, true)
	wantGranted(t, w.app.Refresh(ana.Refresh))
	w.setAccess("", w.app, ana.Claims.Subject, false)
	wantValue(t, "her error in another tenant, blocked by the operator", w.silently(w.app, browser, "tenant", "globex"), "login_required")
}
