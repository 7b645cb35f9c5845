package api_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/logs"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestThePageOfAMethodThatIsNotEnrolled(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, base)
	r := e.outsider("pat")
	browser := e.Browser(r.name)
	page := e.ask(browser, "hooli").Fill("connection", "social")
	event, trace := e.Refused(page, admission.CauseNotEnrolled)
	e.same("the status", page.Status, http.StatusForbidden)
	e.shows(page, "Your Social account does not open Hooli yet", "Use your password", "Ask the admins", "!Send code")

	entry := bodyAs[logs.SignIn](t, e.operator.Must(http.MethodGet, entryHooli+"/sign-ins/"+string(event.ID), "").Body)
	e.same("the tenant's log entry", []any{entry.User, entry.Connection, entry.Outcome, entry.Cause}, []any{r.id, "Social", "failed", "method_not_enrolled"})
	e.same("the trace says what to do", trace.Fix != "", true)
	e.expect(e.AsMachine("initech", "org-admin"), "GET /tenants/initech/sign-ins/"+string(event.ID), http.StatusNotFound)
	e.same("a silent request", e.ask(browser, "hooli", "prompt", "none").Params().Has("error"), true)

	e.gets(page.Fill("action", "restart").SignInWith(r.email, usher.Password), r, "hooli")
	e.listed(r, "hooli", "password first_entry")
}

func TestConfirmingANewMethod(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, base)
	e.run("one sign-in with an enrolled method does it, for that tenant alone", func() {
		r := e.outsider("cal")
		appointTo(e.operator, "initech", r.email, "org-user")
		_, page := e.choose(r, e.link(r, "initech"))
		page.SignInWith(r.email, usher.Password)
		e.opens(r, store.PasswordSlug, "initech")

		page = e.stopped(r, "social", "hooli").SignInWith(r.email, "not the password at all")
		e.listed(r, "hooli", "password first_entry")
		e.gets(page.SignInWith(r.email, usher.Password), r, "hooli")
		e.opens(r, "social", "hooli")
		e.listed(r, "hooli", "account confirmed", "password first_entry")
		e.stopped(r, "social", "initech")
	})
	e.run("it takes the tenant's second factor", func() {
		r := e.outsider("tess")
		app := e.AddAuthenticator(r.browser)
		page := e.stopped(r, "social", "hooli").SignInWith(r.email, usher.Password)
		e.stopped(r, "social", "hooli")
		e.gets(page.GiveCode(app.Code()), r, "hooli")
		e.opens(r, "social", "hooli")
	})
	e.run("a passkey confirms too", func() {
		r := e.outsider("kit")
		key := e.AddPasskey(r.browser)
		e.gets(key.Use(e.stopped(r, "social", "hooli")), r, "hooli")
		e.opens(r, "social", "hooli")
	})
	e.run("another member's sign-in confirms nothing", func() {
		r, other := e.outsider("vic"), e.outsider("mal")
		e.stopped(r, "social", "hooli").SignInWith(other.email, usher.Password)
		e.stopped(r, "social", "hooli")
		e.listed(other, "hooli", "password first_entry")
	})
	e.run("nor does another company's provider", func() {
		r := e.givePassword(e.consultant("con"))
		e.enterByCode(r)
		page := e.stopped(r, store.PasswordSlug, "hooli")
		e.shows(page, "ask the organisation's admins to approve this one")
		page.Fill("connection", "acme-sso")
		e.stopped(r, store.PasswordSlug, "hooli")
	})
}

// askAdmins returns the path of the member's open request.
func (e entryWorld) askAdmins(r resident, connection string) string {
	e.t.Helper()
	e.shows(e.stopped(r, connection, "hooli").Fill("action", "ask-admins"), "Your request is waiting")
	open := slices.DeleteFunc(listedAs[members.AccessRequest](e.t, e.operator, entryHooli+"/access-requests?status=pending"),
		func(request members.AccessRequest) bool { return string(request.User) != r.id })
	if len(open) != 1 {
		e.t.Fatalf("want one open request, got %+v", open)
	}
	return entryHooli + "/access-requests/" + string(open[0].ID)
}

