package e2e_test

import (
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
)

const (
	globexDirectory   = "22222222-2222-4222-8222-222222222222"
	strangerDirectory = "33333333-3333-4333-8333-333333333333"
)

const boundTenants = `
connections:
  - {slug: microsoft, type: entra, directory_id: organizations, authority: "${ENTRA}", ` + providerClient + `}
  - {slug: google, type: google, issuer: "${GOOGLE}", ` + providerClient + `}
  - {slug: realm, type: keycloak, issuer: "${REALM}", ` + providerClient + `}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    bindings:
      - {connection: microsoft, external_id: ` + fakeidp.DefaultDirectory + `, role_mappings: [{claim: roles, equals: Admin, role: org-admin}]}
  - slug: globex
    name: Globex
    domains: [globex.example]
    sso_required: true
    bindings:
      - {connection: microsoft, external_id: ` + globexDirectory + `}
      - {connection: google, external_id: globex.example}
  - slug: north
    name: North
    domains: [north.example]
    sso_required: true
    bindings: [{connection: realm, external_id: north, role_mappings: [{group: /admins, role: org-admin}]}]
  - slug: south
    name: South
    sso_required: true
    bindings: [{connection: realm, external_id: south, role_mappings: [{group: /admins, role: org-manager}]}]
`

type boundWorld struct {
	*world
	entra, google, realm *fakeidp.Provider
}

func TestSharedConnectionsServeTheirBoundTenants(t *testing.T) {
	t.Parallel()
	w := &boundWorld{world: newWorld(t)}
	w.entra, w.google = w.Provider("ENTRA", fakeidp.NewEntra, ""), w.Provider("GOOGLE", fakeidp.NewGoogle, "")
	w.realm = w.Provider("REALM", fakeidp.NewKeycloak, "/realms/all")
	w.Start(boundTenants + oneApp)
	w.signInCase(t, "an Entra directory names its tenant", w.directoriesNameTenants)
	w.signInCase(t, "another directory cannot claim an address", w.directoriesCannotClaimAddresses)
	w.signInCase(t, "a Workspace domain names its tenant", w.workspacesNameTenants)
	w.signInCase(t, "a Keycloak organization is asked for, and checked", w.organizationsAreChecked)
	w.signInCase(t, "a second organization leaves the first as it was", w.organizationsLeaveEachOtherAlone)
	w.signInCase(t, "a bound organization does not open operators", w.bindingsDoNotOpenOperators)
}

func (w *boundWorld) directoriesNameTenants(t *testing.T) {
	w.entra.Add(fakeidp.Person{Subject: "o-1", Email: "ana@acme.example", Roles: []string{"Admin"}})
	w.entra.Add(fakeidp.Person{Subject: "o-2", Email: "gus@globex.example", Roles: []string{"Admin"}, Directory: globexDirectory})
	button := w.Browser("o-1").Open(w.app.URL()).Submit("connection", "microsoft")
	wantTenantAndRoles(t, w.app.Redeem(button).Claims, "acme", "org-admin")
	wantTenantAndRoles(t, w.app.SignIn(w.Browser("o-1"), "login_hint", "ana@acme.example").Claims, "acme", "org-admin")
	wantTenantAndRoles(t, w.claimsAt("microsoft", "o-2"), "globex", "org-user")
	w.wantRefusal(t, w.Browser("o-2").Open(w.app.URL("tenant", "acme")), providers.CauseWrongOrganization)
}

func (w *boundWorld) directoriesCannotClaimAddresses(t *testing.T) {
	w.entra.Add(fakeidp.Person{Subject: "o-3", Email: "ben@acme.example"})
	ben := w.claimsAt("microsoft", "o-3")
	for subject, directory := range map[string]string{"o-3": strangerDirectory, "o-9": globexDirectory} {
		w.entra.Add(fakeidp.Person{Subject: subject, Email: "ben@acme.example", Directory: directory})
		event, _ := w.wantRefusal(t, w.arriveAt("microsoft", subject), mapping.CauseNotVouched)
		if event.UserID != "" || event.Identifier != "ben@acme.example" || w.userWithAddress(t, "ben@acme.example") != ben.Subject {
			t.Errorf("the directory %s left the event %+v", directory, event)
		}
	}
}

