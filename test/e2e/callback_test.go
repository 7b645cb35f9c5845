package e2e_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestCallbacks(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	w.signInCase(t, "a spoiled answer makes nothing", w.spoiledAnswersMakeNothing)
	w.signInCase(t, "a callback works once", w.callbackWorksOnce)
	w.signInCase(t, "a callback works in its own browser and connection only", w.callbackStaysHome)
	w.signInCase(t, "a posted callback needs no cookie, but its browser", w.postedCallbackNeedsItsBrowser)
	w.signInCase(t, "several tabs finish in any order", w.tabsFinishInAnyOrder)
	w.signInCase(t, "HEAD spends nothing", w.headSpendsNothing)
	w.signInCase(t, "a long state and many cookies pass", w.longStateAndCookiesPass)
	w.signInCase(t, "a refusal offers another try, and the way back", w.refusalOffersAnotherTry)
	w.signInCase(t, "a provider that ignores prompt=login is caught", w.staleSignInIsCaught)
	w.signInCase(t, "an attempt expires", w.attemptExpires)
	w.signInCase(t, "a connection that is taken out stops its attempts", w.withdrawnConnectionStops)
}

func (w *world) spoiledAnswersMakeNothing(t *testing.T) {
	claim := func(name string, value any) fakeidp.Behavior {
		return fakeidp.Behavior{IDToken: func(claims fakeidp.Claims) { claims[name] = value }}
	}
	param := func(name, value string) fakeidp.Behavior {
		return fakeidp.Behavior{Callback: func(answer url.Values) { answer.Set(name, value) }}
	}
	w.acme.Add(verifiedPerson("spoiled", "spoiled@acme.example"))
	for _, c := range []struct {
		cause    fault.Cause
		behavior fakeidp.Behavior
	}{
		{providers.CauseWrongAudience, claim("aud", "another-client")},
		{providers.CauseWrongRequest, claim("nonce", "another-nonce")},
		{providers.CauseWrongIssuer, claim("iss", w.globex.Issuer())},
		{providers.CauseWrongIssuer, param("iss", w.globex.Issuer())},
		{providers.CauseExpired, claim("exp", w.Now().Add(-time.Hour).Unix())},
		{providers.CauseBadSignature, fakeidp.Behavior{ForgedSignature: true}},
		{providers.CauseBadSignature, fakeidp.Behavior{UnknownKey: true}},
		{providers.CauseBadSignature, fakeidp.Behavior{Algorithm: "none"}},
		{providers.CauseDenied, param("error", "access_denied")},
		{providers.CauseMalformed, param("code", "")},
		{"code_refused", param("code", "\x00\xff")},
	} {
		w.acme.Alter(func(b *fakeidp.Behavior) { *b = c.behavior })
		browser := w.Browser("spoiled")
		page := browser.Open(w.app.URL("login_hint", "spoiled@acme.example"))
		event, trace := w.wantRefusal(t, page, c.cause)
		if event.Outcome != store.Failed || event.Identifier != "spoiled@acme.example" || event.TenantID == "" || event.ApplicationID == "" || trace.Detail == "" {
			t.Errorf("%s left %+v and %+v", c.cause, event, trace)
		}
		wantSilentError(t, browser.Open(w.app.URL("prompt", "none")).Params())
	}
	w.acme.Alter(func(b *fakeidp.Behavior) { *b = fakeidp.Behavior{} })
	if user := w.userWithAddress(t, "spoiled@acme.example"); user != "" {
		t.Errorf("the refusals made the user %s", user)
	}
	w.claimsAt("acme-sso", "spoiled")
}

func (w *world) callbackWorksOnce(t *testing.T) {
	answer := w.pausedAtCallback(w.Browser("ana"), "tenant", "acme")
	tokens := w.app.Redeem(answer.Resume())
	exchanges := w.acme.Requests(fakeidp.Token)
	replayed := answer.Resume()
	w.wantRefusal(t, replayed, signin.CauseUnknownAttempt)
	wantMentions(t, replayed.Text(), "start again")
	if w.acme.Requests(fakeidp.Token) != exchanges {
		t.Error("the replayed code was sent to the provider")
	}
	w.app.Tokens(w.app.Refresh(tokens.Refresh))
}

func (w *world) callbackStaysHome(t *testing.T) {
	browser, victim := w.Browser("ana"), w.Browser("")
	answer := w.pausedAtCallback(browser, "tenant", "acme")
	address := answer.URL.String()
	w.wantRefusal(t, victim.Open(address), signin.CauseOtherBrowser)
	victim.Open(w.app.URL("tenant", "acme"))
	w.wantRefusal(t, victim.Open(address), signin.CauseOtherBrowser)
	w.wantRefusal(t, browser.Open(strings.Replace(address, "acme-sso", "globex-sso", 1)), signin.CauseUnknownAttempt)
	for _, query := range []string{"", "?state=%00%ff&code=x", "?error=access_denied"} {
		w.wantRefusal(t, browser.Open(w.URL("/sso/acme-sso/callback"+query)), signin.CauseUnknownAttempt)
	}
	// Neither a page's handle nor a state stands in for the other.
	handle := browser.Open(w.app.URL()).Forms()[0].Fields.Get("flow")
	w.wantRefusal(t, browser.Open(w.URL("/sso/acme-sso/callback?code=x&state="+handle)), signin.CauseUnknownAttempt)
	for path, status := range map[string]int{
		"/signin?flow=" + answer.Params().Get("state"): 400, "/sso/nobody/callback": 404, "/sso/%00%ff/callback": 404, "/sso/acme-sso/callback?%zz": 400,
	} {
		if page := browser.Open(w.URL(path)); page.Status != status || !strings.Contains(page.Body, "<h1") {
			t.Errorf("%s gave %d %s", path, page.Status, page.Body)
		}
	}
	w.app.Redeem(answer.Resume())
}

