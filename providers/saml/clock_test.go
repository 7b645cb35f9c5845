package saml_test

import (
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

func TestTheProvidersClockMayDifferByTheAllowance(t *testing.T) {
	for _, c := range []struct {
		offset, skew time.Duration
		want         refused
	}{
		{offset: -95 * time.Second},
		{offset: -5 * time.Minute},
		{offset: 3 * time.Minute},
		{offset: -6 * time.Minute, want: because(providers.CauseExpired, "6m0s behind", "clock_skew is 3m0s")},
		{offset: 4 * time.Minute, want: because(providers.CauseNotYetValid, "4m0s ahead of", "raise clock_skew")},
		{offset: -11 * time.Minute, skew: 10 * time.Minute},
		{offset: 10 * time.Minute, skew: 10 * time.Minute},
		{offset: -13 * time.Minute, skew: 10 * time.Minute, want: because(providers.CauseExpired, "13m0s behind")},
		{offset: time.Hour, skew: 10 * time.Minute, want: because(providers.CauseNotYetValid, "1h0m0s ahead of")},
		{offset: time.Minute, skew: time.Second, want: because(providers.CauseNotYetValid, "clock_skew is 1s")},
	} {
		t.Run(c.offset.String(), func(t *testing.T) {
			r := connect(t, fakesaml.Options{ClockOffset: c.offset}, saml.Settings{ClockSkew: c.skew})
			if c.want.cause != "" {
				r.refuses(c.want.cause, c.want.mentions...)
				return
			}
			flowtest.Equal(t, "the time of authentication", r.signIn().AuthTime, epoch.Add(min(c.offset, 0)))
		})
	}
}

func TestEachBoundOfAnAssertionCounts(t *testing.T) {
	for _, element := range []string{"//Conditions", "//SubjectConfirmationData"} {
		r := connect(t, fakesaml.Options{}, saml.Settings{})
		bound := func(name string, at time.Duration) *rig {
			r.behave(fakesaml.Options{Edit: setAttr(element, name, epoch.Add(at).Format(time.RFC3339))})
			return r
		}
		bound("NotOnOrAfter", -3*time.Minute+time.Second).signIn()
		bound("NotOnOrAfter", -3*time.Minute).refuses(providers.CauseExpired, "NotOnOrAfter", "clocks agree")
		bound("NotBefore", 3*time.Minute).signIn()
		bound("NotBefore", 3*time.Minute+time.Second).refuses(providers.CauseNotYetValid, "NotBefore", "clocks agree")
	}
}

func TestAResponseThatWasHeldBackHasExpired(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	memo, answer := r.visit(alice.Subject)
	r.advance(5*time.Minute + time.Second)
	_, err := r.finish(memo, answer)
	flowtest.Refused(t, err, providers.CauseExpired, "has expired")
}

func TestAnExpiredCertificateWarnsUnlessItIsToBeRejected(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{RejectExpiredCertificates: true})
	r.advance(350 * 24 * time.Hour)
	r.signIn()
	flowtest.Mentions(t, r.steps(), "expires on 2031-03-01")

	r.advance(20 * 24 * time.Hour)
	r.refuses(saml.CauseCertificateExpired, "reject_expired_certificates", "Renew")
	r.behave(fakesaml.Options{OmitKeyInfo: true})
	r.refuses(saml.CauseCertificateExpired)

	r.paste(saml.Settings{}).signIn()
	flowtest.Mentions(t, r.steps(), "expired on 2031-03-01")
}

func TestExpiredMetadataWarnsUnlessItIsToBeRejected(t *testing.T) {
	r := serve(t, fakesaml.Options{})
	lapsed := strings.Replace(r.idpMetadata(), " entityID=", ` validUntil="2030-01-01T00:00:00Z" entityID=`, 1)
	r.open(saml.Settings{MetadataXML: lapsed}).signIn()
	flowtest.Mentions(t, r.steps(), "(validUntil) expired on 2030-01-01")
	r.open(saml.Settings{MetadataXML: lapsed, RejectExpiredCertificates: true}).refuses(saml.CauseCertificateExpired, "metadata")
}
