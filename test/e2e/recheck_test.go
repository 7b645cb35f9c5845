package e2e_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/fakesaml"
	"github.com/usher-sso/usher/test/rig/usher"
)

const recheckInterval = 15 * time.Minute

// renew moves the clock on, and refreshes tokens in place.
func (w *issuerWorld) renew(tokens *usher.Tokens, after time.Duration) {
	w.t.Helper()
	w.Advance(after)
	*tokens = w.app.Tokens(w.app.Refresh(tokens.Refresh))
}

func TestARefreshAsksTheProviderAgain(t *testing.T) {
	t.Parallel()
	w, inbox := newIssuerWorld(t), newLogoutInbox(t)
	w.acme.Alter(func(b *fakeidp.Behavior) { b.RefreshTokens = true })
	w.serve(inbox.application("told") + "tokens: {upstream_outage: 2h}\n")
	t.Run("once in an interval, for twins and other applications too", func(t *testing.T) {
		tokens, browser := w.signIn(w.app, "ana")
		other, before := w.other.SignIn(browser), w.acme.Requests(fakeidp.Token)
		w.renew(&tokens, recheckInterval-time.Minute)
		wantValue(t, "questions before it is due", w.acme.Requests(fakeidp.Token)-before, 0)
		w.Advance(time.Minute)
		for _, response := range twinResponses(8, func() usher.Response { return w.app.Refresh(tokens.Refresh) }) {
			wantGranted(t, response)
		}
		wantGranted(t, w.other.Refresh(other.Refresh))
		wantValue(t, "questions", w.acme.Requests(fakeidp.Token)-before, 1)
	})
	t.Run("changed groups change roles, for as long as the provider answers", func(t *testing.T) {
		tokens := w.tokensFor(w.app)
		w.acme.Change("ana", func(p *fakeidp.Person) { p.Groups = nil })
		w.renew(&tokens, recheckInterval)
		wantValue(t, "the rights without the group", fmt.Sprint(tokens.Claims.Roles, tokens.Claims.Permissions), "[org-user] []")
		w.acme.Change("ana", func(p *fakeidp.Person) { p.Groups = []string{"admins"} })
		w.renew(&tokens, 10*24*time.Hour)
		wantValue(t, "the roles with it", fmt.Sprint(tokens.Claims.Roles), "[org-admin]")
	})
	t.Run("a person disabled there loses the session, and its applications are told", func(t *testing.T) {
		tokens, browser := w.signIn(w.app, "ben")
		told := w.client("told").SignIn(browser)
		w.acme.Disable("ben")
		w.Advance(recheckInterval)
		wantInvalidGrant(t, w.app.Refresh(tokens.Refresh))
		w.wantTold(inbox, w.client("told"), told)
		wantValue(t, "the error of prompt=none", w.silently(w.app, browser), "login_required")
	})
	t.Run("an outage signs nobody out, and past its bound only holds refreshes back", func(t *testing.T) {
		tokens := w.tokensFor(w.app)
		w.acme.Fail(fakeidp.Token, http.StatusServiceUnavailable)
		w.renew(&tokens, recheckInterval)
		w.renew(&tokens, 119*time.Minute)
		wantValue(t, "the roles", fmt.Sprint(tokens.Claims.Roles), "[org-admin]")
		w.Advance(2 * time.Minute)
		wantOAuth(t, w.app.Refresh(tokens.Refresh), http.StatusServiceUnavailable, "temporarily_unavailable")
		w.acme.Restore(fakeidp.Token)
		w.renew(&tokens, recheckInterval)
	})
}

