package e2e_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestWhoSomeoneIs(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	w.signInCase(t, "one tenant's provider cannot become another's user", w.providersCannotCrossTenants)
	w.signInCase(t, "a reused address inherits nothing", w.reusedAddressIsHeld)
	w.signInCase(t, "a changed address keeps its sub", w.changedAddressKeepsSub)
	w.signInCase(t, "16 first sign-ins at once make one user", w.twinsMakeOneUser)
	w.signInCase(t, "a mapped role leaves with its group", w.roleLeavesWithGroup)
	w.signInCase(t, "an unverified address reserves nothing", w.unverifiedAddressReservesNothing)
	w.signInCase(t, "closed joining lets only members in", w.closedJoiningKeepsMembers)
}

func (w *world) providersCannotCrossTenants(t *testing.T) {
	ana, gus := w.claimsAt("acme-sso", "ana"), w.claimsAt("globex-sso", "gus")
	w.enrol(t, ana.Subject, "globex")

	// With her subject and her address, and with an address that nobody has yet.
	for _, email := range []string{"ana@acme.example", "ANA@acme.example", "future@acme.example"} {
		w.globex.Add(verifiedPerson("ana", email))
		event, _ := w.wantRefusal(t, w.arriveAt("globex-sso", "ana"), mapping.CauseNotVouched)
		if event.UserID != "" || string(event.TenantID) != gus.TenantID {
			t.Errorf("%s left the event %+v", email, event)
		}
	}
	if user := w.userWithAddress(t, "future@acme.example"); user != "" {
		t.Errorf("Globex reserved an address of Acme's for %s", user)
	}
	w.globex.Add(verifiedPerson("ana", "ana@globex.example"))
	if namesake := w.claimsAt("globex-sso", "ana"); namesake.Subject == ana.Subject {
		t.Error("the same subject at another connection became the same user")
	}
	w.globex.Change("gus", func(p *fakeidp.Person) { p.Email = "ana@acme.example" })
	if again := w.claimsAt("globex-sso", "gus"); again.Subject != gus.Subject || again.Email != gus.Email || again.Tenant != "globex" {
		t.Errorf("Gus, under Ana's address, became %+v", again)
	}
	if again := w.claimsAt("acme-sso", "ana"); again.Subject != ana.Subject || again.Email != ana.Email {
		t.Errorf("Ana became %+v", again)
	}
}

func (w *world) reusedAddressIsHeld(t *testing.T) {
	w.acme.Add(verifiedPerson("kim-1", "kim@acme.example", "admins"))
	w.acme.Add(verifiedPerson("kim-2", "kim@acme.example"))
	first := w.claimsAt("acme-sso", "kim-1")
	for range 2 {
		page := w.arriveAt("acme-sso", "kim-2")
		if event, _ := w.wantRefusal(t, page, mapping.CauseAddressReused); event.Outcome != store.Held || event.UserID != "" || event.Subject != "kim-2" {
			t.Errorf("the event is %+v", event)
		}
		wantMentions(t, page.Text(), "an admin must confirm")
	}
	w.acme.Change("kim-1", func(p *fakeidp.Person) { p.Email = "kim.old@acme.example" })
	wantTenantAndRoles(t, w.claimsAt("acme-sso", "kim-1"), "acme", "org-admin")
	second := w.claimsAt("acme-sso", "kim-2")
	if wantTenantAndRoles(t, second, "acme", "org-user"); second.Subject == first.Subject {
		t.Error("the address's new owner got the old one's sub")
	}
}

func (w *world) changedAddressKeepsSub(t *testing.T) {
	w.acme.Add(verifiedPerson("lea", "lea.old@acme.example"))
	before := w.claimsAt("acme-sso", "lea")
	w.acme.Change("lea", func(p *fakeidp.Person) { p.Email, p.Name = "lea.new@acme.example", "Lea New" })
	if after := w.claimsAt("acme-sso", "lea"); after.Subject != before.Subject || after.Email != "lea.new@acme.example" || after.Name != "Lea New" {
		t.Errorf("%+v became %+v", before, after)
	}
}

func (w *world) twinsMakeOneUser(t *testing.T) {
	const twins = 16
	w.acme.Add(verifiedPerson("twin", "twin@acme.example", "admins"))
	pages := make([]*usher.Page, twins)
	for i := range pages {
		pages[i] = w.pausedAtCallback(w.Browser("twin"), "tenant", "acme", "state", fmt.Sprint(i))
	}
	var group sync.WaitGroup
	for i := range pages {
		group.Go(func() { pages[i] = pages[i].Resume() })
	}
	group.Wait()
	user := w.userWithAddress(t, "twin@acme.example")
	var latest usher.Claims
	for i, page := range pages {
		if page.Params().Get("code") == "" || page.Params().Get("state") != fmt.Sprint(i) {
			t.Fatalf("twin %d came to %s", i, page)
		}
		// Past MaxSessionsPerUser, the oldest sessions have ended.
		if response := w.app.Post("/oauth/token", w.app.CodeForm(page), nil); response.Field("error") == "" {
			latest = w.app.Tokens(response).Claims
		}
	}
	events := slices.DeleteFunc(w.signInEventsOf(t, "acme"), func(e store.SignInEvent) bool { return string(e.UserID) != user })
	if wantTenantAndRoles(t, latest, "acme", "org-admin"); len(events) != twins || latest.Subject != user {
		t.Errorf("user %s has %d sign-ins, and a token has %+v", user, len(events), latest)
	}
}

func (w *world) roleLeavesWithGroup(t *testing.T) {
	w.acme.Add(verifiedPerson("rob", "rob@acme.example", "admins"))
	earlier := w.app.SignIn(w.Browser("rob"), "tenant", "acme")
	wantTenantAndRoles(t, earlier.Claims, "acme", "org-admin")
	w.acme.Change("rob", func(p *fakeidp.Person) { p.Groups = nil })
	for _, claims := range []usher.Claims{w.claimsAt("acme-sso", "rob"), w.app.Tokens(w.app.Refresh(earlier.Refresh)).Claims} {
		if wantTenantAndRoles(t, claims, "acme", "org-user"); len(claims.Permissions) != 0 {
			t.Errorf("the permissions %v stayed", claims.Permissions)
		}
	}
}

func (w *world) unverifiedAddressReservesNothing(t *testing.T) {
	w.acme.Add(fakeidp.Person{Subject: "squatter", Email: "val@acme.example", EmailVerified: false})
	w.acme.Add(verifiedPerson("val", "val@acme.example"))
	w.wantRefusal(t, w.arriveAt("acme-sso", "squatter"), mapping.CauseNotVouched)
	wantTenantAndRoles(t, w.claimsAt("acme-sso", "val"), "acme", "org-user")
	w.wantRefusal(t, w.arriveAt("acme-sso", "squatter"), mapping.CauseNotVouched)
}

func (w *world) closedJoiningKeepsMembers(t *testing.T) {
	ana := w.claimsAt("acme-sso", "ana")
	w.Start(strings.Replace(twoTenants, "name: Acme", "name: Acme\n    join_on_sign_in: false", 1) + oneApp)
	w.acme.Add(verifiedPerson("late", "late@acme.example"))
	w.wantRefusal(t, w.arriveAt("acme-sso", "late"), admission.CauseJoiningClosed)
	if w.userWithAddress(t, "late@acme.example") != "" || w.claimsAt("acme-sso", "ana").Subject != ana.Subject {
		t.Error("closing made a user, or changed a member")
	}
}
