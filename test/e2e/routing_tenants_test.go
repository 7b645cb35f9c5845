package e2e_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const severalTenants = twoTenants + `
  - {slug: initech, name: Initech}
connections:
  - {slug: social, type: oidc, issuer: "${SOCIAL}", ` + providerClient + `}
`

type severalWorld struct {
	*world
	social *fakeidp.Provider
}

func TestPeopleInSeveralTenants(t *testing.T) {
	t.Parallel()
	w := &severalWorld{world: newWorld(t)}
	w.social = w.Provider("SOCIAL", fakeidp.New, "")
	w.Start(severalTenants + oneApp)
	w.signInCase(t, "the picker lists memberships, the default first", w.pickerListsMemberships)
	w.signInCase(t, "switching needs no sign-in, and changes no other tab", w.switchingLeavesTabsAlone)
	w.signInCase(t, "a picker is for the user that it was shown to", w.pickerStaysWithItsUser)
	w.signInCase(t, "a tenant's SSO opens no other for a member whom it has suspended", w.closedHomeOpensNothing)
	w.signInCase(t, "a secondary address opens one tenant", w.secondaryAddressOpensOne)
	w.signInCase(t, "a known subject keeps its tenants under an address that is not vouched for", w.unvouchedKeepsItsTenants)
	w.signInCase(t, "a provider opens operators only once it is enrolled", w.operatorsStayClosed)
	w.signInCase(t, "sso_required holds at sign-in, in a session and at refresh", w.ssoRequiredHoldsEverywhere)
}

// member makes a person of Acme, whom the shared provider knows too, and enrols them in other tenants.
func (w *severalWorld) member(t *testing.T, name string, others ...string) string {
	t.Helper()
	w.acme.Add(verifiedPerson(name, name+"@acme.example", "admins"))
	w.social.Add(verifiedPerson(name, name+"@acme.example"))
	user := w.claimsAt("acme-sso", name).Subject
	w.enrol(t, user, others...)
	return user
}

func (w *severalWorld) pickerListsMemberships(t *testing.T) {
	w.globex.Add(verifiedPerson("pia", "pia@globex.example"))
	w.social.Add(verifiedPerson("pia", "pia@globex.example"))
	w.claimsAt("globex-sso", "pia")
	w.enrol(t, w.claimsAt("social", "pia").Subject, "acme")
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

func (w *severalWorld) switchingLeavesTabsAlone(t *testing.T) {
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

func (w *severalWorld) pickerStaysWithItsUser(t *testing.T) {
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

func (w *severalWorld) closedHomeOpensNothing(t *testing.T) {
	user := store.ID(w.member(t, "cal", "globex"))
	w.editInTenant(t, "acme", func(editor *tenancy.Editor, tenant store.ID) error {
		membership, err := editor.Tx.Tenant(tenant).Membership(user)
		if err != nil {
			return err
		}
		return editor.Edit(tenant, membership, func() { membership.Status = store.Suspended })
	})
	w.wantRefusal(t, w.arriveAt("acme-sso", "cal"), admission.CauseMembershipInactive)
	w.Refused(w.arriveAt("acme-sso", "cal", "tenant", "globex"), admission.CauseNotEnrolled)
	w.wantRefusal(t, w.arriveAt("acme-sso", "cal", "tenant", "acme"), admission.CauseMembershipInactive)
	w.wantRefusal(t, w.arriveAt("acme-sso", "ben", "tenant", "globex"), admission.CauseNotAMember)
	if user := w.userWithAddress(t, "ben@acme.example"); user != "" {
		t.Errorf("a refused first sign-in made the user %s", user)
	}
}

func (w *severalWorld) secondaryAddressOpensOne(t *testing.T) {
	user := w.member(t, "sec", "initech")
	w.editInTenant(t, "globex", func(editor *tenancy.Editor, tenant store.ID) error {
		return editor.SetAddress(&store.Email{UserID: store.ID(user)}, "sec@globex.example", tenant)
	})
	w.globex.Add(verifiedPerson("g-sec", "sec@globex.example"))
	w.social.Add(verifiedPerson("g-sec", "sec@globex.example"))
	for _, connection := range []string{"globex-sso", "social"} {
		browser := w.Browser("g-sec")
		if claims := w.app.SignIn(browser, "connection", connection).Claims; claims.Subject != user || claims.Tenant != "globex" || claims.Email != "sec@globex.example" {
			t.Errorf("%s gave %+v", connection, claims)
		}
		wantButtons(t, browser.Open(w.app.URL("prompt", "select_account")), "tenant", "globex")
		for _, tenant := range []string{"acme", "initech"} {
			wantSilentError(t, browser.Open(w.app.URL("tenant", tenant, "prompt", "none")).Params())
			w.Refused(w.arriveAt(connection, "g-sec", "tenant", tenant), admission.CauseNotEnrolled)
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

func (w *severalWorld) unvouchedKeepsItsTenants(t *testing.T) {
	user := w.member(t, "fay", "globex")
	w.acme.Change("fay", func(p *fakeidp.Person) { p.Email = "fay@elsewhere.example" })
	if claims := w.claimsAt("acme-sso", "fay"); claims.Subject != user || claims.Email != "fay@acme.example" {
		t.Errorf("the known subject became %+v", claims)
	}
	wantValue(t, "the address at Globex", w.claimsAt("acme-sso", "fay", "tenant", "globex").Email, "fay@acme.example")
}

func (w *severalWorld) operatorsStayClosed(t *testing.T) {
	user := w.member(t, "ops")
	w.appointOperator("ops@acme.example")
	browser := w.Browser("ops")
	w.app.SignIn(browser, "tenant", "acme")
	wantButtons(t, browser.Open(w.app.URL("prompt", "select_account")), "tenant", "acme")
	for _, connection := range []string{"acme-sso", "social"} {
		w.Refused(w.arriveAt(connection, "ops", "tenant", "operators"), admission.CauseNotEnrolled)
	}
	w.enrol(t, user, "operators")
	wantValue(t, "the tenant, once they have enrolled it", w.claimsAt("acme-sso", "ops", "tenant", "operators").Tenant, "operators")
}

// appointOperator enrols no method.
func (w *world) appointOperator(email string) {
	w.AsOperator().Must(http.MethodPost, "/tenants/operators/members", `{"email": "`+email+`", "roles": ["operator"]}`)
}

func (w *severalWorld) ssoRequiredHoldsEverywhere(t *testing.T) {
	w.member(t, "rae", "globex")
	browser := w.Browser("rae")
	home, guest := w.app.SignIn(browser, "tenant", "acme"), w.app.SignIn(browser, "tenant", "globex")
	own := w.app.SignIn(w.Browser("gus"), "tenant", "globex")
	w.Start(strings.Replace(severalTenants, "name: Globex", "name: Globex\n    sso_required: true", 1) + oneApp)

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
