package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/test/rig/usher"
)

const newExpiry = `"settings": {"client_secret_expires": "2099-01-01"}`

func TestADraftsRoleRulesWaitForIt(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t)
	w.run("they go when the draft is dropped", w.droppedDraftTakesItsRules)
	w.run("a test uses them, and turning on makes them serve", w.draftRulesServeOnceOn)
	w.run("a draft can change only the rules, or remove them all", w.draftOfRulesAlone)
	w.run("saving and approving both take the right to give the roles", w.draftRulesTakePermission)
	w.run("an approval is of the rules that were shown", w.approvalCoversDraftRules)
	w.run("an approver is warned of losing their own admin role", w.approverIsWarned)
	w.run("the current rules can change beside a draft", w.currentRulesBesideADraft)
	w.run("bad rules are refused, and a named role stays", w.draftRulesAreChecked)
}

// saveRule has Ana try one rule on a page of rules, and save it twice, as a double click would.
func (w workshop) saveRule(path, group, role string) *usher.Page {
	w.t.Helper()
	tried := w.sendRule(w.anaOpens(path), group, role)
	first := w.sendRule(tried, group, role, "save", "yes")
	w.same("where a repeat leads", w.sendRule(tried, group, role, "save", "yes").URL, first.URL)
	return first
}

// staffGet checks the roles of someone in the group staff, who signs in at no other connection.
func (w workshop) staffGet(connection, roles string) {
	w.t.Helper()
	w.same("the roles of staff", w.arrives(connection, connection+"-staff", "staff").Claims.Roles, roles)
}

func (w workshop) droppedDraftTakesItsRules() {
	path := w.live("dropped", "")
	w.ana.Must(http.MethodPut, path+"/setup/draft", "{"+newExpiry+"}")
	w.pageShows(w.isAtStep(w.saveRule("/connections/dropped/rules", "staff", "org-admin"), "turn-on"), http.StatusOK, "The group staff gives org-admin Changed")
	w.expect(w.ana, "GET "+path, http.StatusOK, "!staff")
	w.expect(w.ana, "GET "+acmePath+"/audit-events?entity_type=connection_setup", http.StatusOK, "draft_role_mappings")
	w.staffGet("dropped", "[org-user]")

	open := w.sendRule(w.anaOpens("/connections/dropped/rules"), "staff", "org-admin")
	w.ana.Must(http.MethodDelete, path+"/setup/draft", "")
	w.pageShows(w.sendRule(open, "staff", "org-admin", "save", "yes"), http.StatusUnprocessableEntity, staleEdit)
	w.expect(w.ana, "GET "+path+"/setup", http.StatusOK, `"has_draft":false`, "!staff")
	w.staffGet("dropped", "[org-user]")
}

func (w workshop) draftRulesServeOnceOn() {
	path := w.live("tried", "")
	w.ana.Must(http.MethodPut, path+"/setup/draft", "{"+newExpiry+", "+groupRule("staff", "org-manager")+"}")
	w.staffGet("tried", "[org-user]")
	w.expect(w.ana, "POST "+path+"/setup/turn-on", http.StatusConflict, notTested)
	w.pageShows(w.TestSignIn(w.ana.browser, "acme", "tried", "tried-staff"), http.StatusOK, "The test passed", "Roles org-manager")
	w.staffGet("tried", "[org-user]")
	w.expect(w.ana, "POST "+path+"/setup/turn-on", http.StatusOK, `"has_draft":false`)
	w.staffGet("tried", "[org-manager]")
}

func (w workshop) draftOfRulesAlone() {
	current := groupRule("staff", "org-manager")
	path := w.live("alone", current+",")
	w.expect(w.ana, "PUT "+path+`/setup/draft {"role_mappings": []}`, http.StatusOK, `"has_draft":true`, `"tested":true`)
	w.expect(w.ana, "PUT "+path+"/setup/draft {"+current+"}", http.StatusOK, `"has_draft":false`)
	w.ana.Must(http.MethodPut, path+"/setup/draft", `{"role_mappings": []}`)
	w.expect(w.ana, "PUT "+path+`/setup/draft {"settings": {}}`, http.StatusOK, `"has_draft":true`, `"role_mappings":[]`)

	// Turning the connection off and on again approves no draft.
	w.ana.Must(http.MethodPatch, path, `{"status": "disabled"}`)
	w.ana.Must(http.MethodPatch, path, `{"status": "active"}`)
	w.staffGet("alone", "[org-manager]")
	w.expect(w.ana, "POST "+path+"/setup/turn-on", http.StatusOK, `"has_draft":false`)
	w.staffGet("alone", "[org-user]")
}

