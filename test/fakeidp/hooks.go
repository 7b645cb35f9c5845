package fakeidp

import (
	"net/http"
	"net/url"
)

// Endpoint names something that a provider serves.
type Endpoint string

// The endpoints. Userinfo is also GitHub's /user and the plain OAuth2 profile;
// Groups is Microsoft Graph, Google's Directory API and GitHub's teams.
const (
	Discovery  Endpoint = "discovery"
	Keys       Endpoint = "keys"
	Authorize  Endpoint = "authorize"
	Token      Endpoint = "token"
	Userinfo   Endpoint = "userinfo"
	EndSession Endpoint = "end_session"
	Groups     Endpoint = "groups"
	Emails     Endpoint = "emails"
	Membership Endpoint = "membership"
	// ServiceToken is where Google's service account gets its tokens.
	ServiceToken Endpoint = "service_token"
)

// Behavior is how a provider departs from its defaults.
type Behavior struct {
	// These edit a document just before it is signed or sent.
	IDToken, AccessToken, Userinfo, Discovery func(Claims)
	// Key edits each published key.
	Key func(Claims)
	// Callback edits the parameters that the browser takes back.
	Callback func(url.Values)

	// UnknownKey signs with a key that is never published, whose id is UnknownKeyID.
	UnknownKey bool
	// ForgedSignature signs with that key too, but names the published one.
	ForgedSignature bool
	// NoKeyID leaves kid out of token headers.
	NoKeyID bool
	// Algorithm is RS256 by default; PS256, HS256 and none also work.
	Algorithm string
	// SignedUserinfo answers userinfo with a JWT.
	SignedUserinfo bool

	// AuthMethod is the one way in which the client may send its secret:
	// client_secret_basic or client_secret_post. By default both work.
	AuthMethod string
	// FormPost answers by form_post even if the request did not ask for it.
	FormPost bool
	// RefreshTokens issues rotating refresh tokens without offline_access.
	RefreshTokens bool
	// NoIDTokenOnRefresh answers a refresh without an ID token.
	NoIDTokenOnRefresh bool
	// EndSession advertises an end_session_endpoint.
	EndSession bool

	// AppKey has Entra sign with the key AppKeyID, which it lists only for ?appid=.
	AppKey bool
	// Throttle is how many of the next requests to Microsoft Graph get a 429.
	Throttle int
	// BareIssuer has Google leave the scheme out of the ID token's iss.
	BareIssuer bool
}

// Alter changes the provider's behavior from the next request on.
func (p *Provider) Alter(edit func(*Behavior)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit(&p.behavior)
}

func (p *Provider) behaves() Behavior {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.behavior
}

func edited(document Claims, edit func(Claims)) Claims {
	if edit != nil {
		edit(document)
	}
	return document
}

// Intercept has handler answer in an endpoint's place, until Restore.
func (p *Provider) Intercept(endpoint Endpoint, handler http.HandlerFunc) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.intercepts[endpoint] = handler
}

// FailureBody is what a failed endpoint answers. No refusal may quote it.
const FailureBody = "internal details of the fake provider"

// Fail has an endpoint answer with an HTTP status, until Restore.
func (p *Provider) Fail(endpoint Endpoint, status int) {
	p.Intercept(endpoint, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, FailureBody, status) })
}

// Hang has an endpoint keep each request waiting until its client gives up.
func (p *Provider) Hang(endpoint Endpoint) {
	p.Intercept(endpoint, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
}

// Restore undoes Intercept, Fail and Hang.
func (p *Provider) Restore(endpoint Endpoint) { p.Intercept(endpoint, nil) }

// Requests counts the requests that an endpoint has had.
func (p *Provider) Requests(endpoint Endpoint) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.requests[endpoint]
}

// LastRequest returns the query and form parameters of an endpoint's latest request.
func (p *Provider) LastRequest(endpoint Endpoint) url.Values {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.lastRequest[endpoint]
}

// record notes a request and returns the handler that should answer it.
func (p *Provider) record(endpoint Endpoint, params url.Values, usual http.HandlerFunc) http.HandlerFunc {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.requests[endpoint]++
	p.lastRequest[endpoint] = params
	if intercept := p.intercepts[endpoint]; intercept != nil {
		return intercept
	}
	return usual
}
