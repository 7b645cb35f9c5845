//go:build interop

package interop_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/apache"
	"github.com/usher-sso/usher/test/rig/oidcprovider"
	"github.com/usher-sso/usher/test/rig/usher"
)

// apacheApplication continues commonConfig's list.
const apacheApplication = `
  - client_id: apache
    client_secret: apache-secret
    redirect_uris: ["${REDIRECT}"]
    post_logout_redirect_uris: ["${SIGNED_OUT}"]
    backchannel_logout_uri: ${BACK_CHANNEL}
`

type apacheWorld struct {
	*world
	site     *apache.RelyingParty
	provider *oidcprovider.Provider
}

func newApacheWorld(t *testing.T) apacheWorld {
	t.Helper()
	w := apacheWorld{world: newWorld(t), site: apache.New(t)}
	w.provider = w.startOIDCProvider()
	w.Env["REDIRECT"], w.Env["SIGNED_OUT"], w.Env["BACK_CHANNEL"] = w.site.RedirectURI, w.site.PostLogoutURI, w.site.BackChannelLogoutURL
	w.start(apacheApplication + oidcTenant)
	w.site.Start(apache.Config{Issuer: w.Issuer, ClientID: "apache", ClientSecret: "apache-secret"})
	return w
}

// enter signs ana in at Apache, in a new browser, and returns the page of her claims.
func (w apacheWorld) enter() (*usher.Browser, *usher.Page) {
	w.t.Helper()
	browser := w.Browser("")
	browser.Header.Set("Accept", "text/html") // without it Apache answers 401, as to a script
	claims := logIn(w.t, browser, browser.Open(w.site.ProtectedURL).Submit("email", "ana@acme.example"), "ana@acme.example")
	if claims.Status != http.StatusOK || claims.URL.String() != w.site.ProtectedURL {
		w.t.Fatalf("want the protected page, got %d %s", claims.Status, claims)
	}
	return browser, claims
}

func (w apacheWorld) admits(browser *usher.Browser) bool {
	w.t.Helper()
	page := browser.Once(w.site.ProtectedURL, nil, "")
	if page.Status != http.StatusOK && !strings.HasPrefix(page.Header.Get("Location"), w.URL("/oauth/authorize?")) {
		w.t.Fatalf("want the page or a redirect to Usher, got %d %s", page.Status, page)
	}
	return page.Status == http.StatusOK
}

func TestApacheSignsInAndOut(t *testing.T) {
	t.Parallel()
	w := newApacheWorld(t)
	browser, claims := w.enter()
	tokens := w.app.SignIn(browser, "prompt", "none")
	for _, claim := range []string{
		"sub=" + tokens.Claims.Subject, "sid=" + tokens.Claims.SessionID, "email=ana@acme.example", "tenant=acme", "roles=org-admin",
	} {
		if !strings.Contains(claims.Body, "OIDC_CLAIM_"+claim+"\n") {
			t.Errorf("Apache lacks the claim %s in\n%s", claim, claims.Body)
		}
	}

	wantText(t, browser.Open(w.site.LogoutURL).Submit("logout", "yes"), apache.SignedOutText)
	w.wantSignedOut(browser, tokens)
}

func TestApacheReceivesBackChannelLogout(t *testing.T) {
	t.Parallel()
	w := newApacheWorld(t)
	laptop, _ := w.enter()
	phone, _ := w.enter()
	if !w.admits(laptop) {
		t.Fatal("Apache kept no session")
	}

	wantReturned(t, w.logOut(laptop, w.app.SignIn(laptop, "prompt", "none")).Submit("logout", "yes"))
	eventually(t, "another application's logout to reach Apache", func() bool { return !w.admits(laptop) })
	if !w.admits(phone) {
		t.Fatal("the logout ended the session of another browser")
	}

	wantText(t, phone.Open(w.provider.LogoutURL()).Submit("logout", "yes"), "Signed out")
	eventually(t, "the provider's logout to reach Apache", func() bool { return !w.admits(phone) })
}
