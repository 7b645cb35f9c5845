package api_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/keycloak"
)

func TestOnboardingWithoutKeycloak(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	operator, tables := w.AsOperator(), w.Tables()
	admin, good := w.AsMachine("acme", "org-admin"), onboardingOf("initech", "ana@initech.example", "")
	for _, call := range []string{"POST /onboardings", "GET /registration-failures", "GET /registration-failures/x", "POST /registration-failures/x/retry"} {
		method, path, _ := strings.Cut(call, " ")
		if response := admin.Do(method, path, good); response.Status != http.StatusForbidden {
			t.Errorf("%s by a tenant's admin gives %d", call, response.Status)
		}
	}
	before := tables.Dump()
	for field, body := range map[string]string{
		"body.tenant.slug":      onboardingOf("Bad Slug", "ana@initech.example", ""),
		"body.admin.email":      onboardingOf("initech", "nobody", ""),
		"body.admin.given_name": strings.Replace(good, `"Ana"`, `" "`, 1),
		"body.domain":           strings.Replace(good, `"initech.example"`, `"gmail.com"`, 1),
		"body.password":         onboardingOf("initech", "ana@initech.example", onboardingPassword),
	} {
		if response := operator.Do(http.MethodPost, "/onboardings", body); response.Status != http.StatusUnprocessableEntity || !strings.Contains(response.Body, field) {
			t.Errorf("a bad %s gives %d %s", field, response.Status, response.Body)
		}
	}
	if !slices.Equal(before, tables.Dump()) {
		t.Error("a refused onboarding changed the database")
	}

	var twins sync.WaitGroup
	statuses := make([]int, 3)
	for i := range statuses {
		twins.Go(func() { statuses[i] = operator.Do(http.MethodPost, "/onboardings", good).Status })
	}
	twins.Wait()
	if slices.Sort(statuses); !slices.Equal(statuses, []int{http.StatusCreated, http.StatusConflict, http.StatusConflict}) {
		t.Errorf("three twins give %v", statuses)
	}
	if domain := operator.Must(http.MethodGet, "/tenants/initech/domains/initech.example", ""); domain.JSON()["verified"] != false {
		t.Errorf("the claim is %s", domain.Body)
	}
	w.social.Add(fakeidp.Person{Subject: "ana", Email: "ana@initech.example", EmailVerified: true})
	if claims := w.signIn("social", "ana").Claims; claims.Tenant != "initech" || !slices.Equal(claims.Roles, []string{"org-admin"}) {
		t.Errorf("the admin's token has %+v", claims)
	}
}

