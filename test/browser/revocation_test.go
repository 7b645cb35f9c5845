//go:build browser

package browser_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/chromium"
)

// clickTwice presses a button again before the first answer has come.
func clickTwice(tab *chromium.Tab, selector string) {
	tab.Evaluate(`(button => { button.click(); setTimeout(() => button.click(), 5); return true })(document.querySelector('` + selector + `'))`)
}

// leavePage runs a script that navigates, and waits for the next page. Evaluate tries again while the result is null.
func leavePage(tab *chromium.Tab, script string) {
	tab.Evaluate(`(window.left = true, addEventListener("pagehide", () => { window.left = false }), ` + script + `, true)`)
	tab.Evaluate(`window.left ? null : true`)
}

func (w *world) operatorsTab() *chromium.Tab {
	tab := w.start(twoTenants)
	tab.Open(w.OperatorsLink("olga@usher.example"))
	tab.Click(primaryButton)
	tab.WaitForText("signed in as an operator")
	return tab
}

func TestRevokingAKeyInTheConsole(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	tab := w.operatorsTab()
	tab.Open(w.URL("/admin/operators/global/keys"))
	tab.Click("tbody .confirm summary")
	look(tab, "Another key starts signing at once", "operator-key-confirm")
	clickTwice(tab, "tbody .confirm[open] button")
	look(tab, "Revoked", "operator-key-revoked")
	leavePage(tab, "history.back()")
	tab.WaitForText("Signing keys")
	leavePage(tab, "location.reload()")
	tab.WaitForText("Revoked")
	if rows := tab.Evaluate(`document.querySelectorAll("tbody tr").length`); rows != "3" {
		t.Errorf("%s keys are listed, want the two first ones and one successor", rows)
	}
}

func TestADraftsRulesInTheConsole(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Provider("NEW", fakeidp.New, "", fakeidp.Person{Subject: "ana", Email: ana, EmailVerified: true, Groups: []string{"staff"}})
	tab := w.operatorsTab()
	operator := w.AsOperator()
	id := operator.Must(http.MethodPost, "/tenants/acme/connections", `{"slug": "live", "type": "oidc", "status": "active", "skip_test": true,
		"settings": {"issuer": "`+w.Env["NEW"]+`", "client_id": "usher", "client_secret": "provider-secret"}}`).Field("id")
	operator.Must(http.MethodPut, "/tenants/acme/connections/live/setup/draft", `{"role_mappings": [{"group": "sales", "role": "org-manager"}]}`)
	app := w.App("app", "app-secret")
	app.RedirectURI = w.app + "/callback"
	app.SignIn(w.Browser("ana"), "connection", "live")
	connection := w.URL("/admin/acme/connections/" + id)

	tab.Open(connection + "/rules")
	tab.Fill("#value-1", "staff")
	tab.Select("#role-1", "org-admin")
	tab.Click("#dry-run")
	look(tab, "Save in the draft", "draft-rules")
	clickTwice(tab, "#save")
	look(tab, "Changed", "draft-rules-turn-on")
	leavePage(tab, "location.reload()")
	tab.WaitForText("Changed")
	tab.Open(connection)
	look(tab, "Role rules (0)", "draft-connection")
	tab.Click(`a[href$="/current-rules"]`)
	look(tab, "These are the current rules", "draft-current-rules")
}
