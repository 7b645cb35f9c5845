// Package flowtest plays the broker and the browser, so that a test can sign in
// through a provider, the guarded client and a fake upstream on loopback.
package flowtest

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/outbound"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/test/fakeidp"
)

// The client's registration. The secret needs escaping in both ways of sending it.
const (
	ClientID     = "broker"
	ClientSecret = "s3cr3t +/:%&"
	BaseURL      = "https://id.example/sso/acme"
)

// Keys are a connection's configuration keys.
type Keys = map[string]any

// Flow is one connection to one fake.
type Flow struct {
	t    *testing.T
	Fake *fakeidp.Provider
	Env  providers.Env
	// Provider is set by Open.
	Provider providers.Provider
	// Attempt starts out as one at the connection of a tenant that owns acme.example.
	Attempt providers.Attempt
	// Trace is that of the latest SignIn.
	Trace *providers.Trace

	elapsed, drift atomic.Int64
}

// Serve starts a fake. Its Issuer is the server's address plus config.Issuer.
func Serve(t *testing.T, newFake func(fakeidp.Config) *fakeidp.Provider, config fakeidp.Config) *Flow {
	t.Helper()
	f := &Flow{t: t}
	f.Attempt.State, f.Attempt.Domains = strings.Repeat("s", 43), []string{"acme.example"}
	f.Env = providers.Env{HTTP: Client(t, 10*time.Second), Now: f.now, BaseURL: BaseURL, Memory: &memory{}}

	server := httptest.NewUnstartedServer(nil)
	config.Issuer = "http://" + server.Listener.Addr().String() + config.Issuer
	config.ClientID, config.ClientSecret, config.RedirectURIs = ClientID, ClientSecret, []string{BaseURL + "/callback"}
	config.Now = func() time.Time { return f.now().Add(time.Duration(f.drift.Load())) }
	f.Fake = newFake(config)
	server.Config.Handler = f.Fake
	server.Start()
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return f
}

// Client returns the guarded client, held to loopback so that no default host can be reached.
func Client(t *testing.T, timeout time.Duration) *http.Client {
	client := outbound.NewClient([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}, timeout)
	client.Transport = loopbackOnly{t, client.Transport}
	return client
}

type loopbackOnly struct {
	t    *testing.T
	next http.RoundTripper
}

func (l loopbackOnly) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.URL.Hostname() != "127.0.0.1" {
		l.t.Errorf("the provider tried to reach %s", request.URL.Host)
		return nil, fmt.Errorf("%s is not the test's server", request.URL.Host)
	}
	return l.next.RoundTrip(request)
}

func (f *Flow) now() time.Time {
	return time.Date(2030, time.March, 1, 9, 0, 0, 0, time.UTC).Add(time.Duration(f.elapsed.Load()))
}

// Advance moves both clocks.
func (f *Flow) Advance(d time.Duration) { f.elapsed.Add(int64(d)) }

// Drift sets how far the fake's clock is ahead of Usher's.
func (f *Flow) Drift(d time.Duration) { f.drift.Store(int64(d)) }

// Shared makes the attempt one at the operator's connection.
func (f *Flow) Shared() { f.Attempt.Shared, f.Attempt.Domains = true, nil }

// Decode fills settings from the client's credentials and each set of keys in turn.
func Decode[S providers.Settings](t *testing.T, settings S, keys ...Keys) S {
	t.Helper()
	all := Keys{"client_id": ClientID, "client_secret": ClientSecret}
	for _, more := range keys {
		maps.Copy(all, more)
	}
	encoded, err := json.Marshal(all)
	Check(t, err)
	decoder := json.NewDecoder(strings.NewReader(string(encoded)))
	decoder.DisallowUnknownFields()
	Check(t, decoder.Decode(settings))
	return settings
}

// Open decodes, validates and opens the connection.
func (f *Flow) Open(settings providers.Settings, keys ...Keys) *Flow {
	f.t.Helper()
	Check(f.t, Decode(f.t, settings, keys...).Validate())
	var err error
	f.Provider, err = settings.Open(f.Env)
	Check(f.t, err)
	return f
}

// memory has only the part of providers.Memory that these kinds use.
type memory struct {
	providers.Memory
	used sync.Map
}

func (m *memory) FirstUse(_ context.Context, id string, _ time.Time) (bool, error) {
	_, seen := m.used.LoadOrStore(id, true)
	return !seen, nil
}
