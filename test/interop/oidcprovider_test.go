//go:build interop

package interop_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/test/rig/oidcprovider"
	"github.com/usher-sso/usher/test/rig/usher"
)

// oidcTenant ends inside its connection, so that a test can add keys.
const oidcTenant = `
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - slug: acme-oidc
        type: oidc
        issuer: ${PROVIDER}
        client_id: usher
        client_secret: provider-secret
        role_mappings: [{group: admins, role: org-admin}]
`

func anasAccount() oidcprovider.Account {
	return oidcprovider.Account{Subject: "ana", Email: "ana@acme.example", Password: password, Name: "Ana Núñez", Groups: []string{"admins"}}
}

// startOIDCProvider runs the provider that oidcTenant names.
func (w *world) startOIDCProvider() *oidcprovider.Provider {
	w.t.Helper()
	provider, own := oidcprovider.New(w.t), w.URL("/sso/acme-oidc")
	provider.Start(oidcprovider.Config{
		ClientID: "usher", ClientSecret: "provider-secret", Accounts: []oidcprovider.Account{anasAccount()},
		RedirectURI: own + "/callback", PostLogoutURI: own + "/logout", BackChannelLogoutURL: own + "/logout",
	})
	w.Env["PROVIDER"] = provider.Issuer
	return provider
}

// oidcProviderWorld serves oidcTenant and then more.
func oidcProviderWorld(t *testing.T, more string) (*world, *oidcprovider.Provider) {
	t.Helper()
	w := newWorld(t)
	provider := w.startOIDCProvider()
	w.start(oidcTenant + more)
	return w, provider
}

func TestOIDCProviderSignIn(t *testing.T) {
	t.Parallel()
	for name, keys := range map[string]string{
		"defaults":                     "",
		"form_post and offline_access": "        response_mode: form_post\n" + offlineAccess,
	} {
		t.Run(name, func(t *testing.T) {
			w, _ := oidcProviderWorld(t, keys)
			browser, tokens := w.signIn("ana@acme.example")
			wantMember(t, tokens, "ana@acme.example", "acme", "acme-oidc", "org-admin")
			if tokens.Claims.Name != "Ana Núñez" {
				t.Errorf("the name is %q, want Ana Núñez", tokens.Claims.Name)
			}
			fresh := w.app.Redeem(logIn(t, browser, w.visit(browser, "prompt", "login"), "ana@acme.example"))
			if fresh.Claims.Subject != tokens.Claims.Subject {
				t.Errorf("sub changed from %s to %s", tokens.Claims.Subject, fresh.Claims.Subject)
			}
		})
	}
}

func TestOIDCProviderLogout(t *testing.T) {
	t.Parallel()
	w, provider := oidcProviderWorld(t, "")
	confirm := func(page *usher.Page) *usher.Page { return page.Submit("logout", "yes") }
	laptop, onLaptop := w.signIn("ana@acme.example")
	phone, onPhone := w.signIn("ana@acme.example")

	wantText(t, confirm(laptop.Open(provider.LogoutURL())), "Signed out")
	eventually(t, "the back-channel logout", func() bool { return w.userinfoStatus(onLaptop) != http.StatusOK })
	w.wantSignedOut(laptop, onLaptop)
	w.wantSignedIn(phone, onPhone)

	wantReturned(t, confirm(w.logOut(phone, onPhone)))
	w.wantSignedOut(phone, onPhone)
	loginForm(t, w.visit(phone))
}

// The provider rotates its refresh token, and ends the grant when an old one comes back.
func TestRefreshAsksOIDCProviderAgain(t *testing.T) {
	t.Parallel()
	w, provider := oidcProviderWorld(t, recheckAlways)
	browser, tokens := w.signIn("ana@acme.example")

	account := anasAccount()
	account.Groups = nil
	provider.SetAccount(account)
	tokens = w.refreshUntil(tokens, "org-user")
	provider.SetAccount(anasAccount())
	tokens = w.refreshUntil(tokens, "org-admin")

	account.Disabled = true
	provider.SetAccount(account)
	w.refreshUntilRefused(tokens)
	w.wantSignedOut(browser, tokens)
}
