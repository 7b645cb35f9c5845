package e2e_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
)

func TestARevokedLastingCredentialEndsItsSessionsAndNoLaterOne(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	google := w.Provider("GOOGLE", fakeidp.NewGoogle, "", fakeidp.Person{Subject: "1", Email: "ria@acme.example", EmailVerified: true, HostedDomain: "acme.example"})
	w.Start(`
tenants:
  - slug: acme
    domains: [acme.example]
    connections:
      - {slug: google, type: google, issuer: "${GOOGLE}", offline_access: true, ` + providerClient + `}
` + oneApp)
	first, second := w.app.Redeem(w.arriveAt("google", "1")), w.app.Redeem(w.arriveAt("google", "1"))
	revoke := func() {
		google.Intercept(fakeidp.Token, func(answer http.ResponseWriter, _ *http.Request) {
			answer.Header().Set("Content-Type", "application/json")
			answer.WriteHeader(http.StatusBadRequest)
			_, _ = answer.Write([]byte(`{"error":"invalid_grant"}`))
		})
		w.Advance(16 * time.Minute)
	}
	revoke()
	wantInvalidGrant(t, w.app.Refresh(first.Refresh))
	wantInvalidGrant(t, w.app.Refresh(second.Refresh))

	google.Restore(fakeidp.Token)
	later := w.app.Redeem(w.arriveAt("google", "1"))
	revoke()
	wantGranted(t, w.app.Refresh(later.Refresh))
}
