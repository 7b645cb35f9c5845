//go:build browser

package browser_test

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/usher-sso/usher/test/rig/chromium"
	"github.com/usher-sso/usher/test/rig/keycloak"
	"github.com/usher-sso/usher/test/rig/usher"
)

const keycloakTenant = `
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - slug: acme-sso
        type: keycloak
        issuer: ${REALM}
        client_id: usher
        client_secret: provider-secret
        role_mappings: [{group: /admins, role: org-admin}]
`

// Keycloak is slow to start, so the first test that needs it starts it for all.
var (
	stopKeycloak  = func() {}
	startKeycloak = sync.OnceValues(func() (*keycloak.Server, error) {
		server, err := keycloak.Start()
		if err == nil {
			stopKeycloak = server.Stop
		}
		return server, err
	})
)

func TestMain(m *testing.M) {
	m.Run()
	stopKeycloak()
}

func sharedKeycloak(t *testing.T) *keycloak.Server {
	t.Helper()
	server, err := startKeycloak()
	if err != nil {
		t.Fatal(err)
	}
	return server
}

func TestSignInThroughKeycloak(t *testing.T) {
	t.Parallel()
	server, w := sharedKeycloak(t), newWorld(t)
	realm := server.CreateRealm(t, keycloak.RealmConfig{
		Users: []keycloak.User{{Username: "ana", Password: "ana's password", Email: ana, Groups: []string{"/admins"}}},
		Clients: []keycloak.Client{{
			ID: "usher", Secret: "provider-secret",
			RedirectURI: w.URL("/sso/acme-sso/callback"), PostLogoutURI: w.URL("/sso/acme-sso/logout"),
		}},
	})
	w.Env["REALM"] = realm.Issuer
	tab := w.start(keycloakTenant)
	tab.IgnoreConsole(server.URL)

	signIn := func() (claims usher.Claims) {
		tab.Click("#sign-in")
		enterAddress(tab, ana)
		tab.Fill(keycloak.PasswordField, "ana's password")
		tab.Click(keycloak.LoginButton)
		w.Verify(tab.Text("#id-token"), "app", &claims)
		return claims
	}
	tab.Open(w.app)
	first := signIn()
	if first.Tenant != "acme" || first.Email != ana || !slices.Equal(first.Roles, []string{"org-admin"}) {
		t.Errorf("want Ana as Acme's org-admin, got %+v", first)
	}

	// Keycloak asks for the password again only if the logout reached it.
	tab.Click("#sign-out")
	realm.RemoveFromGroup("ana", "/admins")
	if second := signIn(); second.Subject != first.Subject || !slices.Equal(second.Roles, []string{"org-user"}) {
		t.Errorf("want user %s without the role, got %+v", first.Subject, second)
	}
}

// requirePages fails unless do leads through exactly these pages, each given by the start of its address.
func requirePages(t *testing.T, tab *chromium.Tab, do func(), want ...string) {
	t.Helper()
	if got := tab.PagesDuring(do); !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Fatalf("the pages were %q, want %q", got, want)
	}
}

func TestAnEmployeeAndAConsultantThroughKeycloak(t *testing.T) {
	t.Parallel()
	const cleo, password = "cleo@acme.example", "a password at Keycloak"
	server, w := sharedKeycloak(t), newWorld(t)
	realm := server.CreateRealm(t, keycloak.RealmConfig{
		Users:   []keycloak.User{{Username: "ana", Password: password, Email: ana}, {Username: "cleo", Password: password, Email: cleo}},
		Clients: []keycloak.Client{{ID: "usher", Secret: "provider-secret", RedirectURI: w.URL("/sso/acme-sso/callback")}},
	})
	w.Env["REALM"] = realm.Issuer
	mail := w.Mailbox()
	tab := w.start(keycloakTenant + "  - {slug: globex, name: Globex}\n" + usher.MailConfig)
	tab.IgnoreConsole(server.URL)
	givePassword := func() {
		tab.Fill(keycloak.PasswordField, password)
		tab.Click(keycloak.LoginButton)
	}
	arrive := func(email, tenant string) {
		var claims usher.Claims
		if w.Verify(tab.Text("#id-token"), "app", &claims); claims.Email != email || claims.Tenant != tenant {
			t.Fatalf("want %s in %s, got %+v", email, tenant, claims)
		}
	}

	// An employee gives her address and her password, and is asked for nothing else, even the first time.
	tab.Open(w.app)
	requirePages(t, tab, func() {
		tab.Click("#sign-in")
		enterAddress(tab, ana)
		givePassword()
		arrive(ana, "acme")
	}, w.Issuer, realm.Issuer, w.app)

	// Globex has no SSO, and its consultant signs in at her own company.
	tab.ClearCookies()
	w.AsOperator().Must(http.MethodPost, "/tenants/globex/invitations", `{"email": "`+cleo+`"}`)
	tab.Open(mail.Link(cleo, "/invitation"))
	look(tab, "will open Globex from then on", "invitation-consultant")
	requirePages(t, tab, func() {
		tab.Click(primaryButton)
		givePassword()
		tab.WaitForText("You have joined Globex")
	}, realm.Issuer, w.Issuer)

	oneClick := func(query string) {
		tab.Open(w.app)
		tab.Evaluate(`document.querySelector("#sign-in").search = "` + query + `"`)
		requirePages(t, tab, func() {
			tab.Click("#sign-in")
			arrive(cleo, "globex")
		}, w.app)
	}
	oneClick("tenant=globex")
	// Without a session at Usher, the one at Keycloak is enough.
	tab.ClearCookiesOf("localhost")
	oneClick("tenant=globex&login_hint=" + cleo)

	// It is the enrolment that lets her in: a colleague whom Globex has only appointed must confirm first.
	tab.ClearCookies()
	w.AsOperator().Must(http.MethodPost, "/tenants/globex/members", `{"email": "`+ana+`"}`)
	tab.Open(w.app + "/login?tenant=globex&login_hint=" + ana)
	givePassword()
	tab.WaitForText("does not open Globex yet")
}
