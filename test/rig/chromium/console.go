package chromium

import (
	"slices"
	"strings"
	"sync"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
)

// console collects a tab's errors. Chromium logs each violation of a content
// security policy as one.
type console struct {
	mu        sync.Mutex
	problems  []problem
	ignored   []string
	documents []network.RequestID
	pages     []string
}

type problem struct {
	text    string
	request network.RequestID
}

// IgnoreConsole excuses this tab's console errors whose text or address holds
// the fragment, such as the origin of another product's pages.
func (tab *Tab) IgnoreConsole(fragment string) {
	tab.console.mu.Lock()
	defer tab.console.mu.Unlock()
	tab.console.ignored = append(tab.console.ignored, fragment)
}

func (c *console) record(event any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch event := event.(type) {
	case *network.EventResponseReceived:
		if event.Type == network.ResourceTypeDocument {
			c.documents = append(c.documents, event.RequestID)
			c.pages = append(c.pages, event.Response.URL)
		}
	case *log.EventEntryAdded:
		entry := event.Entry
		// The browser asks for /favicon.ico unbidden.
		unbidden := entry.Source == log.EntrySourceNetwork && strings.HasSuffix(entry.URL, "/favicon.ico")
		if entry.Level == log.EntryLevelError && !unbidden {
			c.problems = append(c.problems, problem{entry.Text + " at " + entry.URL, entry.NetworkRequestID})
		}
	case *runtime.EventExceptionThrown:
		c.problems = append(c.problems, problem{text: describeException(event.ExceptionDetails)})
	case *runtime.EventConsoleAPICalled:
		if event.Type == "error" || event.Type == "assert" {
			c.problems = append(c.problems, problem{text: describeCall(event)})
		}
	}
}

func describeException(details *runtime.ExceptionDetails) string {
	text := details.Text
	if details.Exception != nil {
		text += " " + details.Exception.Description
	}
	return text + " at " + details.URL
}

func describeCall(call *runtime.EventConsoleAPICalled) string {
	text := "console." + string(call.Type)
	for _, argument := range call.Args {
		text += " " + string(argument.Value) + argument.Description
	}
	if call.StackTrace != nil && len(call.StackTrace.CallFrames) > 0 {
		text += " at " + call.StackTrace.CallFrames[0].URL
	}
	return text
}

func (tab *Tab) reportConsole() {
	// The reply comes after every event that the page has sent so far.
	tab.describe()
	c := tab.console
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range c.problems {
		// Chromium logs a page's own 4xx status, which a refusal rightly has.
		errorPage := slices.Contains(c.documents, p.request) && strings.Contains(p.text, "status of 4")
		ignored := slices.ContainsFunc(c.ignored, func(fragment string) bool { return strings.Contains(p.text, fragment) })
		if !errorPage && !ignored {
			tab.t.Errorf("browser console: %s", p.text)
		}
	}
}
