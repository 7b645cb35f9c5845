package e2e_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// providerClient ends a connection that is written on one line.
const providerClient = "client_id: usher, client_secret: provider-secret"

func verifiedPerson(subject, email string, groups ...string) fakeidp.Person {
	return fakeidp.Person{Subject: subject, Email: email, EmailVerified: true, Groups: groups}
}

// signInCase runs a subtest on this world, whose failures are then the subtest's.
func (w *world) signInCase(t *testing.T, name string, run func(t *testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		defer w.ReportTo(t)()
		run(t)
	})
}

// arriveAt sends a new browser through a connection as person.
func (w *world) arriveAt(connection, person string, changes ...string) *usher.Page {
	return w.Browser(person).Open(w.app.URL(append([]string{"connection", connection}, changes...)...))
}

// claimsAt is arriveAt for a sign-in that must work.
func (w *world) claimsAt(connection, person string, changes ...string) usher.Claims {
	return w.app.Redeem(w.arriveAt(connection, person, changes...)).Claims
}

// pausedAtCallback returns the provider's answer, before the browser takes it to Usher.
func (w *world) pausedAtCallback(browser *usher.Browser, changes ...string) *usher.Page {
	browser.StopAt = w.URL("/sso/")
	defer func() { browser.StopAt = "" }()
	return browser.Open(w.app.URL(changes...))
}

// wantRefusal also requires that the page opened no session.
func (w *world) wantRefusal(t *testing.T, page *usher.Page, cause fault.Cause) (*store.SignInEvent, *store.Trace) {
	t.Helper()
	event, trace := w.Refused(page, cause)
	if cookies := strings.Join(page.Header.Values("Set-Cookie"), "\n"); strings.Contains(cookies, "usher_session") {
		t.Errorf("a refusal set the cookies %s", cookies)
	}
	return event, trace
}

// userWithAddress returns "" if nobody has it.
func (w *world) userWithAddress(t *testing.T, email address.Email) string {
	t.Helper()
	row, err := w.Store.Read(t.Context()).VerifiedEmail(email)
	if err != nil {
		t.Fatal(err)
	}
	if row == nil {
		return ""
	}
	return string(row.UserID)
}

func (w *world) editInTenant(t *testing.T, slug string, edit func(editor *tenancy.Editor, tenant store.ID) error) {
	t.Helper()
	err := w.Store.Write(t.Context(), func(tx *store.DB) error {
		tenant, err := tx.TenantBySlug(slug)
		if err != nil {
			return err
		}
		return edit(&tenancy.Editor{Tx: tx, Sealer: w.Sealer, Actor: tenancy.Actor{Name: "test"}}, tenant.ID)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func (w *world) enrol(t *testing.T, user string, tenants ...string) {
	t.Helper()
	for _, slug := range tenants {
		w.Admit(slug, user)
	}
}

func (w *world) signInEventsOf(t *testing.T, slug string) []store.SignInEvent {
	t.Helper()
	db := w.Store.Read(t.Context())
	tenant, err := db.TenantBySlug(slug)
	if err != nil {
		t.Fatal(err)
	}
	events, err := db.Tenant(tenant.ID).SignInEvents(1000)
	if err != nil {
		t.Fatal(err)
	}
	return events
}

func wantTenantAndRoles(t *testing.T, claims usher.Claims, tenant string, roles ...string) {
	t.Helper()
	if claims.Tenant != tenant || !slices.Equal(claims.Roles, roles) {
		t.Errorf("want %s with %v, got %+v", tenant, roles, claims)
	}
}

func wantButtons(t *testing.T, page *usher.Page, name string, values ...string) {
	t.Helper()
	var offered []string
	for _, form := range page.Forms() {
		offered = append(offered, form.Buttons[name]...)
	}
	// Every address page has this one.
	offered = slices.DeleteFunc(offered, func(value string) bool { return value == store.PasswordSlug })
	if page.Status != 200 || !slices.Equal(offered, values) {
		t.Fatalf("want the %s buttons %v, got %v at %d %s", name, values, offered, page.Status, page)
	}
}

func wantMentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in: %s", part, text)
		}
	}
}

// wantSessionEnded requires that neither the browser nor its refresh token gets anything more.
func (w *world) wantSessionEnded(t *testing.T, browser *usher.Browser, tokens usher.Tokens) {
	t.Helper()
	if page := browser.Open(w.app.URL("prompt", "none")); page.Params().Get("error") != "login_required" {
		t.Errorf("the browser is still signed in: %s", page)
	}
	if response := w.app.Refresh(tokens.Refresh); response.Field("error") != "invalid_grant" {
		t.Errorf("the refresh gave %d %s", response.Status, response.Body)
	}
}
