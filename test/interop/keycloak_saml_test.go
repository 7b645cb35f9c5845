//go:build interop

package interop_test

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/rig/keycloak"
	"github.com/usher-sso/usher/test/rig/usher"
)

// samlTenant ends inside its connection, so that a test can add keys.
const samlTenant = `
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - slug: acme-saml
        type: saml
        metadata_url: ${METADATA}
        role_mappings: [{group: /eng/admins, role: org-admin}, {group: manager, role: org-manager}]
`

// serveSAML starts samlTenant on the realm, and registers it there.
func (w *world) serveSAML(realm *keycloak.Realm, client keycloak.SAMLClient) {
	w.t.Helper()
	w.Env["METADATA"] = realm.SAMLMetadataURL
	w.start(samlTenant)
	client.Metadata = w.serviceMetadata("acme-saml")
	realm.AddSAMLClient(client)
}

func keycloakSAMLWorld(t *testing.T, client keycloak.SAMLClient) (*world, *keycloak.Realm) {
	t.Helper()
	w := newWorld(t)
	ana := keycloakUser("ana", "/eng/admins", "/staff")
	ana.GivenName, ana.FamilyName = "Ana", "Núñez"
	manager := keycloakUser("max")
	manager.RealmRoles = []string{"manager"}
	realm := sharedKeycloak(t).CreateRealm(t, keycloak.RealmConfig{Users: []keycloak.User{ana, manager, keycloakUser("ben", "/sales/admins")}})
	w.serveSAML(realm, client)
	return w, realm
}

// heldResponse logs in, and stops the browser before it posts the provider's response, which it returns too.
func (w *world) heldResponse(username string) (*usher.Page, string) {
	w.t.Helper()
	browser := w.Browser("")
	browser.StopAt = w.URL("/sso/acme-saml/acs")
	held := logIn(w.t, browser, w.visit(browser), username)
	response, err := base64.StdEncoding.DecodeString(held.Posted.Get("SAMLResponse"))
	if err != nil || len(response) == 0 {
		w.t.Fatalf("want a SAML response, got %s: %v", held, err)
	}
	return held, string(response)
}

// checkSAMLSignIn requires a signed response, in the clear or not, to sign in the admin Ana Núñez and the member ben.
func (w *world) checkSAMLSignIn(encrypted bool) {
	t := w.t
	t.Helper()
	held, response := w.heldResponse("ana")
	if !strings.Contains(response, "SignatureValue") || strings.Contains(response, "EncryptedAssertion") != encrypted ||
		strings.Contains(response, "ana@acme.example") == encrypted {
		t.Fatalf("want a signed response with encryption %t, got %s", encrypted, response)
	}
	ana := w.app.Redeem(held.Resume())
	wantMember(t, ana, "ana@acme.example", "acme", "acme-saml", "org-admin")
	if ana.Claims.Name != "Ana Núñez" {
		t.Errorf("the name is %q, want Ana Núñez", ana.Claims.Name)
	}
	if _, again := w.signIn("ana"); again.Claims.Subject != ana.Claims.Subject {
		t.Errorf("sub changed from %s to %s", ana.Claims.Subject, again.Claims.Subject)
	}
	_, ben := w.signIn("ben")
	wantMember(t, ben, "ben@acme.example", "acme", "acme-saml", "org-user")
}

func eachEncryption(t *testing.T, test func(t *testing.T, encrypt bool)) {
	t.Run("plain", func(t *testing.T) { test(t, false) })
	t.Run("encrypted", func(t *testing.T) { test(t, true) })
}

func TestKeycloakSAMLSignIn(t *testing.T) {
	t.Parallel()
	eachEncryption(t, func(t *testing.T, encrypt bool) {
		w, realm := keycloakSAMLWorld(t, keycloak.SAMLClient{Encrypt: encrypt})
		w.checkSAMLSignIn(encrypt)
		_, manager := w.signIn("max")
		wantMember(t, manager, "max@acme.example", "acme", "acme-saml", "org-manager")

		realm.RotateKey()
		w.Advance(time.Minute) // metadata is fetched at most once a minute; the default clock_skew covers this
		browser, _ := w.signIn("ana")
		fresh := w.app.Redeem(logIn(t, browser, w.visit(browser, "prompt", "login"), "ana"))
		wantMember(t, fresh, "ana@acme.example", "acme", "acme-saml", "org-admin")
	})
}

func TestKeycloakSAMLLogoutBothWays(t *testing.T) {
	t.Parallel()
	for name, backChannel := range map[string]bool{"front channel": false, "back channel": true} {
		t.Run(name, func(t *testing.T) {
			w, realm := keycloakSAMLWorld(t, keycloak.SAMLClient{Encrypt: true, BackChannelLogout: backChannel})
			laptop, onLaptop := w.signIn("ana")
			phone, onPhone := w.signIn("ana")

			wantText(t, laptop.Open(realm.Issuer+"/protocol/openid-connect/logout").Submit("", ""), "You are logged out")
			w.wantSignedOut(laptop, onLaptop)
			w.wantSignedIn(phone, onPhone)

			wantReturned(t, w.logOut(phone, onPhone))
			w.wantSignedOut(phone, onPhone)
			loginForm(t, w.visit(phone))
		})
	}
}

// With no browser to carry it, only the back channel brings this logout.
func TestKeycloakAdminEndsASAMLSession(t *testing.T) {
	t.Parallel()
	w, realm := keycloakSAMLWorld(t, keycloak.SAMLClient{BackChannelLogout: true})
	browser, tokens := w.signIn("ana")
	other, bens := w.signIn("ben")

	realm.LogOut("ana")
	w.wantSignedOut(browser, tokens)
	w.wantSignedIn(other, bens)
}

func TestTenantMovesFromOIDCToSAMLWithEverySub(t *testing.T) {
	t.Parallel()
	w, realm := keycloakWorld(t, "")
	_, ana := w.signIn("ana")
	_, ben := w.signIn("ben")
	if ana.Claims.Subject == ben.Claims.Subject {
		t.Fatalf("two people share the sub %s", ana.Claims.Subject)
	}

	w.serveSAML(realm, keycloak.SAMLClient{Encrypt: true})
	for name, before := range map[string]usher.Tokens{"ana": ana, "ben": ben} {
		_, after := w.signIn(name)
		wantMember(t, after, before.Claims.Email, "acme", "acme-saml", before.Claims.Roles...)
		if after.Claims.Subject != before.Claims.Subject || after.Claims.TenantID != before.Claims.TenantID {
			t.Errorf("%s was %+v and is %+v", name, before.Claims, after.Claims)
		}
		if response := w.app.Refresh(before.Refresh); response.Field("error") != "invalid_grant" {
			t.Errorf("a refresh through the connection that was taken out gives %d, want invalid_grant", response.Status)
		}
	}
}