func (w *world) postedCallbackNeedsItsBrowser(t *testing.T) {
	w.acme.Alter(func(b *fakeidp.Behavior) { b.FormPost = true })
	defer w.acme.Alter(func(b *fakeidp.Behavior) { b.FormPost = false })
	answer := w.pausedAtCallback(w.Browser("ana"), "tenant", "acme")
	if answer.Posted == nil {
		t.Fatalf("the provider did not post: %s", answer)
	}
	w.app.Redeem(answer.Resume())
	w.wantRefusal(t, answer.Resume(), signin.CauseUnknownAttempt)

	// Whoever began cannot collect an answer that another browser has posted.
	starter := w.Browser("ana")
	answer = w.pausedAtCallback(starter, "tenant", "acme")
	w.wantRefusal(t, w.Browser("").Go(answer.URL.String(), answer.Posted, w.acme.Issuer()), signin.CauseOtherBrowser)
	w.wantRefusal(t, starter.Open(answer.URL.String()+"?state="+answer.Posted.Get("state")), signin.CauseUnknownAttempt)
}

func (w *world) tabsFinishInAnyOrder(t *testing.T) {
	browser, tabs := w.Browser("ana"), make([]*usher.Page, 4)
	browser.StopAt = w.URL("/sso/")
	var group sync.WaitGroup
	for i := range tabs {
		group.Go(func() { tabs[i] = browser.Open(w.app.URL("tenant", "acme", "state", fmt.Sprint(i))) })
	}
	group.Wait()
	// This one shares their keep-alive connections, and so the server's buffers.
	browser.Person = "gus"
	other := browser.Open(w.app.URL("tenant", "globex", "state", "x"))
	for _, i := range []int{2, 0, 3, 1} {
		page := tabs[i].Resume()
		if wantTenantAndRoles(t, w.app.Redeem(page).Claims, "acme", "org-admin"); page.Params().Get("state") != fmt.Sprint(i) {
			t.Errorf("tab %d came to %s", i, page)
		}
	}
	wantTenantAndRoles(t, w.app.Redeem(other.Resume()).Claims, "globex", "org-user")
}

func (w *world) headSpendsNothing(t *testing.T) {
	browser := w.Browser("ana")
	answer := w.pausedAtCallback(browser, "tenant", "acme")
	for _, address := range []string{answer.URL.String(), w.app.URL("tenant", "acme")} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodHead, address, nil)
		for _, cookie := range browser.Jar.Cookies(answer.URL) {
			request.AddCookie(cookie)
		}
		if response := w.Send(request); response.Status != http.StatusMethodNotAllowed {
			t.Errorf("HEAD %s gave %d", request.URL.Path, response.Status)
		}
	}
	w.app.Redeem(answer.Resume())
}

func (w *world) longStateAndCookiesPass(t *testing.T) {
	browser, state := w.Browser("ana"), strings.Repeat(`a/+ "é;&`, 3072/9+1)
	issuer, _ := url.Parse(w.Issuer)
	for i := range 4 {
		browser.Jar.SetCookies(issuer, []*http.Cookie{{Name: fmt.Sprint("other", i), Value: strings.Repeat("x", 3072)}})
	}
	page := browser.Open(w.app.URL("state", state)).Submit("email", "ana@acme.example")
	if w.app.Redeem(page); page.Params().Get("state") != state {
		t.Errorf("the state came back as %q", page.Params().Get("state"))
	}
}

func (w *world) refusalOffersAnotherTry(t *testing.T) {
	browser := w.Browser("nobody")
	refused := browser.Open(w.app.URL("tenant", "acme"))
	w.wantRefusal(t, refused, providers.CauseDenied)
	if back := refused.Submit("action", "cancel").Params(); back.Get("error") != "access_denied" || back.Get("state") != "the-state" {
		t.Errorf("the application got %v", back)
	}
	browser.Person = "ben"
	w.app.Redeem(refused.Submit("action", "restart").Submit("email", "ben@acme.example"))
}

func (w *world) staleSignInIsCaught(t *testing.T) {
	w.acme.Add(fakeidp.Person{Subject: "stale", Email: "stale@acme.example", Claims: fakeidp.Claims{"auth_time": w.Now().Add(-time.Hour).Unix()}})
	w.wantRefusal(t, w.arriveAt("acme-sso", "stale", "prompt", "login"), signin.CauseStaleSignIn)
	w.wantRefusal(t, w.arriveAt("acme-sso", "stale", "max_age", "60"), signin.CauseStaleSignIn)
	w.claimsAt("acme-sso", "stale", "max_age", "7200")
}

func (w *world) attemptExpires(t *testing.T) {
	browser := w.Browser("ana")
	asked, answer := browser.Open(w.app.URL()), w.pausedAtCallback(browser, "tenant", "acme")
	w.Advance(signin.PendingLifetime)
	w.wantRefusal(t, answer.Resume(), signin.CauseUnknownAttempt)
	wantMentions(t, asked.Submit("email", "ana@acme.example").Text(), "expired")
}

func (w *world) withdrawnConnectionStops(t *testing.T) {
	kept, withdrawn := w.pausedAtCallback(w.Browser("ana"), "tenant", "acme"), w.pausedAtCallback(w.Browser("gus"), "tenant", "globex")
	w.Start(twoTenants[:strings.LastIndex(twoTenants, "    connections:")] + oneApp)
	w.app.Redeem(kept.Resume())
	w.wantRefusal(t, withdrawn.Resume(), admission.CauseConnectionDisabled)
}
