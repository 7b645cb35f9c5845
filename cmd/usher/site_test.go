package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// outside is where providers and webhooks seem to be. A stored database must find
// them at the same address in every run, which no port on loopback can promise.
const outside = "https://outside.example"

const siteConfig = usher.SignupConfig + `
scopes: [{name: "orders:read", apis: [https://orders.example], display_names: {de: Bestellungen lesen}}]
applications:
  - {client_id: app, redirect_uris: [` + usher.Callback + `]}
  - {client_id: shop, client_secret: shop-secret, redirect_uris: [` + usher.Callback + `], scopes: ["orders:read"],
     consent: ask, access_token_format: reference, signing_algorithm: ES256}
  - {client_id: tv, grant_types: ["urn:ietf:params:oauth:grant-type:device_code"]}
  - {client_id: robot, client_secret: robot-secret, type: machine, tenant: operators, scopes: ["usher:api"], roles: [operator]}
connections:
  - {slug: social, type: google, issuer: ` + outside + `/google, client_id: usher, client_secret: provider-secret, offline_access: true}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - {slug: acme-sso, type: oidc, issuer: ` + outside + `/acme, client_id: usher, client_secret: provider-secret,
         offline_access: true, role_mappings: [{group: admins, role: org-admin}]}
  - slug: globex
    name: Globex
    domains: [globex.example]
    bindings: [{connection: social, external_id: globex.example}]
    connections: [{slug: globex-saml, type: saml, metadata_url: ` + outside + `/saml}]
`

// site is an installation with many features in use, and the servers around it.
type site struct {
	*usher.Usher
	t         *testing.T
	config    string
	app, shop *usher.App
	mail      *usher.Mailbox
	acme      *fakeidp.Provider
	server    *httptest.Server
	routes    *http.ServeMux
	// posts are those that the webhook has been sent. It answers them with hookStatus.
	posts      chan post
	hookStatus int
}

type post struct {
	header http.Header
	body   []byte
}

// newSite has an empty database, and a clock that starts at a time.
func newSite(t *testing.T, at time.Time) *site {
	s := &site{Usher: usher.NewEmpty(t).OnLocalhost(), t: t, config: siteConfig, posts: make(chan post, 100), hookStatus: http.StatusOK}
	s.Advance(time.Until(at))
	s.app, s.shop, s.mail, s.Transport = s.App("app", ""), s.App("shop", "shop-secret"), s.Mailbox(), s
	provider := func(path string, people ...fakeidp.Person) fakeidp.Config {
		return fakeidp.Config{Issuer: outside + path, ClientID: "usher", ClientSecret: "provider-secret", Now: s.Now, People: people}
	}
	s.acme = fakeidp.New(provider("/acme",
		fakeidp.Person{Subject: "ana", Email: "ana@acme.example", EmailVerified: true, Name: "Ana Núñez", Groups: []string{"admins"}}))
	s.routes = http.NewServeMux()
	s.routes.Handle("/acme/", s.acme)
	s.routes.Handle("/google/", fakeidp.NewGoogle(provider("/google",
		fakeidp.Person{Subject: "gus", Email: "gus@globex.example", EmailVerified: true, HostedDomain: "globex.example"},
		fakeidp.Person{Subject: "ana-at-home", Email: "ana@acme.example", EmailVerified: false})))
	s.routes.HandleFunc("/hook", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		s.posts <- post{r.Header, body}
		w.WriteHeader(s.hookStatus)
	})
	s.server = httptest.NewServer(s.routes)
	t.Cleanup(s.server.Close)
	return s
}

// RoundTrip takes whatever Usher sends to the site's own server.
func (s *site) RoundTrip(request *http.Request) (*http.Response, error) {
	local := request.Clone(request.Context())
	local.URL.Scheme, local.URL.Host = "http", s.server.Listener.Addr().String()
	return s.server.Client().Transport.RoundTrip(local)
}

// follow takes a browser that has stopped before a provider on to it.
func (s *site) follow(browser *usher.Browser, page *usher.Page) *usher.Page {
	s.t.Helper()
	path, found := strings.CutPrefix(page.URL.String(), outside)
	if !found {
		s.t.Fatalf("want to be sent to a provider, got %s", page)
	}
	return browser.Open(s.server.URL + path)
}

func (s *site) signIn(browser *usher.Browser, connection string) usher.Tokens {
	s.t.Helper()
	return s.app.Redeem(s.follow(browser, browser.Open(s.app.URL("connection", connection))))
}

func (s *site) operator() *usher.API {
	s.t.Helper()
	robot := s.App("robot", "robot-secret")
	return s.API(robot.Tokens(robot.Post("/oauth/token", usher.Changed(nil, "grant_type", "client_credentials"), nil)).Access)
}

// usher runs the binary on the configuration of the latest Start or configure.
func (s *site) usher(code int, args ...string) string {
	s.t.Helper()
	f := &folder{t: s.t, path: s.t.TempDir(), env: []string{"SMTP=" + s.Env["SMTP"]}}
	return f.run(code, append(args, "--config", s.ConfigPath)...)
}

// configure writes a file for commands alone.
func (s *site) configure(keys string) {
	s.t.Helper()
	writeFile(s.t, s.ConfigPath, []byte("issuer: "+s.Issuer+"\ndatabase: "+s.Database+"\n"+keys))
}

// secretKeys is a configuration's secret_key, with any fallbacks.
func secretKeys(sealing string, fallbacks ...string) string {
	return "secret_key: " + sealing + "\nfallback_secret_keys: [" + strings.Join(fallbacks, ", ") + "]\n"
}

// await waits for something that a job brings about.
func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end, tick := time.Now().Add(time.Minute), time.Tick(20*time.Millisecond); !holds(); <-tick {
		if time.Now().After(end) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}
