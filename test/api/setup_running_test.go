package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/logs"
	"github.com/usher-sso/usher/test/fakeidp"
)

func TestRunningSingleSignOn(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t)
	w.run("a dry run of a connection's rules", w.dryRunOfAConnection)
	w.run("a dry run warns of locking oneself out", w.dryRunOfALockOut)
	w.run("a dry run of a binding's rules", w.dryRunOfABinding)
	w.run("a dry run of the directory's rules", w.dryRunOfTheDirectory)
	w.run("changing provider keeps every sub", w.changingProvider)
	w.run("ending a member's sessions closes their console", w.endingSessionsClosesTheConsole)
	w.run("sign-ins are found, and counted by day and cause", w.signInLogAndSummary)
}

// arrives signs a new person of Acme in at a connection to the provider next.
func (w workshop) arrives(connection, name string, groups ...string) person {
	w.next.Add(fakeidp.Person{Subject: name, Email: name + "@acme.example", EmailVerified: true, Groups: groups, Claims: map[string]any{"title": "head-" + name}})
	return w.signIn(connection, name)
}

func (w workshop) dryRunOfAConnection() {
	path := w.live("ruled", groupRule("old", "org-manager")+",")
	w.arrives("ruled", "loser", "old")
	w.arrives("ruled", "gainer", "old")
	w.arrives("ruled", "gainer", "new")
	w.ana.Must(http.MethodPut, memberPath(w.arrives("ruled", "keeper", "old"))+"/roles/org-manager", "")
	blind, _ := w.hire("blind", "manage-sso")

	before, run := w.rowsBut(), "POST "+path+"/dry-run "
	w.expect(w.ana, run+"{"+groupRule("new", "org-manager")+"}", http.StatusOK, `"members":3`, `"matches":[1]`, `"changed":2`, `"warnings":[]`, "!keeper",
		`"loser@acme.example"`, `"loses":["org-manager"]`, `"gainer@acme.example","gains":["org-manager"]`)
	w.expect(w.ana, run+"{"+groupRule("old", "org-manager")+"}", http.StatusOK, `"matches":[2]`, `"changed":0`)
	w.expect(w.ana, run+"{"+groupRule("Old", "org-manager")+"}", http.StatusOK, `"matches":[0]`, "Rule 1 (Old) matches nobody")
	w.expect(w.ana, run+`{"role_mappings": [{"claim": "title", "matches": "head-.*er", "role": "org-manager"}]}`, http.StatusOK, `"matches":[3]`, `"changed":1`)
	w.expect(blind, run+`{"role_mappings": []}`, http.StatusOK, `"changed":1`, "!@acme.example")
	w.expect(w.ana, run+"{"+groupRule("old", "no-such-role")+"}", http.StatusUnprocessableEntity, "role_mappings[0]")
	w.sameRows(before, w.rowsBut())

	// What the dry run said of the loser and the gainer is what their next sign-ins do.
	w.ana.Must(http.MethodPatch, path, "{"+groupRule("new", "org-manager")+"}")
	w.same("the loser's roles", w.signIn("ruled", "loser").Claims.Roles, "[org-user]")
	w.same("the gainer's roles", w.signIn("ruled", "gainer").Claims.Roles, "[org-manager]")
	kept := "SELECT latest_claims FROM external_identities WHERE external_id = 'gainer'"
	first := w.Tables().Query(kept)
	w.signIn("ruled", "gainer")
	w.same("the claims on record after a like sign-in", w.Tables().Query(kept), first)
}

func (w workshop) dryRunOfALockOut() {
	path := w.live("bosses", groupRule("bosses", "org-admin")+",")
	boss := w.arrives("bosses", "boss", "bosses")
	w.expect(w.ana, "POST "+path+`/dry-run {"role_mappings": []}`, http.StatusOK, `"locks_out":false`)
	page := boss.browser.Open(w.URL(acmeConsole + "/connections/bosses/rules"))
	// Rules whose dry run was not shown get that, and are not saved.
	w.pageShows(w.sendRule(page, "chiefs", "org-admin", "save", "yes"), http.StatusOK, "lock yourself out", "matches nobody", "boss@acme.example", "!without an admin")
	w.expect(w.ana, "GET "+path, http.StatusOK, "!chiefs")
	w.expect(w.signIn("globex-sso", "gus"), `POST /tenants/globex/connections/globex-sso/dry-run {"role_mappings": []}`, http.StatusOK, `"locks_out":true`, "without an admin")
}

func (w workshop) dryRunOfABinding() {
	w.Provider("GOOGLE", fakeidp.NewGoogle, "",
		fakeidp.Person{Subject: "1", Email: "gia@acme.example", EmailVerified: true, HostedDomain: "acme.example"},
		fakeidp.Person{Subject: "2", Email: "gus@globex.example", EmailVerified: true, HostedDomain: "globex.example"})
	w.operator.Must(http.MethodPost, "/connections", `{"slug": "google", "type": "google", "status": "active", "skip_test": true, `+w.oidcSettings("GOOGLE")+"}")
	binding := acmePath + "/bindings/" + w.operator.Must(http.MethodPost, acmePath+"/bindings", `{"connection": "google", "external_id": "acme.example"}`).Field("id")
	w.signIn("google", "1")
	w.signIn("google", "2")
	const rules = `{"role_mappings": [{"claim": "hd", "matches": ".+", "role": "org-manager"}]}`
	w.expect(w.ana, "POST "+binding+"/dry-run "+rules, http.StatusOK, `"members":1`, `"gia@acme.example","gains":["org-manager"]`, "!globex")
	w.ana.Must(http.MethodPatch, binding, rules)
	w.signIn("google", "1")
	w.expect(w.ana, "POST "+binding+`/dry-run {"role_mappings": []}`, http.StatusOK, `"loses":["org-manager"]`)
}

