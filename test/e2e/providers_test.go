package e2e_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/test/fakeidp"
)

const vendorTenant = `
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - {slug: entra, type: entra, directory_id: ` + fakeidp.DefaultDirectory + `, authority: "${ENTRA}", graph_url: "${GRAPH}",
         role_mappings: [{group: admins, role: org-admin}], ` + providerClient + `}
      - {slug: google, type: google, issuer: "${GOOGLE}", offline_access: true, ` + providerClient + `}
      - {slug: keycloak, type: keycloak, issuer: "${REALM}",
         role_mappings: [{claim: realm_access.roles, equals: acme-admin, role: org-admin}], ` + providerClient + `}
      - {slug: github, type: github, base_url: "${GITHUB}", organization: acme,
         role_mappings: [{group: "acme:admins", role: org-admin}], ` + providerClient + `}
      - {slug: plain, type: oauth2, authorization_url: "${PLAIN}/authorize", token_url: "${PLAIN}/token", profile_url: "${PLAIN}/profile",
         role_mappings: [{group: admins, role: org-admin}], ` + providerClient + `}
      - {slug: posted, type: oidc, issuer: "${ACME}", response_mode: form_post,
         role_mappings: [{group: admins, role: org-admin}], ` + providerClient + `}
`

type vendorWorld struct {
	*world
	entra, google, realm, github, plain *fakeidp.Provider
}

func TestEachKindOfProvider(t *testing.T) {
	t.Parallel()
	w := &vendorWorld{world: newWorld(t)}
	w.entra, w.google = w.Provider("ENTRA", fakeidp.NewEntra, ""), w.Provider("GOOGLE", fakeidp.NewGoogle, "")
	w.realm, w.github = w.Provider("REALM", fakeidp.NewKeycloak, "/realms/acme"), w.Provider("GITHUB", fakeidp.NewGitHub, "")
	w.plain, w.Env["GRAPH"] = w.Provider("PLAIN", fakeidp.NewOAuth2, ""), w.entra.APIURL()
	w.Start(vendorTenant + oneApp)
	w.signInCase(t, "all lead to one user", w.allLeadToOneUser)
	w.signInCase(t, "an Entra guest is refused, and their directory name is never used", w.entraGuestIsRefused)
	w.signInCase(t, "Entra groups that cannot be had change no role", w.entraOverageKeepsRoles)
	w.signInCase(t, "Entra's front-channel logout needs only the sid", w.entraLogsOutByFrontChannel)
	w.signInCase(t, "a personal Google account is no employee", w.googleNeedsHostedDomain)
	w.signInCase(t, "logout works at a provider that has none", w.googleLogsOutLocally)
	w.signInCase(t, "a provider's back-channel logout ends its session alone", w.keycloakLogsOutByBackChannel)
	w.signInCase(t, "Google's one refresh token outlives a second sign-in", w.googleKeepsItsRefreshToken)
}

func (w *vendorWorld) allLeadToOneUser(t *testing.T) {
	person := fakeidp.Person{
		Subject: "1", Email: "ana@acme.example", EmailVerified: true, Name: "Ana Admin", HostedDomain: "acme.example",
		Roles: []string{"acme-admin"}, Organizations: []string{"acme"},
	}
	var user string
	for connection, provider := range map[string]*fakeidp.Provider{
		"entra": w.entra, "google": w.google, "keycloak": w.realm, "github": w.github, "plain": w.plain, "posted": w.acme,
	} {
		if person.Groups = []string{"admins"}; connection == "github" {
			person.Groups = []string{"acme:admins"}
		}
		provider.Add(person)
		claims := w.claimsAt(connection, "1")
		if user == "" {
			user = claims.Subject
		}
		if claims.Subject != user || claims.Connection != connection || claims.Email != person.Email || claims.Name != person.Name {
			t.Errorf("%s gave %+v", connection, claims)
		}
		if connection == "google" {
			continue // it has no rules
		}
		// The role goes again, so that the next provider must give it by itself.
		wantTenantAndRoles(t, claims, "acme", "org-admin")
		provider.Change("1", func(p *fakeidp.Person) { p.Groups, p.Roles = nil, nil })
		wantTenantAndRoles(t, w.claimsAt(connection, "1"), "acme", "org-user")
	}
	if mode := w.acme.LastRequest(fakeidp.Authorize).Get("response_mode"); mode != "form_post" {
		t.Errorf("the response_mode was %q", mode)
	}
}

func (w *vendorWorld) entraGuestIsRefused(t *testing.T) {
	w.entra.Add(fakeidp.Person{
		Subject: "pat", Email: "pat@partner.example", Guest: true,
		Claims: fakeidp.Claims{"upn": "pat_partner.example#EXT#@acme.onmicrosoft.com"},
	})
	page := w.arriveAt("entra", "pat")
	for range 2 {
		if event, _ := w.wantRefusal(t, page, mapping.CauseGuest); event.Identifier != "pat@partner.example" {
			t.Errorf("the event names %s", event.Identifier)
		}
		page = page.Submit("action", "restart")
		if hint := w.entra.LastRequest(fakeidp.Authorize).Get("login_hint"); hint != "" {
			t.Errorf("the next try has the hint %s", hint)
		}
	}
}

