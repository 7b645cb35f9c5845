//go:build browser

package browser_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/chromium"
)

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
	tab.SendTwice("tbody .confirm[open] button")
	look(tab, "Revoked", "operator-key-revoked")
	tab.Back()
	tab.WaitForText("Signing keys")
	tab.Reload()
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
	tab.SendTwice("#save")
	look(tab, "Changed", "draft-rules-turn-on")
	tab.Reload()
	tab.WaitForText("Changed")
	tab.Open(connection)
	look(tab, "Role rules (0)", "draft-connection")
	tab.Click(`a[href$="/current-rules"]`)
	look(tab, "These are the current rules", "draft-current-rules")
}
