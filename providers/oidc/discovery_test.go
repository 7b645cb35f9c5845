package oidc_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/outbound"
	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/oidc"
	"github.com/usher-sso/usher/test/fakeidp"
)

func TestIssuerMatchesByteForByte(t *testing.T) {
	flow := open(serve(t, "/application/o/broker/"), nil)
	flow.SignIn("ana")

	trimmed := strings.TrimSuffix(flow.Fake.Issuer(), "/")
	open(flow, ft.Keys{"issuer": trimmed}).Refuses("ana", providers.CauseWrongIssuer, `set issuer to exactly "`+trimmed+`/"`)
}

func TestUnusableDiscoveryDocuments(t *testing.T) {
	for name, test := range map[string]struct {
		changes fakeidp.Claims
		mention string
	}{
		"script as the endpoint": {fakeidp.Claims{"authorization_endpoint": "javascript:alert(1)//"}, "authorization_endpoint"},
		"relative endpoint":      {fakeidp.Claims{"authorization_endpoint": "/authorize"}, "authorization_endpoint"},
		"no token endpoint":      {fakeidp.Claims{"token_endpoint": nil}, "token_endpoint"},
		"no keys":                {fakeidp.Claims{"jwks_uri": nil}, "jwks_uri"},
		"no public-key method":   {fakeidp.Claims{"id_token_signing_alg_values_supported": []string{"HS256", "none"}}, "choose RS256"},
	} {
		t.Run(name, func(t *testing.T) {
			flow := connect(t, nil)
			flow.Fake.Alter(func(b *fakeidp.Behavior) { b.Discovery = ft.Setting(test.changes) })
			flow.Refuses("ana", providers.CauseMisconfigured, test.mention)
		})
	}
}

func TestHTTPSIssuerCannotSendTheBrowserToHTTP(t *testing.T) {
	server := httptest.NewUnstartedServer(nil)
	issuer := "https://" + server.Listener.Addr().String()
	fake := fakeidp.New(fakeidp.Config{Issuer: issuer})
	server.Config.Handler = fake
	server.StartTLS()
	defer server.Close()
	begin := func() error {
		// The guarded client trusts no test certificate.
		provider, err := ft.Decode(t, &oidc.Settings{}, ft.Keys{"issuer": issuer}).Open(providers.Env{HTTP: server.Client(), Now: time.Now})
		ft.Check(t, err)
		_, _, err = provider.Begin(t.Context(), providers.Attempt{})
		return err
	}
	ft.Check(t, begin())
	fake.Alter(func(b *fakeidp.Behavior) {
		b.Discovery = ft.Setting(fakeidp.Claims{"authorization_endpoint": "http://" + server.Listener.Addr().String()})
	})
	ft.Refused(t, begin(), providers.CauseMisconfigured, "not an https URL")
}

func TestEachEndpointFailing(t *testing.T) {
	for _, endpoint := range []fakeidp.Endpoint{fakeidp.Discovery, fakeidp.Keys, fakeidp.Token} {
		t.Run(string(endpoint), func(t *testing.T) {
			flow := connect(t, nil)
			for _, status := range []int{http.StatusInternalServerError, http.StatusServiceUnavailable, http.StatusTooManyRequests} {
				flow.Fake.Fail(endpoint, status)
				flow.Refuses("ana", providers.CauseUnavailable)
			}
			flow.Fake.Fail(endpoint, http.StatusNotFound)
			flow.Refuses("ana", providers.CauseMisconfigured, "404")
			for _, body := range []string{"<html>" + fakeidp.FailureBody, "{}", "null", strings.Repeat(" ", outbound.MaxResponseBytes+1)} {
				flow.Fake.Intercept(endpoint, ft.Answering(http.StatusOK, body))
				flow.Refuses("ana", providers.CauseMalformed)
			}
			flow.Fake.Restore(endpoint)
			flow.SignIn("ana")
		})
	}
}

