package store

import (
	"encoding/json"
	"slices"

	"gorm.io/gorm"

	"github.com/usher-sso/usher/internal/address"
)

// EntityType says what an ExternalIdentity stands for.
type EntityType string

// An identity of type EntityTenant is called a binding.
const (
	EntityUser   EntityType = "user"
	EntityTenant EntityType = "tenant"
)

// MaxExternalIDLength is the longest subject or organization id, in bytes.
const MaxExternalIDLength = 255

// ExternalIdentity ties a subject at a connection to a user, or an
// organization at a shared connection to a tenant.
type ExternalIdentity struct {
	Record
	ConnectionID ID         `json:"connection_id"`
	SubjectScope string     `json:"subject_scope"`
	EntityType   EntityType `json:"type"`
	ExternalID   string     `json:"external_id"`
	UserID       ID         `json:"user_id,omitempty"`
	TenantID     ID         `json:"tenant_id,omitempty"`
	Active       bool       `json:"active"`
	// VouchedAddress is the last of its user's addresses that it vouched for.
	VouchedAddress address.Email `json:"vouched_address,omitempty"`
	// LinkedAddress is the address by which it was first tied to its user, and follows a change of that address.
	// It is empty for an account that the user linked on their account page.
	LinkedAddress address.Email `json:"-"`
	// SelfLinked says that the user proved the link themselves, at a shared connection that speaks for no tenant.
	SelfLinked bool `json:"self_linked,omitempty"`
	// Superseded says that one tenant has relinked the user to another subject. This one still serves their other tenants.
	Superseded bool `json:"superseded,omitempty"`
	// ProviderTenants have, or ever had, the account's domain or organization. KeepProviderTenants writes them.
	ProviderTenants []ID `json:"-" gorm:"->;serializer:json"`
	// OwnDomainsOnly marks a binding that an admin made. It takes in only addresses in the tenant's verified domains.
	OwnDomainsOnly   bool   `json:"own_domains_only,omitempty"`
	SealedCredential []byte `json:"-"`
	// LatestClaims is a LatestClaims in JSON, which KeepClaims writes.
	LatestClaims string `json:"-" gorm:"->"`
	// RoleRules are a binding's own, applied beside its connection's.
	RoleRules   []RoleRule  `json:"role_mappings,omitempty" gorm:"serializer:json;not null"`
	Declaration Declaration `json:"declaration,omitempty"`
}

func (*ExternalIdentity) global() {}

func (db *DB) identitiesAt(connection *Connection, entity EntityType) *gorm.DB {
	return db.gorm.Where("connection_id = ? AND entity_type = ? AND subject_scope = ?", connection.ID, entity, connection.SubjectScope)
}

var identityByExternalID = selectWhere[ExternalIdentity]("connection_id = $1 AND entity_type = $2 AND external_id = $3 AND subject_scope = $4")

// Identity finds an external id under the connection's present subject scope.
func (db *DB) Identity(connection *Connection, entity EntityType, externalID string) (*ExternalIdentity, error) {
	return identityByExternalID.one(db, connection.ID, entity, externalID, connection.SubjectScope)
}

// IdentityByID finds an identity in any state.
func (db *DB) IdentityByID(id ID) (*ExternalIdentity, error) {
	return one[ExternalIdentity](db.gorm.Where("id = ?", id))
}

// KeepCredential stores what a provider hands out only once for an identity.
func (db *DB) KeepCredential(identity ID, sealed []byte) error {
	return db.gorm.Exec("UPDATE external_identities SET sealed_credential = ?, version = version + 1 WHERE id = ?", sealed, identity).Error
}

// KeepProviderTenants adds to an identity's ProviderTenants.
func (db *DB) KeepProviderTenants(identity *ExternalIdentity, tenants []ID) error {
	tenants = slices.Compact(slices.Sorted(slices.Values(slices.Concat(identity.ProviderTenants, tenants))))
	if len(tenants) == len(identity.ProviderTenants) {
		return nil
	}
	encoded, err := json.Marshal(tenants)
	if err != nil {
		return err
	}
	identity.ProviderTenants = tenants
	return db.gorm.Exec("UPDATE external_identities SET provider_tenants = ? WHERE id = ?", string(encoded), identity.ID).Error
}

