//go:build browser

package browser_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/usher"
)

func TestRemovingAnAdminAndTrustingATenant(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Mailbox()
	tab := w.start(twoTenants + usher.MailConfig + "rate_limit: {enabled: false}\n")
	operator := w.AsOperator()
	operator.Must(http.MethodPost, "/tenants/acme/children", `{"slug": "initech", "name": "Initech"}`)
	signIn := func(email string) {
		tab.Open(w.OperatorsLink(email))
		tab.Click(primaryButton)
		tab.WaitForText("signed in as an operator")
	}
	doubleClick := func() {
		tab.SendTwice("form.panel button.primary")
		tab.WaitForText("Your change is saved")
	}

	signIn("lee@usher.example")
	tab.Open(w.URL("/admin/initech/policy"))
	tab.Fill("textarea#trusted_tenants", "globex")
	doubleClick()
	tab.Screenshots("tenant-policy-trust")
	tab.Open(w.URL("/admin/initech/general"))
	look(tab, "No groups at all", "tenant-general-entitlements")
	for _, name := range []string{"Okta", strings.Repeat("Verzeichnis", 8)} {
		tab.Open(w.URL("/admin/initech/directory"))
		tab.Fill("input#name", name)
		tab.Click(`form[action$="/tokens"] button`)
		tab.WaitForText("Copy your new token")
	}

	tab.ClearCookies()
	signIn("olga@usher.example")
	tab.Open(w.URL("/admin/operators/members?q=lee"))
	tab.Click("tbody a")
	look(tab, "Membership", "member-with-creations")
	tab.Click(`a[href$="/creations"]`)
	tab.WaitForText("What they made")
	tab.SetChecked("input#ids-0", true)
	tab.Screenshots("member-removal")
	doubleClick()
	tab.Open(tab.URL())
	look(tab, "still in place", "member-removed")
	tab.Click(`a[href$="/creations"]`)
	look(tab, "End ticked items", "member-creations")
	tab.Evaluate(`(history.back(), "")`)
	tab.WaitForText("Review what they made")
}