func (w *vendorWorld) entraOverageKeepsRoles(t *testing.T) {
	var groups []string
	for i := range 249 {
		groups = append(groups, fmt.Sprint("group-", i))
	}
	w.entra.Add(verifiedPerson("many", "many@acme.example", append(groups, "admins")...))
	tokens := w.app.Redeem(w.arriveAt("entra", "many"))
	w.entra.Fail(fakeidp.Groups, http.StatusForbidden)
	defer w.entra.Restore(fakeidp.Groups)
	w.wantRefusal(t, w.arriveAt("entra", "many"), providers.CauseGroupsUnknown)
	wantTenantAndRoles(t, w.app.Tokens(w.app.Refresh(tokens.Refresh)).Claims, "acme", "org-admin")
}

func (w *vendorWorld) entraLogsOutByFrontChannel(t *testing.T) {
	w.entra.Add(verifiedPerson("flo", "flo@acme.example"))
	browser := w.Browser("flo")
	tokens := w.app.SignIn(browser, "connection", "entra")
	for _, sid := range []string{"unknown", "%00", w.entra.SessionID("flo")} {
		w.app.SignIn(browser, "prompt", "none")
		response := w.Request("/sso/entra/logout?sid="+sid, nil, nil)
		if response.Status != http.StatusOK || response.Header.Get("X-Frame-Options") != "" {
			t.Errorf("the sid %s gave %d %v", sid, response.Status, response.Header)
		}
	}
	w.wantSessionEnded(t, browser, tokens)
}

func (w *vendorWorld) googleNeedsHostedDomain(t *testing.T) {
	for _, domain := range []string{"", "notacme.example"} {
		w.google.Add(fakeidp.Person{Subject: "1001", Email: "ana+old@acme.example", EmailVerified: true, HostedDomain: domain})
		page := w.arriveAt("google", "1001")
		w.wantRefusal(t, page, providers.CauseWrongOrganization)
		wantMentions(t, page.Text(), "work account")
	}
	w.google.Change("1001", func(p *fakeidp.Person) { p.HostedDomain = "acme.example" })
	w.claimsAt("google", "1001")
}

func (w *vendorWorld) googleLogsOutLocally(t *testing.T) {
	w.google.Add(fakeidp.Person{Subject: "1002", Email: "leo@acme.example", EmailVerified: true, HostedDomain: "acme.example"})
	browser := w.Browser("1002")
	tokens := w.app.SignIn(browser, "connection", "google")
	if page := browser.Open(w.logoutToApp(tokens.ID)); page.URL.String() != "https://app.test/bye" {
		t.Errorf("the logout came to %s", page)
	}
	w.wantSessionEnded(t, browser, tokens)
}

func (w *world) logoutToApp(idToken string) string {
	return w.URL("/oauth/logout?" + url.Values{"id_token_hint": {idToken}, "post_logout_redirect_uri": {"https://app.test/bye"}}.Encode())
}

func (w *vendorWorld) keycloakLogsOutByBackChannel(t *testing.T) {
	w.realm.Add(verifiedPerson("kai", "kai@acme.example"))
	laptop, phone := w.Browser("kai"), w.Browser("kai")
	onLaptop, onPhone := w.app.SignIn(laptop, "connection", "keycloak"), w.app.SignIn(phone, "connection", "keycloak")
	send := func(token string, status int) {
		t.Helper()
		if response := w.Request("/sso/keycloak/logout", url.Values{"logout_token": {token}}, nil); response.Status != status {
			t.Errorf("want %d, got %d %s", status, response.Status, response.Body)
		}
	}
	sid := w.realm.SessionID("kai")
	send(w.acme.LogoutToken("kai", sid, nil), http.StatusBadRequest)
	// Another provider's good token, at its own connection, names nobody here.
	if response := w.Request("/sso/posted/logout", url.Values{"logout_token": {w.acme.LogoutToken("kai", sid, nil)}}, nil); response.Status != http.StatusOK {
		t.Errorf("the other connection answered %d %s", response.Status, response.Body)
	}
	w.app.SignIn(phone, "prompt", "none")

	send(w.realm.LogoutToken("kai", sid, nil), http.StatusOK)
	w.wantSessionEnded(t, phone, onPhone)
	w.app.SignIn(laptop, "prompt", "none")
	send(w.realm.LogoutToken("kai", "", nil), http.StatusOK)
	w.wantSessionEnded(t, laptop, onLaptop)
}

func (w *vendorWorld) googleKeepsItsRefreshToken(t *testing.T) {
	w.google.Add(fakeidp.Person{Subject: "1003", Email: "ria@acme.example", EmailVerified: true, HostedDomain: "acme.example"})
	w.claimsAt("google", "1003")
	tokens := w.app.Redeem(w.arriveAt("google", "1003"))
	w.Advance(16 * time.Minute)
	tokens = w.app.Tokens(w.app.Refresh(tokens.Refresh))
	if request := w.google.LastRequest(fakeidp.Token); request.Get("refresh_token") == "" {
		t.Errorf("Google was not asked again: %v", request)
	}
	w.google.Disable("1003")
	w.Advance(16 * time.Minute)
	if response := w.app.Refresh(tokens.Refresh); !strings.Contains(response.Body, "invalid_grant") {
		t.Errorf("a disabled person's refresh gave %d %s", response.Status, response.Body)
	}
}
