//go:build browser

package browser_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/chromium"
	"github.com/usher-sso/usher/test/rig/example"
)

// TestReactExample's parts share one Usher, and run in order: the last two change Ana's tenants and the example.
func TestReactExample(t *testing.T) {
	t.Parallel()
	w := newReactWorld(t)
	t.Run("the package has types, and renders on a server", w.testPackage)
	t.Run("refusals wait for a click", w.testRefusals)
	t.Run("returnTo stays in the origin", w.testReturnTo)
	t.Run("refreshing", w.testRefreshing)
	t.Run("a page does not pass to another user", w.testAnotherUser)
	t.Run("tenants, permissions and signing out", w.testTenants)
	t.Run("without the scope usher:api", w.testWithoutTheAPI)
}

const renderOnAServer = `
import { Can, RequireAuth, UsherProvider, useUsher } from "@usher-sso/react";
import * as sdk from "@usher-sso/react";
import { createElement as h } from "react";
import { renderToString } from "react-dom/server";

function Status() {
  // @ts-expect-error: with no types in the package, this line would pass
  void useUsher().nonsense;
  return useUsher().status;
}
const page = [h(Status), h(RequireAuth, { loading: "…" }, "secret"), h(Can, { permission: "view-users" }, "secret")];
const html = renderToString(h(UsherProvider, { issuer: "https://id.test", clientId: "app" }, ...page));
console.log(typeof window, html.replaceAll("<!-- -->", ""), Object.keys(sdk).join());
`

