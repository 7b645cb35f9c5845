package fakeidp

import (
	"crypto/rand"
	_ "embed"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

//go:embed page.html
var pageSource string

var page = template.Must(template.New("page").Parse(pageSource))

// pageData fills the page, which offers People or, given an Action, posts Fields to it.
type pageData struct {
	Name   string
	People []Person
	Action string
	Fields url.Values
}

// grant is one sign-in, for which a code and then tokens stand.
type grant struct {
	subject, sessionID string
	request            url.Values
	authTime           time.Time
	refreshed          bool
}

func (g grant) scopes() []string { return strings.Fields(g.request.Get("scope")) }

func (g grant) hasScope(scope string) bool { return slices.Contains(g.scopes(), scope) }

func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	request, registered := r.Form, p.config.RedirectURIs
	redirect, err := url.Parse(request.Get("redirect_uri"))
	switch {
	case request.Get("client_id") != p.config.ClientID:
		http.Error(w, "The client is unknown.", http.StatusBadRequest)
	case err != nil || !redirect.IsAbs() || len(registered) > 0 && !slices.Contains(registered, request.Get("redirect_uri")):
		http.Error(w, "The redirect URI is not registered.", http.StatusBadRequest)
	case !request.Has("person"):
		p.render(w, pageData{People: p.enabledPeople(), Fields: request})
	default:
		p.sendBack(w, r, redirect, p.decide(r))
	}
}

// decide returns the parameters of a code or of an error.
func (p *Provider) decide(r *http.Request) url.Values {
	person, found := p.enabledPerson(r.Form.Get("person"))
	var failure *oauthError
	switch {
	case r.Form.Get("response_type") != "code":
		failure = &oauthError{"unsupported_response_type", "Only the code flow is supported."}
	case r.Form.Get("code_challenge") == "" || r.Form.Get("code_challenge_method") != "S256":
		failure = &oauthError{"invalid_request", "PKCE with S256 is required."}
	case !found:
		failure = &oauthError{"access_denied", "The account is disabled or does not exist."}
	default:
		failure = p.vendor.refuseAuthorization(r, person)
	}
	if failure != nil {
		return url.Values{"error": {failure.code}, "error_description": {failure.description}}
	}
	code := "code-" + rand.Text()
	g := grant{subject: person.Subject, sessionID: rand.Text(), request: r.Form, authTime: p.config.Now()}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.codes[code] = g
	p.sessions[g.subject] = g.sessionID
	return url.Values{"code": {code}}
}

func (p *Provider) sendBack(w http.ResponseWriter, r *http.Request, redirect *url.URL, answer url.Values) {
	answer.Set("state", r.Form.Get("state"))
	if issuer := p.vendor.callbackIssuer(); issuer != "" {
		answer.Set("iss", issuer)
	}
	behavior := p.behaves()
	if behavior.Callback != nil {
		behavior.Callback(answer)
	}
	if behavior.FormPost || r.Form.Get("response_mode") == "form_post" {
		p.render(w, pageData{Action: redirect.String(), Fields: answer})
		return
	}
	redirectWith(w, redirect, answer)
}

func redirectWith(w http.ResponseWriter, target *url.URL, params url.Values) {
	target.RawQuery = strings.TrimPrefix(target.RawQuery+"&"+params.Encode(), "&")
	w.Header().Set("Location", target.String())
	w.WriteHeader(http.StatusFound)
}

func (p *Provider) render(w http.ResponseWriter, data pageData) {
	data.Name = p.config.Name
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_ = page.Execute(w, data) // the client has gone
}