func (w workshop) dryRunOfTheDirectory() {
	w.scim = w.Directory(w.ana.API, "acme")
	w.group("Sales", w.provision("seller"))
	w.group("Support", w.provision("supporter"))
	w.setRules(`{"group": "Sales", "role": "org-manager"}`)
	before := w.rowsBut()
	w.expect(w.ana, "POST /tenants/acme/scim/dry-run {"+groupRule("Support", "org-manager")+"}", http.StatusOK,
		`"members":2`, `"changed":2`, `"supporter@acme.example","gains":["org-manager"]`, `"loses":["org-manager"]`)
	w.sameRows(before, w.rowsBut())
}

func (w workshop) changingProvider() {
	old := w.live("old", "")
	early, late := w.arrives("old", "early"), w.arrives("old", "late")
	w.Provider("NEWER", fakeidp.New, "", fakeidp.Person{Subject: "late", Email: "early@acme.example", EmailVerified: true},
		fakeidp.Person{Subject: "early", Email: "late@acme.example", EmailVerified: true})
	w.operator.Must(http.MethodPost, acmePath+"/connections", `{"slug": "newer", "type": "oidc", "status": "active", "skip_test": true, `+w.oidcSettings("NEWER")+"}")
	// The new provider's subjects are crossed, so only the address can link them rightly.
	w.same("the sub at the new provider", w.signIn("newer", "late").Claims.Subject, early.Claims.Subject)
	w.same("the sub at the old one", w.signIn("old", "early").Claims.Subject, early.Claims.Subject)
	w.expect(w.ana, "GET "+old+"/moves?to=newer", http.StatusOK, `"moved":1`, `"total":2`, "late@acme.example", "!early@")
	w.expect(w.ana, "GET "+old+"/moves?to=newer&moved=true&q=EARLY", http.StatusOK, "early@acme.example", "!late@")
	w.expect(w.ana, "GET "+old+"/moves?to=globex-sso", http.StatusUnprocessableEntity)

	w.sendForm(w.pageShows(w.anaOpens("/connections/old/move?to=newer"), http.StatusOK, "1 of 2"), "/move")
	w.expect(w.ana, "GET "+old, http.StatusOK, `"status":"disabled"`)
	w.same("the sub of one who moves after the switch", w.signIn("newer", "early").Claims.Subject, late.Claims.Subject)
}

func (w workshop) endingSessionsClosesTheConsole() {
	viewer, path := w.hire("viewer", "view-users")
	members := w.URL(acmeConsole + "/members")
	w.pageShows(viewer.browser.Open(members), http.StatusOK, "viewer@acme.example")
	w.ana.Must(http.MethodDelete, path+"/sessions", "")
	viewer.browser.Person = ""
	w.same("the console still shows members", strings.Contains(viewer.browser.Open(members).Body, "viewer@acme.example"), false)
}

func (w workshop) signInLogAndSummary() {
	_, tenant := w.newTenant("logged")
	w.operator.Must(http.MethodPost, tenant+"/domains", `{"name": "logged.example"}`)
	w.operator.Must(http.MethodPatch, tenant+"/domains/logged.example", `{"verified": true}`)
	w.operator.Must(http.MethodPost, tenant+"/connections", `{"slug": "logged-sso", "type": "oidc", "status": "active", "skip_test": true, `+w.oidcSettings("NEXT")+"}")
	enrol(w.next, "lou@logged.example", true)
	enrol(w.next, "shut@logged.example", true)
	const day = 24 * time.Hour
	w.Advance(w.Now().Truncate(day).Add(day-time.Hour).Sub(w.Now()) + day)
	admin := w.AsMachine("logged", "org-admin")
	admin.Must(http.MethodPut, tenant+"/members/"+w.signIn("logged-sso", "lou").Claims.Subject+"/roles/org-admin", "")
	admin.Must(http.MethodPatch, tenant, `{"join_on_sign_in": false}`)
	w.stopOf("logged-sso", "shut")
	w.Advance(2 * time.Hour)
	w.stopOf("logged-sso", "shut")
	event, trace := w.Refused(w.stopOf("logged-sso", "shut"), admission.CauseJoiningClosed)
	lou, reference := w.signIn("logged-sso", "lou").browser, string(event.ID)

	search := w.URL("/admin/logged/sign-ins?q=")
	w.pageShows(lou.Open(search+"SHUT"), http.StatusOK, "shut@logged.example")
	w.same("the attempts of one person", len(listedAs[logs.SignIn](w.t, admin, tenant+"/sign-ins?q=SHUT")), 3)
	w.pageShows(lou.Open(search+"+"+strings.ToUpper(reference)), http.StatusOK, trace.Detail, trace.Fix)
	w.pageShows(w.signIn("acme-sso", "ana").browser.Open(w.URL(acmeConsole+"/sign-ins?q="+reference)), http.StatusOK, "!shut@")

	summary := bodyAs[logs.SignInSummary](w.t, admin.Must(http.MethodGet, tenant+"/sign-in-summary", "").Body)
	w.same("the last three days", summary.Days[11:], []logs.DayCount{
		{Day: w.Now().UTC().Add(-2 * day).Format(time.DateOnly)},
		{Day: w.Now().UTC().Add(-day).Format(time.DateOnly), Succeeded: 1, Failed: 1},
		{Day: w.Now().UTC().Format(time.DateOnly), Succeeded: 1, Failed: 2},
	})
	w.same("the causes", summary.Causes, []logs.CauseCount{{Cause: admission.CauseJoiningClosed, Count: 3, ByDay: append(make([]int64, 12), 1, 2)}})
	w.pageShows(lou.Open(w.URL("/admin/logged")), http.StatusOK, "1 succeeded, 2 failed")
}
