package store

import (
	"time"

	"github.com/usher-sso/usher/internal/address"
)

// ApplicationUser is a user's standing at an application: in one tenant or,
// with no TenantID, in all.
type ApplicationUser struct {
	Record
	Owned
	ApplicationID ID         `json:"application_id"`
	UserID        ID         `json:"user_id"`
	Active        bool       `json:"active"`
	FirstUsedAt   *time.Time `json:"-" gorm:"->"`
	LastUsedAt    *time.Time `json:"-" gorm:"->"`
}

func (ApplicationUser) searched() []string {
	return []string{
		"(SELECT email FROM memberships WHERE tenant_id = application_users.tenant_id AND user_id = application_users.user_id)",
		"(SELECT address FROM emails WHERE application_users.tenant_id IS NULL AND user_id = application_users.user_id AND is_primary)",
	}
}

// ApplicationUser finds this owner's record of a user at an application.
func (t TenantDB) ApplicationUser(application, user ID) (*ApplicationUser, error) {
	return one[ApplicationUser](t.rows().Where("application_id = ? AND user_id = ?", application, user))
}

// Blocked reports whether this tenant or the operator keeps a user from an application.
func (t TenantDB) Blocked(application, user ID) (bool, error) {
	block, err := one[ApplicationUser](t.db.gorm.Select("id").
		Where("application_id = ? AND user_id = ? AND owner_id IN (?, ?) AND NOT active", application, user, t.ownerID(), sharedOwner))
	return block != nil, err
}

// NoteUse records that a member has just had tokens for an application.
func (t TenantDB) NoteUse(application, user ID) error {
	return t.db.queue(newStep(`
		INSERT INTO application_users (id, tenant_id, application_id, user_id, active, first_used_at, last_used_at,
			version, created_at, created_by, updated_at, updated_by)
		VALUES ($1, $2, $3, $4, TRUE, $5, $5, 1, $5, 'system', $5, 'system')
		ON CONFLICT (application_id, user_id, owner_id) DO UPDATE
		SET last_used_at = excluded.last_used_at, first_used_at = COALESCE(application_users.first_used_at, excluded.first_used_at)`,
		NewID(), t.id, application, user, t.db.Now()))
}

// Use is one line of who has used an application.
type Use struct {
	UserID      ID            `json:"sub"`
	Email       address.Email `json:"email"`
	Tenant      string        `json:"tenant,omitempty"`
	Active      bool          `json:"active"`
	FirstUsedAt *time.Time    `json:"first_used_at"`
	LastUsedAt  *time.Time    `json:"last_used_at"`
}

// UsesOf lists an application's users in every tenant, for the operator.
func (db *DB) UsesOf(application ID) ([]Use, error) {
	return all[Use](db.gorm.Raw(`
		SELECT a.user_id, e.address AS email, t.slug AS tenant, a.active, a.first_used_at, a.last_used_at
		FROM application_users a LEFT JOIN tenants t ON t.id = a.tenant_id
		LEFT JOIN emails e ON e.user_id = a.user_id AND e.is_primary
		WHERE a.application_id = ? ORDER BY a.id`, application))
}
