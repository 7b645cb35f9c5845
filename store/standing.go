package store

import (
	"time"

	"github.com/usher-sso/usher/internal/address"
)

// Standing is everything, as the database has it now, that decides whether one
// sign-in lets a user into one tenant. It is read in one statement, and holds no rule: see package admission.
type Standing struct {
	MemberFacts
	MethodFacts
	SessionFacts

	// Permit is not stored. A sign-in sets it while the browser holds leave to enrol the method, such as the tenant's link.
	Permit Basis `gorm:"-"`
}

// MemberFacts are about the user, the tenant and the membership. With no tenant in view, only the user's are set.
type MemberFacts struct {
	TenantID     ID
	TenantSlug   string
	TenantName   string
	TenantStatus Status
	Policy
	TrustedTenants []ID `gorm:"serializer:json"`
	Ancestors      []ID `gorm:"serializer:json"`

	MembershipStatus                  Status
	MemberAddress                     address.Email
	Entered                           bool
	DefaultTenant                     bool
	MemberGivenName, MemberFamilyName string
	IsGuest                           bool
	// Unprovisioned says that the tenant admits only guests and those active in its directory, and that the member is neither.
	Unprovisioned bool
	// BreakGlassMark says that the member is named for it. Only then is ManualRoles read.
	BreakGlassMark bool
	ManualRoles    []string `gorm:"serializer:json"`

	// Enrolled are the methods that the tenant has enrolled for the member, and EnrolledFactors the second factors among them.
	Enrolled         []ID `gorm:"serializer:json"`
	EnrolledFactors  []ID `gorm:"serializer:json"`
	PasswordEnrolled bool
	// UserHasFactor is read only for a member who has not entered.
	UserHasFactor bool
	// ShutOutOf are the tenants in which the user's membership is not active.
	ShutOutOf []ID `gorm:"serializer:json"`

	UserID     ID
	UserStatus Status
	Profile
	UserUpdatedAt time.Time
	// Email is the address that the tenant sees, or with no tenant the primary one.
	Email           address.Email
	EmailVerified   bool
	Username, Phone string
	// BlockedSomewhere says that someone keeps the user from some application. Blocked says who, and from which.
	BlockedSomewhere bool
}

const memberColumns = `t.id AS tenant_id, t.slug AS tenant_slug, t.name AS tenant_name, t.status AS tenant_status, t.trusted_tenants,
	CASE WHEN t.parent_id IS NOT NULL THEN (
		WITH RECURSIVE above (id) AS (SELECT t.parent_id UNION SELECT (SELECT parent_id FROM tenants WHERE id = above.id) FROM above WHERE id IS NOT NULL)
		SELECT ` + listOf + `id` + endList + ` FROM above) END AS ancestors,
	m.status AS membership_status, m.address AS member_address, m.entered, m.is_default AS default_tenant,
	m.given_name AS member_given_name, m.family_name AS member_family_name, m.is_guest,
	(NOT m.is_guest AND EXISTS (SELECT 1 FROM scim_directories WHERE tenant_id = t.id AND provisioned_only)
		AND NOT EXISTS (SELECT 1 FROM scim_users WHERE tenant_id = t.id AND user_id = u.id AND active)) AS unprovisioned,
	m.break_glass AS break_glass_mark,
	CASE WHEN m.break_glass THEN (SELECT ` + listOf + `r.name` + endList + ` FROM member_roles a JOIN roles r ON r.id = a.role_id
		WHERE a.user_id = u.id AND a.tenant_id = t.id AND a.source = 'manual') END AS manual_roles,
	(SELECT ` + listOf + `method_id` + endList + ` FROM enrolments WHERE user_id = u.id AND tenant_id = t.id) AS enrolled,
	(SELECT ` + listOf + `method_id` + endList + ` FROM enrolments
		WHERE user_id = u.id AND tenant_id = t.id AND kind IN ('authenticator', 'passkey')) AS enrolled_factors,
	EXISTS (SELECT 1 FROM enrolments WHERE user_id = u.id AND tenant_id = t.id AND kind = 'password') AS password_enrolled,
	(NOT m.entered AND (EXISTS (SELECT 1 FROM authenticators WHERE user_id = u.id) OR EXISTS (SELECT 1 FROM passkeys WHERE user_id = u.id))) AS user_has_factor,
	(SELECT ` + listOf + `tenant_id` + endList + ` FROM memberships WHERE user_id = u.id AND status <> 'active') AS shut_out_of,
	u.id AS user_id, u.status AS user_status, u.updated_at AS user_updated_at, u.username,
	COALESCE(m.email, (SELECT address FROM emails WHERE user_id = u.id AND is_primary)) AS email,
	EXISTS (SELECT 1 FROM emails WHERE user_id = u.id AND verified AND COALESCE(address = m.email, is_primary)) AS email_verified,
	(SELECT number FROM phones WHERE user_id = u.id AND is_primary) AS phone,
	EXISTS (SELECT 1 FROM application_users WHERE user_id = u.id AND NOT active) AS blocked_somewhere`

// MethodFacts are about the identity that signs in, and its connection.
type MethodFacts struct {
	IdentityID ID
	// IdentityCurrent is false once the identity is unlinked, or its connection has another issuer.
	IdentityCurrent bool
	// LinkedIn are the tenants that accept the identity as their member's.
	LinkedIn []ID `gorm:"serializer:json"`
	// ProviderTenants are those that have, or ever had, the account's domain or organization.
	ProviderTenants []ID `gorm:"serializer:json"`

	ConnectionID           ID
	ConnectionSlug         string
	ConnectionStatus       Status
	ConnectionTenantID     ID
	ConnectionTenantStatus Status
	MaxSignInAge           time.Duration

	// VouchedAddress is the last address that the identity vouched for, if the user still has it.
	VouchedAddress address.Email
	// DomainTenantID has that address's domain verified now, and AddressTenantID had it while the address was this user's.
	DomainTenantID, AddressTenantID ID
}

