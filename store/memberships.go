package store

import (
	"time"

	"github.com/usher-sso/usher/internal/address"
)

// Membership puts a user in a tenant.
type Membership struct {
	Record
	Owned
	UserID    ID     `json:"user_id" gorm:"<-:create"`
	Status    Status `json:"status"`
	IsDefault bool   `json:"-"` // no tenant's log may tell of another
	// Address is the one that the tenant took in. Only the tenant changes it, and its links and codes go there.
	Address address.Email `json:"address"`
	// Email is the one that the tenant's tokens and lists show. It differs from Address once the member has chosen another.
	Email address.Email `json:"email"`
	// Entered says that the member has got in once. After that, their mailbox alone enrols nothing.
	Entered bool `json:"-" gorm:"->"`
	MemberProfile
	BreakGlass bool       `json:"break_glass,omitempty"`
	Claims     Values     `json:"claims,omitempty" gorm:"serializer:json;not null"`
	JoinedAt   *time.Time `json:"-"`
}

// MemberProfile is how one tenant knows a member. Its names replace the user's own in that tenant's tokens.
type MemberProfile struct {
	GivenName  string `json:"given_name,omitempty" maxLength:"100"`
	FamilyName string `json:"family_name,omitempty" maxLength:"100"`
	JobTitle   string `json:"job_title,omitempty" maxLength:"100" example:"Buyer"`
	IsGuest    bool   `json:"guest,omitempty"`
}

func (Membership) searched() []string {
	return []string{
		"given_name", "family_name", "email", "(SELECT display_name FROM users WHERE id = memberships.user_id)",
	}
}

var membershipOf = selectWhere[Membership]("tenant_id = $1 AND user_id = $2")

// Membership finds a user's membership in any status.
func (t TenantDB) Membership(user ID) (*Membership, error) {
	return membershipOf.one(t.db, t.id, user)
}

// MembershipsOf lists one user's own memberships.
func (db *DB) MembershipsOf(user ID) ([]Membership, error) {
	return all[Membership](db.gorm.Where("user_id = ?", user).Order("id"))
}

// Seats counts the members who have not been removed.
func (t TenantDB) Seats() (seats int64, err error) {
	err = t.rows().Model(&Membership{}).Where("status <> 'inactive'").Count(&seats).Error
	return seats, err
}

// Admins lists the addresses of the active members who hold one of some roles,
// and are not denied a permission. An address that is not verified is empty.
func (t TenantDB) Admins(roles []string, permission string) ([]address.Email, error) {
	return all[address.Email](t.db.gorm.Raw(`
		SELECT COALESCE(e.address, '') FROM memberships m
		JOIN users u ON u.id = m.user_id AND u.status = 'active'
		LEFT JOIN emails e ON e.user_id = u.id AND e.address = m.email AND e.verified
		WHERE m.tenant_id = @tenant AND m.status = 'active'
		AND m.user_id IN (SELECT a.user_id FROM member_roles a LEFT JOIN connections c ON c.id = a.connection_id
			WHERE a.tenant_id = @tenant AND a.role_id IN (SELECT id FROM roles WHERE name IN @roles) AND (c.id IS NULL OR c.status = 'active'))
		AND NOT EXISTS (SELECT 1 FROM member_permissions d JOIN permissions p ON p.id = d.permission_id
			WHERE d.tenant_id = m.tenant_id AND d.user_id = m.user_id AND d.effect = 'deny' AND p.name = @permission)
		ORDER BY m.created_at, m.id`, map[string]any{"tenant": t.id, "roles": roles, "permission": permission}))
}

// HasGuests reports whether some active member is a guest.
func (t TenantDB) HasGuests() (bool, error) {
	guest, err := one[Membership](t.rows().Select("id").Where("is_guest AND status = 'active'"))
	return guest != nil, err
}
