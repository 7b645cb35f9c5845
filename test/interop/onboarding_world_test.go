//go:build interop

package interop_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/cmd/usher/service"
	"github.com/usher-sso/usher/test/rig/keycloak"
	"github.com/usher-sso/usher/test/rig/usher"
)

// onboardingWorld reaches Keycloak's admin API through a proxy, and its pages directly.
type onboardingWorld struct {
	*world
	server   *keycloak.Server
	proxy    *keycloak.Proxy
	mail     *usher.Mailbox
	operator *usher.API
	// inventory describes all of Keycloak that an onboarding could change.
	inventory func() string
}

func newOnboardingWorld(t *testing.T) *onboardingWorld {
	t.Helper()
	w := &onboardingWorld{world: newWorld(t), server: sharedKeycloak(t)}
	w.proxy, w.mail = w.server.Proxy(t), w.Mailbox()
	return w
}

func (w *onboardingWorld) serve(adminRealm, client, keys, more string) {
	w.start(usher.MailConfig + more + fmt.Sprintf("onboarding:\n  keycloak: {admin_url: %q, admin_realm: %s, client_id: %s, client_secret: %q, %s}\n",
		w.proxy.URL, adminRealm, client, keycloak.ServiceSecret, keys))
	w.operator = w.AsOperator()
}

func uniqueSlug() string { return "t-" + strings.ToLower(rand.Text()[:10]) }

// onboard leaves the password out if it is empty.
func (w *onboardingWorld) onboard(slug, admin, secret string) usher.Response {
	w.t.Helper()
	if secret != "" {
		secret = fmt.Sprintf(`, "password": %q`, secret)
	}
	return w.operator.Do(http.MethodPost, "/onboardings", fmt.Sprintf(
		`{"tenant": {"slug": %q, "name": "Acme"}, "domain": "acme.example", "admin": {"email": %q, "given_name": "Ana", "family_name": "Admin"}%s}`, slug, admin, secret))
}

func (w *onboardingWorld) wantOnboarded(response usher.Response, credential string) usher.Response {
	w.t.Helper()
	if response.Status/100 != 2 || response.Field("credential") != credential {
		w.t.Fatalf("want an onboarding with %s, got %d %s", credential, response.Status, response.Body)
	}
	return response
}

var (
	failureID  = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
	actionLink = regexp.MustCompile(`http://\S+/action-token\?[\w=.&-]+`)
	mailedCode = regexp.MustCompile(`\b\d{8}\b`)
)

// wantUndone returns the path of the failure that a response names.
func (w *onboardingWorld) wantUndone(what, slug string, response usher.Response, status int, before string) string {
	w.t.Helper()
	if response.Status != status {
		w.t.Fatalf("%s: want %d, got %d %s", what, status, response.Status, response.Body)
	}
	path := "/registration-failures/" + failureID.FindString(response.Body)
	if failure := w.operator.Must(http.MethodGet, path, ""); failure.JSON()["undone"] != true || strings.Contains(failure.Body, password) {
		w.t.Errorf("%s: the failure is %s", what, failure.Body)
	}
	if after := w.inventory(); after != before {
		w.t.Errorf("%s: Keycloak had\n%s\nand has\n%s", what, before, after)
	}
	if tenant := w.operator.Do(http.MethodGet, "/tenants/"+slug, ""); tenant.Status != http.StatusNotFound {
		w.t.Errorf("%s: the tenant is %s", what, tenant.Body)
	}
	return path
}

// breakEach fails each call before Keycloak acts and after it, and then crashes there. It returns the last failure's path.
func (w *onboardingWorld) breakEach(slug, admin, secret string, calls ...keycloak.Call) (failure string) {
	w.t.Helper()
	replica, err := service.Prepare(w.t.Context(), w.Options())
	if err != nil {
		w.t.Fatal(err)
	}
	defer func() { _ = replica.Store.Close() }()
	before := w.inventory()
	for _, call := range calls {
		w.proxy.FailBefore(call)
		w.wantUndone("before "+string(call), slug, w.onboard(slug, admin, secret), http.StatusFailedDependency, before)
		w.proxy.FailAfter(call)
		w.wantUndone("after "+string(call), slug, w.onboard(slug, admin, secret), http.StatusFailedDependency, before)
		response := w.crashAt(call, replica, before, func() usher.Response { return w.onboard(slug, admin, secret) })
		failure = w.wantUndone("waking after "+string(call), slug, response, http.StatusFailedDependency, before)
	}
	return failure
}