const (
	methodColumns = `i.id AS identity_id, (i.active AND i.user_id = u.id AND i.subject_scope = c.subject_scope) AS identity_current, i.provider_tenants,
	(SELECT ` + listOf + `tenant_id` + endList + ` FROM member_identities WHERE identity_id = i.id) AS linked_in,
	c.id AS connection_id, c.slug AS connection_slug, c.status AS connection_status, c.tenant_id AS connection_tenant_id, c.max_sign_in_age,
	(SELECT status FROM tenants WHERE id = c.tenant_id) AS connection_tenant_status,
	ve.address AS vouched_address, ve.domain_tenant_id AS address_tenant_id,
	(SELECT tenant_id FROM domains WHERE name = ve.domain AND verified) AS domain_tenant_id`
	methodJoins = ` JOIN connections c ON c.id = i.connection_id
	LEFT JOIN emails ve ON ve.user_id = u.id AND ve.address = i.vouched_address AND ve.verified `
)

// SessionFacts are about one sign-in, and its session.
type SessionFacts struct {
	SessionID         ID
	SessionLastUsedAt time.Time
	SessionEndedAt    *time.Time
	// ClosedHere says that this tenant has ended its part of the session since the proof was made.
	ClosedHere bool
	// GlassBroken says that a break-glass admin has used the proof here, and that the others have been told.
	GlassBroken bool

	ProofID ID
	Evidence
	Confirmation
	// BoundTo are the tenants whose active bindings the sign-in matched, and BoundToInactive those of them that are not active.
	BoundTo         []ID `gorm:"serializer:json"`
	BoundToInactive []ID `gorm:"serializer:json"`
}

const (
	matchedBindings = ` FROM proof_bindings pb JOIN external_identities b ON b.id = pb.binding_id WHERE pb.proof_id = p.id AND b.active`
	sessionColumns  = `s.id AS session_id, s.last_used_at AS session_last_used_at, s.ended_at AS session_ended_at, p.id AS proof_id,
	EXISTS (SELECT 1 FROM closed_proofs WHERE proof_id = p.id AND tenant_id = t.id) AS closed_here,
	(m.break_glass AND EXISTS (SELECT 1 FROM break_glass_uses WHERE proof_id = p.id AND tenant_id = t.id)) AS glass_broken,
	(SELECT ` + listOf + `b.tenant_id` + endList + matchedBindings + `) AS bound_to,
	(SELECT ` + listOf + `b.tenant_id` + endList + matchedBindings + ` AND (SELECT status FROM tenants WHERE id = b.tenant_id) <> 'active') AS bound_to_inactive`
)

// listOf and endList stand around a column of ids or identifiers, and make a JSON array of it in both dialects.
const listOf, endList = `'["' || string_agg(CAST(`, ` AS TEXT), '","') || '"]'`

// memberSelect takes the policy's columns from its struct, so that a new one cannot be left out.
var memberSelect = "SELECT " + memberColumns + ", " + columnsOf[Policy]("t") + ", " + columnsOf[Profile]("u")

// standingQuery lacks its last joins, which say which tenants it is about.
var standingQuery = memberSelect + ", " + methodColumns + ", " + sessionColumns + ", " + columnsOf[Evidence]("p") + ", " + columnsOf[Confirmation]("p") + `
	FROM session_proofs p
	JOIN sessions s ON s.id = p.session_id
	JOIN external_identities i ON i.id = p.identity_id
	JOIN users u ON u.id = s.user_id` + methodJoins

const (
	inEachTenant = "JOIN memberships m ON m.user_id = u.id JOIN tenants t ON t.id = m.tenant_id "
	inNoTenant   = "LEFT JOIN memberships m ON m.user_id = u.id AND FALSE LEFT JOIN tenants t ON t.id = m.tenant_id "
)

var standingOf = newWholeQuery[Standing](standingQuery + inEachTenant + "WHERE p.id = $1 AND m.tenant_id = $2")

// Standing returns how a proof stands in this tenant, or nil if its user is no member.
func (t TenantDB) Standing(proof ID) (*Standing, error) {
	return standingOf.one(t.db, proof, t.id)
}

// StandingAndHoldings is Standing, with the Holdings of the proof's user.
func (t TenantDB) StandingAndHoldings(proof, user ID) (standing *Standing, holdings []Holding, err error) {
	if err := t.db.run(standingOf.first(&standing, proof, t.id), holdingsOf.each(&holdings, t.id, user)); err != nil {
		return nil, nil, err
	}
	return standing, holdings, nil
}

var standingsOf = newWholeQuery[Standing](standingQuery + inEachTenant +
	"WHERE p.session_id = $1 ORDER BY m.is_default DESC, lower(t.name), t.id, p.proved_at DESC, p.id DESC")

// Standings returns how each proof of a session stands in each tenant of its
// user: the default tenant first, and within a tenant the latest proof first.
func (db *DB) Standings(session ID) ([]Standing, error) {
	return standingsOf.all(db, session)
}

var accountStandingsOf = newWholeQuery[Standing](standingQuery + inNoTenant + "WHERE p.session_id = $1 ORDER BY p.proved_at DESC, p.id DESC")

// AccountStandings returns how each proof of a session stands with no tenant in view, the latest first.
func (db *DB) AccountStandings(session ID) ([]Standing, error) {
	return accountStandingsOf.all(db, session)
}
