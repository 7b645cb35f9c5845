package e2e_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestAProviderThatIsDownOrSlow(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.acme.Hang(fakeidp.Discovery)
	w.Start(twoTenants + oneApp)
	wantUnavailable := func(t *testing.T, page *usher.Page) {
		t.Helper()
		w.wantRefusal(t, page, providers.CauseUnavailable)
		if wantMentions(t, page.Text(), "not answering"); strings.Contains(page.Body, fakeidp.FailureBody) {
			t.Errorf("the page quotes the provider: %s", page)
		}
	}
	for _, endpoint := range []fakeidp.Endpoint{fakeidp.Discovery, fakeidp.Token} {
		w.signInCase(t, "blocks nobody else at "+string(endpoint), func(t *testing.T) {
			reached, release, done := make(chan bool, 1), make(chan bool), make(chan *usher.Page, 1)
			w.acme.Intercept(endpoint, func(response http.ResponseWriter, _ *http.Request) {
				reached <- true
				<-release
				http.Error(response, fakeidp.FailureBody, http.StatusServiceUnavailable)
			})
			defer w.acme.Restore(endpoint)
			go func() { done <- w.arriveAt("acme-sso", "ana") }()
			<-reached
			func() {
				defer close(release)
				w.claimsAt("globex-sso", "gus")
			}()
			wantUnavailable(t, <-done)
		})
	}
	w.signInCase(t, "is tried again at once", func(t *testing.T) {
		w.acme.Fail(fakeidp.Token, http.StatusBadGateway)
		refused := w.arriveAt("acme-sso", "ana")
		wantUnavailable(t, refused)
		if user := w.userWithAddress(t, "ana@acme.example"); user != "" {
			t.Errorf("the outage made the user %s", user)
		}
		w.acme.Restore(fakeidp.Token)
		w.app.Redeem(refused.Submit("action", "restart"))
	})
	w.signInCase(t, "is given up on after outbound.timeout", func(t *testing.T) {
		answer := w.pausedAtCallback(w.Browser("ana"), "tenant", "acme")
		w.Start(twoTenants + oneApp + "outbound: {allow: [127.0.0.0/8], timeout: 200ms}\n")
		w.acme.Hang(fakeidp.Token)
		wantUnavailable(t, answer.Resume())
		w.globex.Hang(fakeidp.Discovery)
		wantUnavailable(t, w.arriveAt("globex-sso", "gus"))
	})
	w.signInCase(t, "is not called outside outbound.allow", func(t *testing.T) {
		w.Start(twoTenants + oneApp + "outbound: {allow: []}\n")
		before := w.acme.Requests(fakeidp.Discovery)
		if w.wantRefusal(t, w.arriveAt("acme-sso", "ana"), providers.CauseBlocked); w.acme.Requests(fakeidp.Discovery) != before {
			t.Error("the provider was called")
		}
	})
}
