package e2e_test

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/rig/usher"
)

const (
	ordersAPI  = "https://orders.test"
	billingAPI = "https://billing.test"
)

// issuerApps goes on with oneApp's list, and ends in it. Each secret is the client id and "-secret".
const issuerApps = `
  - {client_id: spa, redirect_uris: [https://app.test/callback]}
  - {client_id: other, client_secret: other-secret, redirect_uris: [https://app.test/callback]}
  - client_id: full
    client_secret: full-secret
    name: Full app
    redirect_uris: [https://app.test/callback]
    grant_types:
      - authorization_code
      - refresh_token
      - urn:ietf:params:oauth:grant-type:device_code
      - urn:ietf:params:oauth:grant-type:token-exchange
    scopes: [orders:read, billing:read, usher:api]
  - {client_id: opaque, client_secret: opaque-secret, redirect_uris: [https://app.test/callback], access_token_format: reference, scopes: [orders:read]}
  - {client_id: robot, client_secret: robot-secret, tenant: acme, type: machine, scopes: [orders:read, usher:api], roles: [org-manager]}
  - client_id: orders
    client_secret: orders-secret
    grant_types: ["urn:ietf:params:oauth:grant-type:token-exchange"]
    apis: [https://orders.test]
    scopes: [orders:read, billing:read]
`

const issuerSettings = `
rate_limit: {enabled: false}
scopes:
  - {name: orders:read, apis: [https://orders.test], display_names: {en: Read your orders, de: Bestellungen lesen}}
  - {name: billing:read, apis: [https://billing.test]}
`

// issuerWorld is a world with an application of each kind, and the calls that applications make.
type issuerWorld struct {
	*world
	t                                       *testing.T
	spa, other, full, opaque, robot, orders *usher.App
}

func newIssuerWorld(t *testing.T) *issuerWorld {
	t.Helper()
	w := &issuerWorld{world: newWorld(t), t: t}
	w.spa, w.other, w.full = w.App("spa", ""), w.client("other"), w.client("full")
	w.opaque, w.robot, w.orders = w.client("opaque"), w.client("robot"), w.client("orders")
	return w
}

// startedIssuer serves issuerApps, and then more: further applications, or other keys.
func startedIssuer(t *testing.T, more string) *issuerWorld {
	t.Helper()
	w := newIssuerWorld(t)
	w.serve(more)
	return w
}

func (w *issuerWorld) serve(more string) {
	w.Start(issuerSettings + twoTenants + oneApp + issuerApps + more)
}

func (w *issuerWorld) client(clientID string) *usher.App { return w.App(clientID, clientID+"-secret") }

// authorize sends a browser with a request that routes to Acme's provider.
func (w *issuerWorld) authorize(app *usher.App, browser *usher.Browser, changes ...string) *usher.Page {
	return browser.Open(app.URL(append([]string{"connection", "acme-sso"}, changes...)...))
}

// signIn returns tokens for one of Acme's people, and the new browser that has their session.
func (w *issuerWorld) signIn(app *usher.App, person string, changes ...string) (usher.Tokens, *usher.Browser) {
	w.t.Helper()
	browser := w.Browser(person)
	return app.Redeem(w.authorize(app, browser, changes...)), browser
}

func (w *issuerWorld) tokensFor(app *usher.App, changes ...string) usher.Tokens {
	w.t.Helper()
	tokens, _ := w.signIn(app, "ana", changes...)
	return tokens
}

func (w *issuerWorld) token(app *usher.App, params ...string) usher.Response {
	return app.Post("/oauth/token", usher.Changed(nil, params...), nil)
}

func (w *issuerWorld) machineToken(app *usher.App, changes ...string) usher.Response {
	return w.token(app, append([]string{"grant_type", "client_credentials"}, changes...)...)
}

func (w *issuerWorld) exchange(app *usher.App, token string, changes ...string) usher.Response {
	return w.token(app, append([]string{
		"grant_type", tenancy.GrantTokenExchange, "subject_token", token, "subject_token_type", "urn:ietf:params:oauth:token-type:access_token",
	}, changes...)...)
}

func (w *issuerWorld) userinfo(token string) usher.Response {
	return w.Request("/oauth/userinfo", nil, http.Header{"Authorization": {"Bearer " + token}})
}

func (w *issuerWorld) introspect(app *usher.App, token string) usher.Response {
	return app.Post("/oauth/introspect", url.Values{"token": {token}}, nil)
}

func (w *issuerWorld) active(app *usher.App, token string) bool {
	return w.introspect(app, token).JSON()["active"] == true
}

// silently returns the error of a request with prompt=none, or "" if it got a code.
func (w *issuerWorld) silently(app *usher.App, browser *usher.Browser, changes ...string) string {
	page := browser.Open(app.URL(append([]string{"prompt", "none"}, changes...)...))
	switch {
	case page.URL.Host != "app.test":
		return "no answer to the application"
	case broughtCode(page):
		return ""
	}
	return cmp.Or(page.Params().Get("error"), "an empty answer")
}

func broughtCode(page *usher.Page) bool {
	return page.URL.Host == "app.test" && page.Params().Has("code")
}