// audited returns what Hooli's audit log says of a request, oldest first.
func (e entryWorld) audited(request string) (lines []string) {
	e.t.Helper()
	for _, event := range slices.Backward(listedAs[tenancy.Event](e.t, e.operator, entryHooli+"/audit-events?limit=100")) {
		if entryHooli+"/access-requests/"+string(event.EntityID) == request {
			lines = append(lines, event.Action+" "+string(event.NewValues["status"])+" "+event.Actor)
		}
	}
	return lines
}

func TestAskingTheAdmins(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, base)
	boss := e.outsider("boss", "org-admin")
	admin := e.API(e.opens(boss, store.PasswordSlug, "hooli").Access)
	e.run("an admin approves", func() {
		r := e.consultant("amy")
		request := e.askAdmins(r, "acme-sso")
		e.same("the request after asking twice", e.askAdmins(r, "acme-sso"), request)
		e.told(boss.email, "Someone has signed in as "+r.email, 1)
		e.expect(admin, "GET "+request, http.StatusOK, `"kind":"sso"`, `"other_provider":true`, `"status":"pending"`, "!Acme", "!acme-sso")

		manager := e.API(e.opens(e.outsider("max", "org-manager"), store.PasswordSlug, "hooli").Access)
		e.expect(manager, "POST "+request+"/approve", http.StatusForbidden)
		e.expect(e.AsMachine("initech", "org-admin"), "POST /tenants/initech"+request[len(entryHooli):]+"/approve", http.StatusNotFound)
		e.stopped(r, "acme-sso", "hooli")

		e.expect(admin, "POST "+request+"/approve", http.StatusOK, `"status":"approved"`)
		e.told(r.email, "has approved your new sign-in method", 1)
		e.opens(r, "acme-sso", "hooli")
		e.listed(r, "hooli", "sso approved*")
		e.expect(admin, "POST "+request+"/refuse", http.StatusConflict)
		e.same("the audit log", e.audited(request), []string{`access_request.create "pending" user:` + r.id, `access_request.update "approved" user:` + boss.id})
	})
	e.run("an admin refuses", func() {
		r := e.outsider("rob")
		request := e.askAdmins(r, "social")
		e.expect(admin, "POST "+request+"/refuse", http.StatusOK, `"status":"refused"`, `"other_provider":false`)
		e.told(r.email, "has refused the sign-in method", 1)
		e.expect(admin, "POST "+request+"/approve", http.StatusConflict)
		e.stopped(r, "social", "hooli")
		e.opens(r, store.PasswordSlug, "hooli")
		e.same("the audit log", e.audited(request), []string{`access_request.create "pending" user:` + r.id, `access_request.update "refused" user:` + boss.id})
	})
	e.run("a request is for the password that made it", func() {
		r := e.givePassword(e.consultant("paz"))
		request := e.askAdmins(r, store.PasswordSlug)
		e.reset(r)
		e.expect(admin, "POST "+request+"/approve", http.StatusNotFound)
		e.expect(admin, "POST "+e.askAdmins(r, store.PasswordSlug)+"/approve", http.StatusOK)
		e.opens(r, store.PasswordSlug, "hooli")
	})
	e.run("a request expires", func() {
		r := e.consultant("eli")
		request := e.askAdmins(r, "acme-sso")
		e.Advance(7 * 24 * time.Hour)
		e.expect(e.AsOperator(), "POST "+request+"/approve", http.StatusConflict, "expired")
		e.stopped(r, "acme-sso", "hooli")
	})
}

