package mapping_test

import (
	"flag"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// The test's own account of base. The pools are small, so that collisions are the rule.
var (
	connectionOwners = map[string]string{"acme-sso": "acme", "acme-new": "acme", "globex-sso": "globex", "realm": "", "microsoft": ""}
	boundTenants     = map[string]string{acmeDirectory: "acme", globexDirectory: "globex", "acme-org": "acme", "globex-org": "globex"}
	labsOwnedBy      = map[string]edits{"acme": nil, "globex": labsToGlobex, "": labsLapses}
	mailboxes        = []string{"a@labs.example", "b@labs.example", "a@acme.example", "a@globex.example", "", "a@nobody.example"}
)

// ledger is who is who, as the tables have it.
type ledger struct {
	// subjects maps "connection subject", and addresses an address, to a user.
	subjects, addresses map[string]string
	// members holds "tenant user".
	members map[string]string
}

func (w *world) ledger(t *rapid.T) ledger {
	read := func(query string) map[string]string {
		users := map[string]string{}
		for _, row := range w.Rows(query) {
			user, key, _ := strings.Cut(row, " ")
			if users[key] != "" {
				t.Fatalf("%s stands twice", key)
			}
			users[key] = user
		}
		return users
	}
	return ledger{
		subjects:  read("SELECT i.user_id, c.slug, i.external_id FROM external_identities i JOIN connections c ON c.id = i.connection_id WHERE i.entity_type = 'user'"),
		addresses: read("SELECT user_id, address FROM emails WHERE verified"),
		members:   read("SELECT m.user_id, t.slug, m.user_id FROM memberships m JOIN tenants t ON t.id = m.tenant_id"),
	}
}

func (l ledger) hasSubjectAt(connection, user string) bool {
	for key, owner := range l.subjects {
		if owner == user && strings.HasPrefix(key, connection+" ") {
			return true
		}
	}
	return false
}

// attempt is one sign-in, with what the rules say about it.
type attempt struct {
	connection string
	identity   providers.Identity
	mapping.Circumstances
	// home is the connection's own or bound tenant; domainOwner has verified the address's domain.
	home, domainOwner string
	// vouched says that the word on the address counts; byDomain, that it does only because the domain is home's.
	vouched, byDomain bool
}

func (a attempt) key() string { return a.connection + " " + a.identity.Subject }

func drawAttempt(t *rapid.T, domainOwners map[string]string, known []string) attempt {
	draw := func(label string, values ...string) string { return rapid.SampledFrom(values).Draw(t, label) }
	a := attempt{connection: draw("connection", slices.Sorted(maps.Keys(connectionOwners))...)}
	a.identity = providers.Identity{
		Subject: draw("subject", "1", "2", "3"), Email: draw("email", mailboxes...),
		Verification: rapid.SampledFrom([]providers.Verification{providers.Verified, providers.Verified, providers.Unstated, providers.Unverified}).Draw(t, "verification"),
	}
	// The hard cases are those of people who come back with another address.
	if len(known) > 0 && rapid.Bool().Draw(t, "returning") {
		a.connection, a.identity.Subject, _ = strings.Cut(draw("known", known...), " ")
		a.identity.Verification = providers.Verified
	}
	organization := draw("organization", "unbound", "acme-org", "globex-org")
	if a.connection == "microsoft" {
		organization, a.identity.DirectoryAddress = draw("directory", acmeDirectory, globexDirectory, strayDirectory), true
	}
	a.identity.Organizations = []string{organization}

	_, domain, _ := strings.Cut(a.identity.Email, "@")
	a.home, a.domainOwner = connectionOwners[a.connection], domainOwners[domain]
	if a.home != "" {
		a.byDomain = a.domainOwner == a.home && a.identity.Verification != providers.Unverified
		a.vouched = a.byDomain
		return a
	}
	a.home = boundTenants[organization]
	a.vouched = domain != "" && a.identity.Verification == providers.Verified
	if !a.vouched && a.identity.DirectoryAddress && a.home != "" && a.domainOwner == a.home {
		a.vouched, a.byDomain = true, true
	}
	return a
}

// history is one run: random sign-ins, while labs.example changes hands.
type history struct {
	*world
	before       ledger
	domainOwners map[string]string
	// keepers maps an address to the first tenant that had its domain while its user had it.
	keepers map[string]string
	// lastVouched maps a subject to the address of its user's that it last vouched for.
	lastVouched map[string]string
	// invited maps "tenant address" to its open invitation; selfLinked is by subject.
	invited    map[string]store.ID
	selfLinked map[string]bool
	// outcomes counts, over all runs, how the sign-ins ended.
	outcomes map[string]int
}

func (h *history) passLabs(t *rapid.T) {
	owner := rapid.SampledFrom([]string{"globex", "acme", ""}).Draw(t, "owner")
	h.configure(labsOwnedBy[owner])
	h.domainOwners["labs.example"] = owner
	for email := range h.before.addresses {
		if strings.HasSuffix(email, "@labs.example") && h.keepers[email] == "" {
			h.keepers[email] = owner
		}
	}
}

func (h *history) changedHands(a attempt) bool {
	keeper := h.keepers[a.identity.Email]
	return keeper != "" && keeper != a.domainOwner
}

// expected is the four steps. It returns the user, "" for a new one, or the cause of the refusal.
func (h *history) expected(a attempt) (string, fault.Cause) {
	holder := h.before.addresses[a.identity.Email]
	switch {
	case h.before.subjects[a.key()] != "":
		return h.before.subjects[a.key()], ""
	case a.identity.Email == "":
		return "", providers.CauseNoEmail
	case !a.vouched:
		return h.expectedUnvouched(a)
	case holder == "" && h.nowhereToJoin(a):
		return "", mapping.CauseNoTenant
	case h.changedHands(a):
		return "", mapping.CauseDomainChangedHands
	case h.before.hasSubjectAt(a.connection, holder):
		return "", mapping.CauseAddressReused
	}
	return holder, ""
}

func (h *history) signIn(t *rapid.T) {
	a := drawAttempt(t, h.domainOwners, slices.Sorted(maps.Keys(h.before.subjects)))
	a.Circumstances = h.drawCircumstances(t, a)
	want, wantCause := h.expected(a)
	var match mapping.Match
	var refusal error
	// It commits after a refusal too, to show that one is decided before anything is written.
	if err := h.edit(func(editor *tenancy.Editor) error {
		match, refusal = mapping.Resolve(editor, must(editor.Tx.ConnectionBySlug(a.connection)), &a.identity, a.Circumstances, nil)
		return nil
	}); err != nil || fault.CauseOf(refusal) != wantCause || refusal != nil && wantCause == "" {
		t.Fatalf("got %v (%v), want %q", refusal, err, wantCause)
	}
	allowed := ledger{maps.Clone(h.before.subjects), maps.Clone(h.before.addresses), maps.Clone(h.before.members)}
	after := h.ledger(t)
	if refusal != nil {
		h.outcomes[string(wantCause)]++
	} else {
		user := string(match.Identity.UserID)
		if isNew := !slices.Contains(slices.Collect(maps.Values(h.before.subjects)), user); user != want && (want != "" || !isNew) {
			t.Fatalf("the user is %s, want %q", user, want)
		}
		vouched := h.allow(allowed, a, user, want == "")
		h.allowByMail(allowed, a, user, want == "", vouched)
		if match.Vouched != vouched || vouched && (match.VouchingTenantID != store.ID("")) != a.byDomain {
			t.Fatalf("got %+v, want vouched: %v, by the domain: %v", match, vouched, a.byDomain)
		}
	}
	if !maps.Equal(after.subjects, allowed.subjects) || !maps.Equal(after.addresses, allowed.addresses) || !maps.Equal(after.members, allowed.members) {
		t.Fatalf("the tables hold %v, want %v", after, allowed)
	}
	h.before = after
}

// allow adds to l all that a successful sign-in changes, and reports whether it vouches for an address of the user's.
func (h *history) allow(l ledger, a attempt, user string, isNew bool) bool {
	email, old := a.identity.Email, h.lastVouched[a.key()]
	keptFromIt := a.byDomain && h.keepers[old] != "" && h.keepers[old] != a.home
	switch {
	case isNew:
		h.outcomes["new"]++
		l.addresses[email], h.keepers[email] = user, a.domainOwner
	case l.subjects[a.key()] == "":
		h.outcomes["linked"]++
	case a.vouched && l.addresses[email] == "" && l.addresses[old] == user && !keptFromIt:
		h.outcomes["changed"]++
		delete(l.addresses, old)
		delete(h.keepers, old)
		l.addresses[email], h.keepers[email] = user, a.domainOwner
	}
	l.subjects[a.key()] = user
	if !a.vouched || l.addresses[email] != user || a.byDomain && h.changedHands(a) {
		return false
	}
	h.lastVouched[a.key()] = email
	if a.home != "" {
		l.members[a.home+" "+user] = user
	}
	if a.domainOwner != "" && !h.changedHands(a) {
		l.members[a.domainOwner+" "+user] = user
	}
	return true
}

// TestLinkingRules holds random histories to a model of the rules. It follows
// that a subject never changes user, that no connection makes, links or moves
// anyone by an address that is neither vouched for nor proved, that only its own
// address takes up an invitation, that an address has one user and a user one
// subject at a connection, and that a refusal changes nothing.
// -rapid.seed and -rapid.checks explore other histories.
func TestLinkingRules(t *testing.T) {
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })
	for name, value := range map[string]string{"rapid.seed": "20300301", "rapid.checks": "40", "rapid.nofailfile": "true"} {
		if !given[name] {
			equal(t, name, flag.Set(name, value), nil)
		}
	}
	w, outcomes := newWorld(t), map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		for _, table := range []string{"invitations", "memberships", "emails", "external_identities WHERE entity_type = 'user'", "users"} {
			w.Rows("DELETE FROM " + table)
		}
		w.configure()
		h := &history{
			world: w, before: w.ledger(t), keepers: map[string]string{}, lastVouched: map[string]string{}, outcomes: outcomes,
			invited: map[string]store.ID{}, selfLinked: map[string]bool{},
			domainOwners: map[string]string{"acme.example": "acme", "labs.example": "acme", "globex.example": "globex"},
		}
		for range rapid.IntRange(30, 60).Draw(t, "steps") {
			switch rapid.IntRange(0, 8).Draw(t, "kind") {
			case 8:
				h.passLabs(t)
			case 2, 7:
				h.invite(t)
			default:
				h.signIn(t)
			}
		}
	})
	equal(t, "the outcomes that were reached", slices.Sorted(maps.Keys(outcomes)), []string{
		"accepted", "address_not_vouched", "address_proof_needed", "address_reused", "changed", "domain_changed_hands",
		"linked", "linked by code", "new", "new by code", "no_email", "no_tenant", "own_sign_in_needed",
	})
	t.Log(outcomes)
}
