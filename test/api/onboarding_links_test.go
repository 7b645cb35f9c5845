package api_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
)

func TestOnboardingLinksOnlyWhatIsSafe(t *testing.T) {
	t.Parallel()
	w := newOnboardingWorld(t, inSharedRealm)
	w.play("a newcomer, and a twin", w.checkNewcomer)
	w.play("a user who exists", w.checkExistingUser)
	w.play("an alias that is bound already", func() {
		w.operator.Must(http.MethodPost, "/tenants/globex/bindings", `{"connection": "realm", "external_id": "hooli"}`)
		before := w.admin.inventory()
		if response := w.onboard("hooli", "gav@hooli.example", ""); response.Status != http.StatusConflict || !slices.Equal(before, w.admin.inventory()) {
			w.t.Errorf("got %d %s", response.Status, response.Body)
		}
	})
	w.play("admin tokens", func() {
		var before, after int
		w.admin.locked(func() { before, w.admin.revokedBelow = w.admin.logins, w.admin.serial })
		w.wantCredential(w.onboard("tokens", "tom@initech.example", ""), "temporary_password")
		if w.admin.locked(func() { after = w.admin.logins }); after != before+1 {
			w.t.Errorf("a revoked token costs %d logins, want 1", after-before)
		}
	})
	w.play("invitations and removals", w.checkFollowing)
	w.play("a linked user joins an organization only by accepting", w.checkLinkedInvitee)
}

func (w *onboardingWorld) checkNewcomer() {
	const admin = "ana@initech.example" // a part of Joana's address
	finish := w.heldAt("POST /organizations", "initech", admin)
	if twin := w.onboard("initech", "twin@initech.example", ""); twin.Status != http.StatusConflict {
		w.t.Errorf("the twin gets %d %s", twin.Status, twin.Body)
	}
	w.wantCredential(finish(), "given_password")
	account := w.admin.account(admin)
	w.admin.locked(func() {
		if w.admin.looseSearches > 0 {
			w.t.Error("a search was not exact")
		}
	})
	if !w.has("initech has "+admin) || w.has("initech has joana@initech.example") || !account.Enabled || account.EmailVerified ||
		!w.has("shared organization initech [{initech.usher.invalid}]") {
		w.t.Errorf("Keycloak has %q and %+v", w.admin.inventory(), account)
	}
	w.wantNotKept(onboardingPassword)

	w.realm.Add(fakeidp.Person{Subject: account.ID, Email: admin, EmailVerified: account.EmailVerified, Organizations: []string{"initech"}})
	ana := w.signIn("realm", account.ID)
	if ana.Claims.Tenant != "initech" || !slices.Equal(ana.Claims.Roles, []string{"org-admin"}) {
		w.t.Errorf("the admin's token has %+v", ana.Claims)
	}
	w.operator.Must(http.MethodPost, "/tenants/globex/members", `{"email": "`+admin+`"}`)
	if page := ana.browser.Open(w.app.URL("tenant", "globex", "prompt", "none")); page.Params().Has("code") {
		w.t.Error("a password that the caller knows opens another tenant")
	}
	w.wantCredential(w.onboard("second", admin, ""), "existing_account")
	if !w.has("second has " + admin) {
		w.t.Errorf("Keycloak has %q", w.admin.inventory())
	}
}

