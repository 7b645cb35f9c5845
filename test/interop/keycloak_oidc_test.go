//go:build interop

package interop_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/rig/keycloak"
)

// keycloakTenant ends inside its connection, so that a test can add keys.
const keycloakTenant = `
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - slug: acme-oidc
        type: keycloak
        issuer: ${REALM}
        client_id: usher
        client_secret: provider-secret
        role_mappings:
          - {group: /eng/admins, role: org-admin}
          - {claim: realm_access.roles, equals: manager, role: org-manager}
          - {claim: resource_access.usher.roles, equals: owner, role: org-admin}
`

const offlineAccess = "        offline_access: true\n"

func keycloakUser(name string, groups ...string) keycloak.User {
	return keycloak.User{Username: name, Password: password, Email: name + "@acme.example", Groups: groups}
}

// createRealm gives the realm a client for the connection with that slug. ${REALM} is its issuer.
func (w *world) createRealm(connection string, config keycloak.RealmConfig) *keycloak.Realm {
	w.t.Helper()
	own := w.URL("/sso/" + connection)
	config.Clients = append(config.Clients, keycloak.Client{
		ID: "usher", Secret: "provider-secret", RedirectURI: own + "/callback", PostLogoutURI: own + "/logout", BackChannelLogoutURL: own + "/logout",
	})
	realm := sharedKeycloak(w.t).CreateRealm(w.t, config)
	w.Env["REALM"] = realm.Issuer
	return realm
}

// keycloakWorld serves keycloakTenant and then more, with the admin ana and the member ben.
func keycloakWorld(t *testing.T, more string) (*world, *keycloak.Realm) {
	t.Helper()
	w := newWorld(t)
	realm := w.createRealm("acme-oidc", keycloak.RealmConfig{Users: []keycloak.User{keycloakUser("ana", "/eng/admins"), keycloakUser("ben")}})
	w.start(keycloakTenant + more)
	return w, realm
}

func TestKeycloakGroupsAndRolesBecomeRoles(t *testing.T) {
	t.Parallel()
	manager, owner, elsewhere := keycloakUser("max"), keycloakUser("olga"), keycloakUser("eli")
	manager.RealmRoles = []string{"manager"}
	owner.ClientRoles = map[string][]string{"usher": {"owner"}}
	elsewhere.RealmRoles, elsewhere.ClientRoles = []string{"owner"}, map[string][]string{"wiki": {"owner", "manager"}}
	w := newWorld(t)
	w.createRealm("acme-oidc", keycloak.RealmConfig{
		Users:   []keycloak.User{keycloakUser("ana", "/eng/admins"), keycloakUser("sam", "/sales/admins", "/eng"), manager, owner, elsewhere},
		Clients: []keycloak.Client{{ID: "wiki", Secret: "wiki-secret", RedirectURI: "https://wiki.test/callback"}},
	})
	w.start(keycloakTenant)

	for name, role := range map[string]string{
		"ana": "org-admin", "max": "org-manager", "olga": "org-admin",
		// The same names under another group or client give nothing.
		"sam": "org-user", "eli": "org-user",
	} {
		_, tokens := w.signIn(name)
		wantMember(t, tokens, name+"@acme.example", "acme", "acme-oidc", role)
	}
}

func TestKeycloakAsksAgainForAFreshSignIn(t *testing.T) {
	t.Parallel()
	w, _ := keycloakWorld(t, "")
	browser, last := w.signIn("ana")
	if again := w.app.Redeem(w.visit(browser)); again.Claims.AuthTime != last.Claims.AuthTime {
		t.Errorf("with no demand, auth_time moved from %d to %d", last.Claims.AuthTime, again.Claims.AuthTime)
	}
	for _, demand := range [][]string{{"prompt", "login"}, {"max_age", "0"}, {"max_age", "1"}} {
		eventually(t, "the sign-in to age", func() bool { return time.Now().Unix() > last.Claims.AuthTime+2 })
		fresh := w.app.Redeem(logIn(t, browser, w.visit(browser, demand...), "ana"))
		if fresh.Claims.AuthTime <= last.Claims.AuthTime || fresh.Claims.Subject != last.Claims.Subject {
			t.Errorf("%v gives %+v after %+v, want the same person and a later auth_time", demand, fresh.Claims, last.Claims)
		}
		last = fresh
	}
}

