package api_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/keycloak"
	"github.com/usher-sso/usher/test/rig/usher"
)

const (
	onboardingPassword = "a-long-given-password"
	onboardingSecret   = "admin-client-secret"
	inSharedRealm      = "mode: organization, connection: realm"
	inOwnRealm         = "mode: realm, public_url: '${REALM}'"
)

// onboardingWorld has a fake Keycloak, in whose shared realm Joana and 120 organizations are older than Usher.
type onboardingWorld struct {
	*world
	t        *testing.T
	admin    *fakeAdmin
	proxy    *keycloak.Proxy
	realm    *fakeidp.Provider
	operator *usher.API
}

func newOnboardingWorld(t *testing.T, mode string) *onboardingWorld {
	t.Helper()
	w := &onboardingWorld{world: newWorld(t), t: t, admin: newFakeAdmin()}
	shared := w.admin.realms["shared"]
	shared.users = []*fakeAccount{{ID: "joana", Username: "joana", Email: "joana@initech.example", Enabled: true}}
	for i := range 120 {
		shared.organizations = append(shared.organizations, &fakeOrganization{ID: fmt.Sprint("old-", i), Alias: fmt.Sprint("old-", i)})
	}
	w.proxy, w.realm = keycloak.NewProxy(t, w.admin), w.Provider("REALM", fakeidp.NewKeycloak, "/realms/shared")
	w.Start(strings.Replace(base, "\nconnections:\n",
		"\nconnections:\n  - {slug: realm, type: keycloak, issuer: \"${REALM}\", client_id: usher, client_secret: provider-secret}\n", 1) +
		fmt.Sprintf("onboarding:\n  keycloak: {admin_url: %q, admin_realm: master, client_id: usher, client_secret: %s, %s}\n", w.proxy.URL, onboardingSecret, mode))
	w.operator = w.AsOperator()
	return w
}

// play runs a part of the story as a subtest.
func (w *onboardingWorld) play(name string, part func()) {
	parent := w.t
	defer func() { w.t = parent }()
	parent.Run(name, func(t *testing.T) {
		defer w.ReportTo(t)()
		w.t = t
		part()
	})
}

// onboardingOf leaves the password out if it is empty.
func onboardingOf(slug, admin, password string) string {
	if password != "" {
		password = fmt.Sprintf(`, "password": %q`, password)
	}
	return fmt.Sprintf(`{"tenant": {"slug": %q}, "domain": "initech.example", "admin": {"email": %q, "given_name": "Ana", "family_name": "Admin"}%s}`,
		slug, admin, password)
}

func (w *onboardingWorld) onboard(slug, admin, password string) usher.Response {
	w.t.Helper()
	return w.operator.Do(http.MethodPost, "/onboardings", onboardingOf(slug, admin, password))
}

func (w *onboardingWorld) wantCredential(response usher.Response, credential string) {
	w.t.Helper()
	if response.Status/100 != 2 || response.Field("credential") != credential {
		w.t.Fatalf("want an onboarding with %s, got %d %s", credential, response.Status, response.Body)
	}
}

var failureInProblem = regexp.MustCompile(`failure ([0-9a-f-]{36})`)

// failureOf returns the path of the failure that a refusal names.
func (w *onboardingWorld) failureOf(response usher.Response, status int) string {
	w.t.Helper()
	id := failureInProblem.FindStringSubmatch(response.Body)
	if response.Status != status || id == nil {
		w.t.Fatalf("want %d with a failure, got %d %s", status, response.Status, response.Body)
	}
	return "/registration-failures/" + id[1]
}

func (w *onboardingWorld) wantUndone(failure string, before []string) {
	w.t.Helper()
	shown := w.operator.Must(http.MethodGet, failure, "")
	if shown.JSON()["undone"] != true || shown.Field("error") == "" {
		w.t.Errorf("the failure is %s", shown.Body)
	}
	if after := w.admin.inventory(); !slices.Equal(after, before) {
		w.t.Errorf("Keycloak had %q\nand has %q\nafter %s", before, after, shown.Body)
	}
	slug := shown.JSON()["request"].(map[string]any)["tenant"].(map[string]any)["slug"]
	if tenant := w.operator.Do(http.MethodGet, fmt.Sprint("/tenants/", slug), ""); tenant.Status != http.StatusNotFound {
		w.t.Errorf("the tenant is %s", tenant.Body)
	}
}

func (w *onboardingWorld) has(line string) bool { return slices.Contains(w.admin.inventory(), line) }

// await waits for a job.
func (w *onboardingWorld) await(what string, holds func() bool) {
	w.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.t.Fatalf("waited in vain for %s", what)
		}
	}
}

func (w *onboardingWorld) sweepAfter(pause time.Duration) {
	w.t.Helper()
	w.Advance(pause)
	if err := w.Maintain(w.t.Context()); err != nil {
		w.t.Fatal(err)
	}
}

// heldAt starts an onboarding and stops it once Keycloak has acted on a call. finish lets it go on.
func (w *onboardingWorld) heldAt(call keycloak.Call, slug, admin string) (finish func() usher.Response) {
	w.t.Helper()
	reached, release := w.proxy.Hold(call)
	answered := make(chan usher.Response, 1)
	go func() {
		defer close(answered)
		answered <- w.onboard(slug, admin, onboardingPassword)
	}()
	select {
	case <-reached:
	case response := <-answered:
		w.t.Fatalf("the onboarding never came to %s: %s", call, response.Body)
	}
	return func() usher.Response {
		release()
		return <-answered
	}
}
