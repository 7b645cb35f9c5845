package e2e_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const reachedTenants = twoTenants + `
  - {slug: initech, name: Initech}
connections:
  - {slug: social, type: oidc, issuer: "${SOCIAL}", ` + providerClient + `}
`

type reachWorld struct {
	*world
	social *fakeidp.Provider
}

func TestPeopleInSeveralTenants(t *testing.T) {
	t.Parallel()
	w := &reachWorld{world: newWorld(t)}
	w.social = w.Provider("SOCIAL", fakeidp.New, "")
	w.Start(reachedTenants + oneApp)
	w.signInCase(t, "the picker lists memberships, the default first", w.pickerListsMemberships)
	w.signInCase(t, "switching needs no sign-in, and changes no other tab", w.switchingLeavesTabsAlone)
	w.signInCase(t, "a picker is for the user that it was shown to", w.pickerStaysWithItsUser)
	w.signInCase(t, "a closed home tenant is not silently replaced", w.closedHomeAsks)
	w.signInCase(t, "a secondary address opens one tenant", w.secondaryAddressOpensOne)
	w.signInCase(t, "a provider that no longer vouches opens its own tenant only", w.unvouchedOpensItsOwn)
	w.signInCase(t, "a tenant's provider does not open operators", w.operatorsStayClosed)
	w.signInCase(t, "sso_required holds at sign-in, in a session and at refresh", w.ssoRequiredHoldsEverywhere)
}

// member makes a person of Acme, whom the shared provider knows too, and enrols them in other tenants.
func (w *reachWorld) member(t *testing.T, name string, others ...string) string {
	t.Helper()
	w.acme.Add(verifiedPerson(name, name+"@acme.example", "admins"))
	w.social.Add(verifiedPerson(name, name+"@acme.example"))
	user := w.claimsAt("acme-sso", name).Subject
	w.enrol(t, user, others...)
	return user
}

func (w *reachWorld) pickerListsMemberships(t *testing.T) {
	w.globex.Add(verifiedPerson("pia", "pia@globex.example"))
	w.social.Add(verifiedPerson("pia", "pia@globex.example"))
	w.enrol(t, w.claimsAt("globex-sso", "pia").Subject, "acme")
	browser := w.Browser("pia")
	picker := browser.Open(w.app.URL("connection", "social"))
	wantButtons(t, picker, "tenant", "globex", "acme")
	wantButtons(t, browser.Open(picker.URL.String()), "tenant", "globex", "acme")

	form := picker.Forms()[0]
	wantButtons(t, browser.Go(form.Action, usher.Changed(form.Fields, "tenant", "initech"), w.Issuer), "tenant", "globex", "acme")
	wantTenantAndRoles(t, w.app.Redeem(picker.Submit("tenant", "acme")).Claims, "acme", "org-user")
	if page := browser.Open(w.app.URL("prompt", "none")); page.Params().Get("error") != "account_selection_required" {
		t.Errorf("a silent request gave %s", page)
	}
}

func (w *reachWorld) switchingLeavesTabsAlone(t *testing.T) {
	w.member(t, "sam", "globex")
	browser := w.Browser("sam")
	first := w.app.SignIn(browser, "login_hint", "sam@acme.example")
	waiting := browser.Open(w.app.URL())
	visits := w.acme.Requests(fakeidp.Authorize) + w.globex.Requests(fakeidp.Authorize)

	second := w.app.SignIn(browser, "tenant", "globex")
	wantTenantAndRoles(t, second.Claims, "globex", "org-user")
	picker := browser.Open(w.app.URL("prompt", "select_account"))
	wantButtons(t, picker, "tenant", "acme", "globex")
	wantTenantAndRoles(t, w.app.Redeem(picker.Submit("tenant", "globex")).Claims, "globex", "org-user")

	wantTenantAndRoles(t, w.app.Redeem(waiting).Claims, "acme", "org-admin")
	wantTenantAndRoles(t, w.app.Tokens(w.app.Refresh(first.Refresh)).Claims, "acme", "org-admin")
	wantTenantAndRoles(t, w.app.SignIn(browser, "prompt", "none").Claims, "acme", "org-admin")
	if second.Claims.SessionID != first.Claims.SessionID || second.Claims.Subject != first.Claims.Subject ||
		visits != w.acme.Requests(fakeidp.Authorize)+w.globex.Requests(fakeidp.Authorize) {
		t.Errorf("switching signed in again: %+v, then %+v", first.Claims, second.Claims)
	}
}

func (w *reachWorld) pickerStaysWithItsUser(t *testing.T) {
	w.member(t, "una", "globex")
	browser := w.Browser("una")
	w.app.SignIn(browser, "tenant", "acme")
	picker := browser.Open(w.app.URL("prompt", "select_account"))
	browser.Person = "gus"
	w.app.SignIn(browser, "login_hint", "gus@globex.example")
	if page := picker.Submit("tenant", "globex"); page.Params().Has("code") {
		t.Errorf("Una's picker gave a code to %+v", w.app.Redeem(page).Claims)
	}
}

