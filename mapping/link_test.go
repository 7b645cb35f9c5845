package mapping_test

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

func TestFirstSignInMakesAUserAndTheSecondChangesNothing(t *testing.T) {
	w := newWorld(t)
	match := w.signIn("acme-sso", verified("ana", "Ana@Acme.example"))
	ana := match.Identity.UserID
	equal(t, "the address", w.addresses(ana), "ana@acme.example")
	equal(t, "the memberships", w.memberships(ana), "acme active")
	equal(t, "the tenant concerned", match.TenantID, w.tenant("acme"))
	audited := []string{"email.create", "identity.create", "membership.create", "user.create"}
	equal(t, "the audit log", w.Rows("SELECT action FROM audit_events WHERE actor = 'test'"), audited)

	equal(t, "the user", w.user("acme-sso", verified("ana", "ana@acme.example")), ana)
	equal(t, "the audit log afterwards", w.Rows("SELECT action FROM audit_events WHERE actor = 'test'"), audited)
}

func TestKnownSubjectIsItsUserWhateverTheAddress(t *testing.T) {
	w := newWorld(t)
	ana, ben := w.user("acme-sso", verified("ana", "ana@acme.example")), w.user("acme-sso", verified("ben", "ben@acme.example"))
	w.user("globex-sso", verified("gus", "gus@globex.example"))
	for _, email := range []string{"", "nonsense", "ben@acme.example", "gus@globex.example", "free@globex.example"} {
		match := w.signIn("acme-sso", verified("ana", email))
		if match.Identity.UserID != ana || match.Vouched {
			t.Errorf("with %q got %+v", email, match)
		}
	}
	equal(t, "the addresses", [2]string{w.addresses(ana), w.addresses(ben)}, [2]string{"ana@acme.example", "ben@acme.example"})
	equal(t, "the memberships", w.memberships(ana), "acme active")
}

func TestSubjectMeansNothingElsewhere(t *testing.T) {
	w := newWorld(t)
	users := []store.ID{
		w.user("acme-sso", verified("ana", "ana@acme.example")),
		w.user("acme-sso", verified("Ana", "other@acme.example")),
		w.user("globex-sso", verified("ana", "ana@globex.example")),
	}
	w.configure(edits{"https://acme.example", "https://login.acme.example"})
	users = append(users, w.user("acme-sso", verified("ana", "someone@acme.example")))
	equal(t, "distinct users", len(slices.Compact(slices.Sorted(slices.Values(users)))), 4)
	equal(t, "her new subject at the new issuer", w.user("acme-sso", verified("17", "ana@acme.example")), users[0])
}

func TestVouchedAddressLinksAndKeepsTheSub(t *testing.T) {
	w := newWorld(t)
	ana := w.user("acme-sso", verified("ana", "ana@acme.example"))
	equal(t, "at the tenant's next provider", w.user("acme-new", verified("1", "ANA@acme.example")), ana)
	equal(t, "at a shared one", w.user("realm", verified("2", "ana@acme.example")), ana)
	equal(t, "in the bound directory", w.user("microsoft", inDirectory(acmeDirectory, "3", "ana@acme.example")), ana)
}

func TestAnotherTenantsProviderCannotBecomeAUser(t *testing.T) {
	w := newWorld(t, connectionHas("globex-sso", "trust_email: true"))
	ana := w.user("acme-sso", verified("ana", "ana@acme.example"))
	equal(t, "the tenant concerned", w.refuses("globex-sso", verified("ana", "ana@acme.example"), mapping.CauseNotVouched).TenantID, w.tenant("globex"))
	w.refuses("microsoft", inDirectory(globexDirectory, "ana", "ana@acme.example"), mapping.CauseNotVouched)
	w.refuses("microsoft", inDirectory(strayDirectory, "ana", "ana@acme.example"), mapping.CauseNotVouched)
	equal(t, "her memberships", w.memberships(ana), "acme active")
}

