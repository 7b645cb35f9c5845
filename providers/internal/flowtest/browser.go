package flowtest

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/test/fakeidp"
)

var hiddenField = regexp.MustCompile(`<input type="hidden" name="([^"]*)" value="([^"]*)">`)

// Visit begins a sign-in, and returns the memo and the fake's answer for that person.
func (f *Flow) Visit(subject string) (memo []byte, answer url.Values, err error) {
	handoff, memo, err := f.Provider.Begin(f.t.Context(), f.Attempt)
	if err != nil {
		return nil, nil, err
	}
	answer, err = f.Follow(handoff.URL + "&person=" + url.QueryEscape(subject))
	return memo, answer, err
}

// Follow opens a URL, and returns the parameters that it redirects or posts with.
func (f *Flow) Follow(address string) (url.Values, error) {
	browser := *f.Env.HTTP
	browser.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	response, err := browser.Get(address)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if location, err := response.Location(); err == nil {
		return location.Query(), nil
	}
	page, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the fake answered %s: %s", response.Status, page)
	}
	form := url.Values{}
	for _, field := range hiddenField.FindAllStringSubmatch(string(page), -1) {
		form.Add(field[1], html.UnescapeString(field[2]))
	}
	return form, nil
}

// Try runs a whole sign-in. Unlike the other methods it may run concurrently.
func (f *Flow) Try(subject string, trace *providers.Trace) (*providers.Identity, error) {
	memo, answer, err := f.Visit(subject)
	if err != nil {
		return nil, err
	}
	return f.Provider.Finish(f.t.Context(), f.Attempt, memo, answer, trace)
}

// Request returns the authorization request of a sign-in that the fake accepts.
func (f *Flow) Request(subject string) url.Values {
	f.t.Helper()
	f.SignIn(subject)
	return f.Fake.LastRequest(fakeidp.Authorize)
}

// Recheck asks about a person again.
func (f *Flow) Recheck(session providers.Session) (*providers.Identity, error) {
	return f.Provider.(providers.Rechecker).Recheck(f.t.Context(), session, f.Attempt.Expectations)
}

// EditIDToken writes claims over those of each ID token. A nil value removes one.
func (f *Flow) EditIDToken(changes fakeidp.Claims) {
	f.Fake.Alter(func(b *fakeidp.Behavior) { b.IDToken = Setting(changes) })
}

// Setting returns an edit that writes changes into a document. A nil value removes a member.
func Setting(changes fakeidp.Claims) func(fakeidp.Claims) {
	return func(document fakeidp.Claims) {
		for name, value := range changes {
			if document[name] = value; value == nil {
				delete(document, name)
			}
		}
	}
}

// Answering returns a handler with a fixed JSON body.
func Answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body) // the client has gone
	}
}
