// Package admission decides who gets into a tenant. Its functions are pure: they
// read a store.Standing, and return nil or a *fault.Refusal with the reason.
//
//	decide.go   Decide, the one decision, and the order of its checks
//	ways.go     which sign-in methods open a tenant: the tenant's allow-list
//	policy.go   required SSO, break-glass admins and second factors
//	enrol.go    which sessions may add to the allow-list
//	join.go     whether a newcomer may join
//
// Sign-ins, grants, pages and the API reach Decide through access.Gate. The guards
// against locking oneself out ask WouldAdmit, which runs the same checks.
package admission

import (
	"cmp"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// DefaultMaxSignInAge applies to a connection that sets no max_sign_in_age.
const DefaultMaxSignInAge = 24 * time.Hour

// Question asks whether one sign-in opens one tenant.
type Question struct {
	// Person has no tenant on the account's pages.
	Person *store.Standing
	// Application is nil on Usher's own pages. Blocked says that the user is blocked from it.
	Application *store.Application
	Blocked     bool
	// Grant holds the terms of an existing grant for this tenant, and is nil while one is being asked for.
	Grant *store.Terms
	// Offline says that the grant outlives the time limits of the browser's session.
	Offline bool

	Now    time.Time
	Limits config.Sessions
}

// Decide returns nil if the person gets in, and otherwise the first reason why not.
func Decide(q Question) error {
	p := q.Person
	if p.TenantID == "" {
		return cmp.Or(checkUser(p), checkConnection(p), checkSession(q))
	}
	// The second factor comes last, so that its cause says that nothing else is lacking.
	return cmp.Or(checkAdmissible(p), checkSession(q), checkApplication(q), checkFactor(p, q.Grant))
}

// checkAdmissible is the part of the decision that is known before anyone signs in.
func checkAdmissible(p *store.Standing) error {
	return cmp.Or(checkUser(p), checkMember(p), checkConnection(p), checkSSO(p), checkWay(p))
}

// WouldAdmit is Decide for a sign-in that has not been made, such as one of store.TenantDB.Prospects.
// It supposes that the person shows the tenant's second factor, or sets one up where they may.
func WouldAdmit(p store.Standing) error {
	showFactors(&p)
	if err := checkAdmissible(&p); err != nil {
		return err
	}
	if MaySetUpFactor(&p) {
		return nil
	}
	return checkFactor(&p, nil)
}

// AnyWouldAdmit reports whether a member has a way in, among their prospects.
func AnyWouldAdmit(prospects []store.Standing) bool {
	return slices.ContainsFunc(prospects, func(p store.Standing) bool { return WouldAdmit(p) == nil })
}

func showFactors(p *store.Standing) {
	p.FactorIDs, p.SecondFactor, p.GlassBroken = p.EnrolledFactors, store.FactorCode, true
}

// CheckTenant refuses a tenant that is not active. It is all that a machine needs of its tenant.
func CheckTenant(slug string, status store.Status) error {
	if status != store.Active {
		return fault.Refuse(CauseTenantSuspended, "The tenant %s is %s.", slug, status)
	}
	return nil
}

func checkUser(p *store.Standing) error {
	if p.UserStatus != store.Active {
		return fault.Refuse(CauseUserSuspended, "The user is %s.", p.UserStatus)
	}
	return nil
}

func checkMember(p *store.Standing) error {
	if p.MembershipStatus != store.Active {
		return fault.Refuse(CauseMembershipInactive, "The user's membership of %s is %s.", p.TenantSlug, p.MembershipStatus)
	}
	if p.Unprovisioned {
		return notProvisioned(p.TenantSlug)
	}
	return CheckTenant(p.TenantSlug, p.TenantStatus)
}

func checkConnection(p *store.Standing) error {
	ownerInactive := p.ConnectionTenantID != "" && p.ConnectionTenantStatus != store.Active
	if p.ConnectionStatus != store.Active || ownerInactive {
		return fault.Refuse(CauseConnectionDisabled, "The connection %s, or the tenant that owns it, is turned off.", p.ConnectionSlug)
	}
	if !p.IdentityCurrent {
		return fault.Refuse(CauseConnectionDisabled, "The identity at %s is linked to this user no longer.", p.ConnectionSlug)
	}
	return nil
}

func checkApplication(q Question) error {
	switch application := q.Application; {
	case application == nil:
		return nil
	case application.TenantID != "" && application.TenantID != q.Person.TenantID:
		return fault.Refuse(CauseWrongTenant, "The application %s serves another tenant only.", application.ClientID)
	case q.Blocked:
		return fault.Refuse(CauseBlocked, "The user is blocked from %s.", application.ClientID).
			WithFix("An admin can lift the tenant's block through the API, and an operator their own with: usher application unblock")
	}
	return nil
}

// checkSession lets an offline grant outlive the session's time limits, but not
// its ending. Where the provider is asked again at a refresh, that takes the
// place of the limit on the sign-in's age.
func checkSession(q Question) error {
	p := q.Person
	timedOut := q.Now.Sub(p.SessionLastUsedAt) >= q.Limits.IdleTimeout || q.Now.Sub(p.ProvedAt) >= q.Limits.MaxLifetime
	rechecked := q.Offline && p.AskedAt != nil
	maxAge := cmp.Or(p.MaxSignInAge, DefaultMaxSignInAge)
	switch {
	case p.SessionEndedAt != nil || p.ClosedHere:
		return fault.Refuse(CauseSessionEnded, "The session has ended.")
	case timedOut && !q.Offline:
		return fault.Refuse(CauseSessionEnded, "The session has timed out.")
	case !rechecked && q.Now.Sub(p.ConfirmedAt) >= maxAge:
		return fault.Refuse(CauseSignInTooOld, "The provider last confirmed the person more than %v ago.", maxAge)
	}
	return nil
}