func (w *reachWorld) closedHomeAsks(t *testing.T) {
	user := store.ID(w.member(t, "cal", "globex"))
	w.editInTenant(t, "acme", func(editor *tenancy.Editor, tenant store.ID) error {
		membership, err := editor.Tx.Tenant(tenant).Membership(user)
		if err != nil {
			return err
		}
		return editor.Edit(tenant, membership, func() { membership.Status = store.Suspended })
	})
	wantButtons(t, w.arriveAt("acme-sso", "cal"), "tenant", "globex")
	w.wantRefusal(t, w.arriveAt("acme-sso", "cal", "tenant", "acme"), admission.CauseMembershipInactive)
	w.wantRefusal(t, w.arriveAt("acme-sso", "ben", "tenant", "globex"), admission.CauseNotAMember)
	if user := w.userWithAddress(t, "ben@acme.example"); user != "" {
		t.Errorf("a refused first sign-in made the user %s", user)
	}
}

func (w *reachWorld) secondaryAddressOpensOne(t *testing.T) {
	user := w.member(t, "sec", "globex", "initech")
	w.editInTenant(t, "globex", func(editor *tenancy.Editor, tenant store.ID) error {
		return editor.SetAddress(&store.Email{UserID: store.ID(user)}, "sec@globex.example", tenant)
	})
	w.globex.Add(verifiedPerson("g-sec", "sec@globex.example"))
	w.social.Add(verifiedPerson("g-sec", "sec@globex.example"))
	for _, connection := range []string{"globex-sso", "social"} {
		browser := w.Browser("g-sec")
		if claims := w.app.SignIn(browser, "connection", connection).Claims; claims.Subject != user || claims.Tenant != "globex" {
			t.Errorf("%s gave %+v", connection, claims)
		}
		wantButtons(t, browser.Open(w.app.URL("prompt", "select_account")), "tenant", "globex")
		for _, tenant := range []string{"acme", "initech"} {
			wantSilentError(t, browser.Open(w.app.URL("tenant", tenant, "prompt", "none")).Params())
			w.wantRefusal(t, w.arriveAt(connection, "g-sec", "tenant", tenant), admission.CauseOutOfReach)
		}
	}
	wantTenantAndRoles(t, w.claimsAt("acme-sso", "sec", "tenant", "initech"), "initech", "org-user")
}

func wantSilentError(t *testing.T, params url.Values) {
	t.Helper()
	if params.Get("error") != "login_required" {
		t.Errorf("want login_required, got %v", params)
	}
}

func (w *reachWorld) unvouchedOpensItsOwn(t *testing.T) {
	user := w.member(t, "fay", "globex")
	w.acme.Change("fay", func(p *fakeidp.Person) { p.Email = "fay@elsewhere.example" })
	if claims := w.claimsAt("acme-sso", "fay"); claims.Subject != user || claims.Email != "fay@acme.example" {
		t.Errorf("the known subject became %+v", claims)
	}
	w.wantRefusal(t, w.arriveAt("acme-sso", "fay", "tenant", "globex"), admission.CauseOutOfReach)
}

func (w *reachWorld) operatorsStayClosed(t *testing.T) {
	w.member(t, "ops", "operators")
	w.wantRefusal(t, w.arriveAt("acme-sso", "ops", "tenant", "operators"), admission.CauseOutOfReach)
	browser := w.Browser("ops")
	w.app.SignIn(browser, "tenant", "acme")
	wantButtons(t, browser.Open(w.app.URL("prompt", "select_account")), "tenant", "acme")
	if claims := w.app.SignIn(browser, "tenant", "operators", "connection", "social").Claims; claims.Tenant != "operators" || claims.Connection != "social" {
		t.Errorf("the shared connection gave %+v", claims)
	}
}

func (w *reachWorld) ssoRequiredHoldsEverywhere(t *testing.T) {
	w.member(t, "rae", "globex")
	browser := w.Browser("rae")
	home, guest := w.app.SignIn(browser, "tenant", "acme"), w.app.SignIn(browser, "tenant", "globex")
	own := w.app.SignIn(w.Browser("gus"), "tenant", "globex")
	w.Start(strings.Replace(reachedTenants, "name: Globex", "name: Globex\n    sso_required: true", 1) + oneApp)

	if response := w.app.Refresh(guest.Refresh); response.Field("error") != "invalid_grant" {
		t.Errorf("the guest's refresh gave %d %s", response.Status, response.Body)
	}
	wantSilentError(t, browser.Open(w.app.URL("tenant", "globex", "prompt", "none")).Params())
	browser.Person = ""
	w.wantRoutedTo(t, browser.Open(w.app.URL("tenant", "globex", "login_hint", "rae@acme.example")), "globex-sso")
	w.wantRefusal(t, w.arriveAt("acme-sso", "rae", "tenant", "globex"), admission.CauseSSORequired)
	w.social.Add(verifiedPerson("new", "new@globex.example"))
	w.wantRefusal(t, w.arriveAt("social", "new"), admission.CauseSSORequired)
	w.app.Tokens(w.app.Refresh(home.Refresh))
	w.app.Tokens(w.app.Refresh(own.Refresh))
}
