//go:build interop

package interop_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/rig/keycloak"
)

const anasAddress, patsAddress = "ana@acme.example", "pat@partner.example"

func TestOnboardingIntoAKeycloakOrganization(t *testing.T) {
	t.Parallel()
	w := newOnboardingWorld(t)
	realm := w.createRealm("realm", keycloak.RealmConfig{
		Users: []keycloak.User{keycloakUser("joana")},
		// It has the domain that the new tenants claim.
		Organizations: []keycloak.Organization{{Alias: "older", Domain: "acme.example", Members: []string{"joana"}}},
	})
	realm.SendMailTo(w.mail.URL)
	w.inventory = realm.Inventory
	w.serve(realm.Name, realm.AddServiceAccount("realm-management", "manage-realm", "manage-users"), "mode: organization, connection: realm",
		"connections:\n  - {slug: realm, type: keycloak, issuer: \"${REALM}\", client_id: usher, client_secret: provider-secret}\n")

	before := w.inventory()
	w.wantUndone("a taken alias", "older", w.onboard("older", anasAddress, password), http.StatusConflict, before)
	w.wantUndone("a taken address", "acme", w.onboard("acme", "joana@acme.example", password), http.StatusConflict, before)

	failure := w.breakEach("acme", anasAddress, password, keycloak.Call("GET /"+realm.Name), "GET /users", "POST /organizations", "POST /users", "POST /members")
	retried := w.wantOnboarded(w.operator.Do(http.MethodPost, failure+"/retry", ""), "temporary_password")
	first := w.signInWithTemporary("acme", anasAddress, retried.Field("temporary_password"))
	wantMember(t, first, anasAddress, "acme", "realm", "org-admin")

	w.wantOnboarded(w.onboard("globex", "gus@globex.example", password), "given_password")
	_, gus := w.signIn("gus@globex.example", "tenant", "globex")
	wantMember(t, gus, "gus@globex.example", "globex", "realm", "org-admin")

	// An admin who has an account keeps it through every failure, and gains the tenant.
	w.breakEach("second", anasAddress, "", "POST /members")
	w.wantOnboarded(w.onboard("second", anasAddress, ""), "existing_account")
	_, second := w.signIn(anasAddress, "tenant", "second")
	if wantMember(t, second, anasAddress, "second", "realm", "org-admin"); second.Claims.Subject != first.Claims.Subject {
		t.Errorf("one admin has the subs %s and %s", first.Claims.Subject, second.Claims.Subject)
	}

	w.checkKnownUserGetsALink()
	w.checkOrganizationFollows(realm)
}

func (w *onboardingWorld) checkKnownUserGetsALink() {
	const kim = "kim@acme.example"
	known := w.operator.Must(http.MethodPost, "/tenants/globex/members", `{"email": "`+kim+`"}`).Field("sub")
	w.breakEach("third", kim, "", "PUT /execute-actions-email")
	w.mail.For(kim) // the links of the two accounts that were undone
	w.mail.For(kim)
	w.wantOnboarded(w.onboard("third", kim, ""), "mailed_link")
	w.choosePassword(kim)
	_, tokens := w.signIn(kim, "tenant", "third")
	if wantMember(w.t, tokens, kim, "third", "realm", "org-admin"); tokens.Claims.Subject != known {
		w.t.Errorf("the user %s signs in as %s", known, tokens.Claims.Subject)
	}
}

func (w *onboardingWorld) checkOrganizationFollows(realm *keycloak.Realm) {
	wantMembers := func(want ...string) {
		eventually(w.t, fmt.Sprint("the members ", want), func() bool { return slices.Equal(realm.Members()["acme"], want) })
	}
	w.invite("acme", patsAddress)
	w.choosePassword(patsAddress)
	joined := w.app.Redeem(w.logInInvited("acme", patsAddress))
	wantMember(w.t, joined, patsAddress, "acme", "realm", "org-manager")

	w.operator.Must(http.MethodDelete, "/tenants/acme/members/"+joined.Claims.Subject, "")
	wantMembers(anasAddress)
	invitation := w.invite("acme", patsAddress)
	wantMembers(anasAddress, patsAddress)
	w.operator.Must(http.MethodDelete, invitation, "")
	wantMembers(anasAddress)

	// The queue keeps real time, so this invitation is sent almost a week ago.
	const almostAWeek = 7*24*time.Hour - time.Second
	w.Advance(-almostAWeek)
	w.operator = w.AsOperator()
	w.invite("acme", patsAddress)
	wantMembers(anasAddress, patsAddress)
	w.Advance(almostAWeek)
	wantMembers(anasAddress)
}

func TestOnboardingIntoAKeycloakRealm(t *testing.T) {
	t.Parallel()
	w, slug := newOnboardingWorld(t), uniqueSlug()
	master := w.server.Realm(t, "master")
	// Other tests make realms meanwhile.
	w.inventory = func() string {
		names := w.server.RealmNames(t)
		return fmt.Sprint(slices.Contains(names, slug), slices.Contains(names, "master"))
	}
	w.serve("master", master.AddServiceAccount("", "create-realm"), fmt.Sprintf("mode: realm, public_url: %q", w.server.URL), "")

	w.wantUndone("a taken name", "master", w.onboard("master", anasAddress, password), http.StatusConflict, w.inventory())
	w.proxy.FailAfter("POST /realms")
	w.wantUndone("a hidden conflict", "master", w.onboard("master", anasAddress, password), http.StatusFailedDependency, w.inventory())

	failure := w.breakEach(slug, anasAddress, password, "POST /realms", "POST /users")
	retried := w.wantOnboarded(w.operator.Do(http.MethodPost, failure+"/retry", ""), "temporary_password")
	wantMember(t, w.signInWithTemporary(slug, anasAddress, retried.Field("temporary_password")), anasAddress, slug, slug+"-keycloak", "org-admin")

	// The tenant has not verified the address's domain, so Usher wants its own proof.
	w.invite(slug, patsAddress)
	w.choosePassword(patsAddress)
	page, code := w.logInInvited(slug, patsAddress), ""
	for code == "" {
		code = mailedCode.FindString(w.mail.For(patsAddress).Text)
	}
	joined := w.app.Redeem(page.Submit("code", code))
	wantMember(t, joined, patsAddress, slug, slug+"-keycloak", "org-manager")

	realm, member := w.server.Realm(t, slug), "/tenants/"+slug+"/members/"+joined.Claims.Subject
	wantEnabled := func(want bool) {
		eventually(t, fmt.Sprint("enabled to be ", want), func() bool {
			return slices.ContainsFunc(realm.Accounts(), func(a keycloak.Account) bool { return a.Email == patsAddress && a.Enabled == want })
		})
	}
	w.operator.Must(http.MethodDelete, member, "")
	wantEnabled(false)
	w.operator.Must(http.MethodPatch, member, `{"status": "active"}`)
	wantEnabled(true)
	_, back := w.signIn(patsAddress, "tenant", slug)
	wantMember(t, back, patsAddress, slug, slug+"-keycloak", "org-user")
}
