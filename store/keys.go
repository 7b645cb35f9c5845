package store

import "time"

// SigningKey is a private key of Usher's. Purpose is a JWS algorithm, or "saml".
type SigningKey struct {
	ID          ID
	Purpose     string
	Generation  int64
	SealedKey   []byte
	Certificate []byte
	CreatedAt   time.Time
	ActivatesAt time.Time
}

// SigningKeys lists every key, newest first.
func (db *DB) SigningKeys() ([]SigningKey, error) {
	return all[SigningKey](db.gorm.Order("generation DESC, purpose"))
}

// AddSigningKey stores a key and reports whether it was the first of its
// generation, so that replicas which race end up with one.
func (db *DB) AddSigningKey(key *SigningKey) (bool, error) {
	return changed(db.gorm.Clauses(ignoreConflict()).Create(key))
}
