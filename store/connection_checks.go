package store

import (
	"cmp"
	"time"

	"gorm.io/gorm/clause"
)

// Warning is something about a tenant's sign-in that needs an admin before it breaks.
type Warning struct {
	// Kind stays the same for as long as the admins need not be told again.
	Kind       string `json:"kind" enum:"provider_failing,certificate_expires_in_30_days,certificate_expires_in_7_days,certificate_expired,secret_expires_in_30_days,secret_expires_in_7_days,secret_expired,domain_lapsed,methods_to_review"`
	Connection ID     `json:"connection_id,omitempty"`
	Text       string `json:"text"`
	Fix        string `json:"fix"`
}

// ConnectionCheck is the latest look at one version of a connection.
type ConnectionCheck struct {
	ConnectionID      ID `gorm:"primaryKey"`
	ConnectionVersion int64
	CheckedAt         time.Time
	Warnings          []Warning `gorm:"serializer:json;not null"`
}

// ConnectionsToCheck lists active connections that have changed since they were checked, or were last checked at or before due.
// It leaves out those of a tenant that is suspended or deleted.
func (db *DB) ConnectionsToCheck(due time.Time, limit int) ([]ID, error) {
	return all[ID](db.gorm.Raw(`SELECT c.id FROM connections c LEFT JOIN connection_checks k ON k.connection_id = c.id
		WHERE c.status = 'active' AND `+notBuiltIn+` AND (k.connection_id IS NULL OR k.connection_version <> c.version OR k.checked_at <= ?)
		AND NOT EXISTS (SELECT 1 FROM tenants t WHERE t.id = c.tenant_id AND t.status <> 'active')
		ORDER BY k.checked_at NULLS FIRST LIMIT ?`, due, limit))
}

// ConnectionCheck finds a connection's, or returns an empty one.
func (db *DB) ConnectionCheck(connection ID) (*ConnectionCheck, error) {
	found, err := one[ConnectionCheck](db.gorm.Where("connection_id = ?", connection))
	return cmp.Or(found, &ConnectionCheck{ConnectionID: connection}), err
}

// SaveConnectionCheck replaces a connection's.
func (db *DB) SaveConnectionCheck(check *ConnectionCheck) error {
	return db.gorm.Clauses(clause.OnConflict{UpdateAll: true}).Create(check).Error
}
