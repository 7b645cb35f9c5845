// Package fakeidp holds local identity providers for tests and the demo: a
// standard OpenID provider, and imitations of vendors that cannot run locally.
//
// None asks for a password. The authorization endpoint signs in the person
// whose subject is in the extra parameter "person", and otherwise shows a page
// with one button for each.
package fakeidp

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Config describes a provider and its one client.
type Config struct {
	// Issuer is the URL at which the handler is served. It may have a path,
	// which requests must still carry.
	Issuer string
	// Name is the title of the sign-in page.
	Name string

	ClientID, ClientSecret string
	// ClientCertificate is one with which Entra's client may prove itself instead.
	ClientCertificate *x509.Certificate
	// RedirectURIs are the registered ones. With none, any will do, though the
	// token request must still repeat it.
	RedirectURIs []string

	// Now defaults to time.Now.
	Now    func() time.Time
	People []Person
}

// Provider is a fake identity provider. It is safe for concurrent use.
type Provider struct {
	config Config
	vendor vendor
	mux    *http.ServeMux

	mu            sync.Mutex
	people        []Person
	behavior      Behavior
	keys          []signingKey
	codes         map[string]grant
	accessTokens  map[string]grant
	refreshTokens map[string]grant
	sessions      map[string]string
	intercepts    map[Endpoint]http.HandlerFunc
	requests      map[Endpoint]int
	lastRequest   map[Endpoint]url.Values
}

// New returns a standard OpenID provider.
func New(config Config) *Provider {
	p := newProvider(config)
	p.serveOpenID()
	return p
}

func newProvider(config Config) *Provider {
	config.Name = cmp.Or(config.Name, "Example Identity")
	if config.Now == nil {
		config.Now = time.Now
	}
	p := &Provider{
		config:        config,
		mux:           http.NewServeMux(),
		keys:          []signingKey{newSigningKey(0)},
		codes:         map[string]grant{},
		accessTokens:  map[string]grant{},
		refreshTokens: map[string]grant{},
		sessions:      map[string]string{},
		intercepts:    map[Endpoint]http.HandlerFunc{},
		requests:      map[Endpoint]int{},
		lastRequest:   map[Endpoint]url.Values{},
	}
	p.vendor = standard{p}
	for _, person := range config.People {
		p.Add(person)
	}
	return p
}

// Issuer returns Config.Issuer.
func (p *Provider) Issuer() string { return p.config.Issuer }

func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) { p.mux.ServeHTTP(w, r) }

func (p *Provider) url(path string) string {
	return strings.TrimSuffix(p.config.Issuer, "/") + path
}

// route serves an endpoint at a path under the issuer, behind the hooks.
func (p *Provider) route(endpoint Endpoint, method, path string, handler http.HandlerFunc) {
	issuer, err := url.Parse(p.config.Issuer)
	if err != nil {
		panic("fakeidp: " + err.Error())
	}
	p.mux.HandleFunc(method+" "+strings.TrimSuffix(issuer.Path, "/")+path, func(w http.ResponseWriter, r *http.Request) {
		if r.ParseForm() != nil {
			http.Error(w, "The request is malformed.", http.StatusBadRequest)
			return
		}
		p.record(endpoint, r.Form, handler)(w, r)
	})
}

// pageOf cuts one page out of a list, and says whether more follow.
func pageOf[T any](list []T, start, size int) (items []T, more bool) {
	start = min(max(start, 0), len(list))
	end := min(start+size, len(list))
	return append([]T{}, list[start:end]...), end < len(list)
}

// number reads a positive parameter of at most limit.
func number(r *http.Request, name string, fallback, limit int) int {
	if n, err := strconv.Atoi(r.Form.Get(name)); err == nil && n > 0 {
		return min(n, limit)
	}
	return fallback
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

const apiPath = "/api"

// APIURL is where the fake Entra serves Microsoft Graph, and the fake Google its Directory API.
func (p *Provider) APIURL() string { return p.url(apiPath) }
