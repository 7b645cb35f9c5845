package fakesaml

import (
	"errors"
	"io"
	"net/url"

	"golang.org/x/net/html"
)

// ReadForm returns the first form of an HTML page, for a test that plays the browser.
func ReadForm(page io.Reader) (Handoff, error) {
	document, err := html.Parse(page)
	if err != nil {
		return Handoff{}, err
	}
	for form := range document.Descendants() {
		if form.Type != html.ElementNode || form.Data != "form" {
			continue
		}
		handoff := Handoff{URL: attribute(form, "action"), Form: url.Values{}}
		for field := range form.Descendants() {
			if name := attribute(field, "name"); name != "" {
				handoff.Form.Add(name, attribute(field, "value"))
			}
		}
		return handoff, nil
	}
	return Handoff{}, errors.New("the page has no form")
}

func attribute(node *html.Node, name string) string {
	for _, attr := range node.Attr {
		if attr.Key == name {
			return attr.Val
		}
	}
	return ""
}
