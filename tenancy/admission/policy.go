package admission

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// checkSSO applies sso_required. Only a break-glass admin gets past it, and only once the others have been told.
func checkSSO(p *store.Standing) error {
	if !p.RequiresSSOOf(p.IsGuest) || IsHome(p) || (BreaksGlass(p) && p.GlassBroken) {
		return nil
	}
	if p.Permit == store.BasisLink && hasBreakGlassPassword(p) && FactorOf(p) == "" {
		return checkFactor(p, nil) // it asks for the factor
	}
	return fault.Refuse(CauseSSORequired, "The tenant %s requires its own SSO, and the sign-in was at %s.", p.TenantSlug, p.ConnectionSlug).
		WithFix("Have the person sign in through the tenant's own or bound connection.")
}

// BreaksGlass reports whether a sign-in is a named admin's way past the tenant's required SSO.
func BreaksGlass(p *store.Standing) bool { return p.RequiresSSOOf(p.IsGuest) && isBreakGlassSignIn(p) }

func isBreakGlassSignIn(p *store.Standing) bool { return hasBreakGlassPassword(p) && FactorOf(p) != "" }

// hasBreakGlassPassword wants a role that was given by hand, since one from a provider goes when that is turned off.
func hasBreakGlassPassword(p *store.Standing) bool {
	admin := slices.ContainsFunc(p.ManualRoles, func(role string) bool { return slices.Contains(AdminRoles(p.TenantID), role) })
	password := p.ConnectionID == store.PasswordConnectionID && (WayIn(p) == WayEnrolled || p.Permit == store.BasisLink)
	return p.BreakGlassMark && admin && password && len(p.EnrolledFactors) > 0
}

// IsBreakGlassAdmin reports whether a member could get past required SSO, by one of their prospects.
func IsBreakGlassAdmin(prospects []store.Standing) bool {
	return slices.ContainsFunc(prospects, func(p store.Standing) bool {
		showFactors(&p)
		return isBreakGlassSignIn(&p)
	})
}

// The built-in roles of admins.
const (
	AdminRole      = "org-admin"
	GroupAdminRole = "group-admin"
	OperatorRole   = "operator"
)

// AdminRoles lists the roles that make their holders the admins of a tenant.
func AdminRoles(tenant store.ID) []string {
	if tenant == store.OperatorsID {
		return []string{OperatorRole}
	}
	return []string{AdminRole, GroupAdminRole}
}

// FactorOf returns the sign-in's second factor if the tenant counts it, and otherwise "".
// A tenant counts only those that it has enrolled or, if it has none, those that this entry will enrol.
func FactorOf(p *store.Standing) store.Factor {
	takesAny := p.TenantID == "" || (len(p.EnrolledFactors) == 0 && WayIn(p) == WayEntry)
	if slices.ContainsFunc(p.FactorIDs, func(id store.ID) bool { return takesAny || slices.Contains(p.EnrolledFactors, id) }) {
		return p.SecondFactor
	}
	return ""
}

// MethodsOf returns the amr claim (RFC 8176). A passkey is pop, and not hwk or
// swk: with no attestation, Usher cannot know where the key lies.
func MethodsOf(p *store.Standing) []string {
	added := map[store.Factor][]string{store.FactorCode: {"mfa", "otp"}, store.FactorPasskey: {"mfa", "pop", "user"}}[FactorOf(p)]
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.Methods, added))))
}

// HasTwoFactors reports whether Usher or the provider says that it checked more than one.
func HasTwoFactors(p *store.Standing) bool { return slices.Contains(MethodsOf(p), "mfa") }

// checkFactor lets a grant keep the factor that it was made with, since a later sign-in of the same
// identity takes the proof's place. An operator's link is the way back in for one who has lost theirs.
func checkFactor(p *store.Standing, grant *store.Terms) error {
	granted := cmp.Or(grant, &store.Terms{})
	if FactorOf(p) != "" || granted.SecondFactor != "" || WayIn(p) == WayOperatorLink {
		return nil
	}
	// Whoever reads a mailbox can reset a password or take a link, and must not pass a second factor that way.
	entering, hasOwn := WayIn(p) == WayEntry, len(p.EnrolledFactors) > 0
	byPassword := p.ConnectionID == store.PasswordConnectionID && grant == nil
	if (hasOwn && (entering || byPassword)) || (entering && p.UserHasFactor) {
		return fault.Refuse(CauseSecondFactorRequired, "The member has a second factor, and the sign-in at %s has not shown it.", p.ConnectionSlug).
			WithFix("If they have lost it, withdraw it on the member's page.")
	}
	byProvider := slices.Contains(p.Methods, "mfa") || slices.Contains(granted.Methods, "mfa")
	if !p.MFARequired || (p.AcceptProviderMFA && IsHome(p) && byProvider) {
		return nil
	}
	return fault.Refuse(CauseSecondFactorRequired, "The tenant %s requires a second factor, and the sign-in at %s had none that counts.", p.TenantSlug, p.ConnectionSlug).
		WithFix("Send the person a sign-in link, with which they can set one up. Or have your provider check one and send mfa in amr, and turn accept_provider_mfa on.")
}
