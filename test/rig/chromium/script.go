package chromium

import (
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
)

// Evaluate waits until a JavaScript expression is not null, and returns it as text.
func (tab *Tab) Evaluate(expression string) string {
	tab.t.Helper()
	return await[string](tab, "evaluating "+expression, "("+expression+")?.toString() ?? null")
}

// ClearCookies removes the cookies of every site.
func (tab *Tab) ClearCookies() {
	tab.t.Helper()
	run(tab, "clearing the cookies", command(network.ClearBrowserCookies, cdp.Empty{}))
}

// ClearCookiesOf removes the cookies of one host, on every port.
func (tab *Tab) ClearCookiesOf(host string) {
	tab.t.Helper()
	step := "clearing the cookies of " + host
	for _, cookie := range run(tab, step, command(network.GetCookies, network.GetCookiesParams{URLs: []string{"http://" + host}})).Cookies {
		run(tab, step, command(network.DeleteCookies, network.DeleteCookiesParams{Name: cookie.Name, Domain: cookie.Domain, Path: cookie.Path}))
	}
}