func (w workshop) draftRulesTakePermission() {
	path := w.live("guarded", "")
	preparer, _ := w.hire("preparer", "manage-sso", "assign-permissions")
	w.expect(preparer, "PUT "+path+"/setup/draft {"+newExpiry+", "+groupRule("staff", "org-admin")+"}", http.StatusForbidden)
	w.same("a refused change left a draft", w.setupOf(path).HasDraft, false)
	w.expect(preparer, "PUT "+path+"/setup/draft {"+groupRule("staff", "preparer")+"}", http.StatusOK)
	w.expect(preparer, "POST "+path+"/setup/turn-on", http.StatusForbidden)
	tried := w.sendRule(preparer.browser.Open(w.URL(acmeConsole+"/connections/guarded/current-rules")), "staff", "preparer")
	w.pageShows(w.sendRule(tried, "staff", "preparer", "save", "yes"), http.StatusUnprocessableEntity, "takes an org-admin")

	// Ana is an admin, but lacks a permission of group-admin.
	w.operator.Must(http.MethodPut, path+"/setup/draft", "{"+groupRule("staff", "group-admin")+"}")
	w.expect(w.ana, "POST "+path+"/setup/turn-on", http.StatusForbidden, "manage-child-tenants")
	w.staffGet("guarded", "[org-user]")
	w.operator.Must(http.MethodPost, path+"/setup/turn-on", "")
	w.staffGet("guarded", "[group-admin]")
}

func (w workshop) approvalCoversDraftRules() {
	path := w.live("approved", "")
	w.ana.Must(http.MethodPut, path+"/setup/draft", "{"+groupRule("staff", "org-manager")+"}")
	w.expect(w.ana, "POST "+path+"/setup/submit", http.StatusOK, `"submitted":true`)
	shown := w.anaOpens("/connections/approved/turn-on")
	w.expect(w.operator, "PUT "+path+"/setup/draft {"+groupRule("staff", "org-admin")+"}", http.StatusOK, `"submitted":false`)
	again := w.pageShows(w.sendForm(shown, "/turn-on"), http.StatusUnprocessableEntity, staleEdit, "gives org-admin")
	w.staffGet("approved", "[org-user]")
	w.pageShows(w.sendForm(again, "/turn-on"), http.StatusOK, "Single sign-on is on")
	w.staffGet("approved", "[org-admin]")
}

func (w workshop) approverIsWarned() {
	path := w.live("bosses", groupRule("bosses", "org-admin")+",")
	boss := w.arrives("bosses", "boss", "bosses")
	w.ana.Must(http.MethodPut, path+"/setup/draft", `{"role_mappings": []}`)
	w.pageShows(boss.browser.Open(w.URL(acmeConsole+"/connections/bosses/turn-on")), http.StatusOK, "None Changed", "1 of 1 members", "lock yourself out")
	w.pageShows(w.anaOpens("/connections/bosses/turn-on"), http.StatusOK, "1 of 1 members", "!lock yourself out")
}

func (w workshop) currentRulesBesideADraft() {
	path := w.live("beside", "")
	w.pageShows(w.saveRule("/connections/beside/rules", "staff", "org-admin"), http.StatusOK, "saved", "!waiting")
	w.staffGet("beside", "[org-admin]")

	// A draft with no rules of its own does not bring back those that served when it was made.
	w.ana.Must(http.MethodPut, path+"/setup/draft", "{"+newExpiry+"}")
	w.pageShows(w.saveRule("/connections/beside/current-rules", "staff", "org-manager"), http.StatusOK, "saved", "waiting")
	w.staffGet("beside", "[org-manager]")
	w.same("the draft's rule", w.setupOf(path).RoleRules[0].Role, "org-manager")

	// Patching the connection with the draft's settings approves those alone.
	w.ana.Must(http.MethodPut, path+"/setup/draft", "{"+groupRule("staff", "org-admin")+"}")
	w.operator.Must(http.MethodPatch, path, `{"skip_test": true, `+newExpiry+"}")
	w.staffGet("beside", "[org-manager]")
	w.same("the rules still wait", w.setupOf(path).HasDraft, true)
	w.ana.Must(http.MethodPatch, path, "{"+groupRule("staff", "org-admin")+"}")
	w.same("a draft is left once all of it serves", w.setupOf(path).HasDraft, false)
}

func (w workshop) draftRulesAreChecked() {
	path := w.live("checked", "")
	w.invalid(w.ana, "PUT "+path+"/setup/draft {"+groupRule("staff", "no-such-role")+"}", "body.role_mappings[0].role", "not a role")
	w.invalid(w.ana, "PUT "+path+`/setup/draft {"role_mappings": [{"claim": "title", "matches": "(", "role": "org-user"}]}`, "body.role_mappings[0].matches", "regular expression")
	w.expect(w.ana, "PUT "+acmePath+"/connections/acme-sso/setup/draft {"+groupRule("staff", "org-user")+"}", http.StatusConflict, "configuration file")

	w.ana.Must(http.MethodPost, acmePath+"/roles", `{"name": "drafted"}`)
	w.ana.Must(http.MethodPut, path+"/setup/draft", "{"+groupRule("staff", "drafted")+"}")
	w.expect(w.ana, "DELETE "+acmePath+"/roles/drafted", http.StatusConflict, "names the role")
	w.ana.Must(http.MethodDelete, path+"/setup/draft", "")
	w.expect(w.ana, "DELETE "+acmePath+"/roles/drafted", http.StatusNoContent)
}
