package store_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

func TestStandingFollowsThePresentRows(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	standing := func() *store.Standing { return must(f.read().Tenant(acme.ID).Standing(acme.proof.ID)) }
	got := standing()
	if !got.IdentityCurrent || !got.Vouched || got.VouchedAddress != acme.email.Address || len(got.BoundTo) > 0 || got.Email != acme.email.Address ||
		got.DomainTenantID != acme.ID || got.ConnectionTenantID != acme.ID || got.MembershipStatus != store.Active {
		t.Errorf("the standing is %+v", got)
	}
	equal(t, "when it was proved", got.ProvedAt, acme.proof.ProvedAt)

	acme.connection.SubjectScope, acme.domain.Verified, acme.membership.Status = "another issuer", false, store.Suspended
	for _, row := range acme.ownedRows() {
		f.write(func(tx *store.DB) error { return tx.Tenant(acme.ID).Save(row, "test") })
	}
	if got := standing(); got.IdentityCurrent || got.DomainTenantID != "" || got.MembershipStatus != store.Suspended {
		t.Errorf("after the changes it is %+v", got)
	}
	acme.email.Address = "lima@acme.example"
	f.write(func(tx *store.DB) error { return tx.Save(&acme.email, "test") })
	equal(t, "vouched, for an address that the user has no more", standing().VouchedAddress, "")
}

func TestAStandingThatLacksAColumnIsAnError(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	acme.MFARequired = true
	f.write(func(tx *store.DB) error { return tx.Save(&acme.Tenant, "test") })
	rows := f.read().Tenant(acme.ID)
	equal(t, "the policy, with nothing left out", must(rows.StandingWithout("", acme.proof.ID)).MFARequired, true)
	for _, column := range []string{"t.mfa_required", "t.sso_required", "m.entered", "p.second_factor"} {
		_, name, _ := strings.Cut(column, ".")
		if got, err := rows.StandingWithout(column+",", acme.proof.ID); got != nil || err == nil || !strings.Contains(err.Error(), "lacks the column "+name) {
			t.Errorf("without %s: got %+v and the error %v", column, got, err)
		}
	}
}

func TestSecondProofTakesOverTheFirst(t *testing.T) {
	f := newFixture(t)
	acme, shared := f.company("acme"), f.sharedConnection()
	f.furnish(acme, shared)
	binding := must(f.read().Tenant(acme.ID).BindingsAt(shared))[0]
	for _, bindings := range [][]store.ID{{binding.ID}, {binding.ID}, nil} {
		again := acme.proof
		again.Vouched, again.VouchingTenantID = false, ""
		f.write(func(tx *store.DB) error { return tx.SaveProof(&again, bindings) })
		equal(t, "the id", again.ID, acme.proof.ID)
		got := must(f.read().Standings(acme.session.ID))
		if len(got) != 1 || got[0].Vouched || got[0].VouchingTenantID != "" || slices.Contains(got[0].BoundTo, acme.ID) != (bindings != nil) {
			t.Errorf("with the bindings %v the standings are %+v", bindings, got)
		}
	}
}

func TestLogoutFindsOnlyItsOwnConnectionsSessions(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	f.company("globex") // with the same session id and subject upstream
	find := func(subject string, sessions ...string) int {
		return len(must(f.read().SessionsAtProvider(acme.connection.ID, sessions, subject)))
	}
	equal(t, "by session, by subject, by both", [3]int{find("", "s-1"), find("ana"), find("ana", "s-0", "s-1")}, [3]int{1, 1, 1})
	equal(t, "by nothing, or by half", [3]int{find(""), find("ben", "s-1"), find("ana", "s-2")}, [3]int{})
}

func TestBuiltInRoles(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	give := func(role string, source *store.Connection) rights {
		f.write(func(tx *store.DB) error {
			return tx.Tenant(acme.ID).AssignRole(acme.user.ID, must(tx.Tenant(acme.ID).Role(role)), source, "test")
		})
		return rightsOf(f.read().Tenant(acme.ID), acme.user.ID)
	}
	equal(t, "org-user", give("org-user", nil), rights{Roles: []string{"org-user"}, Permissions: []string{}})
	managing := give("org-manager", nil)
	equal(t, "org-manager", managing.Permissions, []string{"invite-users", "update-users", "view-users"})
	equal(t, "org-admin", give("org-admin", &acme.connection).Permissions, []string{
		"assign-permissions", "delete-users", "invite-users", "manage-applications", "manage-sso",
		"update-org-settings", "update-users", "view-audit-log", "view-users",
	})
	acme.connection.Status = store.Disabled
	f.write(func(tx *store.DB) error { return tx.Tenant(acme.ID).Save(&acme.connection, "test") })
	equal(t, "once its connection is off", rightsOf(f.read().Tenant(acme.ID), acme.user.ID), managing)
}

func TestRevokingAGrantEndsWhatItWasExchangedFor(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	add := func(parent store.ID) store.ID {
		grant := acme.grant
		grant.ParentID, grant.CodeHash = parent, nil
		f.write(func(tx *store.DB) error { return tx.Tenant(acme.ID).AddGrant(&grant) })
		return grant.ID
	}
	child := add(acme.grant.ID)
	grandchild, sibling := add(child), add(acme.grant.ID)
	revoked := func(id store.ID) bool { return must(f.read().Tenant(acme.ID).Grant(id)).RevokedAt != nil }
	f.write(func(tx *store.DB) error { return tx.Tenant(acme.ID).RevokeGrant(child) })
	equal(t, "from parent to grandchild", [3]bool{revoked(acme.grant.ID), revoked(child), revoked(grandchild)}, [3]bool{false, true, true})
	equal(t, "the sibling", revoked(sibling), false)
	f.write(func(tx *store.DB) error { return tx.Tenant(acme.ID).RevokeGrantsOf(acme.application.ID, acme.user.ID) })
	equal(t, "the sibling, with all of the user's", revoked(sibling), true)
}

type rights struct{ Roles, Permissions []string }

func rightsOf(tenant store.TenantDB, user store.ID) rights {
	all := tenancy.Holdings(must(tenant.Holdings(user))).At("")
	return rights{Roles: all.Roles, Permissions: all.Permissions}
}
