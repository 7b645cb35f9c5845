//go:build browser

package browser_test

import (
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/fakesaml"
	"github.com/usher-sso/usher/test/rig/chromium"
)

const samlTenant = `
tenants:
  - slug: initech
    domains: [initech.example]
    connections:
      - {slug: initech-saml, type: saml, metadata_url: "${SAML}", tile_application: app}
`

// The provider's POST carries none of Usher's SameSite=Lax cookies.
func TestSAMLFromAnotherSite(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	idp := w.SAMLProvider("SAML", "initech-saml", fakesaml.Person{Subject: "ivy", Email: "ivy@initech.example"})
	idp.Configure(func(options *fakesaml.Options) { options.PostOnly = true })
	tab := w.start(samlTenant)
	tab.Open(w.app + "/login")
	enterAddress(tab, "ivy@initech.example")
	chooseAtSAMLProvider(tab)
	expect(t, tab, "#tenant", "initech")

	tab.Click("#sign-out")
	tab.WaitFor("#sign-in")
	if out := idp.LoggedOut(); len(out) != 1 {
		t.Errorf("the provider signed out %v, want ivy", out)
	}

	tab.Open(idp.TileURL(w.URL("/sso/initech-saml/metadata"), "ivy"))
	chooseAtSAMLProvider(tab)
	expect(t, tab, "#connection", "initech-saml")
}

func chooseAtSAMLProvider(tab *chromium.Tab) {
	tab.WaitForText("Choose a person")
	tab.Click(".button")
}

func TestFormPostFromTheProviderAndToTheApp(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.acme.Alter(func(behavior *fakeidp.Behavior) { behavior.FormPost = true })
	tab := w.start(twoTenants)
	tab.Open(w.app + "/login?response_mode=form_post&login_hint=" + ana)
	tab.Click(button("person", "ana"))
	tab.WaitForText("the code flow with form_post")
	expect(t, tab, "#tenant", "acme")
}
