package store

import (
	"time"

	"gorm.io/gorm"

	"github.com/usher-sso/usher/internal/address"
)

// MoveCount says how many of the active members with an identity at one connection have one at another.
type MoveCount struct {
	Moved int64 `json:"moved"`
	Total int64 `json:"total"`
}

// Mover is one of those members.
type Mover struct {
	ID           ID            `json:"-"`
	UserID       ID            `json:"user"`
	Email        address.Email `json:"email"`
	LastSignInAt *time.Time    `json:"last_sign_in_at,omitempty"`
}

func (Mover) searched() []string {
	return []string{"email"}
}

const identityAt = "EXISTS (SELECT 1 FROM external_identities i WHERE i.user_id = memberships.user_id AND i.connection_id = ? AND i.subject_scope = ?)"

func (t TenantDB) membersAt(connection *Connection) *gorm.DB {
	return t.rows().Table("memberships").Where("status = 'active' AND "+identityAt, connection.ID, connection.SubjectScope)
}

// CountMoves returns the MoveCount from one connection to another.
func (t TenantDB) CountMoves(from, to *Connection) (count MoveCount, err error) {
	err = t.membersAt(from).Select("COUNT(*) AS total, COUNT(CASE WHEN "+identityAt+" THEN 1 END) AS moved", to.ID, to.SubjectScope).Scan(&count).Error
	return count, err
}

// Movers lists those who have moved, or those who have not.
func (t TenantDB) Movers(from, to *Connection, moved bool, page Page) ([]Mover, error) {
	return paged[Mover](t.membersAt(from).Where(identityAt+" = ?", to.ID, to.SubjectScope, moved).Select(`id, user_id, email,
		(SELECT last_sign_in_at FROM users WHERE id = memberships.user_id) AS last_sign_in_at`), page)
}
