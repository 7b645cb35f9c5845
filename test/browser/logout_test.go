//go:build browser

package browser_test

import "testing"

func TestLogoutWithoutAHintAsksFirst(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	app := w.start(twoTenants)
	w.signIn(app)

	tab := app.NewTab()
	tab.Open(w.URL("/oauth/logout"))
	expect(t, tab, "h1", "Sign out?")
	tab.Screenshots("logout")
	app.Open(w.app + "/login?prompt=none")
	expect(t, app, "#tenant", "acme")

	tab.Click(primaryButton)
	tab.WaitForText("You are signed out")
	tab.Screenshots("signed-out")
	app.Open(w.app + "/login?prompt=none")
	app.WaitForText("login_required")
}
