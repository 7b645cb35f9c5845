package admission

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// Way says why a sign-in method opens a tenant.
type Way string

// The ways. There are no others.
const (
	NoWay Way = ""
	// WayOwnProvider is the tenant's own or bound connection.
	WayOwnProvider Way = "own_provider"
	// WayTrustedProvider is that of an ancestor, or of a tenant that its admins have named.
	WayTrustedProvider Way = "trusted_provider"
	// WayVerifiedDomain is a shared provider that proves the membership's address, in the tenant's own verified domain.
	WayVerifiedDomain Way = "verified_domain"
	// WayEnrolled is a method that the tenant has enrolled for this member.
	WayEnrolled Way = "enrolled"
	// WayEntry is a method that getting in will enrol.
	WayEntry Way = "entry"
	// WayOperatorLink is a link from the command line.
	WayOperatorLink Way = "operator_link"
)

// WayIn returns why a sign-in's method opens the tenant, or NoWay. It looks at no status and no policy.
func WayIn(p *store.Standing) Way {
	operators := p.TenantID == store.OperatorsID
	if p.ConnectionID == store.LinkConnectionID {
		if operators {
			return WayOperatorLink
		}
		return NoWay
	}
	// A provider's word counts only for an identity that was tied to the user by the membership's
	// address. Otherwise whoever could add an address or an account to a user could become them here.
	linked := slices.Contains(p.LinkedIn, p.TenantID)
	switch {
	case linked && IsHome(p):
		return WayOwnProvider
	case linked && !operators && isTrusted(p):
		return WayTrustedProvider
	case linked && !operators && provesAddress(p) && inOwnDomain(p):
		return WayVerifiedDomain
	case p.Permit != "":
		return WayEntry
	case EnrolledAs(p) != "":
		return WayEnrolled
	case linked && !operators && provesAddress(p) && !p.Entered && !OnOtherProvider(p):
		return WayEntry
	}
	return NoWay
}

func checkWay(p *store.Standing) error {
	if WayIn(p) == NoWay {
		return fault.Refuse(CauseNotEnrolled, "This sign-in method is not enrolled for the user's membership of %s.", p.TenantSlug).
			WithFix("Have the person confirm it with a method that is enrolled. Or approve their request, or send them a sign-in link.")
	}
	return nil
}

// IsHome reports whether the sign-in came through the tenant's own or bound connection.
func IsHome(p *store.Standing) bool {
	return p.ConnectionTenantID == p.TenantID || slices.Contains(p.BoundTo, p.TenantID)
}

// speaksFor lists the active tenants whose own or bound connection the sign-in
// came through, but for those that have suspended or removed the user.
func speaksFor(p *store.Standing) []store.ID {
	tenants := slices.Clone(p.BoundTo)
	if p.ConnectionTenantID != "" && p.ConnectionTenantStatus == store.Active {
		tenants = append(tenants, p.ConnectionTenantID)
	}
	return slices.DeleteFunc(tenants, func(tenant store.ID) bool {
		return slices.Contains(p.BoundToInactive, tenant) || slices.Contains(p.ShutOutOf, tenant)
	})
}

// isTrusted does not ask whom those tenants trust in turn.
func isTrusted(p *store.Standing) bool {
	return slices.ContainsFunc(speaksFor(p), func(tenant store.ID) bool {
		return slices.Contains(p.Ancestors, tenant) || slices.Contains(p.TrustedTenants, tenant)
	})
}

// provesAddress reports whether a shared provider has vouched for the membership's address on its own authority.
func provesAddress(p *store.Standing) bool {
	return p.ConnectionTenantID == "" && p.Vouched && p.VouchingTenantID == "" && p.VouchedAddress == p.MemberAddress
}

func inOwnDomain(p *store.Standing) bool {
	email := store.Email{DomainTenantID: p.AddressTenantID}
	return p.DomainTenantID == p.TenantID && !email.ChangedHands(p.DomainTenantID)
}

// ssoOf lists the tenants whose SSO the sign-in is: they accept the identity as that of an active member.
func ssoOf(p *store.Standing) []store.ID {
	return slices.DeleteFunc(speaksFor(p), func(tenant store.ID) bool { return !slices.Contains(p.LinkedIn, tenant) })
}

// CredentialOf returns the id of the passkey, the password or the account that a sign-in used.
func CredentialOf(p *store.Standing) store.ID { return cmp.Or(p.PasskeyID, p.IdentityID) }

// EnrolledAs returns the id under which the tenant has enrolled the sign-in's method, or "".
func EnrolledAs(p *store.Standing) store.ID {
	for _, id := range append([]store.ID{CredentialOf(p)}, ssoOf(p)...) {
		if slices.Contains(p.Enrolled, id) {
			return id
		}
	}
	return ""
}

// OnOtherProvider reports whether another tenant controls, or has controlled, the provider behind a sign-in.
func OnOtherProvider(p *store.Standing) bool {
	tenants := slices.Concat([]store.ID{p.ConnectionTenantID, p.DomainTenantID, p.AddressTenantID}, p.BoundTo, p.ProviderTenants)
	return slices.ContainsFunc(tenants, func(tenant store.ID) bool { return tenant != "" && tenant != p.TenantID })
}

// IsForeign reports whether a sign-in is at another tenant's provider that is not also this one's.
func IsForeign(p *store.Standing) bool { return !IsHome(p) && OnOtherProvider(p) }

// IsStranger reports whether a sign-in is foreign and has no way in. It is not told of the tenant unasked.
func IsStranger(p *store.Standing) bool { return p.TenantID != "" && IsForeign(p) && WayIn(p) == NoWay }

// StandsApart reports whether the user has entered a tenant into which a sign-in has no way. Then it may
// not change what all their tenants share, such as their name. A suspension does not end that.
func StandsApart(p *store.Standing) bool {
	return p.Entered && p.MembershipStatus != store.Inactive && p.TenantStatus != store.Deleted && (WayIn(p) == NoWay || p.ClosedHere)
}
