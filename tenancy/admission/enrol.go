package admission

import (
	"slices"
	"time"

	"github.com/usher-sso/usher/store"
)

const (
	// FreshFor is how long after a sign-in its session may make sensitive changes.
	FreshFor = 5 * time.Minute
	// ProviderClockSkew is how far a provider's auth_time may lie behind.
	ProviderClockSkew = 5 * time.Minute
)

// Lack is what a sign-in needs in order to be fresh. A greater one takes more.
type Lack int

// Any further proof will do for LacksAnotherProof: a mailed code, or a sign-in by password.
const (
	LacksNothing Lack = iota
	LacksFactor
	LacksAnotherProof
	LacksNewSignIn
)

// Freshness returns what a sign-in lacks for a sensitive change in its tenant.
func Freshness(p *store.Standing, now time.Time, canMail bool) Lack {
	switch {
	case now.Sub(p.ProvedAt) >= FreshFor || now.Sub(p.AuthTime) >= FreshFor+ProviderClockSkew:
		return LacksNewSignIn
	case p.ConnectionID == store.LinkConnectionID || FactorOf(p) != "":
		return LacksNothing
	case len(p.EnrolledFactors) > 0:
		return LacksFactor
	// A provider that states no auth_time may have answered from a session of any age.
	case p.AuthTimeAssumed && (canMail || (p.PasswordEnrolled && !p.RequiresSSOOf(p.IsGuest))):
		return LacksAnotherProof
	}
	return LacksNothing
}

// MayEnrol reports whether a fresh sign-in that opens a tenant may enrol further methods for it.
// Another tenant's provider may not, or what it added would outlive it.
func MayEnrol(p *store.Standing) bool {
	switch WayIn(p) {
	case WayOwnProvider, WayVerifiedDomain, WayOperatorLink:
		return true
	case WayEnrolled, WayEntry:
		return !OnOtherProvider(p)
	}
	return false
}

// MaySetUpFactor reports whether a sign-in may give the member their first second factor
// in the tenant. A trusted provider and an entry may too, since a factor alone opens nothing.
func MaySetUpFactor(p *store.Standing) bool {
	way := WayIn(p)
	return len(p.EnrolledFactors) == 0 && (MayEnrol(p) || way == WayTrustedProvider || way == WayEntry)
}

// MayBringPasskey reports whether a passkey may be enrolled as a sign-in's second factor. It is
// a way in by itself, so another tenant's provider may bring one only to an entry, which the person makes.
func MayBringPasskey(p *store.Standing) bool { return !IsForeign(p) || WayIn(p) == WayEntry }

// FactorsToEnrol returns those of the user's factors that are enrolled with a sign-in.
// A recovery code brings no passkey, since whoever uses one may have lost it.
func FactorsToEnrol(p *store.Standing, factors store.Factors) []store.ID {
	if p.SecondFactor != store.FactorPasskey || !MayBringPasskey(p) {
		factors = factors.WithoutPasskeys()
	}
	return factors.Only(p.FactorIDs).IDs()
}

// MayEnterByMailbox reports whether proving the membership's address by mail lets a sign-in be enrolled.
// named is the tenant that the page and the mail named, if any. The operators take only their own invitation or link.
func MayEnterByMailbox(p *store.Standing, named store.ID) bool {
	switch {
	case p.Entered || p.TenantID == store.OperatorsID:
		return false
	case named != "":
		return named == p.TenantID
	}
	return !IsForeign(p)
}

// MethodOf returns what the tenant would enrol for a sign-in, or false if it can enrol nothing.
func MethodOf(p *store.Standing) (store.Method, bool) {
	switch sso := ssoOf(p); {
	case p.ConnectionID == store.LinkConnectionID:
		return store.Method{}, false
	case p.ConnectionID == store.PasswordConnectionID:
		return store.Method{Kind: store.MethodPassword, MethodID: p.IdentityID}, true
	case p.ConnectionID == store.PasskeyConnectionID:
		return store.Method{Kind: store.MethodPasskey, MethodID: p.PasskeyID}, p.PasskeyID != ""
	case IsHome(p):
		return store.Method{Kind: store.MethodOwnProvider, MethodID: p.IdentityID}, true
	// An account that is merely in a tenant's organisation is not that tenant's to replace.
	case len(sso) == 1 && (sso[0] == p.ConnectionTenantID || sso[0] == p.DomainTenantID):
		return store.Method{Kind: store.MethodSSO, MethodID: sso[0]}, true
	}
	return store.Method{Kind: store.MethodAccount, MethodID: p.IdentityID}, !slices.Contains(p.ShutOutOf, p.ConnectionTenantID)
}