func (w *reactWorld) testPackage(t *testing.T) {
	example.Write(t, w.folder, "server.ts", renderOnAServer)
	example.Run(t, w.folder, example.Path(t, "node_modules/.bin/tsc"), "--strict", "--skipLibCheck", "--module", "nodenext", "server.ts")
	const want = "undefined loading… Can,RequireAuth,SignInButton,TenantSwitcher,UsherError,UsherProvider,useMenu,useUsher"
	if got := example.Run(t, w.folder, "node", "server.js"); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func (w *reactWorld) testRefusals(t *testing.T) {
	tab := chromium.Start(t)
	tab.Open(w.app + "/notices?page=2")
	signInAtAcme(tab, "nico")
	tab.Click(button("action", "cancel"))
	w.wantError(t, tab, "refused", "/notices?page=2")
	tab.Screenshots("react-refused")

	tab.Click(`[role="alert"] button`)
	tab.WaitFor("input#email")
	tab.Evaluate("(history.back(), true)")
	w.wantError(t, tab, "interrupted", "/notices?page=2")

	tab.Open(w.app + "/callback?" + url.Values{"state": {"unasked"}, "error": {"access_denied"}, "iss": {w.issuer}}.Encode())
	w.wantError(t, tab, "interrupted", "/")

	tab.Click(`[role="alert"] button`)
	tab.WaitFor("input#email")
	tab.Open(w.app + "/style.css")
	state := tab.Evaluate(`Object.values(sessionStorage).map(JSON.parse).filter(v => v.data === "/")[0].id`)
	tab.Open(w.app + "/callback?" + url.Values{"state": {state}, "code": {"code"}, "iss": {"https://elsewhere.test"}}.Encode())
	w.wantError(t, tab, "interrupted", "/")

	tab.Click(`[role="alert"] button`)
	signInAtAcme(tab, "ben")
	expect(t, tab, "#user", "Ben Member")
	tab.Open(w.app + "/write")
	expect(t, tab, "h1", "Only admins write notices")

	// Storage that fails ends nothing, and its error goes when it works again.
	checkNow := `(new BroadcastChannel("usher ` + w.issuer + ` notice-board").postMessage(""), true)`
	tab.Evaluate(`(indexedDB.open = () => { throw new Error("the disk is gone"); }, true)`)
	tab.Evaluate(checkNow)
	w.wantError(t, tab, "unavailable", "/write")
	expect(t, tab, "#user", "Ben Member")
	tab.Evaluate("delete indexedDB.open")
	tab.Evaluate(checkNow)
	tab.Evaluate(`!document.querySelector("[data-error]") || null`)
}

// leaveTheGrant puts a tab in a tenant that it has no grant for.
const leaveTheGrant = `(Object.keys(sessionStorage).forEach(key => sessionStorage[key] = "none"), true)`

func (w *reactWorld) testReturnTo(t *testing.T) {
	tab := chromium.Start(t)
	tab.Open(w.app)
	tab.WaitFor("#sign-in")
	tab.Screenshots("react-welcome")
	if policy := tab.Evaluate(`(window.asked ??= fetch("/").then(page => window.policy = page.headers.get("Content-Security-Policy") ?? ""), window.policy)`); !strings.Contains(policy, "default-src 'self'") {
		t.Errorf("the page's content security policy is %q", policy)
	}
	tab.Click("#sign-in")
	signInAtAcme(tab, "ben")
	tab.WaitForText("Notices at Acme")
	for next, want := range map[string]string{
		"/write?draft=1#top":       "/write?draft=1#top",
		"https://elsewhere.test/x": "/",
		"//elsewhere.test/x":       "/",
		`/\elsewhere.test/x`:       "/",
		"/.//elsewhere.test/x":     "/elsewhere.test/x",
		"javascript:void(0)":       "/",
		"blob:" + w.app + "/x":     "/",
	} {
		tab.Evaluate(leaveTheGrant) // Usher's session signs it in again at once
		tab.Open(w.app + "/?" + url.Values{"next": {next}}.Encode())
		tab.Click("#sign-in")
		if tab.WaitFor("#user"); tab.URL() != w.app+want {
			t.Errorf("returnTo %s led to %s, want %s", next, tab.URL(), want)
		}
	}
}

func (w *reactWorld) testRefreshing(t *testing.T) {
	first := chromium.Start(t)
	first.Open(w.app + "/write")
	signInAtAcme(first, "ana")
	first.WaitFor("#notice")
	// Usher would end the grant if strict mode redeemed its code twice.
	tokenRequests := `performance.getEntriesByType("resource").filter(entry => entry.name.endsWith("/oauth/token")).length`
	if got := first.Evaluate(tokenRequests); got != "1" {
		t.Errorf("the sign-in made %s token requests, want 1", got)
	}

	// From here on, a redirect or an iframe would find no session at Usher.
	first.ClearCookies()
	second := first.NewTab()
	tabs := []*chromium.Tab{first, second}
	for _, tab := range tabs {
		w.openForm(tab, "Lunch is at noon.")
		tab.IgnoreConsole(w.issuer)
	}
	for _, tab := range tabs {
		tab.Evaluate("(spy.holding = true, spy.skip(11))")
		tab.Click("#post")
	}
	second.Evaluate(`(navigator.locks.query().then(locks => window.waiting = new Set([...locks.held, ...locks.pending].map(lock => lock.clientId)).size), window.waiting === 2 || null)`)
	var refreshes []string
	for _, tab := range tabs {
		tab.Evaluate("spy.holding = false")
	}
	for _, tab := range tabs {
		tab.WaitForText("Posted as notice")
		refreshes = append(refreshes, tab.Evaluate(`spy.refreshes.filter(scope => !scope.includes("usher:api")).length`))
	}
	if got := strings.Join(refreshes, "+"); got != "1+0" || first.Evaluate("spy.token") != second.Evaluate("spy.token") {
		t.Errorf("the tabs refreshed %s times, want one refresh whose token both use", got)
	}
	claim := `JSON.parse(atob(spy.token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/"))).`
	if got := first.Evaluate(claim + "aud"); got != "https://notices.example.com" {
		t.Errorf("the API got a token for %s, want one for itself alone", got)
	}

	w.stopUsher()
	first.Evaluate("spy.skip(22)")
	w.wantError(t, first, "unavailable", "/write")
	w.startUsher()
	first.Click("#post")
	first.WaitForText("Posted as notice 3")

	w.manage(t, http.MethodDelete, "/tenants/acme/members/"+first.Evaluate(claim+"sub")+"/sessions", "")
	second.Open(w.app + "/notices")
	w.wantError(t, second, "ended", "/notices")
	w.wantError(t, first, "ended", "/write")
}

func (w *reactWorld) testAnotherUser(t *testing.T) {
	first := chromium.Start(t)
	first.Open(w.app + "/write")
	signInAtAcme(first, "ana")
	first.WaitFor("#notice")

	first.ClearCookies()
	second := first.NewTab()
	second.Open(w.app + "/notices")
	second.WaitFor("#user")
	second.Evaluate(leaveTheGrant)
	second.Open(w.app + "/notices")
	signInAtAcme(second, "ben")
	expect(t, second, "#user", "Ben Member")

	w.wantError(t, first, "ended", "/write")
	first.Open(w.app + "/write")
	expect(t, first, "#user", "Ben Member")
}

func (w *reactWorld) testTenants(t *testing.T) {
	acme := chromium.Start(t)
	acme.Open(w.app + "/write")
	signInAtAcme(acme, "ana")
	acme.WaitFor("#notice")
	w.openForm(acme, "The lift is mended. <b>Really.</b>")
	acme.Click("#post")
	acme.WaitForText("Posted as notice")
	acmeToken := acme.Evaluate("spy.token")
	if got := statusOf(t, w.app+"/api/tenants/globex/notices", acmeToken); got != http.StatusForbidden {
		t.Errorf("Acme's token got %d for Globex's notices, want 403", got)
	}
	w.manage(t, http.MethodPost, "/tenants/globex/members", `{"email": "`+ana+`"}`)

	globex := acme.NewTab()
	globex.Open(w.app + "/notices")
	globex.Select("select", "Globex")
	globex.WaitForText("Notices at Globex")
	for _, tab := range []*chromium.Tab{acme, globex} {
		tab.Open(w.app + "/notices")
		tab.WaitFor("nav a")
	}
	acme.WaitForText("<b>Really.</b>")
	expect(t, acme, "h1", "Notices at Acme")
	expect(t, acme, "nav", "Notices\nWrite a notice")
	acme.Screenshots("react-notices")
	globex.WaitForText("There are none yet.")
	expect(t, globex, "h1", "Notices at Globex")
	expect(t, globex, "nav", "Notices")

	// A refused switch leaves the tab where it was.
	acme.Evaluate(`document.querySelector("option[value=globex]").value = "nowhere"`)
	acme.Select("select", "nowhere")
	w.wantError(t, acme, "refused", "/notices")
	expect(t, acme, "h1", "Notices at Acme")

	// So does one that fails, and the grant's good health does not hide that.
	acme.Evaluate(`(navigation.onnavigate = event => { window.leaving = event.destination.url; event.preventDefault(); }, true)`)
	acme.Select("select", "Globex")
	state := acme.Evaluate(`window.leaving && new URL(leaving).searchParams.get("state")`)
	acme.Evaluate("(navigation.onnavigate = null, true)")
	acme.Open(w.app + "/callback?" + url.Values{"state": {state}, "error": {"temporarily_unavailable"}, "iss": {w.issuer}}.Encode())
	w.wantError(t, acme, "unavailable", "/notices")
	expect(t, acme, "h1", "Notices at Acme")

	// Without its cookie, Usher's logout reaches only the tenant of the tab that asks.
	globex.ClearCookies()
	before := statusOf(t, w.issuer+"/oauth/userinfo", acmeToken)
	globex.Click("header button")
	globex.WaitFor("#sign-in")
	w.wantError(t, acme, "ended", "/notices")
	if after := statusOf(t, w.issuer+"/oauth/userinfo", acmeToken); before != http.StatusOK || after != http.StatusUnauthorized {
		t.Errorf("the other tab's token got %d before the sign-out and %d after it, want 200 and 401", before, after)
	}
}

func (w *reactWorld) testWithoutTheAPI(t *testing.T) {
	w.bundle(t, `, "usher:api"`, "")
	tab := chromium.Start(t)
	tab.Open(w.app + "/notices")
	signInAtAcme(tab, "ben")
	tab.WaitForText("The lift is mended.")
	expect(t, tab, "h1", "Notices at acme")

	tab.Click("header button")
	tab.Click("#sign-in")
	tab.WaitFor("input#email") // Usher's own session has ended too
}
