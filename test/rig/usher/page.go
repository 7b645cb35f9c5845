package usher

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// Page is where a Browser has come to. Status is 0 at an address that it did not open, such as an application's.
type Page struct {
	Response
	URL *url.URL
	// Posted is the form that was, or would have been, posted here.
	Posted url.Values

	browser *Browser
}

// Form is one form of a page.
type Form struct {
	Action string
	Fields url.Values
	// Buttons holds the values of the named buttons, by name.
	Buttons url.Values
}

// Params returns what the application was sent, by query or by form.
func (p *Page) Params() url.Values {
	if p.Posted != nil {
		return p.Posted
	}
	return p.URL.Query()
}

// Resume opens a page that the browser stopped at.
func (p *Page) Resume() *Page {
	p.browser.StopAt = ""
	return p.browser.Go(p.URL.String(), p.Posted, "http://elsewhere.test")
}

// Forms returns the page's forms.
func (p *Page) Forms() []Form {
	document, _ := html.Parse(strings.NewReader(p.Body)) // HTML's parser accepts anything
	var forms []Form
	for node := range document.Descendants() {
		name, value := attribute(node, "name"), attribute(node, "value")
		switch {
		case node.Type != html.ElementNode:
		case node.Data == "form":
			forms = append(forms, Form{Action: p.resolve(attribute(node, "action")), Fields: url.Values{}, Buttons: url.Values{}})
		case len(forms) == 0 || name == "":
		case node.Data == "input":
			forms[len(forms)-1].Fields.Add(name, value)
		case node.Data == "button":
			forms[len(forms)-1].Buttons.Add(name, value)
		}
	}
	return forms
}

// Submit sends the form that has an input of that name, or a button of that name and value. With no name, it sends the first.
func (p *Page) Submit(name, value string) *Page {
	p.browser.t.Helper()
	for _, form := range p.Forms() {
		if name == "" || form.Fields.Has(name) || slices.Contains(form.Buttons[name], value) {
			fields := maps.Clone(form.Fields)
			if name != "" {
				fields.Set(name, value)
			}
			return p.browser.Go(form.Action, fields, p.URL.Scheme+"://"+p.URL.Host)
		}
	}
	p.browser.t.Fatalf("no form has %s=%s at %s", name, value, p)
	return nil
}

// Text returns what a person reads on the page.
func (p *Page) Text() string {
	document, _ := html.Parse(strings.NewReader(p.Body))
	var words []string
	for node := range document.Descendants() {
		if node.Type == html.TextNode {
			words = append(words, strings.Fields(node.Data)...)
		}
	}
	return strings.Join(words, " ")
}

func (p *Page) String() string { return p.URL.String() + " " + p.Posted.Encode() + ": " + p.Text() }

func (p *Page) resolve(reference string) string {
	address, err := p.URL.Parse(reference)
	if err != nil {
		p.browser.t.Fatal(err)
	}
	return address.String()
}

func attribute(node *html.Node, name string) string {
	for _, attribute := range node.Attr {
		if attribute.Key == name {
			return attribute.Val
		}
	}
	return ""
}

var referenceShape = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)

// Refused requires an error page whose reference leads to a sign-in that failed with cause.
func (u *Usher) Refused(page *Page, cause fault.Cause) (*store.SignInEvent, *store.Trace) {
	u.t.Helper()
	event, trace, err := u.Store.Read(u.t.Context()).SignInByReference(store.ParseID(referenceShape.FindString(page.Text())))
	if err != nil || event == nil || event.Cause != cause || page.Status/100 != 4 {
		u.t.Fatalf("want a refusal for %s, got %d %s\nevent %+v\ntrace %+v\nerror %v", cause, page.Status, page, event, trace, err)
	}
	return event, trace
}
