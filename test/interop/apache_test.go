//go:build interop

package interop_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/apache"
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

// fakeProvider serves the provider that oidcTenant names, for a test that is about a client.
func (w *world) fakeProvider() {
	w.Provider("PROVIDER", fakeidp.New, "",
		fakeidp.Person{Subject: "ana", Email: "ana@acme.example", EmailVerified: true, Name: "Ana Admin", Groups: []string{"admins"}})
}

type apacheWorld struct {
	*world
	site *apache.RelyingParty
}

func newApacheWorld(t *testing.T) apacheWorld {
	t.Helper()
	w := apacheWorld{newWorld(t), apache.New(t)}
	w.fakeProvider()
	w.Env["REDIRECT"], w.Env["SIGNED_OUT"], w.Env["BACK_CHANNEL"] = w.site.RedirectURI, w.site.PostLogoutURI, w.site.BackChannelLogoutURL
	w.start(apacheApplication + oidcTenant)
	w.site.Start(apache.Config{Issuer: w.Issuer, ClientID: "apache", ClientSecret: "apache-secret"})
	return w
}

// enter signs ana in at Apache, in a new browser, and returns the page of her claims.
func (w apacheWorld) enter() (*usher.Browser, *usher.Page) {
	w.t.Helper()
	browser := w.Browser("ana")
	browser.Header.Set("Accept", "text/html") // without it Apache answers 401, as to a script
	claims := browser.Open(w.site.ProtectedURL).Submit("email", "ana@acme.example")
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

	wantText(t, browser.Open(w.site.LogoutURL), apache.SignedOutText)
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

	wantReturned(t, w.logOut(laptop, w.app.SignIn(laptop, "prompt", "none")))
	eventually(t, "Apache to end its session", func() bool { return !w.admits(laptop) })
	if !w.admits(phone) {
		t.Error("the logout ended the session of another browser")
	}
}
