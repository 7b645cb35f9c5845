//go:build browser

// Package browser_test drives Usher and the sample app in Chromium.
package browser_test

import (
	"cmp"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/usher-sso/usher/cmd/demo/sampleapp"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/chromium"
	"github.com/usher-sso/usher/test/rig/usher"
)

const applications = `
applications:
  - client_id: app
    client_secret: app-secret
    name: Sample app
    grant_types: [authorization_code, refresh_token, "urn:ietf:params:oauth:grant-type:device_code"]
    redirect_uris: ["${APP}/callback"]
    post_logout_redirect_uris: ["${APP}/"]
    backchannel_logout_uri: ${APP}/backchannel-logout
    initiate_login_uri: ${APP}/login
  - client_id: partner
    client_secret: app-secret
    name: ${PARTNER_NAME}
    consent: ask
    redirect_uris: ["${PARTNER}/callback"]
`

// twoTenants ends in the list of tenants, so that a test can add more.
const twoTenants = `
tenants:
  - slug: acme
    name: ${ACME_NAME}
    domains: [acme.example]
    connections:
      - {slug: acme-sso, type: oidc, issuer: "${ACME}", client_id: usher, client_secret: provider-secret}
  - {slug: globex, name: Globex}
`

const (
	ana           = "ana@acme.example"
	primaryButton = "button.primary"
)

// world has Usher on localhost and all else on 127.0.0.1, which a browser takes for two sites.
type world struct {
	*usher.Usher
	t            *testing.T
	acme         *fakeidp.Provider
	app, partner string
	servers      map[string]*httptest.Server
}

func newWorld(t *testing.T) *world {
	t.Helper()
	w := &world{Usher: usher.New(t), t: t, servers: map[string]*httptest.Server{}}
	w.Issuer = strings.Replace(w.Issuer, "127.0.0.1", "localhost", 1)
	w.acme = w.Provider("ACME", fakeidp.New, "", fakeidp.Person{Subject: "ana", Email: ana, EmailVerified: true, Name: "Ana Admin"})
	w.app, w.partner = w.reserve("app"), w.reserve("partner")
	w.Env["APP"], w.Env["PARTNER"], w.Env["ACME_NAME"], w.Env["PARTNER_NAME"] = w.app, w.partner, "Acme", "Partner app"
	return w
}

func (w *world) reserve(clientID string) string {
	server := httptest.NewUnstartedServer(nil)
	w.t.Cleanup(server.Close)
	w.servers[clientID] = server
	return "http://" + server.Listener.Addr().String()
}

// start serves config and the two applications, and opens a browser.
func (w *world) start(config string) *chromium.Tab {
	w.t.Helper()
	w.Start(applications + config)
	for clientID, server := range w.servers {
		app, err := sampleapp.New(w.t.Context(), sampleapp.Config{
			Name: "Sample app", URL: "http://" + server.Listener.Addr().String(), Issuer: w.Issuer,
			ClientID: clientID, ClientSecret: "app-secret", Device: true,
		})
		if err != nil {
			w.t.Fatal(err)
		}
		server.Config.Handler = app
		server.Start()
	}
	return chromium.Start(w.t)
}

// addToBothTenants makes a member of Acme, their default, and of Globex.
func (w *world) addToBothTenants(email string) {
	w.t.Helper()
	err := w.Store.Write(w.t.Context(), func(tx *store.DB) error {
		acme, acmeErr := tx.TenantBySlug("acme")
		globex, err := tx.TenantBySlug("globex")
		if err = cmp.Or(acmeErr, err); err != nil {
			return err
		}
		editor := &tenancy.Editor{Tx: tx, Sealer: w.Sealer, Actor: tenancy.Actor{Name: "test"}}
		user, err := editor.CreateUser(address.Email(email), acme.ID, store.Profile{})
		return cmp.Or(err, editor.AddMember(acme.ID, user, address.Email(email)), editor.AddMember(globex.ID, user, address.Email(email)),
			editor.Enrol(globex.ID, user, store.BasisApproved, store.Method{Kind: store.MethodSSO, MethodID: acme.ID}))
	})
	if err != nil {
		w.t.Fatal(err)
	}
}

// signIn takes Ana from the sample app's start page to her tokens.
func (w *world) signIn(tab *chromium.Tab) {
	w.t.Helper()
	tab.Open(w.app)
	tab.Click("#sign-in")
	enterAddress(tab, ana)
	tab.Click(button("person", "ana"))
	expect(w.t, tab, "#tenant", "acme")
}

func enterAddress(tab *chromium.Tab, email string) {
	tab.Fill("input#email", email)
	tab.Click(primaryButton)
}

func button(name, value string) string { return `button[name="` + name + `"][value="` + value + `"]` }

// expect waits for an element, and requires its text.
func expect(t *testing.T, tab *chromium.Tab, selector, want string) {
	t.Helper()
	if got := strings.TrimSpace(tab.Text(selector)); got != want {
		t.Fatalf("%s is %q, want %q, at %s", selector, got, want, tab.URL())
	}
}