func TestAHangingProviderHoldsUpNoOtherRefresh(t *testing.T) {
	t.Parallel()
	w := newIssuerWorld(t)
	for _, provider := range []*fakeidp.Provider{w.acme, w.globex} {
		provider.Alter(func(b *fakeidp.Behavior) { b.RefreshTokens = true })
	}
	w.serve("")
	ana, browser := w.signIn(w.app, "ana")
	hersElsewhere, gus := w.other.SignIn(browser), w.app.SignIn(w.Browser("gus"), "tenant", "globex")
	asked, answer := make(chan struct{}, 8), make(chan usher.Response, 1)
	w.acme.Intercept(fakeidp.Token, func(_ http.ResponseWriter, r *http.Request) {
		asked <- struct{}{}
		<-r.Context().Done()
	})
	w.Advance(recheckInterval)
	go func() { answer <- w.app.Refresh(ana.Refresh) }()
	select {
	case <-asked:
	case early := <-answer:
		t.Fatalf("the provider was not asked: %s", early.Body)
	}

	before := w.globex.Requests(fakeidp.Token)
	wantGranted(t, w.app.Refresh(gus.Refresh))
	wantValue(t, "questions to Globex", w.globex.Requests(fakeidp.Token)-before, 1)
	wantGranted(t, w.other.Refresh(hersElsewhere.Refresh))
	wantValue(t, "the first refresh still waits", len(answer), 0)
	wantGranted(t, <-answer)
}

func TestRechecksAtEachKindOfProvider(t *testing.T) {
	t.Parallel()
	w := newIssuerWorld(t)
	google := w.Provider("GOOGLE", fakeidp.NewGoogle, "", fakeidp.Person{Subject: "gil", Email: "gil@initech.example", EmailVerified: true, HostedDomain: "initech.example"})
	entra := w.Provider("ENTRA", fakeidp.NewEntra, "", fakeidp.Person{Subject: "eva", Email: "eva@initech.example", EmailVerified: true})
	w.SAMLProvider("SAML", "saml", fakesaml.Person{Subject: "sam", Email: "sam@initech.example"})
	w.Start(oneApp + twoTenants + `
  - slug: initech
    domains: [initech.example]
    connections:
      - {slug: google, type: google, issuer: "${GOOGLE}", client_id: usher, client_secret: provider-secret, offline_access: true}
      - {slug: entra, type: entra, authority: "${ENTRA}", directory_id: ` + fakeidp.DefaultDirectory + `, client_id: usher, client_secret: provider-secret, offline_access: true}
      - {slug: saml, type: saml, metadata_url: "${SAML}", max_sign_in_age: 8h}
`)
	t.Run("Google's one refresh token serves later sessions too", func(t *testing.T) {
		w.signIn(w.app, "gil", "connection", "google")
		later, _ := w.signIn(w.app, "gil", "connection", "google")
		w.renew(&later, 48*time.Hour)
		w.renew(&later, recheckInterval)
		google.Disable("gil")
		w.Advance(recheckInterval)
		wantInvalidGrant(t, w.app.Refresh(later.Refresh))
	})
	t.Run("a member who has become a guest at Entra loses access", func(t *testing.T) {
		tokens, _ := w.signIn(w.app, "eva", "connection", "entra")
		w.renew(&tokens, recheckInterval)
		entra.Change("eva", func(p *fakeidp.Person) { p.Guest = true })
		w.Advance(recheckInterval)
		wantInvalidGrant(t, w.app.Refresh(tokens.Refresh))
	})
	for _, c := range []struct {
		person, connection string
		age                time.Duration
	}{{"sam", "saml", 8 * time.Hour}, {"ana", "acme-sso", 24 * time.Hour}} {
		t.Run("where "+c.connection+" cannot be asked, max_sign_in_age applies", func(t *testing.T) {
			tokens, browser := w.signIn(w.app, c.person, "connection", c.connection)
			w.renew(&tokens, c.age-time.Minute)
			wantValue(t, "the error before", w.silently(w.app, browser), "")
			w.Advance(time.Minute)
			wantInvalidGrant(t, w.app.Refresh(tokens.Refresh))
			wantValue(t, "the error after", w.silently(w.app, browser), "login_required")
		})
	}
}