func (w *onboardingWorld) checkExistingUser() {
	const ben = "ben@acme.example"
	w.signIn("acme-sso", "ben")
	if response := w.onboard("bens", ben, onboardingPassword); response.Status != http.StatusConflict || w.admin.account(ben).ID != "" {
		w.t.Errorf("a password for someone else's user gives %d %s", response.Status, response.Body)
	}
	w.operator.Must(http.MethodPost, "/tenants", `{"slug": "gone"}`)
	w.operator.Must(http.MethodPost, "/tenants/gone/domains", `{"name": "gone.example"}`)
	w.operator.Must(http.MethodPatch, "/tenants/gone/domains/gone.example", `{"verified": true}`)
	w.operator.Must(http.MethodPost, "/tenants/gone/members", `{"email": "old@gone.example"}`)
	w.operator.Must(http.MethodDelete, "/tenants/gone/domains/gone.example", "")
	if response := w.onboard("heirs", "old@gone.example", ""); response.Status != http.StatusConflict {
		w.t.Errorf("a user whose domain was given up gives %d %s", response.Status, response.Body)
	}
	response := w.onboard("bens", ben, "")
	w.wantCredential(response, "mailed_link")
	if account := w.admin.account(ben); len(account.Credentials) > 0 || account.mails != 1 || response.Field("temporary_password") != "" {
		w.t.Errorf("the account is %+v, and the answer %s", account, response.Body)
	}
}

func (w *onboardingWorld) checkFollowing() {
	const pat, operator = "pat@partner.example", "ana@initech.example"
	invite := func(email string) string {
		return "/tenants/tokens/invitations/" + w.operator.Must(http.MethodPost, "/tenants/tokens/invitations", `{"email": "`+email+`"}`).Field("id")
	}
	w.operator.Must(http.MethodPost, "/tenants/operators/members", `{"email": "`+operator+`"}`)
	w.wantCredential(w.onboard("anas", operator, ""), "existing_account")
	invite(operator)
	invite("joana@initech.example")
	invitation := invite(pat)
	w.await("Pat's mail", func() bool { return w.admin.account(pat).mails == 1 })
	if account := w.admin.account(pat); !w.has("tokens has "+pat) || len(account.Credentials) > 0 || account.EmailVerified {
		w.t.Errorf("the invited account is %+v", account)
	}
	w.await("Joana to be left alone", func() bool { return strings.Contains(w.Logged(), "has not made or linked") })

	w.operator.Must(http.MethodDelete, invitation, "")
	w.operator.Must(http.MethodPost, "/tenants/tokens/members", `{"email": "gus@globex.example", "roles": ["org-admin"]}`)
	tom := w.operator.Must(http.MethodPost, "/tenants/tokens/members", `{"email": "tom@initech.example"}`)
	w.operator.Must(http.MethodDelete, "/tenants/tokens/members/"+tom.Field("sub"), "")
	w.await("both to leave", func() bool { return !w.has("tokens has "+pat) && !w.has("tokens has tom@initech.example") })
	if w.has("tokens has joana@initech.example") || w.has("tokens has "+operator) || w.admin.account("joana@initech.example").mails > 0 {
		w.t.Errorf("a stranger's or a linked user's account was drawn in: %q", w.admin.inventory())
	}

	// The account that the invitation made is Pat's alone, so an onboarding can use it but not open it.
	if response := w.onboard("pats", pat, onboardingPassword); response.Status != http.StatusConflict {
		w.t.Errorf("a password for an invited account gives %d", response.Status)
	}
	w.wantCredential(w.onboard("pats", pat, ""), "mailed_link")
}

func (w *onboardingWorld) checkLinkedInvitee() {
	const lee, later = "lee@lees.example", "later@partner.example"
	w.wantCredential(w.onboard("lees", lee, onboardingPassword), "given_password")
	subject := w.admin.account(lee).ID
	inviteTo(w.operator, "tokens", lee)
	inviteTo(w.operator, "tokens", later)
	w.await("the later invitation's job", func() bool { return w.admin.account(later).mails == 1 })
	link := w.mailedLink(lee)

	w.realm.Add(fakeidp.Person{Subject: subject, Email: lee, EmailVerified: false, Organizations: []string{"lees"}})
	browser := w.signIn("realm", subject).browser
	if w.has("tokens has " + lee) {
		w.t.Fatal("an account that has not accepted is in the organization")
	}
	pageSays(w.t, browser.Open(link).Submit("", ""), "You have joined")
	w.await("Lee to join the organization", func() bool { return w.has("tokens has " + lee) })
}
