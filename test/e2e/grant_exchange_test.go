package e2e_test

import (
	"net/http"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/rig/usher"
)

const bothAPIs = "openid offline_access orders:read billing:read"

func TestTokenExchangeOnlyNarrows(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	t.Run("to one audience, for no longer than the old token", func(t *testing.T) {
		tokens := w.tokensFor(w.full, "scope", bothAPIs)
		var old issuedAccess
		w.Verify(tokens.Access, ordersAPI, &old)
		w.Advance(5 * time.Minute)
		for _, name := range []string{"audience", "resource"} {
			response := w.exchange(w.full, tokens.Access, name, ordersAPI)
			claims := w.access(response, ordersAPI)
			if claims.Audience != ordersAPI || claims.Scope != "openid orders:read" || claims.Subject != old.Subject || claims.Expiry != old.Expiry {
				t.Errorf("%+v became %+v", old, claims)
			}
			wantValue(t, "issued_token_type", response.Field("issued_token_type"), "urn:ietf:params:oauth:token-type:access_token")
			wantValue(t, "other tokens", response.Field("refresh_token")+response.Field("id_token"), "")
		}
		both := w.exchange(w.full, tokens.Access, "audience", ordersAPI, "resource", billingAPI)
		wantValue(t, "aud for an audience and a resource", w.access(both, billingAPI).Audience, ordersAPI+" "+billingAPI)
		wantValue(t, "the scope for no API", w.access(w.exchange(w.full, tokens.Access, "audience", "full"), "full").Scope, "openid")
	})
	t.Run("never wider than the old token, though its grant is", func(t *testing.T) {
		token := w.full.Tokens(w.full.Refresh(w.tokensFor(w.full, "scope", bothAPIs).Refresh, "resource", ordersAPI)).Access
		wantGranted(t, w.exchange(w.full, token, "scope", "orders:read"))
		for _, scope := range []string{"billing:read", "usher:api", "email", "offline_access"} {
			wantOAuth(t, w.exchange(w.full, token, "scope", scope), http.StatusBadRequest, "invalid_scope")
		}
		for _, audience := range []string{billingAPI, "other"} {
			wantOAuth(t, w.exchange(w.full, token, "audience", audience), http.StatusBadRequest, "invalid_target")
		}
	})
	t.Run("an API exchanges only a person's token that is addressed to it", func(t *testing.T) {
		claims := w.access(w.exchange(w.orders, w.tokensFor(w.full, "scope", bothAPIs).Access, "audience", billingAPI), billingAPI)
		wantValue(t, "client_id", claims.ClientID, "orders")
		for _, token := range []string{w.tokensFor(w.full, "scope", "billing:read").Access, w.machineToken(w.robot).Field("access_token")} {
			wantOAuth(t, w.exchange(w.orders, token), http.StatusBadRequest, "invalid_request")
		}
		wantOAuth(t, w.exchange(w.full, w.tokensFor(w.app).Access), http.StatusBadRequest, "invalid_request")
	})
	t.Run("bad requests", func(t *testing.T) {
		tokens := w.tokensFor(w.full)
		for _, change := range [][]string{
			{"subject_token", ""}, {"subject_token", tokens.ID}, {"subject_token", tokens.Refresh}, {"subject_token_type", ""},
			{"subject_token", tokens.ID, "subject_token_type", "urn:ietf:params:oauth:token-type:jwt"},
			{"requested_token_type", "urn:ietf:params:oauth:token-type:refresh_token"}, {"actor_token", tokens.Access},
		} {
			wantOAuth(t, w.exchange(w.full, tokens.Access, change...), http.StatusBadRequest, "invalid_request")
		}
	})
	t.Run("a chain is five long at most, and ends with its first token", func(t *testing.T) {
		first := w.tokensFor(w.full)
		last := first
		for range 5 {
			last = w.full.Tokens(w.exchange(w.full, last.Access))
		}
		wantOAuth(t, w.exchange(w.full, last.Access), http.StatusBadRequest, "invalid_request")
		wantValue(t, "active before", w.active(w.full, last.Access), true)
		wantGranted(t, w.full.Post("/oauth/revoke", url.Values{"token": {first.Refresh}}, nil))
		wantValue(t, "active after", w.active(w.full, last.Access), false)
	})
	t.Run("a block at the first application reaches the API's token", func(t *testing.T) {
		tokens, _ := w.signIn(w.full, "ben", "scope", bothAPIs)
		exchanged := w.orders.Tokens(w.exchange(w.orders, tokens.Access))
		wantValue(t, "active before", w.active(w.orders, exchanged.Access), true)
		w.setAccess("", w.full, tokens.Claims.Subject, false)
		wantValue(t, "active after", w.active(w.orders, exchanged.Access), false)
	})
}

func TestTokenExchangeToAnotherTenant(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, `
  - client_id: acmes
    client_secret: acmes-secret
    tenant: acme
    redirect_uris: [https://app.test/callback]
    grant_types: [authorization_code, client_credentials, "urn:ietf:params:oauth:grant-type:token-exchange"]
`)
	tokens, acmes := w.tokensFor(w.full), w.client("acmes")
	ana := tokens.Claims.Subject
	toGlobex := func(app *usher.App, token string) usher.Response { return w.exchange(app, token, "tenant", "globex") }
	missing := w.exchange(w.full, tokens.Access, "tenant", "nobody")
	wantOAuth(t, missing, http.StatusBadRequest, "invalid_target")
	wantValue(t, "the answer to a stranger", toGlobex(w.full, tokens.Access).Body, missing.Body)

	w.Admit("globex", ana)
	claims := w.access(toGlobex(w.full, tokens.Access), "full")
	if claims.Tenant != "globex" || claims.TenantID != string(w.tenantID("globex")) || claims.Subject != ana || slices.Contains(claims.Roles, "org-admin") || len(claims.Permissions) > 0 {
		t.Errorf("Acme's admin has %+v at Globex", claims)
	}
	for _, token := range []string{w.tokensFor(acmes).Access, w.machineToken(acmes).Field("access_token")} {
		wantGranted(t, w.exchange(acmes, token))
		wantValue(t, "the answer to Acme's own application", toGlobex(acmes, token).Body, missing.Body)
	}
	w.appointOperator("ana@acme.example")
	wantValue(t, "the answer for the operators", w.exchange(w.full, tokens.Access, "tenant", "operators").Body, missing.Body)

	status := map[bool]store.Status{false: store.Active, true: store.Suspended}
	for name, shut := range map[string]func(bool){
		"SSO is required":             func(on bool) { w.editTenant("globex", func(t *store.Tenant) { t.SSORequired = on }) },
		"the tenant is suspended":     func(on bool) { w.editTenant("globex", func(t *store.Tenant) { t.Status = status[on] }) },
		"the membership is suspended": func(on bool) { w.setMembership("globex", ana, status[on]) },
		"she is blocked there":        func(on bool) { w.setAccess(w.tenantID("globex"), w.full, ana, !on) },
	} {
		t.Run(name, func(t *testing.T) {
			earlier := w.full.Tokens(toGlobex(w.full, tokens.Access))
			shut(true)
			defer shut(false)
			wantValue(t, "the answer", toGlobex(w.full, tokens.Access).Body, missing.Body)
			wantValue(t, "the earlier token is active", w.active(w.full, earlier.Access), false)
			wantValue(t, "Acme's token is active", w.active(w.full, tokens.Access), true)
		})
	}
}