func TestUnverifiedAddressReservesNothing(t *testing.T) {
	w := newWorld(t)
	gus := w.user("globex-sso", verified("gus", "gus@globex.example"))
	equal(t, "claiming the address", w.edit(func(e *tenancy.Editor) error {
		return e.Tx.Save(&store.Email{UserID: gus, Address: "ana@acme.example", Domain: "acme.example"}, "test")
	}), nil)
	equal(t, "she is the claimant", w.user("acme-sso", verified("ana", "ana@acme.example")) == gus, false)
}

func TestChangedAddressKeepsTheSubAndFreesTheOldOne(t *testing.T) {
	w := newWorld(t)
	ana := w.user("acme-sso", verified("ana", "ana@acme.example"))
	w.user("acme-new", verified("ana", "ana@acme.example"))
	match := w.signIn("acme-sso", verified("ana", "lima@labs.example"))
	if match.Identity.UserID != ana || !match.Vouched || match.Identity.VouchedAddress != "lima@labs.example" {
		t.Errorf("got %+v", match)
	}
	// The other provider lags behind, and must not change it back.
	equal(t, "the stale address is vouched for", w.signIn("acme-new", verified("ana", "ana@acme.example")).Vouched, false)
	equal(t, "the address", w.addresses(ana), "lima@labs.example")
	equal(t, "the newcomer is she", w.user("acme-sso", verified("newcomer", "ana@acme.example")) == ana, false)

	// It had vouched for what is now the newcomer's address, which it must not replace.
	w.signIn("acme-new", verified("ana", "third@acme.example"))
	equal(t, "all addresses", w.Rows("SELECT address FROM emails"), []string{"ana@acme.example", "lima@labs.example"})
}

func TestReusedAddressIsHeld(t *testing.T) {
	w := newWorld(t)
	for _, connection := range []string{"acme-sso", "realm"} {
		w.user(connection, verified("ana", "ana@acme.example"))
		match := w.refuses(connection, verified("newcomer", "ana@acme.example"), mapping.CauseAddressReused)
		equal(t, "the tenant that decides", match.TenantID, w.tenant("acme"))
	}
	for cause, want := range map[fault.Cause]bool{mapping.CauseAddressReused: true, mapping.CauseDomainChangedHands: true, mapping.CauseNotVouched: false} {
		equal(t, string(cause)+" is held", mapping.IsHeld(cause), want)
	}
}

func TestUsersDoNotPassOnWithADomain(t *testing.T) {
	w := newWorld(t, labsLapses)
	early := w.user("realm", verified("early", "early@labs.example", "acme-org")) // before any tenant had the domain
	w.configure()
	ana := w.user("acme-sso", verified("ana", "ana@labs.example"))
	w.user("realm", verified("ana", "ana@labs.example"))

	w.configure(labsLapses)
	w.refuses("microsoft", verified("buyer", "ana@labs.example", strayDirectory), mapping.CauseDomainChangedHands)
	w.configure(labsToGlobex)
	for _, email := range []string{"ana@labs.example", "early@labs.example"} {
		w.refuses("globex-sso", verified("buyer", email), mapping.CauseDomainChangedHands)
		w.refuses("microsoft", inDirectory(globexDirectory, "buyer", email), mapping.CauseDomainChangedHands)
	}
	equal(t, "the old tenant still vouches", w.signIn("acme-sso", verified("ana", "ana@labs.example")).Vouched, false)
	w.signIn("realm", verified("ana", "ana@labs.example"))
	equal(t, "her memberships", w.memberships(ana), "acme active")
	equal(t, "a newcomer's", w.memberships(w.user("globex-sso", verified("gus", "gus@labs.example"))), "globex active")

	w.configure()
	equal(t, "once the domain is back", w.user("acme-new", verified("early", "early@labs.example")), early)
	w.refuses("acme-sso", verified("gus", "gus@labs.example"), mapping.CauseDomainChangedHands)
}