func TestOnboardingFailsCleanlyInASharedRealm(t *testing.T) {
	t.Parallel()
	w := newOnboardingWorld(t, inSharedRealm)
	const admin = "ana@initech.example" // a part of Joana's address
	before := w.admin.inventory()
	fail := func(status int) string { return w.failureOf(w.onboard("initech", admin, onboardingPassword), status) }

	w.play("a fault at each step", func() {
		for _, call := range []keycloak.Call{"GET /users", "POST /organizations", "POST /users", "POST /members"} {
			w.proxy.FailBefore(call)
			w.wantUndone(fail(http.StatusFailedDependency), before)
			w.proxy.FailAfter(call)
			w.wantUndone(fail(http.StatusFailedDependency), before)
		}
	})
	w.play("what is there is never adopted", func() {
		w.wantUndone(w.failureOf(w.onboard("old-7", admin, ""), http.StatusConflict), before)
		w.wantUndone(w.failureOf(w.onboard("initech", "Joana@initech.example", ""), http.StatusConflict), before)
		w.proxy.FailAfter("POST /organizations")
		w.wantUndone(w.failureOf(w.onboard("old-7", admin, ""), http.StatusFailedDependency), before)
	})
	w.play("erasing a user takes their failures, and nobody else's", func() {
		own, other := w.failureOf(w.onboard("old-7", "Eve@initech.example", ""), http.StatusConflict), w.failureOf(w.onboard("old-7", "steve@initech.example", ""), http.StatusConflict)
		user := "/users/" + w.operator.Must(http.MethodPost, "/tenants/acme/members", `{"email": "eve@initech.example"}`).Field("id")
		w.operator.Must(http.MethodDelete, user, "")
		w.operator.Must(http.MethodPost, user+"/erase", "")
		w.operator.Must(http.MethodGet, other, "")
		if kept := w.operator.Do(http.MethodGet, own, ""); kept.Status != http.StatusNotFound {
			w.t.Errorf("the failure is still there: %s", kept.Body)
		}
	})
	w.play("organizations are off", func() {
		w.admin.locked(func() { w.admin.realms["shared"].OrganizationsEnabled = false })
		defer w.admin.locked(func() { w.admin.realms["shared"].OrganizationsEnabled = true })
		if failure := w.operator.Must(http.MethodGet, fail(http.StatusFailedDependency), ""); !strings.Contains(failure.Field("error"), "Organizations off") {
			w.t.Errorf("the failure is %s", failure.Body)
		}
	})
	w.play("Keycloak's text is for operators, and holds no secret", func() { w.checkTextIsKeptBack(admin) })
	w.play("an undo that fails is taken up again", func() {
		w.proxy.FailBefore("POST /members")
		w.proxy.FailBefore("DELETE ")
		failure := fail(http.StatusFailedDependency)
		if shown := w.operator.Must(http.MethodGet, failure, ""); shown.JSON()["undone"] != false || shown.Field("undo_error") == "" {
			w.t.Errorf("the failure is %s", shown.Body)
		}
		w.sweepAfter(2 * time.Minute)
		w.wantUndone(failure, before)
	})
	w.play("a call takes effect after the undo", func() {
		late := make(chan *http.Request, 1)
		w.proxy.Replace("POST /organizations", func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			again := httptest.NewRequest(r.Method, r.URL.Path, bytes.NewReader(body))
			again.Header = r.Header.Clone()
			late <- again
			panic(http.ErrAbortHandler)
		})
		failure := fail(http.StatusFailedDependency)
		if w.admin.ServeHTTP(httptest.NewRecorder(), <-late); slices.Equal(before, w.admin.inventory()) {
			w.t.Fatal("the late call made nothing")
		}
		w.sweepAfter(11 * time.Minute)
		w.wantUndone(failure, before)
	})
	w.play("a crash at each step", func() {
		for _, call := range []keycloak.Call{"POST /organizations", "POST /users", "POST /members"} {
			finish := w.heldAt(call, "initech", admin)
			if w.sweepAfter(0); slices.Equal(before, w.admin.inventory()) {
				w.t.Error("a sweep undid an attempt that was alive")
			}
			if w.sweepAfter(6 * time.Minute); !slices.Equal(before, w.admin.inventory()) {
				w.t.Errorf("a crash after %s leaves something behind", call)
			}
			w.wantUndone(w.failureOf(finish(), http.StatusFailedDependency), before)
		}
	})
	w.play("the admin becomes a user meanwhile", func() {
		finish := w.heldAt("POST /members", "initech", "sam@initech.example")
		w.operator.Must(http.MethodPost, "/tenants/acme/members", `{"email": "sam@initech.example"}`)
		w.wantUndone(w.failureOf(finish(), http.StatusConflict), before)
	})
	w.play("retry", func() { w.checkRetry(admin) })
}

func (w *onboardingWorld) checkTextIsKeptBack(admin string) {
	for call, status := range map[keycloak.Call]int{"POST /organizations": http.StatusConflict, "POST /users": http.StatusFailedDependency} {
		w.proxy.Replace(call, func(answer http.ResponseWriter, r *http.Request) {
			sent, _ := io.ReadAll(r.Body)
			answer.Header().Set("Content-Type", "application/json")
			answer.WriteHeader(http.StatusBadRequest)
			_, _ = fmt.Fprintf(answer, `{"errorMessage": %q}`, "is already linked to organization Umbrella: "+r.Header.Get("Authorization")+string(sent))
		})
		response := w.onboard("initech", admin, onboardingPassword)
		failure := w.operator.Must(http.MethodGet, w.failureOf(response, status), "")
		if strings.Contains(response.Body, "Umbrella") || !strings.Contains(failure.Field("error"), "Umbrella") {
			w.t.Errorf("the answer is %s, and the failure %s", response.Body, failure.Body)
		}
	}
	w.wantNotKept(onboardingPassword, onboardingSecret, "Bearer token-")
}

func (w *onboardingWorld) wantNotKept(secrets ...string) {
	w.t.Helper()
	kept := strings.Join(w.Tables().Dump(), "\n") + w.Logged()
	for _, secret := range secrets {
		if strings.Contains(kept, secret) {
			w.t.Errorf("%q is in the database or the log", secret)
		}
	}
}