func TestKeycloakRotatesItsKey(t *testing.T) {
	t.Parallel()
	w, realm := keycloakWorld(t, "")
	w.signIn("ana")
	realm.RotateKey()
	_, tokens := w.signIn("ana")
	wantMember(t, tokens, "ana@acme.example", "acme", "acme-oidc", "org-admin")
}

// eachRefreshToken runs a test with the connection keys for each of Keycloak's two kinds of refresh token.
func eachRefreshToken(t *testing.T, test func(t *testing.T, keys string)) {
	t.Run("session token", func(t *testing.T) { test(t, "") })
	t.Run("offline token", func(t *testing.T) { test(t, offlineAccess) })
}

// A recheck comes first, since it replaces the ID token that the logout shows to Keycloak.
func TestLogoutGoesOnToKeycloakAndBack(t *testing.T) {
	t.Parallel()
	eachRefreshToken(t, func(t *testing.T, keys string) {
		w, realm := keycloakWorld(t, keys+recheckAlways)
		browser, tokens := w.signIn("ana")
		realm.RemoveFromGroup("ana", "/eng/admins")
		tokens = w.refreshUntil(tokens, "org-user")
		w.wantSignedIn(browser, tokens)

		wantReturned(t, w.logOut(browser, tokens))
		w.wantSignedOut(browser, tokens)
		loginForm(t, w.visit(browser))
	})
}

func TestKeycloakSessionIsLeftAloneWithoutEndSession(t *testing.T) {
	t.Parallel()
	w, _ := keycloakWorld(t, "        end_session: false\n")
	browser, tokens := w.signIn("ana")

	wantReturned(t, w.logOut(browser, tokens))
	w.wantSignedOut(browser, tokens)
	wantMember(t, w.app.Redeem(w.visit(browser)), "ana@acme.example", "acme", "acme-oidc", "org-admin")
}

func TestKeycloakBackChannelLogoutEndsOnlyItsSession(t *testing.T) {
	t.Parallel()
	w, realm := keycloakWorld(t, "")
	laptop, onLaptop := w.signIn("ana")
	phone, onPhone := w.signIn("ana")
	other, bens := w.signIn("ben")

	laptop.Open(realm.Issuer+"/protocol/openid-connect/logout?"+url.Values{"client_id": {"usher"}}.Encode()).Submit("", "")
	w.wantSignedOut(laptop, onLaptop)
	w.wantSignedIn(phone, onPhone)

	realm.LogOut("ana")
	w.wantSignedOut(phone, onPhone)
	w.wantSignedIn(other, bens)
}

func TestRefreshAsksKeycloakAgain(t *testing.T) {
	t.Parallel()
	eachRefreshToken(t, func(t *testing.T, keys string) {
		w, realm := keycloakWorld(t, keys+recheckAlways)
		browser, tokens := w.signIn("ana")
		_, bens := w.signIn("ben")
		tokens = w.refresh(tokens)
		wantMember(t, tokens, "ana@acme.example", "acme", "acme-oidc", "org-admin")

		realm.RemoveFromGroup("ana", "/eng/admins")
		tokens = w.refreshUntil(tokens, "org-user")
		realm.AddToGroup("ana", "/eng/admins")
		tokens = w.refreshUntil(tokens, "org-admin")

		realm.DisableUser("ana")
		w.refreshUntilRefused(tokens)
		w.wantSignedOut(browser, tokens)
		wantMember(t, w.refresh(bens), "ben@acme.example", "acme", "acme-oidc", "org-user")
	})
}

// Keycloak keeps no online session for an offline sign-in, and so sends no back-channel logout.
func TestRefreshFindsAnAdminsLogoutOfAnOfflineSignIn(t *testing.T) {
	t.Parallel()
	w, realm := keycloakWorld(t, offlineAccess+recheckAlways)
	browser, tokens := w.signIn("ana")
	tokens = w.refresh(tokens)

	// The logout voids only tokens from an earlier second.
	refreshed := time.Now().Unix()
	eventually(t, "the next second", func() bool { return time.Now().Unix() > refreshed })
	realm.LogOut("ana")
	w.refreshUntilRefused(tokens)
	w.wantSignedOut(browser, tokens)
}
