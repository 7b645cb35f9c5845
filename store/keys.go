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
}

// SigningKeys lists every key, newest first.
func (db *DB) SigningKeys() ([]SigningKey, error) {
	return all[SigningKey](db.gorm.Order("generation DESC, purpose"))
}

// RemoveSigningKey deletes a key that nothing needs any more.
func (db *DB) RemoveSigningKey(id ID) error { return db.gorm.Delete(&SigningKey{ID: id}).Error }

// AddSigningKey stores a key and reports whether it was the first of its
// generation, so that replicas which race end up with one.
func (db *DB) AddSigningKey(key *SigningKey) (bool, error) {
	return changed(db.gorm.Clauses(ignoreConflict()).Create(key))
}