// FollowLinkedAddress changes the LinkedAddress of a user's identities along with that address.
func (db *DB) FollowLinkedAddress(user ID, old, renamed address.Email) error {
	return db.gorm.Exec("UPDATE external_identities SET linked_address = ? WHERE user_id = ? AND linked_address = ?", renamed, user, old).Error
}

// IdentityOfUser finds the subject that a user has at a connection. A superseded one comes last.
func (db *DB) IdentityOfUser(connection *Connection, user ID) (*ExternalIdentity, error) {
	return one[ExternalIdentity](db.identitiesAt(connection, EntityUser).Where("user_id = ?", user).Order("superseded"))
}

// BindingsOf finds all tenants' bindings of some organizations at a shared connection, ended ones included.
func (db *DB) BindingsOf(connection *Connection, organizations ...string) ([]ExternalIdentity, error) {
	return all[ExternalIdentity](db.identitiesAt(connection, EntityTenant).Where("external_id IN ?", organizations).Order("id"))
}

// ActiveBindings is BindingsOf without the ended ones.
func (db *DB) ActiveBindings(connection *Connection, organizations []string) ([]ExternalIdentity, error) {
	bindings, err := db.BindingsOf(connection, organizations...)
	return slices.DeleteFunc(bindings, func(binding ExternalIdentity) bool { return !binding.Active }), err
}

// BindingsAt lists the tenant's active bindings at a shared connection.
func (t TenantDB) BindingsAt(connection *Connection) ([]ExternalIdentity, error) {
	return all[ExternalIdentity](t.db.identitiesAt(connection, EntityTenant).Where("active AND tenant_id = ?", t.id))
}

// BindingRules lists the role rules of all active bindings at a shared connection.
func (db *DB) BindingRules(connection ID) ([]RoleRule, error) {
	bindings, err := all[ExternalIdentity](db.gorm.Distinct("role_rules").Where("connection_id = ? AND role_rules <> '' AND active", connection))
	var rules []RoleRule
	for _, binding := range bindings {
		rules = append(rules, binding.RoleRules...)
	}
	return rules, err
}

// IdentitiesOf lists a user's identities.
func (db *DB) IdentitiesOf(user ID) ([]ExternalIdentity, error) {
	return all[ExternalIdentity](db.gorm.Where("user_id = ?", user).Order("id"))
}

// HasIdentities reports whether anyone or anything has ever been linked at a connection.
func (db *DB) HasIdentities(connection ID) (bool, error) {
	found, err := one[ExternalIdentity](db.gorm.Select("id").Where("connection_id = ?", connection))
	return found != nil, err
}

func (ExternalIdentity) searched() []string { return []string{"external_id"} }

// sharedBinding leaves out the record of a tenant's own realm, which decides nothing at a sign-in.
const sharedBinding = "entity_type = 'tenant' AND active AND connection_id IN (SELECT c.id FROM connections c WHERE c.tenant_id IS NULL)"

// Binding finds one of the tenant's bindings.
func (t TenantDB) Binding(id ID) (*ExternalIdentity, error) {
	return one[ExternalIdentity](t.rows().Where(sharedBinding+" AND id = ?", id))
}

// Bindings lists the tenant's active bindings.
func (t TenantDB) Bindings(page Page) ([]ExternalIdentity, error) {
	return paged[ExternalIdentity](t.rows().Where(sharedBinding), page)
}

// HeldIdentity is a subject whose address belongs to a user who may be someone
// else. Its tenant's admins may decide; with no tenant, only an operator.
type HeldIdentity struct {
	Record
	Owned
	ConnectionID ID            `json:"connection_id"`
	SubjectScope string        `json:"-"`
	ExternalID   string        `json:"external_id"`
	Address      address.Email `json:"email"`
	UserID       ID            `json:"user_id"`
	Cause        string        `json:"cause"`
}

func (HeldIdentity) searched() []string { return []string{"address"} }

// HeldIdentity finds the hold on a subject at a connection.
func (db *DB) HeldIdentity(connection *Connection, externalID string) (*HeldIdentity, error) {
	return one[HeldIdentity](db.gorm.Where("connection_id = ? AND external_id = ? AND subject_scope = ?", connection.ID, externalID, connection.SubjectScope))
}
