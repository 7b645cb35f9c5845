package store

import "github.com/usher-sso/usher/internal/address"

// MethodKind is a kind of sign-in method.
type MethodKind string

// The kinds, and what the MethodID of each is.
const (
	// MethodPassword has the user's identity at the password connection.
	MethodPassword MethodKind = "password"
	// MethodPasskey and MethodAuthenticator have their own ids. Both are second factors.
	MethodPasskey       MethodKind = "passkey"
	MethodAuthenticator MethodKind = "authenticator"
	// MethodAccount has one identity at a provider.
	MethodAccount MethodKind = "account"
	// MethodSSO has the id of another tenant, and covers its present and later connections.
	MethodSSO MethodKind = "sso"
	// MethodOwnProvider has an identity at the tenant's own or bound connection. It is linked to the member, and never enrolled.
	MethodOwnProvider MethodKind = "own_provider"
)

// Method is one way to sign in, or one second factor.
type Method struct {
	Kind     MethodKind `json:"kind"`
	MethodID ID         `json:"method_id"`
}

// Basis says how a method came to be enrolled.
type Basis string

// The bases.
const (
	// BasisCreated is the method of whoever created the tenant.
	BasisCreated Basis = "created_tenant"
	// BasisFirstEntry rests on an invitation's link, a mailed code, or a shared provider's word.
	BasisFirstEntry Basis = "first_entry"
	// BasisConfirmed was added or confirmed in a fresh session that opened the tenant already.
	BasisConfirmed Basis = "confirmed"
	BasisLink      Basis = "sign_in_link"
	BasisApproved  Basis = "approved"
	// BasisUpgrade opened the tenant before there were enrolments.
	BasisUpgrade Basis = "upgrade"
)

// Enrolment lets one method open one tenant for one member.
type Enrolment struct {
	Record
	Owned
	UserID ID         `json:"user_id"`
	Kind   MethodKind `json:"kind"`
	// MethodID may be another tenant's id, which this tenant's log must not tell.
	MethodID ID    `json:"-"`
	Basis    Basis `json:"basis"`
	// NeedsReview marks one from the upgrade that another tenant's provider could have added.
	NeedsReview bool `json:"needs_review,omitempty"`
}

func (Enrolment) searched() []string { return []string{"kind"} }

// Enrolments lists a member's.
func (t TenantDB) Enrolments(user ID) ([]Enrolment, error) {
	return all[Enrolment](t.rows().Where("user_id = ?", user).Order("id"))
}

// EnrolmentsToReview lists up to limit of those that need it, but for removed members'.
func (t TenantDB) EnrolmentsToReview(limit int) ([]Enrolment, error) {
	return all[Enrolment](t.rows().Where(`needs_review AND EXISTS (SELECT 1 FROM memberships m
		WHERE m.tenant_id = enrolments.tenant_id AND m.user_id = enrolments.user_id AND m.status <> 'inactive')`).Order("user_id, id").Limit(limit))
}

// EnrolmentsOf lists one user's own, in all tenants.
func (db *DB) EnrolmentsOf(user ID) ([]Enrolment, error) {
	return all[Enrolment](db.gorm.Where("user_id = ?", user).Order("id"))
}

// MarkEntered notes a member's first entry, and reports false if they had entered before.
func (t TenantDB) MarkEntered(user ID) (bool, error) {
	return t.db.changes("UPDATE memberships SET entered = TRUE WHERE tenant_id = $1 AND user_id = $2 AND NOT entered", t.id, user)
}

// ForgetEntry makes a member one who has never entered, and who has no linked identity.
func (t TenantDB) ForgetEntry(user ID) error {
	if err := t.db.gorm.Exec("UPDATE memberships SET entered = FALSE WHERE tenant_id = ? AND user_id = ?", t.id, user).Error; err != nil {
		return err
	}
	return t.db.gorm.Exec("DELETE FROM member_identities WHERE tenant_id = ? AND user_id = ?", t.id, user).Error
}

// LinkIdentity makes this tenant accept an identity as its member's. It reports whether that is new.
func (t TenantDB) LinkIdentity(user, identity ID) (bool, error) {
	return t.db.changes(`INSERT INTO member_identities (identity_id, tenant_id, user_id)
		SELECT i.id, m.tenant_id, m.user_id FROM external_identities i JOIN memberships m ON m.user_id = i.user_id
		WHERE i.id = $1 AND m.tenant_id = $2 AND m.user_id = $3 ON CONFLICT DO NOTHING`, identity, t.id, user)
}

// LinkIdentitiesByAddress is LinkIdentity for each identity that was first tied to the user by an address.
func (t TenantDB) LinkIdentitiesByAddress(user ID, email address.Email) error {
	return t.db.queue(newStep(`INSERT INTO member_identities (identity_id, tenant_id, user_id)
		SELECT i.id, m.tenant_id, m.user_id FROM external_identities i JOIN memberships m ON m.user_id = i.user_id
		WHERE m.tenant_id = $1 AND m.user_id = $2 AND i.linked_address = $3 ON CONFLICT DO NOTHING`, t.id, user, email))
}

// UnlinkIdentity undoes LinkIdentity, and reports whether there was anything to undo.
func (t TenantDB) UnlinkIdentity(identity ID) (bool, error) {
	return changed(t.db.gorm.Exec("DELETE FROM member_identities WHERE identity_id = ? AND tenant_id = ?", identity, t.id))
}

var tenantsOfIdentity = newQuery[ID]("SELECT tenant_id FROM member_identities WHERE identity_id = $1")

// TenantsOfIdentity lists the tenants that accept an identity as their member's.
func (db *DB) TenantsOfIdentity(identity ID) ([]ID, error) {
	return tenantsOfIdentity.all(db, identity)
}