func (w *onboardingWorld) checkRetry(admin string) {
	w.proxy.FailAfter("POST /members")
	w.proxy.FailBefore("DELETE ")
	failure := w.failureOf(w.onboard("initech", admin, onboardingPassword), http.StatusFailedDependency)
	if newest := w.operator.Must(http.MethodGet, "/registration-failures?limit=1&q=initech", ""); !strings.Contains(newest.Body, failure[len(failure)-36:]) {
		w.t.Errorf("the list begins with %s", newest.Body)
	}
	retried := w.operator.Do(http.MethodPost, failure+"/retry", "")
	w.wantCredential(retried, "temporary_password")
	if got := w.admin.account(admin).Credentials; len(got) != 1 || got[0].Value != retried.Field("temporary_password") {
		w.t.Errorf("Keycloak has %v, and the answer is %s", got, retried.Body)
	}
	w.wantNotKept(retried.Field("temporary_password"))
	if again := w.operator.Do(http.MethodPost, failure+"/retry", ""); again.Status != http.StatusConflict {
		w.t.Errorf("a second retry gives %d", again.Status)
	}
	if w.sweepAfter(time.Hour); !w.has("initech has "+admin) || w.operator.Must(http.MethodGet, failure, "").JSON()["resolved"] != true {
		w.t.Error("the old failures' sweeps took the new tenant's account, or the failure is not resolved")
	}
}

func TestOnboardingInARealmOfItsOwn(t *testing.T) {
	t.Parallel()
	w := newOnboardingWorld(t, inOwnRealm)
	const admin = "ana@initech.example"
	before := w.admin.inventory()
	for _, call := range []keycloak.Call{"POST /token", "POST /realms", "POST /users"} {
		w.proxy.FailBefore(call)
		w.wantUndone(w.failureOf(w.onboard("initech", admin, ""), http.StatusFailedDependency), before)
		w.Advance(time.Minute) // past the admin token's life
		w.proxy.FailAfter(call)
		w.wantUndone(w.failureOf(w.onboard("initech", admin, ""), http.StatusFailedDependency), before)
	}
	w.wantUndone(w.failureOf(w.onboard("shared", admin, ""), http.StatusConflict), before)
	w.proxy.FailAfter("POST /realms")
	w.wantUndone(w.failureOf(w.onboard("shared", admin, ""), http.StatusFailedDependency), before)
	w.checkLostRightsAreNoUndo(admin, before)
	if long := w.onboard(strings.Repeat("a", 60), admin, ""); long.Status != http.StatusUnprocessableEntity {
		t.Errorf("a slug too long for its connection gives %d %s", long.Status, long.Body)
	}

	// The fake refuses every token that is older than the realm.
	w.wantCredential(w.onboard("initech", admin, onboardingPassword), "given_password")
	connection := w.operator.Must(http.MethodGet, "/tenants/initech/connections/initech-keycloak", "")
	if connection.Field("status") != "active" || !strings.Contains(connection.Body, w.Env["REALM"]+"/realms/initech") {
		t.Errorf("the connection is %s", connection.Body)
	}
	if page := w.Browser("").Open(w.app.URL("tenant", "initech")); strings.Contains(page.Text(), "Continue with") {
		t.Errorf("the one connection is offered as a choice: %s", page)
	}
	if bindings := w.operator.Must(http.MethodGet, "/tenants/initech/bindings", ""); strings.Contains(bindings.Body, "realm:") {
		t.Errorf("the tenant's own realm is listed as a binding: %s", bindings.Body)
	}
	linked := w.Tables().Query("SELECT external_id FROM external_identities ORDER BY entity_type")
	if got, want := fmt.Sprint(linked), "[[realm:initech] ["+w.admin.account(admin).ID+"]]"; got != want {
		t.Errorf("the identities are %s, want %s", got, want)
	}
	if w.sweepAfter(time.Hour); !w.has("initech user " + admin + " enabled=true") {
		t.Error("an old failure's sweep took the new realm")
	}
}

func (w *onboardingWorld) checkLostRightsAreNoUndo(admin string, before []string) {
	w.proxy.Replace("POST /users", func(answer http.ResponseWriter, _ *http.Request) {
		answer.WriteHeader(http.StatusRequestHeaderFieldsTooLarge)
	})
	w.proxy.Replace("GET /realms/initech", func(answer http.ResponseWriter, _ *http.Request) {
		answer.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(answer, `{"realm": "initech"}`)
	})
	failure := w.failureOf(w.onboard("initech", admin, ""), http.StatusFailedDependency)
	if shown := w.operator.Must(http.MethodGet, failure, ""); shown.JSON()["undone"] != false || !strings.Contains(shown.Field("error"), "lightweight") {
		w.t.Errorf("the failure is %s", shown.Body)
	}
	w.sweepAfter(2 * time.Minute)
	w.wantUndone(failure, before)
}

func TestOnboardingWarnsAtStartOfAnUnfitConnection(t *testing.T) {
	t.Parallel()
	w := newOnboardingWorld(t, "mode: organization, connection: social")
	w.await("the warning", func() bool { return strings.Contains(w.Logged(), "onboarding cannot use Keycloak") })
	if response := w.onboard("initech", "ana@initech.example", ""); response.Status != http.StatusConflict || !strings.Contains(response.Body, "of type keycloak") {
		t.Errorf("got %d %s", response.Status, response.Body)
	}
}
