package mapping_test

import (
	"maps"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// The model of step 4 and of invitations, for TestLinkingRules.

var inviters = []string{"acme", "globex"}

// invite adds an invitation that is open, or else one that has expired or been revoked and must count for nothing.
func (h *history) invite(t *rapid.T) {
	tenant, email := rapid.SampledFrom(inviters).Draw(t, "inviter"), rapid.SampledFrom(mailboxes).Draw(t, "invited")
	if email == "" || h.invited[tenant+" "+email] != "" {
		return
	}
	h.Rows("DELETE FROM invitations WHERE address = '" + email + "' AND tenant_id = '" + string(h.tenant(tenant)) + "'")
	row := &store.Invitation{Address: address.Email(email), Status: store.Pending, TokenHash: secret.Hash(secret.New()), ExpiresAt: h.db().Now().Add(time.Hour)}
	state := rapid.SampledFrom([]string{"open", "open", "expired", "revoked"}).Draw(t, "state")
	switch state {
	case "expired":
		row.ExpiresAt = h.db().Now()
	case "revoked":
		row.Status = store.Revoked
	}
	id := h.tenant(tenant)
	if err := h.edit(func(editor *tenancy.Editor) error { return editor.Edit(id, row, func() {}) }); err != nil {
		t.Fatal(err)
	}
	if state == "open" {
		h.invited[tenant+" "+email] = row.ID
	}
}

// drawCircumstances may follow anyone's link, and be signed in as anyone.
func (h *history) drawCircumstances(t *rapid.T, a attempt) mapping.Circumstances {
	holder := h.before.addresses[a.identity.Email]
	links := append([]store.ID{""}, slices.Sorted(maps.Values(h.invited))...)
	users := append([]string{holder, holder, ""}, slices.Sorted(maps.Values(h.before.addresses))...)
	stage := rapid.SampledFrom([]string{"proved", "proved", "mail", "no mail"}).Draw(t, "stage")
	return mapping.Circumstances{
		CanMail: stage != "no mail", AddressProved: stage == "proved" && !a.vouched,
		Invitation: rapid.SampledFrom(links).Draw(t, "link"), SignedInAs: store.ID(rapid.SampledFrom(users).Draw(t, "signed in as")),
	}
}

func (a attempt) outsider() bool { return a.home != "" && a.domainOwner != a.home }

func (h *history) nowhereToJoin(a attempt) bool {
	invited := slices.ContainsFunc(inviters, func(tenant string) bool { return h.invited[tenant+" "+a.identity.Email] != "" })
	return !invited && a.home == "" && a.domainOwner == ""
}

// expectedUnvouched is step 4.
func (h *history) expectedUnvouched(a attempt) (string, fault.Cause) {
	holder := h.before.addresses[a.identity.Email]
	welcome := !a.outsider() || h.invited[a.home+" "+a.identity.Email] != "" || a.AddressProved && h.before.members[a.home+" "+holder] != ""
	switch {
	case !a.CanMail || !welcome:
		return "", mapping.CauseNotVouched
	case !a.AddressProved:
		return "", mapping.CauseProofNeeded
	case holder == "" && h.nowhereToJoin(a):
		return "", mapping.CauseNoTenant
	case holder == "":
		return "", ""
	case h.before.hasSubjectAt(a.connection, holder):
		return "", mapping.CauseNotVouched
	case string(a.SignedInAs) != holder:
		return "", mapping.CauseOwnSignInNeeded
	}
	return holder, ""
}

// allowByMail adds to l the memberships that a mailed code or an invitation gives, after allow.
func (h *history) allowByMail(l ledger, a attempt, user string, isNew, vouched bool) {
	if h.before.subjects[a.key()] == "" && !a.vouched {
		h.outcomes[map[bool]string{true: "new by code", false: "linked by code"}[isNew]]++
		h.selfLinked[a.key()] = a.home == ""
		if !a.outsider() && a.domainOwner != "" && (a.home != "" || !h.changedHands(a)) {
			l.members[a.domainOwner+" "+user] = user
		}
	}
	for key, id := range h.invited {
		tenant, email, _ := strings.Cut(key, " ")
		theirs := email == a.identity.Email && (isNew || h.before.addresses[email] == user)
		mayBeAnothers := h.changedHands(a) && tenant != h.keepers[email] && !a.AddressProved
		expected := tenant == a.home || tenant == a.domainOwner && !h.changedHands(a) || isNew && a.home+a.domainOwner == ""
		inReach := vouched || tenant == a.home || h.selfLinked[a.key()] && a.home == ""
		if theirs && inReach && (id == a.Invitation || expected && !mayBeAnothers) {
			h.outcomes["accepted"]++
			l.members[tenant+" "+user] = user
			delete(h.invited, key)
		}
	}
}
