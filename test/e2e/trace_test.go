package e2e_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const tracedTenants = twoTenants + `      - {slug: globex-saml, type: saml, metadata_url: "${SAML}"}` + oneApp

func TestTraces(t *testing.T) {
	t.Parallel()
	w := newSAMLWorld(t)
	w.Start(tracedTenants + "traces: {retention: 1h}\n")
	w.signInCase(t, "a success tells its steps, claims and rules", w.traceTellsSuccess)
	w.signInCase(t, "a failure tells the admin its cause and fix, and the person neither", w.traceTellsFailure)
	w.signInCase(t, "no credential reaches a trace or the log", w.traceAndLogHoldNoCredential)
	w.signInCase(t, "a trace is bounded and storable", w.traceIsBounded)
	w.signInCase(t, "a trace expires, and its event stays", w.traceExpires)
}

func (w *world) latestTrace(t *testing.T, tenant string) (*store.SignInEvent, *store.Trace) {
	t.Helper()
	event, trace, err := w.Store.Read(t.Context()).SignInByReference(w.signInEventsOf(t, tenant)[0].ID)
	if err != nil {
		t.Fatal(err)
	}
	return event, trace
}

func (w *world) traceTellsSuccess(t *testing.T) {
	browser := w.Browser("ana")
	browser.Header.Set("User-Agent", "Test browser")
	claims := w.app.SignIn(browser, "tenant", "acme").Claims
	event, trace := w.latestTrace(t, "acme")
	if event.Outcome != store.Succeeded || string(event.UserID) != claims.Subject || event.Identifier != claims.Email || event.Subject != "ana" ||
		event.Address != "127.0.0.1" || event.Agent != "Test browser" || event.ConnectionID == "" || event.ApplicationID == "" {
		t.Errorf("the event is %+v", event)
	}
	wantMentions(t, strings.Join(trace.Steps, "\n"), "acme-sso", "is new", "joins acme", `Rule (groups has "admins") gives org-admin`, "code for the tenant acme")
	wantMentions(t, fmt.Sprint(trace.Claims), "email:[ana@acme.example]", "groups:[admins]")
	w.claimsAt("acme-sso", "ben")
	_, trace = w.latestTrace(t, "acme")
	wantMentions(t, strings.Join(trace.Steps, "\n"), "does not give org-admin")
	if events := w.signInEventsOf(t, "globex"); len(events) != 0 {
		t.Errorf("another tenant sees %+v", events)
	}
}

func (w *world) traceTellsFailure(t *testing.T) {
	w.acme.Add(fakeidp.Person{Subject: "aud", Claims: fakeidp.Claims{"aud": "another-client"}})
	page := w.arriveAt("acme-sso", "aud")
	event, trace := w.wantRefusal(t, page, providers.CauseWrongAudience)
	wantMentions(t, trace.Detail, "another-client", "usher")
	wantMentions(t, trace.Fix, "client_id")
	wantMentions(t, w.Logged(), fmt.Sprintf(`"reference":%q,"cause":"wrong_audience","request_id":%q`, event.ID, page.Header.Get("X-Request-Id")))
	if strings.Contains(page.Body, "another-client") || strings.Contains(page.Body, "wrong_audience") {
		t.Errorf("the page tells the cause: %s", page)
	}
	w.acme.Add(verifiedPerson("out", "out@elsewhere.example"))
	_, trace = w.wantRefusal(t, w.arriveAt("acme-sso", "out"), mapping.CauseNotVouched)
	wantMentions(t, fmt.Sprint(trace.Claims), "email:[out@elsewhere.example]")
}

func (w *samlWorld) traceAndLogHoldNoCredential(t *testing.T) {
	// Every JWT starts with eyJ.
	secrets := []string{"eyJ", "provider-secret", "app-secret", usher.SecretKey, w.app.Verifier, "<saml"}
	issuer, _ := url.Parse(w.Issuer)
	for connection, person := range map[string]string{"globex-sso": "gus", "globex-saml": "n-gus"} {
		browser := w.Browser(person)
		answer := w.pausedAtCallback(browser, "connection", connection)
		page := answer.Resume()
		tokens := w.app.Redeem(page)
		answer.Resume()
		w.app.Post("/oauth/token", w.app.CodeForm(page), nil)
		w.app.Refresh(tokens.Refresh)
		w.Request("/oauth/userinfo?access_token="+tokens.Access, nil, http.Header{"Authorization": {"Bearer " + tokens.Access}})
		secrets = append(secrets, tokens.Refresh, page.Params().Get("code"))
		for name, values := range answer.Params() {
			if name != "iss" {
				secrets = append(secrets, values[0][:min(len(values[0]), 40)])
			}
		}
		for _, cookie := range browser.Jar.Cookies(issuer) {
			secrets = append(secrets, cookie.Value)
		}
		browser.Open(w.logoutToApp(tokens.ID))
	}
	secrets = append(secrets, w.globex.LastRequest(fakeidp.Authorize).Get("nonce"), w.globex.LastRequest(fakeidp.Token).Get("code_verifier"))
	kept := w.Logged()
	for _, event := range w.signInEventsOf(t, "globex") {
		_, trace, err := w.Store.Read(t.Context()).SignInByReference(event.ID)
		if err != nil {
			t.Fatal(err)
		}
		kept += fmt.Sprint(event, *trace)
	}
	wantMentions(t, kept, "/sso/globex-sso/callback", "/sso/globex-saml/acs", "email:[gus@globex.example]")
	for _, secret := range secrets {
		if i := strings.Index(kept, secret); i >= 0 {
			t.Errorf("%q is kept in: %s", secret, kept[max(0, i-100):i+len(secret)])
		}
	}
}

func (w *world) traceIsBounded(t *testing.T) {
	person := verifiedPerson("big", "big@acme.example")
	person.Name, person.Claims = "Nul\x00 \x1b[31m"+strings.Repeat("n", 2000), fakeidp.Claims{"a\x00": "\x00"}
	for i := range 150 {
		person.Claims[fmt.Sprint("claim", i)] = strings.Repeat("v", 1500)
	}
	w.acme.Add(person)
	w.claimsAt("acme-sso", "big")
	_, trace := w.latestTrace(t, "acme")
	if encoded, _ := json.Marshal(trace); len(encoded) > 80<<10 || len(trace.Steps) == 0 || strings.Contains(string(encoded), `\u00`+"00") {
		t.Errorf("the trace has %d bytes: %.500s", len(encoded), encoded)
	}
}

func (w *world) traceExpires(t *testing.T) {
	page := w.arriveAt("acme-sso", "nobody")
	w.Advance(59 * time.Minute)
	if _, trace := w.Refused(page, providers.CauseDenied); trace == nil {
		t.Error("the trace expired early")
	}
	w.Advance(time.Hour)
	if err := w.Maintain(t.Context()); err != nil {
		t.Fatal(err)
	}
	// With the clock turned back, only deletion can hide it.
	w.Advance(-2 * time.Hour)
	if _, trace := w.Refused(page, providers.CauseDenied); trace != nil {
		t.Errorf("the trace is still stored: %+v", trace)
	}
	w.Start(tracedTenants + "traces: {retention: 0s}\n")
	if _, trace := w.Refused(w.arriveAt("acme-sso", "nobody"), providers.CauseDenied); trace != nil {
		t.Errorf("with no retention there is the trace %+v", trace)
	}
}
