package chromium

import (
	"slices"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// Reload loads the page again, and sends its form again if it answered one.
func (tab *Tab) Reload() {
	tab.t.Helper()
	tab.leave("reloading", func() { run(tab, "reloading", command(page.Reload, page.ReloadParams{})) })
}

// Back goes to the page before this one.
func (tab *Tab) Back() {
	tab.t.Helper()
	tab.leave("going back", func() { run(tab, "going back", chromedp.Evaluate[chromedp.Void]("history.back()")) })
}

// DoubleClick presses a button that leaves the page, and again while the answer is on its way. It needs the page's scripts on.
func (tab *Tab) DoubleClick(selector string) {
	tab.t.Helper()
	step := "double-clicking " + selector
	tab.leave(step, func() {
		await[bool](tab, step, visible(selector, `(element.click(), setTimeout(() => element.click(), 30), true)`))
	})
}

// SendTwice is DoubleClick past any script that ignores the second click, as in a browser that runs none.
func (tab *Tab) SendTwice(selector string) {
	tab.t.Helper()
	tab.WaitFor(selector)
	tab.Evaluate(`(addEventListener("submit", event => event.stopPropagation(), {capture: true}), true)`)
	tab.DoubleClick(selector)
}

// leave waits until an act has put another document in the tab.
func (tab *Tab) leave(step string, act func()) {
	tab.t.Helper()
	before := tab.Evaluate("performance.timeOrigin")
	act()
	await[bool](tab, step, "String(performance.timeOrigin) !== "+quote(before)+" || null")
}

// PagesDuring returns the address of each page that the tab loads while do runs. A redirect is no page.
func (tab *Tab) PagesDuring(do func()) []string {
	tab.t.Helper()
	loaded := func() []string {
		// The reply comes after every event that the page has sent so far.
		tab.URL()
		tab.console.mu.Lock()
		defer tab.console.mu.Unlock()
		return slices.Clone(tab.console.pages)
	}
	before := len(loaded())
	do()
	return loaded()[before:]
}