// issuedAccess is what a JWT access token says.
type issuedAccess struct {
	usher.Claims
	Audience issuedAudience `json:"aud"`
	Scope    string         `json:"scope"`
	ClientID string         `json:"client_id"`
	ID       string         `json:"jti"`
	IssuedAt int64          `json:"iat"`
	Expiry   int64          `json:"exp"`
}

// issuedAudience is aud, whether a list or not, joined by spaces.
type issuedAudience string

func (a *issuedAudience) UnmarshalJSON(text []byte) error {
	*a = issuedAudience(strings.NewReplacer(`"`, "", "[", "", "]", "", ",", " ").Replace(string(text)))
	return nil
}

// access has go-oidc verify the access token of a good response, for an audience.
func (w *issuerWorld) access(response usher.Response, audience string) (claims issuedAccess) {
	w.t.Helper()
	w.Verify(w.app.Tokens(usher.Response{Status: response.Status, Body: strings.Replace(response.Body, `"id_token"`, `"ignored"`, 1)}).Access, audience, &claims)
	return claims
}

func (w *issuerWorld) edit(change func(*tenancy.Editor) error) {
	w.t.Helper()
	err := w.Store.Write(w.t.Context(), func(tx *store.DB) error {
		return change(&tenancy.Editor{Tx: tx, Sealer: w.Sealer, Actor: tenancy.Actor{Name: "test"}})
	})
	if err != nil {
		w.t.Fatal(err)
	}
}

// editFound changes the row that find returns.
func editFound[Row store.Row](w *issuerWorld, tenant store.ID, find func(*store.DB) (Row, error), change func(Row)) {
	w.t.Helper()
	w.edit(func(e *tenancy.Editor) error {
		row, err := find(e.Tx)
		if err != nil {
			return err
		}
		return e.Edit(tenant, row, func() { change(row) })
	})
}

func (w *issuerWorld) editTenant(slug string, change func(*store.Tenant)) {
	editFound(w, w.tenantID(slug), func(db *store.DB) (*store.Tenant, error) { return db.TenantBySlug(slug) }, change)
}

func (w *issuerWorld) editApplication(app *usher.App, change func(*store.Application)) {
	editFound(w, w.record(app).TenantID, func(db *store.DB) (*store.Application, error) { return db.ApplicationByClientID(app.ClientID) }, change)
}

func (w *issuerWorld) setMembership(slug, user string, status store.Status) {
	tenant := w.tenantID(slug)
	editFound(w, tenant, func(db *store.DB) (*store.Membership, error) { return db.Tenant(tenant).Membership(store.ID(user)) },
		func(membership *store.Membership) { membership.Status = status })
}

func (w *issuerWorld) setAccess(tenant store.ID, app *usher.App, user string, active bool) {
	application := w.record(app).ID
	w.edit(func(e *tenancy.Editor) error {
		return e.SetApplicationAccess(tenant, application, store.ID(user), active)
	})
}

func (w *issuerWorld) tenantID(slug string) store.ID {
	tenant, err := w.Store.Read(w.t.Context()).TenantBySlug(slug)
	if tenant == nil {
		w.t.Fatalf("no tenant %s: %v", slug, err)
	}
	return tenant.ID
}

func (w *issuerWorld) record(app *usher.App) *store.Application {
	application, err := w.Store.Read(w.t.Context()).ApplicationByClientID(app.ClientID)
	if application == nil {
		w.t.Fatalf("no application %s: %v", app.ClientID, err)
	}
	return application
}

func (w *issuerWorld) maintain() {
	w.t.Helper()
	if err := w.Maintain(w.t.Context()); err != nil {
		w.t.Fatal(err)
	}
}

// wantOAuth requires a status and an error code. The code is empty for a good answer.
func wantOAuth(t *testing.T, response usher.Response, status int, code string) {
	t.Helper()
	if response.Status != status || response.Field("error") != code {
		t.Errorf("want %d %s, got %d %s", status, code, response.Status, response.Body)
	}
}

func wantGranted(t *testing.T, response usher.Response) {
	t.Helper()
	wantOAuth(t, response, http.StatusOK, "")
}

func wantInvalidGrant(t *testing.T, response usher.Response) {
	t.Helper()
	wantOAuth(t, response, http.StatusBadRequest, "invalid_grant")
}

func wantValue[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

// wantSentBack requires that the application got an error with its state, and no code.
func wantSentBack(t *testing.T, page *usher.Page, code string) {
	t.Helper()
	params := page.Params()
	if page.URL.Host != "app.test" || params.Get("error") != code || params.Has("code") || !params.Has("state") || !params.Has("iss") {
		t.Errorf("want the application to get %s, got %s", code, page)
	}
}

// wantStopped requires an error page of Usher's own.
func wantStopped(t *testing.T, page *usher.Page) {
	t.Helper()
	if page.Status != http.StatusBadRequest || !strings.HasPrefix(page.Header.Get("Content-Type"), "text/html") {
		t.Errorf("want an error page and no redirect, got %d %s", page.Status, page)
	}
}

// twinResponses makes a call count times at once.
func twinResponses(count int, call func() usher.Response) []usher.Response {
	responses := make([]usher.Response, count)
	var group sync.WaitGroup
	for i := range responses {
		group.Go(func() { responses[i] = call() })
	}
	group.Wait()
	return responses
}