func TestAProviderMovesNoAddressIntoAnotherTenantsDomain(t *testing.T) {
	w := newWorld(t)
	ana := w.user("globex-sso", verified("ana", "ana@globex.example"))
	w.user("realm", verified("ana", "ana@globex.example"))
	moved := w.signIn("realm", verified("ana", "ana@labs.example"))
	equal(t, "the user", moved.Identity.UserID, ana)
	equal(t, "the address in Acme's domain is hers", moved.Vouched, false)
	equal(t, "Acme's provider signs her in", w.user("acme-sso", verified("ana", "ana@labs.example")) == ana, false)
}

func TestTenantRenamesItsDomain(t *testing.T) {
	w := newWorld(t)
	ana := w.user("acme-sso", verified("ana", "ana@labs.example"))
	w.configure(labsToGlobex)
	w.signIn("acme-sso", verified("ana", "ana@acme.example"))
	equal(t, "the address", w.addresses(ana), "ana@acme.example")
}

func TestReboundDirectoryTakesNoAddressAway(t *testing.T) {
	w := newWorld(t)
	ana := w.user("microsoft", inDirectory(acmeDirectory, "ana", "ana@acme.example"))
	w.configure(edits{acmeDirectory, strayDirectory, globexDirectory, acmeDirectory})
	equal(t, "vouched", w.signIn("microsoft", inDirectory(acmeDirectory, "ana", "ana@globex.example")).Vouched, false)
	equal(t, "the address", w.addresses(ana), "ana@acme.example")
}

// together runs 16 sign-ins at once. It returns the distinct users, and the refusals.
func (w *world) together(attempt func(i int) (string, providers.Identity)) ([]store.ID, []error) {
	users, failures := make([]store.ID, 16), make([]error, 16)
	var all sync.WaitGroup
	for i := range users {
		all.Go(func() {
			var match mapping.Match
			if match, failures[i] = w.try(attempt(i)); failures[i] == nil {
				users[i] = match.Identity.UserID
			}
		})
	}
	all.Wait()
	slices.Sort(users)
	return slices.DeleteFunc(slices.Compact(users), func(id store.ID) bool { return id == "" }), fault.Split(errors.Join(failures...))
}

func TestSixteenFirstSignInsMakeOneUser(t *testing.T) {
	w := newWorld(t, adminsAt("acme-sso"), adminsAt("acme-new"))
	for round, connections := range [][]string{{"acme-sso"}, {"acme-sso", "acme-new", "realm", "microsoft"}} {
		users, failures := w.together(func(i int) (string, providers.Identity) {
			return connections[i%len(connections)], inGroups(verified(fmt.Sprint(round), fmt.Sprintf("p%d@acme.example", round)), "admins")
		})
		if len(users) != 1 || len(failures) > 0 {
			t.Fatalf("at %v got the users %v, and %v", connections, users, failures)
		}
		equal(t, "users in all", len(w.Rows("SELECT id FROM users")), round+1)
		equal(t, "the memberships", w.memberships(users[0]), "acme active")
		equal(t, "the roles", w.roles("acme", users[0]), "org-admin")
	}
}

func TestOfSixteenSubjectsWithOneAddressOneGetsIt(t *testing.T) {
	w := newWorld(t)
	for _, connection := range []string{"acme-sso", "acme-new"} { // the first makes the user, the second links
		users, failures := w.together(func(i int) (string, providers.Identity) {
			return connection, verified(fmt.Sprint(i), "ana@acme.example")
		})
		equal(t, "users and refusals", [2]int{len(users), len(failures)}, [2]int{1, 15})
		for _, failure := range failures {
			equal(t, failure.Error(), fault.CauseOf(failure), mapping.CauseAddressReused)
		}
	}
	equal(t, "users in all", len(w.Rows("SELECT id FROM users")), 1)
}
