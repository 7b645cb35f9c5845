package admission_test

import (
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

func TestWaysIn(t *testing.T) {
	const operators = store.OperatorsID
	for _, c := range []struct {
		name     string
		person   *store.Standing
		way      admission.Way
		mayEnrol bool
	}{
		{"nothing", member(), admission.NoWay, false},
		{"our connection", member(at(ours), linkedIn(ours)), admission.WayOwnProvider, true},
		{"our binding", member(boundTo(ours), linkedIn(ours)), admission.WayOwnProvider, true},
		{"our connection, by another address", member(at(ours)), admission.NoWay, false},
		{"their connection", member(at(theirs), linkedIn(ours, theirs), proving(theirs)), admission.NoWay, false},
		{"their connection, before the first entry", member(at(theirs), linkedIn(ours, theirs), proving(theirs), notEntered), admission.NoWay, false},

		{"a trusted connection", member(at(theirs), linkedIn(ours), trusting(theirs)), admission.WayTrustedProvider, false},
		{"an ancestor's", member(at(theirs), linkedIn(ours), func(p *store.Standing) { p.Ancestors = []store.ID{theirs} }), admission.WayTrustedProvider, false},
		{"a trusted one, by another address", member(at(theirs), trusting(theirs)), admission.NoWay, false},
		{"a third tenant's", member(at(third), linkedIn(ours), trusting(theirs)), admission.NoWay, false},
		{"a trusted one that has suspended the person", member(at(theirs), linkedIn(ours), trusting(theirs), suspendedThere), admission.NoWay, false},
		{"a suspended tenant's binding", member(boundTo(theirs), linkedIn(ours), trusting(theirs), func(p *store.Standing) { p.BoundToInactive = p.BoundTo }), admission.NoWay, false},
		{"trust, for the operators", member(ofOperators, at(theirs), linkedIn(operators), trusting(theirs)), admission.NoWay, false},

		{"an address in our domain", member(linkedIn(ours), proving(ours)), admission.WayVerifiedDomain, true},
		{"another address in our domain", member(linkedIn(ours), proving(ours), func(p *store.Standing) { p.VouchedAddress = "eve@example.com" }), admission.NoWay, false},
		{"an address from the domain's last owner", member(linkedIn(ours), proving(ours), func(p *store.Standing) { p.AddressTenantID = theirs }), admission.NoWay, false},
		{"an address in the operators' domain", member(ofOperators, linkedIn(operators), proving(operators)), admission.NoWay, false},

		{"an enrolled password", member(byPassword, enrolled(account)), admission.WayEnrolled, true},
		{"an enrolled passkey", member(byPasskey, enrolled(passkey)), admission.WayEnrolled, true},
		{"another passkey", member(byPasskey, enrolled("other", account)), admission.NoWay, false},
		{"their enrolled SSO", member(at(theirs), linkedIn(theirs), enrolled(theirs)), admission.WayEnrolled, false},
		{"their enrolled SSO, by another address", member(at(theirs), enrolled(theirs)), admission.NoWay, false},
		{"their enrolled SSO, after they suspend the person", member(at(theirs), linkedIn(theirs), enrolled(theirs), suspendedThere), admission.NoWay, false},
		{"an enrolled account in a domain that they once had", member(enrolled(account), func(p *store.Standing) { p.ProviderTenants = []store.ID{theirs} }), admission.WayEnrolled, false},

		{"a private account, at first", member(linkedIn(ours), proving(""), notEntered), admission.WayEntry, true},
		{"a private account, later", member(linkedIn(ours), proving("")), admission.NoWay, false},
		{"an account in their domain, at first", member(linkedIn(ours), proving(theirs), notEntered), admission.NoWay, false},
		{"a private account, at the operators", member(ofOperators, linkedIn(operators), proving(""), notEntered), admission.NoWay, false},
		{"their connection, with our link", member(at(theirs), withLink), admission.WayEntry, false},

		{"the command's link", member(ofOperators, byCommand), admission.WayOperatorLink, true},
		{"the command's link, elsewhere", member(byCommand, enrolled(account)), admission.NoWay, false},
	} {
		if way, mayEnrol := admission.WayIn(c.person), admission.MayEnrol(c.person); way != c.way || mayEnrol != c.mayEnrol {
			t.Errorf("%s: the way is %q and may enrol: %v; want %q and %v", c.name, way, mayEnrol, c.way, c.mayEnrol)
		}
	}
}

func TestTheDecisionAndItsReason(t *testing.T) {
	in := enrolled(account)
	for _, c := range []struct {
		name   string
		person *store.Standing
		want   fault.Cause
	}{
		{"an enrolled method", member(in), ""},
		{"another method", member(), admission.CauseNotEnrolled},
		{"a suspended user", member(in, func(p *store.Standing) { p.UserStatus = store.Suspended }), admission.CauseUserSuspended},
		{"a suspended tenant", member(in, func(p *store.Standing) { p.TenantStatus = store.Suspended }), admission.CauseTenantSuspended},
		{"a removed member", member(in, func(p *store.Standing) { p.MembershipStatus = store.Inactive }), admission.CauseMembershipInactive},
		{"not in the directory", member(in, func(p *store.Standing) { p.Unprovisioned = true }), admission.CauseNotProvisioned},
		{"an unlinked account", member(in, func(p *store.Standing) { p.IdentityCurrent = false }), admission.CauseConnectionDisabled},
		{"a suspended tenant's connection", member(in, at(theirs), func(p *store.Standing) { p.ConnectionTenantStatus = store.Suspended }), admission.CauseConnectionDisabled},
		{"a session that we have closed", member(in, func(p *store.Standing) { p.ClosedHere = true }), admission.CauseSessionEnded},
		{"an idle session", member(in, func(p *store.Standing) { p.SessionLastUsedAt = now.Add(-time.Hour) }), admission.CauseSessionEnded},
		{"an old sign-in", member(in, func(p *store.Standing) { p.ConfirmedAt = now.Add(-24 * time.Hour) }), admission.CauseSignInTooOld},

		{"required SSO, at our connection", member(ssoRequired, at(ours), linkedIn(ours)), ""},
		{"required SSO, at a trusted one", member(ssoRequired, at(theirs), linkedIn(ours), trusting(theirs)), admission.CauseSSORequired},
		{"required SSO, by an enrolled method", member(ssoRequired, in), admission.CauseSSORequired},
		{"a guest's enrolled method", member(ssoRequired, in, func(p *store.Standing) { p.IsGuest = true }), ""},
		{"a guest's other method", member(ssoRequired, at(theirs), func(p *store.Standing) { p.IsGuest = true }), admission.CauseNotEnrolled},

		{"breaking glass", member(breakingGlass), ""},
		{"without the mark", member(breakingGlass, func(p *store.Standing) { p.BreakGlassMark = false }), admission.CauseSSORequired},
		{"no longer an admin", member(breakingGlass, func(p *store.Standing) { p.ManualRoles = []string{"org-user"} }), admission.CauseSSORequired},
		{"with a password that is not enrolled", member(breakingGlass, func(p *store.Standing) { p.Enrolled = nil }), admission.CauseSSORequired},
		{"with another tenant's factor", member(breakingGlass, showing("other")), admission.CauseSSORequired},
		{"by a sign-in link", member(breakingGlass, withLink, func(p *store.Standing) { p.Enrolled = nil }), ""},
		{"by a sign-in link alone", member(breakingGlass, withLink, func(p *store.Standing) { p.FactorIDs = nil }), admission.CauseSecondFactorRequired},
		{"by a link, with no factor to show", member(breakingGlass, withLink, func(p *store.Standing) { p.EnrolledFactors = nil }), admission.CauseSSORequired},
		{"before the other admins are told", member(breakingGlass, func(p *store.Standing) { p.GlassBroken = false }), admission.CauseSSORequired},

		{"a required factor", member(in, mfaRequired, hasFactor(app), showing(app)), ""},
		{"none", member(in, mfaRequired), admission.CauseSecondFactorRequired},
		{"another tenant's", member(in, mfaRequired, showing(app)), admission.CauseSecondFactorRequired},
		{"our provider's", member(mfaRequired, providerMFA, at(ours), linkedIn(ours)), ""},
		{"their provider's", member(in, mfaRequired, providerMFA, at(theirs)), admission.CauseSecondFactorRequired},
		{"a password without the member's factor", member(in, byPassword, hasFactor(app)), admission.CauseSecondFactorRequired},
		{"a link without the member's factor", member(withLink, hasFactor(app)), admission.CauseSecondFactorRequired},
		{"a first entry without the user's factor", member(withLink, func(p *store.Standing) { p.UserHasFactor = true }), admission.CauseSecondFactorRequired},
		{"a first entry with it", member(withLink, showing(app), func(p *store.Standing) { p.UserHasFactor = true }), ""},
	} {
		err := admission.Decide(admission.Question{Person: c.person, Now: now, Limits: config.Sessions{IdleTimeout: time.Hour, MaxLifetime: 48 * time.Hour}})
		if fault.CauseOf(err) != c.want || (err == nil) != (c.want == "") {
			t.Errorf("%s: got %v, want the cause %q", c.name, err, c.want)
		}
	}
}

func TestWhatASignInEnrols(t *testing.T) {
	for _, c := range []struct {
		name   string
		person *store.Standing
		want   store.Method
	}{
		{"a private account", member(), store.Method{Kind: store.MethodAccount, MethodID: account}},
		{"a passkey", member(byPasskey), store.Method{Kind: store.MethodPasskey, MethodID: passkey}},
		{"their connection", member(at(theirs), linkedIn(theirs)), store.Method{Kind: store.MethodSSO, MethodID: theirs}},
		{"their Workspace", member(boundTo(theirs), linkedIn(theirs), proving(theirs)), store.Method{Kind: store.MethodSSO, MethodID: theirs}},
		{"a private account in their organisation", member(boundTo(theirs), linkedIn(theirs), proving("")), store.Method{Kind: store.MethodAccount, MethodID: account}},
	} {
		if got, ok := admission.MethodOf(c.person); !ok || got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestFreshness(t *testing.T) {
	assumed := func(p *store.Standing) { p.AuthTimeAssumed = true }
	hasPassword := func(p *store.Standing) { p.PasswordEnrolled = true }
	for _, c := range []struct {
		name    string
		person  *store.Standing
		canMail bool
		want    admission.Lack
	}{
		{"just now", member(), true, admission.LacksNothing},
		{"five minutes ago", member(func(p *store.Standing) { p.ProvedAt = now.Add(-5 * time.Minute) }), true, admission.LacksNewSignIn},
		{"from an old session at the provider", member(func(p *store.Standing) { p.AuthTime = now.Add(-time.Hour) }), true, admission.LacksNewSignIn},
		{"without the factor", member(hasFactor(app)), true, admission.LacksFactor},
		{"with it, and no auth_time", member(hasFactor(app), showing(app), assumed), true, admission.LacksNothing},
		{"no auth_time", member(assumed), true, admission.LacksAnotherProof},
		{"no auth_time, and a password", member(assumed, hasPassword), false, admission.LacksAnotherProof},
		{"no auth_time, and a password that required SSO shuts out", member(assumed, hasPassword, ssoRequired), false, admission.LacksNothing},
		{"no auth_time, and no other proof to give", member(assumed), false, admission.LacksNothing},
	} {
		if got := admission.Freshness(c.person, now, c.canMail); got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestJoining(t *testing.T) {
	tenant := func(id store.ID, join, sso bool) *store.Tenant {
		row := &store.Tenant{Status: store.Active}
		row.ID, row.JoinOnSignIn, row.SSORequired = id, join, sso
		return row
	}
	for _, c := range []struct {
		name     string
		tenant   *store.Tenant
		newcomer admission.Newcomer
		want     fault.Cause
	}{
		{"an open tenant", tenant(ours, true, false), admission.Newcomer{}, ""},
		{"a closed one", tenant(ours, false, false), admission.Newcomer{Home: true}, admission.CauseJoiningClosed},
		{"by required SSO", tenant(ours, true, true), admission.Newcomer{Home: true}, ""},
		{"past required SSO", tenant(ours, true, true), admission.Newcomer{}, admission.CauseSSORequired},
		{"a removed member's address", tenant(ours, true, false), admission.Newcomer{Home: true, Barred: true}, admission.CauseJoiningClosed},
		{"past the directory", tenant(ours, true, false), admission.Newcomer{Home: true, ProvisionedOnly: true}, admission.CauseNotProvisioned},
		{"the operators, by their provider", tenant(store.OperatorsID, true, false), admission.Newcomer{Home: true}, ""},
		{"the operators, by their domain", tenant(store.OperatorsID, true, false), admission.Newcomer{}, admission.CauseJoiningClosed},
	} {
		if got := fault.CauseOf(admission.MayJoin(c.tenant, c.newcomer)); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}