func (w *boundWorld) workspacesNameTenants(t *testing.T) {
	w.google.Add(fakeidp.Person{Subject: "1", Email: "gia@globex.example", EmailVerified: true, HostedDomain: "globex.example"})
	w.google.Add(fakeidp.Person{Subject: "2", Email: "gia@globex.example", EmailVerified: true})
	w.google.Add(fakeidp.Person{Subject: "3", Email: "someone@gmail.com", EmailVerified: true})
	choice := w.Browser("1").Open(w.app.URL("login_hint", "gia@globex.example"))
	wantButtons(t, choice, "connection", "microsoft", "google")
	wantTenantAndRoles(t, w.app.Redeem(choice.Submit("connection", "google")).Claims, "globex", "org-user")
	w.wantRefusal(t, w.arriveAt("google", "2"), mapping.CauseNotVouched)
	w.wantRefusal(t, w.arriveAt("google", "3"), mapping.CauseNoTenant)
}

func (w *boundWorld) organizationsAreChecked(t *testing.T) {
	w.realm.Add(verifiedPerson("nia", "nia@north.example"))
	for _, c := range []struct {
		claim any
		opens bool
	}{
		{nil, false}, {[]string{"south"}, false},
		{[]string{"north"}, true}, {fakeidp.Claims{"north": fakeidp.Claims{"id": "x"}}, true}, {"north", true},
	} {
		w.realm.Change("nia", func(p *fakeidp.Person) { p.Claims = fakeidp.Claims{"organization": c.claim} })
		page := w.Browser("nia").Open(w.app.URL("tenant", "north"))
		wantMentions(t, w.realm.LastRequest(fakeidp.Authorize).Get("scope"), "organization:north")
		if c.opens {
			wantTenantAndRoles(t, w.app.Redeem(page).Claims, "north", "org-user")
		} else {
			w.wantRefusal(t, page, providers.CauseWrongOrganization)
		}
	}
}

func (w *boundWorld) organizationsLeaveEachOtherAlone(t *testing.T) {
	person := verifiedPerson("max", "max@north.example", "/admins")
	person.Organizations = []string{"north", "south"}
	w.realm.Add(person)
	browser := w.Browser("max")
	laptop, firstTab := w.app.SignIn(w.Browser("max"), "tenant", "north"), w.app.SignIn(browser, "tenant", "north")
	secondTab := w.app.SignIn(browser, "tenant", "south")
	for _, later := range []time.Duration{0, 16 * time.Minute} {
		w.Advance(later)
		laptop, firstTab = w.app.Tokens(w.app.Refresh(laptop.Refresh)), w.app.Tokens(w.app.Refresh(firstTab.Refresh))
		secondTab = w.app.Tokens(w.app.Refresh(secondTab.Refresh))
		wantTenantAndRoles(t, laptop.Claims, "north", "org-admin")
		wantTenantAndRoles(t, firstTab.Claims, "north", "org-admin")
		wantTenantAndRoles(t, secondTab.Claims, "south", "org-manager")
	}
	// The laptop's provider session knows of one organization only.
	w.Advance(16 * time.Minute)
	w.app.Tokens(w.app.Refresh(laptop.Refresh))
	if roles, err := w.rolesIn(t, "south", laptop.Claims.Subject); err != nil || strings.Join(roles, " ") != "org-manager" {
		t.Errorf("a recheck for one tenant left the roles %v, %v in the other", roles, err)
	}
	wantButtons(t, w.arriveAt("realm", "max"), "tenant", "north", "south")

	person.Subject, person.Email = "mia", "mia@north.example"
	w.realm.Add(person)
	wantTenantAndRoles(t, w.app.SignIn(w.Browser("mia"), "tenant", "south", "connection", "realm", "login_hint", person.Email).Claims, "south", "org-manager")
}

func (w *boundWorld) rolesIn(t *testing.T, slug, user string) ([]string, error) {
	db := w.Store.Read(t.Context())
	tenant, err := db.TenantBySlug(slug)
	if err != nil {
		return nil, err
	}
	holdings, err := db.Tenant(tenant.ID).Holdings(store.ID(user))
	return tenancy.Holdings(holdings).At("").Roles, err
}

func (w *boundWorld) bindingsDoNotOpenOperators(t *testing.T) {
	w.entra.Add(fakeidp.Person{Subject: "o-7", Email: "olga@acme.example", EmailVerified: true})
	w.google.Add(fakeidp.Person{Subject: "7", Email: "olga@acme.example", EmailVerified: true, HostedDomain: "acme.example"})
	user := w.claimsAt("microsoft", "o-7").Subject
	w.appointOperator("olga@acme.example")
	w.Refused(w.arriveAt("microsoft", "o-7", "tenant", "operators"), admission.CauseNotEnrolled)
	w.Refused(w.arriveAt("google", "7", "tenant", "operators"), admission.CauseNotEnrolled)
	w.enrol(t, user, "operators")
	wantValue(t, "the tenant, once they have enrolled it", w.claimsAt("microsoft", "o-7", "tenant", "operators").Tenant, "operators")
}
