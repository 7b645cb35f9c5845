package main

import (
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/rig/usher"
)

// upgraded starts on the database that release 1 filled, after running some statements on it. Its README says who is in it.
func upgraded(t *testing.T, statements ...string) *town {
	t.Helper()
	w := newTown(t, written.Add(time.Hour))
	w.loadInto("testdata/people-00007", &w.census)
	for _, statement := range statements {
		execute(t, w.Database, statement)
	}
	w.openAccounts()
	w.Start(w.config)
	return w
}

// repeatTries requires the outcomes of release 1, with the same claims and steps, but for four that the rules change.
func (w *town) repeatTries(tries []try) {
	for _, try := range tries {
		got, _, page := w.attempt(try)
		want := try.Got
		switch try.String() {
		// The one had never opened operators. The other's owner had never signed in, and so had no method.
		case "olga social operators", "cora acme-sso globex":
			w.Refused(page, admission.CauseNotEnrolled)
			want = refused
		// A child trusts its parent's provider.
		case "oz acme-sso acme-labs":
			want = describe(usher.Claims{Subject: w.People["oz"].ID, Email: w.People["oz"].Email, Tenant: try.Tenant, Roles: []string{"org-user"}})
		// His passkey is older than the membership. Enrolled, it would open operators by itself.
		case "omar password operators":
			want = strings.TrimSuffix(want, afterAFactor)
		}
		if got != want {
			w.t.Errorf("%s: got %q at %s\nwant %q", try, got, page, want)
		}
	}
}

func TestAfterTheUpgradeTheSamePeopleGetIn(t *testing.T) {
	t.Parallel()
	w := upgraded(t)
	// The tokens come first, since a new sign-in could repair what they rest on.
	for _, try := range w.Tries {
		if try.Refresh == "" {
			continue
		}
		if answer := w.app.Refresh(try.Refresh); answer.Status != http.StatusOK {
			t.Errorf("%s: a refresh gets %s", try, answer.Body)
		} else {
			same(t, "the refreshed claims of "+try.String(), describe(w.app.Tokens(answer).Claims), strings.TrimSuffix(try.Got, afterAFactor))
		}
	}
	w.repeatTries(w.Tries)

	_, page, _ := w.arrive(try{Who: "cora", With: "acme-sso", Tenant: "globex"})
	page = page.Fill("action", "mail-code")
	page = page.Fill("code", regexp.MustCompile(`\b\d{8}\b`).FindString(w.mail.For("cora@acme.example").Text))
	same(t, "the user who had never signed in, after a code", w.app.Redeem(page).Claims.Subject, w.People["cora"].ID)

	nia := w.Browser("")
	nia.Open(w.URL(w.Invitation)).Fill().Fill("action", "newcomer")
	nia.Open(w.mail.Link("nia@partner.example", protocol.PathVerify)).Fill("given_name", "Nia", "family_name", "New", "password", usher.Password)
	claims := w.app.SignIn(nia).Claims
	same(t, "what the pending invitation gives", claims.Tenant+" "+strings.Join(claims.Roles, " "), "globex org-manager")
}

// The order is reversed as well, so that no try owes its outcome to an earlier one.
func TestTheUpgradeNeedsNoSessionOfThoseWhoGotIn(t *testing.T) {
	t.Parallel()
	w := upgraded(t, `DELETE FROM refresh_tokens; DELETE FROM grants; DELETE FROM proof_bindings; DELETE FROM break_glass_uses;
		DELETE FROM closed_proofs; DELETE FROM session_proofs; DELETE FROM sign_in_traces`)
	slices.Reverse(w.Tries)
	w.repeatTries(w.Tries)
}

func TestTheUpgradeCutsNoEntitlements(t *testing.T) {
	t.Parallel()
	operator := upgraded(t).operator()
	mentions(t, operator.Must(http.MethodGet, "/tenants/hooli", "").Body, `"entitlements":["SystemAdministration"]`)
	mentions(t, operator.Must(http.MethodGet, "/tenants/hooli-xyz", "").Body, `"entitlements":["SystemAdministration","Security"]`)
}

type listedMethod struct {
	ID          string
	Kind        store.MethodKind
	NeedsReview bool `json:"needs_review"`
}

func TestWhatTheUpgradeEnrolsForOperators(t *testing.T) {
	t.Parallel()
	w := upgraded(t)
	for name, want := range map[string]string{"olga": "account", "oona": "passkey password", "omar": "password", "otto": "", "gus": ""} {
		var list struct{ Items []listedMethod }
		must(t, json.Unmarshal([]byte(w.operator().Must(http.MethodGet, "/tenants/operators/members/"+w.People[name].ID+"/sign-in-methods", "").Body), &list))
		var kinds []string
		for _, method := range list.Items {
			kinds = append(kinds, string(method.Kind))
		}
		slices.Sort(kinds)
		same(t, "the list of "+name, strings.Join(kinds, " "), want)
	}
}

// toReview returns a tenant's sorted list as "name kind", and the path of each such method.
func (w *town) toReview(tenant string) (list string, paths map[string]string) {
	var health struct {
		Reviews []struct {
			User, Email string
			Method      listedMethod
		} `json:"methods_to_review"`
	}
	answer := w.operator().Must(http.MethodGet, "/tenants/"+tenant+"/health", "")
	must(w.t, json.Unmarshal([]byte(answer.Body), &health))
	same(w.t, "the warning in "+tenant, strings.Contains(answer.Body, `"kind":"methods_to_review"`), len(health.Reviews) > 0)
	var lines []string
	paths = map[string]string{}
	for _, review := range health.Reviews {
		name, _, _ := strings.Cut(review.Email, "@")
		line := name + " " + string(review.Method.Kind)
		lines, paths[line] = append(lines, line), "/tenants/"+tenant+"/members/"+review.User+"/sign-in-methods/"+review.Method.ID
	}
	slices.Sort(lines)
	return strings.Join(lines, ", "), paths
}

func TestHealthListsWhatAnotherTenantCouldHaveAdded(t *testing.T) {
	t.Parallel()
	w := upgraded(t)
	const others = "fay password, rex account, rex password, sue sso"
	list, paths := w.toReview("globex")
	same(t, "the list of Globex", list, "carl sso, dora account, dora account, dora password, dora sso, "+others)
	list, _ = w.toReview("umbrella")
	same(t, "the list of a tenant that has only its own staff", list, "")

	w.operator().Must(http.MethodPost, paths["dora password"]+"/keep", "")
	w.operator().Must(http.MethodDelete, paths["dora sso"], "")
	list, _ = w.toReview("globex")
	same(t, "the list after two decisions", list, "carl sso, dora account, dora account, "+others)
	for outcome, try := range map[string]try{
		"kept": {Who: "dora", With: "password", Tenant: "globex"}, "withdrawn": {Who: "dora", With: "acme-sso", Tenant: "globex"},
		"withdrawn by another tenant": {Who: "dora", With: "acme-sso", Tenant: "acme"},
	} {
		got, _, _ := w.attempt(try)
		same(t, "the refusal of a method that was "+outcome, got == refused, outcome == "withdrawn")
	}
}
