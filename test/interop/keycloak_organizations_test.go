//go:build interop

package interop_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/test/rig/keycloak"
)

const sharedRealmConfig = recheckAlways + `
connections:
  - {slug: realm, type: keycloak, issuer: "${REALM}", client_id: usher, client_secret: provider-secret}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    sso_required: true
    bindings:
      - {connection: realm, external_id: acme-org, role_mappings: [{group: /admins, role: org-admin}]}
  - slug: globex
    name: Globex
    domains: [globex.example]
    sso_required: true
    bindings:
      - {connection: realm, external_id: globex-org, role_mappings: [{group: /admins, role: org-manager}]}
`

// sharedRealmWorld has ana at Acme, gus at Globex, bo at both and nia at neither.
func sharedRealmWorld(t *testing.T) (*world, *keycloak.Realm) {
	t.Helper()
	gus := keycloakUser("gus", "/admins")
	gus.Email = "gus@globex.example"
	w := newWorld(t)
	realm := w.createRealm("realm", keycloak.RealmConfig{
		Users: []keycloak.User{keycloakUser("ana", "/admins"), gus, keycloakUser("bo", "/admins"), keycloakUser("nia", "/admins")},
		Organizations: []keycloak.Organization{
			{Alias: "acme-org", Members: []string{"ana", "bo"}},
			{Alias: "globex-org", Members: []string{"gus", "bo"}},
		},
	})
	w.start(sharedRealmConfig)
	return w, realm
}

func TestKeycloakOrganizationNamesTheTenant(t *testing.T) {
	t.Parallel()
	w, _ := sharedRealmWorld(t)

	_, ana := w.signIn("ana", "tenant", "", "connection", "realm")
	wantMember(t, ana, "ana@acme.example", "acme", "realm", "org-admin")
	_, gus := w.signIn("gus", "tenant", "", "connection", "realm")
	wantMember(t, gus, "gus@globex.example", "globex", "realm", "org-manager")
	_, hinted := w.signIn("gus", "tenant", "", "login_hint", "gus@globex.example")
	wantMember(t, hinted, "gus@globex.example", "globex", "realm", "org-manager")
}

func TestMemberOfTwoKeycloakOrganizationsChooses(t *testing.T) {
	t.Parallel()
	w, _ := sharedRealmWorld(t)

	browser := w.Browser("")
	picker := logIn(t, browser, w.visit(browser, "tenant", "", "connection", "realm"), "bo")
	wantText(t, picker, "Choose an organisation")
	globex := w.app.Redeem(picker.Submit("tenant", "globex"))
	wantMember(t, globex, "bo@acme.example", "globex", "realm", "org-manager")

	_, acme := w.signIn("bo")
	wantMember(t, acme, "bo@acme.example", "acme", "realm", "org-admin")
	if acme.Claims.Subject != globex.Claims.Subject {
		t.Errorf("one person has the subs %s and %s", acme.Claims.Subject, globex.Claims.Subject)
	}
	// A sign-in for one organization takes nothing from the session that holds the other.
	wantMember(t, w.refresh(globex), "bo@acme.example", "globex", "realm", "org-manager")
}

func TestOutsiderOfAKeycloakOrganizationIsRefused(t *testing.T) {
	t.Parallel()
	w, realm := sharedRealmWorld(t)
	for _, name := range []string{"gus", "nia"} {
		browser := w.Browser("")
		browser.StopAt = realm.Issuer
		request := w.visit(browser).URL
		browser.StopAt = ""
		params := request.Query()
		if !slices.Contains(strings.Fields(params.Get("scope")), "organization:acme-org") {
			t.Fatalf("Keycloak is asked for %q, want organization:acme-org in it", params.Get("scope"))
		}
		// The scope passes through the browser, so only the token counts.
		params.Set("scope", "openid profile email organization:*")
		request.RawQuery = params.Encode()
		w.Refused(logIn(t, browser, browser.Open(request.String()), name), providers.CauseWrongOrganization)
	}
}

func TestLeavingAKeycloakOrganizationEndsAccess(t *testing.T) {
	t.Parallel()
	w, realm := sharedRealmWorld(t)
	browser, tokens := w.signIn("ana")
	tokens = w.refresh(tokens)
	wantMember(t, tokens, "ana@acme.example", "acme", "realm", "org-admin")

	realm.RemoveFromOrganization("ana", "acme-org")
	w.refreshUntilRefused(tokens)
	w.wantSignedOut(browser, tokens)
}

func TestWholeKeycloakRealmIsBoundToATenant(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	realm := w.createRealm("realm", keycloak.RealmConfig{Users: []keycloak.User{keycloakUser("ana", "/admins")}})
	w.start(strings.Replace(sharedRealmConfig, "acme-org", `"realm:`+realm.Name+`"`, 1))

	_, asked := w.signIn("ana")
	wantMember(t, asked, "ana@acme.example", "acme", "realm", "org-admin")
	_, byButton := w.signIn("ana", "tenant", "", "connection", "realm")
	wantMember(t, w.refresh(byButton), "ana@acme.example", "acme", "realm", "org-admin")
}