func TestEachEndpointHanging(t *testing.T) {
	halfway := func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}
	for _, endpoint := range []fakeidp.Endpoint{fakeidp.Discovery, fakeidp.Keys, fakeidp.Token} {
		t.Run(string(endpoint), func(t *testing.T) {
			t.Parallel()
			flow := connect(t, nil)
			for _, hang := range []func(){func() { flow.Fake.Hang(endpoint) }, func() { flow.Fake.Intercept(endpoint, halfway) }} {
				flow.Fake.Restore(endpoint)
				memo, answer, err := open(flow, nil).Visit("ana")
				ft.Check(t, err)
				hang()
				env := flow.Env
				env.HTTP = ft.Client(t, 150*time.Millisecond)
				impatient, err := ft.Decode(t, &oidc.Settings{}, ft.Keys{"issuer": flow.Fake.Issuer()}).Open(env)
				ft.Check(t, err)
				_, err = impatient.Finish(t.Context(), flow.Attempt, memo, answer, nil)
				ft.Refused(t, err, providers.CauseUnavailable)
			}
		})
	}
}

func TestProviderThatIsDown(t *testing.T) {
	server := httptest.NewServer(http.NotFoundHandler())
	flow := connect(t, ft.Keys{"issuer": server.URL})
	server.Close()
	flow.Refuses("ana", providers.CauseUnavailable, "could not reach")
}

func TestGuardRefusesAProviderThatIsNotAllowed(t *testing.T) {
	flow := serve(t, "")
	flow.Env.HTTP = outbound.NewClient(nil, time.Second)
	open(flow, nil).Refuses("ana", providers.CauseBlocked, "outbound.allow")
	ft.Equal(t, "requests", flow.Fake.Requests(fakeidp.Discovery), 0)
}

func TestTokenErrorsQuoteOnlyAKnownFormOfCode(t *testing.T) {
	flow := connect(t, nil)
	flow.Fake.Intercept(fakeidp.Token, ft.Answering(http.StatusBadRequest, `{"error":"invalid_request","error_description":"got s3cr3t"}`))
	flow.Refuses("ana", providers.CauseMisconfigured, "invalid_request")
	flow.Fake.Intercept(fakeidp.Token, ft.Answering(http.StatusBadRequest, `{"error":"bad secret s3cr3t"}`))
	flow.Refuses("ana", providers.CauseMisconfigured, "400")
	flow.Fake.Intercept(fakeidp.Token, ft.Answering(http.StatusOK, `{"access_token":"a"}`))
	flow.Refuses("ana", providers.CauseMalformed, "no ID token")
	flow.Fake.Intercept(fakeidp.Token, ft.Answering(http.StatusOK, `{"access_token":"a","id_token":"s3cr3t"}`))
	flow.Refuses("ana", providers.CauseMalformed, "not a signed JWT")
}

func TestCallerWhoGivesUpFailsNobodyElse(t *testing.T) {
	flow := connect(t, nil)
	arrived, release := make(chan struct{}), make(chan struct{})
	flow.Fake.Alter(func(b *fakeidp.Behavior) {
		b.Discovery = func(fakeidp.Claims) {
			arrived <- struct{}{}
			<-release
		}
	})
	begin := func(ctx context.Context) <-chan error {
		done := make(chan error, 1)
		go func() {
			_, _, err := flow.Provider.Begin(ctx, flow.Attempt)
			done <- err
		}()
		return done
	}
	ctx, giveUp := context.WithCancel(t.Context())
	first := begin(ctx)
	<-arrived
	second := begin(t.Context())
	giveUp()
	ft.Refused(t, <-first, providers.CauseUnavailable)
	close(release)
	ft.Check(t, <-second)
	ft.Equal(t, "discovery requests", flow.Fake.Requests(fakeidp.Discovery), 1)
}

func TestDocumentsAreRefreshedHourlyAndKeptOnFailure(t *testing.T) {
	flow := connect(t, nil)
	signInAfter := func(wait time.Duration, wantFetches int) {
		t.Helper()
		flow.Advance(wait)
		flow.SignIn("ana")
		ft.Equal(t, "discovery requests", flow.Fake.Requests(fakeidp.Discovery), wantFetches)
		ft.Equal(t, "key requests", flow.Fake.Requests(fakeidp.Keys), wantFetches)
	}
	signInAfter(0, 1)
	signInAfter(59*time.Minute, 1)
	signInAfter(time.Minute, 2)
	flow.Fake.Fail(fakeidp.Discovery, http.StatusBadGateway)
	flow.Fake.Fail(fakeidp.Keys, http.StatusBadGateway)
	signInAfter(time.Hour, 3)
	signInAfter(time.Second, 3)
	signInAfter(time.Minute, 4)
}
