//go:build interop

package interop_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/rig/usher"
)

const (
	// password is everyone's, at every provider.
	password  = "correct-horse"
	signedOut = "https://app.test/bye"
	// patience bounds every wait, and is long enough for a busy machine.
	patience = 2 * time.Minute
)

// commonConfig is the application of every world. Real providers are slow on a busy machine.
const commonConfig = `
outbound: {allow: [127.0.0.0/8], timeout: 1m}
applications:
  - client_id: app
    client_secret: app-secret
    redirect_uris: [https://app.test/callback]
    post_logout_redirect_uris: [https://app.test/bye]
    initiate_login_uri: https://app.test/start
`

// recheckAlways makes every refresh ask the provider, whose clock a test cannot move.
const recheckAlways = "tokens: {upstream_recheck: 1ms}\n"

// world is an Usher with one application. Its address is known before it starts.
type world struct {
	*usher.Usher
	app *usher.App
	t   *testing.T
}

func newWorld(t *testing.T) *world {
	t.Helper()
	u := usher.New(t)
	return &world{Usher: u, app: u.App("app", "app-secret"), t: t}
}

// start serves config beside the application. Called again, it restarts Usher.
func (w *world) start(config string) {
	w.t.Helper()
	w.Start(commonConfig + config)
}

// visit opens the application's sign-in for the tenant acme, with changes to the request.
func (w *world) visit(browser *usher.Browser, changes ...string) *usher.Page {
	w.t.Helper()
	return browser.Open(w.app.URL(append([]string{"tenant", "acme"}, changes...)...))
}

// signIn signs someone in to acme, in a new browser.
func (w *world) signIn(username string, changes ...string) (*usher.Browser, usher.Tokens) {
	w.t.Helper()
	browser := w.Browser("")
	return browser, w.app.Redeem(logIn(w.t, browser, w.visit(browser, changes...), username))
}

// logOut starts the application's logout.
func (w *world) logOut(browser *usher.Browser, tokens usher.Tokens) *usher.Page {
	w.t.Helper()
	params := url.Values{"id_token_hint": {tokens.ID}, "post_logout_redirect_uri": {signedOut}, "state": {"farewell"}}
	return browser.Open(w.URL("/oauth/logout?" + params.Encode()))
}

// refresh must work, and returns the next tokens.
func (w *world) refresh(tokens usher.Tokens) usher.Tokens {
	w.t.Helper()
	return w.app.Tokens(w.app.Refresh(tokens.Refresh))
}

// refreshUntil refreshes until the roles are as wanted: a recheck that times out on a busy machine changes nothing.
func (w *world) refreshUntil(tokens usher.Tokens, role string) usher.Tokens {
	w.t.Helper()
	eventually(w.t, "a refresh to give "+role, func() bool {
		tokens = w.refresh(tokens)
		return len(tokens.Claims.Roles) == 1 && tokens.Claims.Roles[0] == role
	})
	return tokens
}

// refreshUntilRefused is refreshUntil for a person who has lost access.
func (w *world) refreshUntilRefused(tokens usher.Tokens) {
	w.t.Helper()
	eventually(w.t, "a refresh to be refused", func() bool {
		response := w.app.Refresh(tokens.Refresh)
		if response.Status == http.StatusBadRequest && response.Field("error") == "invalid_grant" {
			return true
		}
		tokens = w.app.Tokens(response)
		return false
	})
}

func (w *world) serviceMetadata(connection string) []byte {
	w.t.Helper()
	response := w.Request("/sso/"+connection+"/metadata", nil, nil)
	if response.Status != http.StatusOK {
		w.t.Fatalf("want metadata, got %d %s", response.Status, response.Body)
	}
	return []byte(response.Body)
}

func (w *world) userinfoStatus(tokens usher.Tokens) int {
	w.t.Helper()
	return w.Request("/oauth/userinfo", nil, http.Header{"Authorization": {"Bearer " + tokens.Access}}).Status
}

// wantSignedIn requires the access token and the browser's session at Usher to work.
func (w *world) wantSignedIn(browser *usher.Browser, tokens usher.Tokens) {
	w.t.Helper()
	if status := w.userinfoStatus(tokens); status != http.StatusOK {
		w.t.Errorf("userinfo answers %d, want 200", status)
	}
	if silent := w.app.Redeem(w.visit(browser, "prompt", "none")); silent.Claims.SessionID != tokens.Claims.SessionID {
		w.t.Errorf("the session is %s, want %s", silent.Claims.SessionID, tokens.Claims.SessionID)
	}
}

// wantSignedOut requires the access token and the browser's session at Usher to have ended.
func (w *world) wantSignedOut(browser *usher.Browser, tokens usher.Tokens) {
	w.t.Helper()
	if status := w.userinfoStatus(tokens); status != http.StatusUnauthorized {
		w.t.Errorf("userinfo answers %d, want 401", status)
	}
	if page := w.visit(browser, "prompt", "none"); page.Params().Get("error") != "login_required" {
		w.t.Errorf("want login_required, got %s", page)
	}
}

// wantReturned requires the page that ends a logout begun by logOut.
func wantReturned(t *testing.T, page *usher.Page) {
	t.Helper()
	if want := signedOut + "?state=farewell"; page.URL.String() != want {
		t.Fatalf("want %s, got %d %s", want, page.Status, page)
	}
}

func wantMember(t *testing.T, tokens usher.Tokens, email, tenant, connection string, roles ...string) {
	t.Helper()
	got := tokens.Claims
	if got.Email != email || got.Tenant != tenant || got.Connection != connection || !slices.Equal(got.Roles, roles) {
		t.Errorf("the ID token has %+v, want %s in %s through %s with the roles %v", got, email, tenant, connection, roles)
	}
}

// loginForm requires a provider's login page.
func loginForm(t *testing.T, page *usher.Page) usher.Form {
	t.Helper()
	for _, form := range page.Forms() {
		if form.Fields.Has("username") || form.Fields.Has("password") {
			return form
		}
	}
	t.Fatalf("want a provider's login page, got %d %s", page.Status, page)
	return usher.Form{}
}

// logIn fills in a provider's login page, and the second if the password has one of its own.
func logIn(t *testing.T, browser *usher.Browser, page *usher.Page, username string) *usher.Page {
	t.Helper()
	if !loginForm(t, page).Fields.Has("password") {
		page = page.Submit("username", username)
	}
	form := loginForm(t, page)
	return browser.Go(form.Action, usher.Changed(form.Fields, "username", username, "password", password), page.URL.Scheme+"://"+page.URL.Host)
}

func wantText(t *testing.T, page *usher.Page, text string) {
	t.Helper()
	if !strings.Contains(page.Text(), text) {
		t.Fatalf("want %q, got %d %s", text, page.Status, page)
	}
}

// eventually waits for what another process does in its own time.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s for %s", patience, what)
		}
	}
}
