//go:build browser

package browser_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/rig/chromium"
)

// console opens a page below /admin as an operator, in a browser of its own.
func (e *enrolling) console(path string) *chromium.Tab {
	tab := e.tab.NewProfile()
	tab.Open(e.OperatorsLink("olga@usher.example"))
	tab.Click(primaryButton)
	tab.WaitForText("You are signed in as an operator")
	tab.Open(e.URL("/admin" + path))
	return tab
}

func TestAnAdminApprovesAMethodAndWithdrawsIt(t *testing.T) {
	t.Parallel()
	e := newEnrolling(t)
	admin := e.console("/globex/access-requests")
	look(admin, "Nobody is waiting", "access-requests-empty")
	admin.WaitFor(`nav a[href$="/access-requests"] svg path`)

	e.askForGlobex()
	e.tab.SendTwice(action("ask-admins"))
	lookTwice(e.tab, "Your request is waiting", "admins-asked")
	e.tab.Back()
	e.tab.WaitForText("does not open Globex yet")

	admin.Open(e.URL("/admin/globex"))
	look(admin, "approve a new sign-in method", "overview-requests")
	admin.Click(`main a[href$="/access-requests"]`)
	admin.WaitForText("Another company's provider")
	if requests := admin.Evaluate(`document.querySelectorAll("main section").length`); requests != "1" {
		t.Errorf("a double click and a reload made %s requests", requests)
	}
	admin.Click(".confirm summary")
	admin.Screenshots("access-requests")
	admin.SendTwice(".confirm button")
	admin.WaitForText("Nobody is waiting")
	admin.Back()
	admin.WaitFor("h1")
	e.askForGlobex()
	expect(t, e.tab, "#tenant", "globex")

	admin.Open(e.URL("/admin" + e.member + "/sign-in-methods"))
	admin.WaitForText("Another company's provider")
	admin.Click(".confirm summary")
	admin.Screenshots("member-methods-withdraw")
	admin.SendTwice(".confirm button")
	lookTwice(admin, "They have no method here", "member-methods-empty")
	e.askForGlobex()
	look(e.tab, "or to send you a sign-in link", "not-enrolled-no-way")
}

func TestAnAdminReviewsMethodsAndSendsALink(t *testing.T) {
	t.Parallel()
	const moved = "anastasia.charlotte.von.hohenzollern-sigmaringen@partner.example"
	e := newEnrolling(t)
	e.setPasswordByLink()
	e.signIn(e.tab.NewProfile())
	user := strings.TrimPrefix(e.member, "/globex/members/")
	e.Admit("globex", user)
	e.markForReview(store.ID(user))

	admin := e.console("/globex")
	admin.IgnoreConsole("422")
	lookTwice(admin, "before the upgrade", "overview-review")
	admin.Click(`#health a[href$="/sign-in-methods"]`)
	lookTwice(admin, "To review", "member-methods")
	admin.SendTwice(`form[action$="/keep"] button`)
	if left := strings.Count(admin.Text("#methods"), "To review"); left != 1 {
		t.Errorf("after keeping one of two methods, %d are to review", left)
	}

	admin.Fill("input#address", "no address")
	admin.Click(`form[action$="/address"] button`)
	admin.WaitFor(`#address[aria-invalid][value="no address"]`)
	admin.Screenshots("member-address-error")
	admin.Fill("input#address", moved)
	admin.DoubleClick(`form[action$="/address"] button`)
	admin.WaitForText("Your change is saved")
	admin.DoubleClick(`form[action$="/sign-in-link"] button`)
	lookTwice(admin, "on its way to "+moved, "member-link-sent")
	admin.Back()
	admin.WaitFor("#methods")

	// The second click, reloading and going back sent no second link, which would have ended this one.
	lookAtMail(t, e.tab, mailAbout(e.mail, moved, "Your sign-in link"), "sign-in-link")
	e.tab.Open(e.tab.Attribute("a", "href"))
	e.tab.WaitForText("This link is for " + moved)
}

func TestAnOperatorPassesALinkOnWhereThereIsNoMail(t *testing.T) {
	t.Parallel()
	e := &enrolling{world: newWorld(t)}
	e.tab = e.start(twoTenants)
	user := e.AsOperator().Must(http.MethodPost, "/tenants/globex/members", `{"email": "`+founder+`"}`).Field("id")
	admin := e.console("/globex/members/" + user + "/sign-in-methods")
	admin.DoubleClick(`form[action$="/sign-in-link"] button`)
	look(admin, "Pass this link on", "member-link-made")
	e.tab.Open(admin.Evaluate(`document.querySelector("#made").innerHTML.match(/http[^"<]+sign-in-link[^"<]+/)[0]`))
	e.tab.WaitForText("This link is for " + founder)
}

// markForReview leaves a member's enrolments in Globex as the upgrade would.
func (e *enrolling) markForReview(user store.ID) {
	e.t.Helper()
	err := e.Store.Write(e.t.Context(), func(tx *store.DB) error {
		globex, err := tx.TenantBySlug("globex")
		if err != nil {
			return err
		}
		rows, err := tx.Tenant(globex.ID).Enrolments(user)
		if err != nil {
			return err
		}
		editor := &tenancy.Editor{Tx: tx, Sealer: e.Sealer, Actor: tenancy.Actor{Name: "test"}}
		for _, row := range rows {
			if err := editor.Edit(globex.ID, &row, func() { row.Basis, row.NeedsReview = store.BasisUpgrade, true }); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		e.t.Fatal(err)
	}
}
