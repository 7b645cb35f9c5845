package store

import "time"

// Grant is one authorization of one application for one tenant. Its code and
// its tokens end with it.
type Grant struct {
	ID            ID
	TenantID      ID
	ApplicationID ID
	UserID        ID
	ProofID       ID
	Terms         Terms `gorm:"serializer:json"`
	CodeHash      []byte
	CreatedAt     time.Time
	RedeemedAt    *time.Time
	ExpiresAt     time.Time
	RevokedAt     *time.Time
}

// Terms are what was agreed when a grant was made. They never change.
type Terms struct {
	Scopes        []string  `json:"scopes"`
	RedirectURI   string    `json:"redirect_uri,omitempty"`
	Nonce         string    `json:"nonce,omitempty"`
	CodeChallenge string    `json:"code_challenge,omitempty"`
	AuthTime      time.Time `json:"auth_time,omitzero"`
	Methods       []string  `json:"amr,omitempty"`
}

// AddGrant stores a new grant for this tenant.
func (t TenantDB) AddGrant(grant *Grant) error {
	grant.ID, grant.TenantID = NewID(), t.id
	return t.db.gorm.Create(grant).Error
}

// Grant finds one of this tenant's grants, in any state.
func (t TenantDB) Grant(id ID) (*Grant, error) {
	return one[Grant](t.rows().Where("id = ?", id))
}

// GrantByCode finds the grant of an authorization code, in any state.
func (db *DB) GrantByCode(codeHash []byte) (*Grant, error) {
	return one[Grant](db.gorm.Where("code_hash = ?", codeHash))
}

// RedeemGrant spends a grant's code and sets when the grant ends. Of
// concurrent callers, one is told true.
func (t TenantDB) RedeemGrant(id ID, expiresAt time.Time) (bool, error) {
	return changed(t.db.gorm.Exec("UPDATE grants SET redeemed_at = ?, expires_at = ? WHERE id = ? AND tenant_id = ? AND redeemed_at IS NULL",
		t.db.Now(), expiresAt, id, t.id))
}

// RevokeGrant ends a grant and so all its tokens.
func (t TenantDB) RevokeGrant(id ID) error {
	return t.db.gorm.Exec("UPDATE grants SET revoked_at = ? WHERE id = ? AND tenant_id = ? AND revoked_at IS NULL", t.db.Now(), id, t.id).Error
}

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
