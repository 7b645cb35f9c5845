package store

import "time"

// SigningKey is a private key that signs tokens. Purpose is its JWS algorithm.
type SigningKey struct {
	ID          ID
	Purpose     string
	Generation  int64
	SealedKey   []byte
	CreatedAt   time.Time
	ActivatesAt time.Time
	// RevokedAt is set once the key may neither sign nor verify. Its row stays, so that its generation is not used again.
	RevokedAt *time.Time
}

// SigningKeys lists every key, newest first.
func (db *DB) SigningKeys() ([]SigningKey, error) {
	return all[SigningKey](db.gorm.Order("generation DESC, purpose"))
}

// RevokeSigningKey marks a key as revoked.
func (db *DB) RevokeSigningKey(id ID, at time.Time) error {
	return db.gorm.Model(&SigningKey{ID: id}).Update("revoked_at", at).Error
}

// ActivateSigningKey changes when a key begins to sign.
func (db *DB) ActivateSigningKey(id ID, at time.Time) error {
	return db.gorm.Model(&SigningKey{ID: id}).Update("activates_at", at).Error
}

// RemoveSigningKey deletes a key that nothing needs any more.
func (db *DB) RemoveSigningKey(id ID) error { return db.gorm.Delete(&SigningKey{ID: id}).Error }

// AddSigningKey stores a key and reports whether it was the first of its
// generation, so that replicas which race end up with one.
func (db *DB) AddSigningKey(key *SigningKey) (bool, error) {
	return changed(db.gorm.Clauses(ignoreConflict()).Create(key))
}
