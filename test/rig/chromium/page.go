package chromium

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// Open loads a page, following its redirects. An error status is no failure.
func (tab *Tab) Open(url string) {
	tab.t.Helper()
	run(tab, "opening "+url, chromedp.Navigate(url))
}

// Fill replaces the text of a field.
func (tab *Tab) Fill(selector, text string) {
	tab.t.Helper()
	step := "filling " + selector
	await[bool](tab, step, visible(selector, `(element.focus(), element.select(), document.activeElement === element || null)`))
	if text == "" {
		run(tab, step, chromedp.KeyEvent(kb.Backspace))
		return
	}
	run(tab, step, command(input.InsertText, input.InsertTextParams{Text: text}))
}

// Click clicks with the mouse once nothing covers the element. It does not
// wait for a page that the click loads: follow it with one of the waits.
func (tab *Tab) Click(selector string) {
	tab.t.Helper()
	step := "clicking " + selector
	point := await[struct{ X, Y float64 }](tab, step, visible(selector, `{
		element.scrollIntoView({block: "center", behavior: "instant"});
		const box = element.getClientRects()[0];
		const X = box.x + box.width / 2, Y = box.y + box.height / 2;
		return element.contains(document.elementFromPoint(X, Y)) ? {X, Y} : null;
	}`))
	run(tab, step, chromedp.MouseClickXY(point.X, point.Y))
}

// WaitFor waits until an element is visible.
func (tab *Tab) WaitFor(selector string) {
	tab.t.Helper()
	await[bool](tab, "waiting for "+selector, visible(selector, "true"))
}

// WaitForText waits until the page shows the text.
func (tab *Tab) WaitForText(text string) {
	tab.t.Helper()
	await[bool](tab, "waiting for the text "+quote(text), `document.body.innerText.includes(`+quote(text)+`) || null`)
}

// WaitForURL waits for a page whose address has the prefix.
func (tab *Tab) WaitForURL(prefix string) {
	tab.t.Helper()
	await[bool](tab, "waiting for "+prefix, `location.href.startsWith(`+quote(prefix)+`) || null`)
}

// Text returns what an element shows; "body" gives the whole page.
func (tab *Tab) Text(selector string) string {
	tab.t.Helper()
	return await[string](tab, "reading "+selector, visible(selector, "element.innerText"))
}

// Attribute returns an attribute of an element, such as a link's href.
func (tab *Tab) Attribute(selector, name string) string {
	tab.t.Helper()
	return await[string](tab, "reading "+name+" of "+selector, visible(selector, "element.getAttribute("+quote(name)+")"))
}

// URL returns the page's address.
func (tab *Tab) URL() string {
	tab.t.Helper()
	return await[string](tab, "reading the address", "location.href")
}

// await evaluates the expression in a loaded page until it is not null. Polling
// from outside, unlike chromedp's own waits, lasts through a chain of
// redirecting pages and works with the page's scripts off.
func await[T any](tab *Tab, step, expression string) T {
	tab.t.Helper()
	evaluate := chromedp.Evaluate[T](`document.readyState === "complete" ? (` + expression + `) : null`)
	return run(tab, step, func(ctx context.Context, target *chromedp.Target) (T, error) {
		for {
			value, err := evaluate(ctx, target)
			var thrown *chromedp.ExceptionError
			if err == nil || errors.As(err, &thrown) {
				return value, err
			}
			select {
			case <-ctx.Done():
				return value, fmt.Errorf("gave up after %s", stepTimeout)
			case <-time.After(25 * time.Millisecond):
			}
		}
	})
}

// visible applies an arrow function's body to the first visible match, named element.
func visible(selector, body string) string {
	return `[...document.querySelectorAll(` + quote(selector) + `)]
		.filter(element => element.checkVisibility({visibilityProperty: true}))
		.slice(0, 1).map(element => ` + body + `)[0] ?? null`
}

func quote(text string) string {
	literal, _ := json.Marshal(text) // a string always encodes
	return string(literal)
}