func TestASignInLink(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, base)
	const closed = "This link works no longer"
	e.run("it enrols one method, once, for its own tenant", func() {
		r := e.givePassword(e.consultant("lin"))
		appointTo(e.operator, "initech", r.email, "org-user")
		link := e.link(r, "hooli")
		_, late := e.choose(r, link)
		browser, page := e.choose(r, link)
		e.shows(page, "will open Hooli for "+r.email)
		page.Fill("connection", "acme-sso")
		e.same("the session opens Hooli, and Initech", []bool{e.opensTenant(browser, "hooli"), e.opensTenant(browser, "initech")}, []bool{true, false})
		e.opens(r, "acme-sso", "hooli")

		e.shows(e.Browser("").Open(link), closed)
		late.SignInWith(r.email, usher.Password)
		e.listed(r, "hooli", "sso sign_in_link*")
		e.listed(r, "initech")
	})
	e.run("a password that it sets opens no other tenant", func() {
		r := resident{name: "sol", email: "sol@partner.example"}
		r.id = appointTo(e.operator, "hooli", r.email, "org-user")
		appointTo(e.operator, "initech", r.email, "org-user")
		browser, page := e.choose(r, e.link(r, "hooli"))
		page.Fill("action", "set-password", "password", "short").Fill("action", "set-password", "password", usher.Password)
		e.opens(r, store.PasswordSlug, "hooli")
		e.same("the session opens Initech", e.opensTenant(browser, "initech"), false)
		e.stopped(r, store.PasswordSlug, "initech")
	})
	e.run("it replaces no password that another tenant has enrolled", func() {
		r := e.outsider("ren")
		appointTo(e.operator, "initech", r.email, "org-user")
		_, page := e.choose(r, e.link(r, "initech"))
		e.shows(page, "Use your password", "!Set password")
		entryForce(page, "action", "set-password", "password", "another otter canyon drum")
		e.listed(r, "initech")
		e.opens(r, store.PasswordSlug, "hooli")
	})
	e.run("it is for one member, and a newer one ends it", func() {
		r, other := e.consultant("one"), e.consultant("two")
		older := e.link(r, "hooli")
		_, page := e.choose(other, older)
		page.Fill("connection", "acme-sso")
		e.listed(other, "hooli")
		e.listed(r, "hooli")
		e.shows(e.Browser("").Open(older), "!"+closed)
		newer := e.link(r, "hooli")
		e.shows(e.Browser("").Open(older), closed)
		e.shows(e.Browser("").Open(newer), "!"+closed)
	})
	e.run("only an admin sends one", func() {
		r := e.consultant("ada")
		e.expect(e.AsMachine("hooli", "org-manager"), entryLinkCall(r, "hooli"), http.StatusForbidden)
		e.expect(e.AsMachine("initech", "org-admin"), entryLinkCall(r, "initech"), http.StatusNotFound)
		e.expect(e.AsMachine("hooli", "org-admin"), entryLinkCall(r, "hooli"), http.StatusOK, "!token=")
	})
	e.run("it lasts three days", func() {
		r := e.consultant("eve")
		link := e.link(r, "hooli")
		e.Advance(72*time.Hour - time.Minute)
		_, page := e.choose(r, link)
		e.shows(page, "Choose how to sign in")
		e.Advance(time.Minute)
		page.Fill("connection", "acme-sso")
		e.shows(e.Browser("").Open(link), closed)
		e.stopped(r, "acme-sso", "hooli")
	})
}

func TestAMembersMethodsAreListedAndWithdrawn(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, base)
	r := e.givePassword(e.consultant("meg"))
	byProvider := e.enterByCode(r)
	_, page := e.choose(r, e.link(r, "hooli"))
	page.SignInWith(r.email, usher.Password)
	byPassword := e.opens(r, store.PasswordSlug, "hooli")

	e.listed(r, "acme", "account own_provider", "password confirmed")
	provider := e.listed(r, "hooli", "password sign_in_link", "sso first_entry*")["sso first_entry*"]
	admin := e.AsMachine("hooli", "org-admin")
	e.expect(admin, "GET "+entryMethodsPath(r, "hooli"), http.StatusOK, "Another organisation's single sign-on", "!Acme", "!"+r.tokens.Claims.TenantID)
	e.expect(e.AsMachine("hooli", "org-manager"), "DELETE "+provider, http.StatusForbidden)
	e.expect(e.AsMachine("acme", "org-admin"), "DELETE "+acmePath+provider[len(entryHooli):], http.StatusNotFound)
	e.expect(e.API(byProvider.Access), "GET /me", http.StatusOK)

	e.expect(admin, "DELETE "+provider, http.StatusNoContent)
	e.same("its refresh", e.app.Refresh(byProvider.Refresh).Field("error"), "invalid_grant")
	e.expect(e.API(byProvider.Access), "GET /me", http.StatusUnauthorized)
	e.shows(e.stopped(r, "acme-sso", "hooli"), "!Send code")
	e.listed(r, "hooli", "password sign_in_link")
	e.app.Tokens(e.app.Refresh(byPassword.Refresh))
	e.app.Tokens(e.app.Refresh(r.tokens.Refresh))

	e.gets(e.stopped(r, "acme-sso", "hooli").SignInWith(r.email, usher.Password), r, "hooli")
	e.same("the old refresh token once the method is enrolled again", e.app.Refresh(byProvider.Refresh).Field("error"), "invalid_grant")
}
