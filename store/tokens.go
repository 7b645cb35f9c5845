package store

import "time"

// RefreshToken is one link in a grant's chain of refresh tokens.
type RefreshToken struct {
	Hash            []byte
	GrantID         ID
	PredecessorHash []byte
	CreatedAt       time.Time
	UsedAt          *time.Time
}

// AddRefreshToken stores a token, unless it is there already.
func (db *DB) AddRefreshToken(token *RefreshToken) error {
	return db.gorm.Clauses(ignoreConflict()).Create(token).Error
}

// RefreshGrant is a grant as one of its refresh tokens leads to it.
type RefreshGrant struct {
	Grant
	TokenCreatedAt time.Time
	TokenUsedAt    *time.Time
}

// GrantByRefreshToken finds the grant of a refresh token, in any state.
func (db *DB) GrantByRefreshToken(hash []byte) (*RefreshGrant, error) {
	return one[RefreshGrant](db.gorm.Raw(`
		SELECT g.*, r.created_at AS token_created_at, r.used_at AS token_used_at
		FROM refresh_tokens r JOIN grants g ON g.id = r.grant_id WHERE r.hash = ?`, hash))
}

// UseRefreshToken marks a token as used. It reports false if its first use was at or before graceStart.
func (db *DB) UseRefreshToken(hash []byte, graceStart time.Time) (bool, error) {
	return changed(db.gorm.Exec("UPDATE refresh_tokens SET used_at = COALESCE(used_at, ?) WHERE hash = ? AND (used_at IS NULL OR used_at > ?)",
		db.Now(), hash, graceStart))
}

// ReferenceToken is an access token whose claims stay with Usher.
type ReferenceToken struct {
	Hash      []byte
	GrantID   ID
	Claims    string
	ExpiresAt time.Time
}

// AddReferenceToken stores a new one.
func (db *DB) AddReferenceToken(token *ReferenceToken) error { return db.gorm.Create(token).Error }

// ReferenceToken finds one, expired or not.
func (db *DB) ReferenceToken(hash []byte) (*ReferenceToken, error) {
	return one[ReferenceToken](db.gorm.Where("hash = ?", hash))
}
