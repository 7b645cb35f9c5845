//go:build interop

package interop_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/test/rig/simplesamlphp"
)

// simpleSAMLWorld serves samlTenant and then more.
func simpleSAMLWorld(t *testing.T, encrypt bool, more string) (*world, *simplesamlphp.IdentityProvider) {
	t.Helper()
	idp := simplesamlphp.Start(t, simplesamlphp.Config{EncryptAssertions: encrypt, Users: []simplesamlphp.User{
		{Username: "ana", Password: password, Email: "ana@acme.example", GivenName: "Ana", FamilyName: "Núñez", Groups: []string{"/staff", "/eng/admins"}},
		{Username: "ben", Password: password, Email: "ben@acme.example"},
	}})
	w := newWorld(t)
	w.Env["METADATA"] = idp.MetadataURL
	w.start(samlTenant + more)
	idp.RegisterServiceProvider(w.serviceMetadata("acme-saml"))
	return w, idp
}

func TestSimpleSAMLphpSignIn(t *testing.T) {
	t.Parallel()
	eachEncryption(t, func(t *testing.T, encrypt bool) {
		w, _ := simpleSAMLWorld(t, encrypt, "")
		w.checkSAMLSignIn(encrypt)
	})
}

func TestSimpleSAMLphpResponseThatWasAlteredIsRefused(t *testing.T) {
	t.Parallel()
	w, _ := simpleSAMLWorld(t, false, "")
	held, response := w.heldResponse("ben")
	held.Posted.Set("SAMLResponse", base64.StdEncoding.EncodeToString([]byte(strings.ReplaceAll(response, "ben@", "ana@"))))
	w.Refused(held.Resume(), providers.CauseBadSignature)
}

func TestSimpleSAMLphpAsksAgainForAFreshSignIn(t *testing.T) {
	t.Parallel()
	w, _ := simpleSAMLWorld(t, false, "        sign_requests: true\n")
	browser, _ := w.signIn("ana")
	fresh := w.app.Redeem(logIn(t, browser, w.visit(browser, "prompt", "login"), "ana"))
	wantMember(t, fresh, "ana@acme.example", "acme", "acme-saml", "org-admin")
}

func TestLogoutGoesOnToSimpleSAMLphpAndBack(t *testing.T) {
	t.Parallel()
	eachEncryption(t, func(t *testing.T, encrypt bool) {
		w, _ := simpleSAMLWorld(t, encrypt, "")
		browser, tokens := w.signIn("ana")
		w.wantSignedIn(browser, tokens)

		wantReturned(t, w.logOut(browser, tokens))
		w.wantSignedOut(browser, tokens)
		loginForm(t, w.visit(browser))
	})
}

func TestSimpleSAMLphpLogoutEndsOnlyItsSession(t *testing.T) {
	t.Parallel()
	eachEncryption(t, func(t *testing.T, encrypt bool) {
		w, idp := simpleSAMLWorld(t, encrypt, "")
		laptop, onLaptop := w.signIn("ana")
		phone, onPhone := w.signIn("ana")

		wantText(t, laptop.Open(idp.LogoutURL()), "Logged out")
		w.wantSignedOut(laptop, onLaptop)
		w.wantSignedIn(phone, onPhone)
	})
}

func TestSimpleSAMLphpTileStartsAnOrdinarySignIn(t *testing.T) {
	t.Parallel()
	eachEncryption(t, func(t *testing.T, encrypt bool) {
		w, idp := simpleSAMLWorld(t, encrypt, "        tile_application: app\n")
		browser := w.Browser("")
		opened := logIn(t, browser, browser.Open(idp.UnsolicitedLoginURL(w.URL("/sso/acme-saml/metadata"))), "ana")
		params := opened.Params()
		if !strings.HasPrefix(opened.URL.String(), "https://app.test/start?") || params.Get("iss") != w.Issuer {
			t.Fatalf("want the application's initiate_login_uri, got %d %s", opened.Status, opened)
		}
		if silent := w.visit(browser, "prompt", "none"); silent.Params().Get("error") != "login_required" {
			t.Errorf("the tile alone signed someone in: %s", silent)
		}
		tokens := w.app.SignIn(browser, "tenant", params.Get("tenant"), "connection", params.Get("connection"))
		wantMember(t, tokens, "ana@acme.example", "acme", "acme-saml", "org-admin")
	})
}

func TestSimpleSAMLphpTileNeedsAnApplication(t *testing.T) {
	t.Parallel()
	w, idp := simpleSAMLWorld(t, false, "")
	browser := w.Browser("")
	w.Refused(logIn(t, browser, browser.Open(idp.UnsolicitedLoginURL(w.URL("/sso/acme-saml/metadata"))), "ana"), "unsolicited_response")
}
