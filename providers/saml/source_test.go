package saml_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/outbound"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

func (r *rig) breakMetadata(handler http.HandlerFunc) { r.outage.Store(&handler) }

func TestEveryPublishedCertificateIsTrusted(t *testing.T) {
	for _, omitKeyInfo := range []bool{false, true} {
		r := serve(t, fakesaml.Options{OmitKeyInfo: omitKeyInfo})
		flowtest.Check(t, r.fake.PublishNextKey())
		r.paste(saml.Settings{}).signIn()
		r.fake.UseNewestKey()
		r.signIn()
	}
}

func TestAnEncryptionCertificateSignsNothing(t *testing.T) {
	r := serve(t, fakesaml.Options{})
	flowtest.Check(t, r.fake.PublishNextKey())
	r.open(saml.Settings{MetadataXML: strings.Replace(r.idpMetadata(), `use="signing"`, `use="encryption"`, 1)})
	r.refuses(saml.CauseUntrustedCertificate)
	r.fake.UseNewestKey()
	r.signIn()
}

func TestLinkedMetadataIsFetchedHourlyForAllProcesses(t *testing.T) {
	r := serve(t, fakesaml.Options{}).link(saml.Settings{})
	r.signIn()
	r.advance(59 * time.Minute)
	r.link(saml.Settings{}).signIn()
	flowtest.Equal(t, "the number of fetches within the hour", r.fetches.Load(), 1)

	r.advance(time.Minute)
	var people sync.WaitGroup
	for range 8 {
		people.Go(func() {
			if _, _, err := r.provider.Begin(t.Context(), r.attempt); err != nil {
				t.Error(err)
			}
		})
	}
	people.Wait()
	flowtest.Equal(t, "the number of fetches after it", r.fetches.Load(), 2)
}

func TestAnUnannouncedKeyCausesNoOutage(t *testing.T) {
	for _, omitKeyInfo := range []bool{false, true} {
		r := serve(t, fakesaml.Options{OmitKeyInfo: omitKeyInfo}).link(saml.Settings{})
		r.signIn()
		flowtest.Check(t, r.fake.PublishNextKey())
		r.fake.PublishOnlyNewestKey()
		r.signIn()
		flowtest.Mentions(t, r.steps(), "asked for the metadata again")
	}
}

func TestAWithdrawnKeyIsRefusedAfterTheRefresh(t *testing.T) {
	r := serve(t, fakesaml.Options{}).link(saml.Settings{})
	r.advance(59 * time.Minute)
	memo, answer := r.visit(alice.Subject)
	flowtest.Check(t, r.fake.PublishNextKey())
	r.fake.PublishOnlyNewestKey()
	r.advance(time.Minute)
	_, err := r.finish(memo, answer)
	flowtest.Refused(t, err, saml.CauseUntrustedCertificate)
}

func TestBadSignaturesCauseOneFetchAMinute(t *testing.T) {
	r := serve(t, fakesaml.Options{Fault: fakesaml.UntrustedKey}).link(saml.Settings{})
	for range 5 {
		r.refuses(saml.CauseUntrustedCertificate)
	}
	flowtest.Equal(t, "the number of fetches", r.fetches.Load(), 2)
	r.advance(time.Minute)
	r.refuses(saml.CauseUntrustedCertificate)
	flowtest.Equal(t, "the number of fetches a minute on", r.fetches.Load(), 3)
}

// outages are ways in which a metadata URL fails.
var outages = map[string]struct {
	handler http.HandlerFunc
	want    refused
}{
	"down":       {flowtest.Answering(http.StatusServiceUnavailable, ""), because(providers.CauseUnavailable, "HTTP 503")},
	"gone":       {flowtest.Answering(http.StatusNotFound, ""), because(saml.CauseBadMetadata, "HTTP 404")},
	"login page": {flowtest.Answering(http.StatusOK, "<!DOCTYPE html><title>Sign in</title>"), because(saml.CauseBadMetadata, "HTML page")},
	"too large":  {flowtest.Answering(http.StatusOK, strings.Repeat(" ", 1<<20+1)), because(saml.CauseBadMetadata, "over 1 MiB")},
	"hangs up":   {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, because(providers.CauseUnavailable, "metadata URL")},
}

func TestTheLastGoodCopyOutlivesAnOutageAndARestart(t *testing.T) {
	for name, outage := range outages {
		t.Run(name, func(t *testing.T) {
			r := serve(t, fakesaml.Options{}).link(saml.Settings{})
			r.breakMetadata(outage.handler)
			r.advance(48 * time.Hour)
			r.link(saml.Settings{}).signIn()
			flowtest.Mentions(t, r.steps(), append([]string{"last good copy"}, outage.want.mentions...)...)

			fetches := r.fetches.Load()
			r.signIn()
			flowtest.Equal(t, "the number of fetches within the minute", r.fetches.Load(), fetches)

			r.outage.Store(nil)
			r.advance(time.Minute)
			if r.signIn(); strings.Contains(r.steps(), "last good copy") {
				t.Errorf("the outage is over, yet the trace says %s", r.steps())
			}
		})
	}
}

func TestWithNoCopyTheOutageIsNamedAndSetUpGoesOn(t *testing.T) {
	for name, outage := range outages {
		t.Run(name, func(t *testing.T) {
			r := serve(t, fakesaml.Options{})
			r.breakMetadata(outage.handler)
			flowtest.Equal(t, "our own entity id", r.link(saml.Settings{}).published().EntityID, entityID)
			_, _, err := r.provider.Begin(t.Context(), r.attempt)
			flowtest.Refused(t, err, outage.want.cause, outage.want.mentions...)

			r.outage.Store(nil)
			r.signIn()
		})
	}
}

func TestTheMetadataURLKeepsItsQuery(t *testing.T) {
	r := serve(t, fakesaml.Options{})
	r.breakMetadata(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.RawQuery != "appid=7" {
			http.NotFound(w, request)
			return
		}
		r.fake.ServeHTTP(w, request)
	})
	r.open(saml.Settings{MetadataURL: r.fake.MetadataURL() + "?appid=7"}).signIn()
}

func TestTheMetadataURLGoesThroughTheGuard(t *testing.T) {
	r := serve(t, fakesaml.Options{})
	r.env.HTTP = outbound.NewClient(nil, time.Second)
	_, _, err := r.link(saml.Settings{}).provider.Begin(t.Context(), r.attempt)
	flowtest.Refused(t, err, providers.CauseBlocked, "outbound.allow")
	flowtest.Equal(t, "the number of fetches", r.fetches.Load(), 0)
}

// Another issuer's subjects would otherwise pass for the stored ones.
func TestAURLIsHeldToItsFirstEntityID(t *testing.T) {
	r := serve(t, fakesaml.Options{}).link(saml.Settings{})
	r.behave(fakesaml.Options{EntityID: "IdP Entity ID"})
	r.advance(2 * time.Hour)
	r.link(saml.Settings{}).refuses(providers.CauseWrongIssuer, `"IdP Entity ID"`)
	flowtest.Mentions(t, r.steps(), "set entity_id to the new one")
	r.link(saml.Settings{EntityID: "IdP Entity ID"}).signIn()
}