// crashAt freezes an attempt at a call, until another replica's sweep has cleared up alone.
func (w *onboardingWorld) crashAt(call keycloak.Call, replica *service.Service, before string, onboard func() usher.Response) usher.Response {
	w.t.Helper()
	reached, release := w.proxy.Hold(call)
	defer release()
	answered := make(chan usher.Response, 1)
	go func() {
		defer close(answered)
		answered <- onboard()
	}()
	select {
	case <-reached:
	case response := <-answered:
		w.t.Fatalf("the onboarding never came to %s: %s", call, response.Body)
	}
	w.Advance(6 * time.Minute)
	err := replica.Maintain(w.t.Context())
	w.Advance(-6 * time.Minute) // Keycloak's clock has not moved
	if after := w.inventory(); err != nil || after != before {
		w.t.Errorf("a crash after %s: %v; Keycloak had\n%s\nand has\n%s", call, err, before, after)
	}
	release()
	return <-answered
}

// fill sends a Keycloak page's first form with some fields set.
func fill(t *testing.T, browser *usher.Browser, page *usher.Page, fields ...string) *usher.Page {
	t.Helper()
	forms := page.Forms()
	if len(forms) == 0 || !forms[0].Fields.Has(fields[0]) {
		t.Fatalf("want a form with %s, got %d %s", fields[0], page.Status, page)
	}
	return browser.Go(forms[0].Action, usher.Changed(forms[0].Fields, fields...), page.URL.Scheme+"://"+page.URL.Host)
}

// signInWithTemporary signs in, and makes password the lasting one.
func (w *onboardingWorld) signInWithTemporary(slug, email, temporary string) usher.Tokens {
	w.t.Helper()
	browser := w.Browser("")
	page := w.visit(browser, "tenant", slug)
	if !loginForm(w.t, page).Fields.Has("password") {
		page = page.Submit("username", email)
	}
	page = fill(w.t, browser, page, "password", temporary, "username", email)
	return w.app.Redeem(fill(w.t, browser, page, "password-new", password, "password-confirm", password))
}

// choosePassword follows the link in Keycloak's mail.
func (w *onboardingWorld) choosePassword(email string) {
	w.t.Helper()
	var link string
	for link == "" {
		link = actionLink.FindString(w.mail.For(email).Text)
	}
	browser := w.Browser("")
	page := browser.Open(link)
	onward := actionLink.FindString(strings.ReplaceAll(page.Body, "&amp;", "&"))
	if onward == "" {
		w.t.Fatalf("the link leads to %s", page)
	}
	page = fill(w.t, browser, browser.Open(onward), "password-new", password, "password-confirm", password)
	if forms := page.Forms(); len(forms) > 0 && forms[0].Fields.Has("firstName") {
		fill(w.t, browser, page, "firstName", "Pat", "lastName", "Partner")
	}
}

// logInInvited gives the names that an invitation lacks, if Keycloak asks for them now.
func (w *onboardingWorld) logInInvited(slug, email string) *usher.Page {
	w.t.Helper()
	browser := w.Browser("")
	page := logIn(w.t, browser, w.visit(browser, "tenant", slug), email)
	if forms := page.Forms(); len(forms) > 0 && forms[0].Fields.Has("firstName") {
		page = fill(w.t, browser, page, "firstName", "Pat", "lastName", "Partner")
	}
	return page
}

func (w *onboardingWorld) invite(slug, email string) (path string) {
	w.t.Helper()
	path = "/tenants/" + slug + "/invitations"
	return path + "/" + w.operator.Must(http.MethodPost, path, fmt.Sprintf(`{"email": %q, "roles": ["org-manager"]}`, email)).Field("id")
}
