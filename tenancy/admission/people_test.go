package admission_test

import (
	"time"

	"github.com/usher-sso/usher/store"
)

const (
	ours, theirs, third   store.ID = "ours", "theirs", "third"
	account, passkey, app store.ID = "account", "passkey", "app"
)

var now = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

type trait func(*store.Standing)

// member has entered our tenant, and has just signed in with an account at a shared connection that nobody has enrolled.
func member(traits ...trait) *store.Standing {
	p := &store.Standing{}
	p.TenantID, p.MemberAddress, p.Entered = ours, "pat@example.com", true
	p.UserStatus, p.TenantStatus, p.MembershipStatus, p.ConnectionStatus = store.Active, store.Active, store.Active, store.Active
	p.IdentityID, p.IdentityCurrent, p.ConnectionID = account, true, "shared"
	p.SessionLastUsedAt, p.ProvedAt, p.ConfirmedAt, p.AuthTime = now, now, now, now
	for _, apply := range traits {
		apply(p)
	}
	return p
}

func at(tenant store.ID) trait {
	return func(p *store.Standing) { p.ConnectionTenantID, p.ConnectionTenantStatus = tenant, store.Active }
}

func boundTo(tenant store.ID) trait {
	return func(p *store.Standing) { p.BoundTo = append(p.BoundTo, tenant) }
}

func linkedIn(tenants ...store.ID) trait { return func(p *store.Standing) { p.LinkedIn = tenants } }

func trusting(tenant store.ID) trait {
	return func(p *store.Standing) { p.TrustedTenants = []store.ID{tenant} }
}

func enrolled(ids ...store.ID) trait {
	return func(p *store.Standing) { p.Enrolled = append(p.Enrolled, ids...) }
}

// proving has the provider vouch for the membership's address, whose domain a tenant may have verified.
func proving(owner store.ID) trait {
	return func(p *store.Standing) {
		p.Vouched, p.VouchedAddress, p.DomainTenantID, p.AddressTenantID = true, p.MemberAddress, owner, owner
	}
}

func hasFactor(id store.ID) trait {
	return func(p *store.Standing) { p.EnrolledFactors = append(p.EnrolledFactors, id) }
}

func showing(id store.ID) trait {
	return func(p *store.Standing) { p.FactorIDs, p.SecondFactor = []store.ID{id}, store.FactorCode }
}

func ofOperators(p *store.Standing)    { p.TenantID = store.OperatorsID }
func notEntered(p *store.Standing)     { p.Entered = false }
func withLink(p *store.Standing)       { p.Permit = store.BasisLink }
func byPassword(p *store.Standing)     { p.ConnectionID = store.PasswordConnectionID }
func byPasskey(p *store.Standing)      { p.ConnectionID, p.PasskeyID = store.PasskeyConnectionID, passkey }
func byCommand(p *store.Standing)      { p.ConnectionID = store.LinkConnectionID }
func suspendedThere(p *store.Standing) { p.ShutOutOf = []store.ID{theirs} }
func ssoRequired(p *store.Standing)    { p.SSORequired = true }
func mfaRequired(p *store.Standing)    { p.MFARequired = true }
func providerMFA(p *store.Standing)    { p.Methods, p.AcceptProviderMFA = []string{"mfa"}, true }

func breakingGlass(p *store.Standing) {
	p.SSORequired, p.BreakGlassMark, p.GlassBroken, p.ManualRoles = true, true, true, []string{"org-admin"}
	byPassword(p)
	enrolled(account)(p)
	hasFactor(app)(p)
	showing(app)(p)
}
