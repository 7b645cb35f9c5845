package store

import (
	"time"

	"gorm.io/gorm/clause"
)

// Session is one user signed in at one browser. It has no present tenant:
// each grant has its own, so tabs cannot disturb one another.
type Session struct {
	ID         ID
	UserID     ID
	CookieHash []byte
	Address    string
	Agent      string
	CreatedAt  time.Time
	LastUsedAt time.Time
	ExpiresAt  time.Time
	EndedAt    *time.Time
	EndReason  string
}

// SessionByCookie finds a session in any state.
func (db *DB) SessionByCookie(cookieHash []byte) (*Session, error) {
	return one[Session](db.gorm.Where("cookie_hash = ?", cookieHash))
}

// AddSession stores a new session.
func (db *DB) AddSession(session *Session) error { return db.gorm.Create(session).Error }

// RenewSession gives a session a new cookie and expiry. It reports false if the session has ended.
func (db *DB) RenewSession(id ID, cookieHash []byte, expiresAt time.Time) (bool, error) {
	return changed(db.gorm.Exec("UPDATE sessions SET cookie_hash = ?, last_used_at = ?, expires_at = ? WHERE id = ? AND ended_at IS NULL",
		cookieHash, db.Now(), expiresAt, id))
}

// TouchSession notes that a session is in use.
func (db *DB) TouchSession(id ID) error {
	return db.gorm.Exec("UPDATE sessions SET last_used_at = ? WHERE id = ?", db.Now(), id).Error
}

// EndSession ends a session, and reports whether this call did.
func (db *DB) EndSession(id ID, reason string) (bool, error) {
	return changed(db.gorm.Exec("UPDATE sessions SET ended_at = ?, end_reason = ? WHERE id = ? AND ended_at IS NULL", db.Now(), reason, id))
}

// SessionProof is the latest sign-in of one identity in a session.
type SessionProof struct {
	ID           ID
	SessionID    ID
	ConnectionID ID
	IdentityID   ID
	// Vouched says that the connection vouched for the identity's address;
	// VouchingTenantID, that this rested on that tenant's verified domain.
	Vouched          bool
	VouchingTenantID ID
	AuthTime         time.Time
	Methods          []string `gorm:"serializer:json;not null"`
	ProvedAt         time.Time

	UpstreamSessionID string
	UpstreamSubject   string
	SealedUpstream    []byte
}

// SaveProof adds a proof with the bindings that it matched. It takes over the
// ID of the same identity's earlier proof, so that grants outlive a second sign-in.
func (db *DB) SaveProof(proof *SessionProof, bindings []ID) error {
	fresh := NewID()
	proof.ID = fresh
	err := db.gorm.Clauses(
		clause.OnConflict{Columns: []clause.Column{{Name: "session_id"}, {Name: "identity_id"}}, UpdateAll: true},
		clause.Returning{Columns: []clause.Column{{Name: "id"}}},
	).Create(proof).Error
	if err == nil && proof.ID != fresh {
		err = db.gorm.Exec("DELETE FROM proof_bindings WHERE proof_id = ?", proof.ID).Error
	}
	for _, binding := range bindings {
		if err == nil {
			err = db.gorm.Exec("INSERT INTO proof_bindings (proof_id, binding_id) VALUES (?, ?)", proof.ID, binding).Error
		}
	}
	return err
}

// SessionsAtProvider lists the sessions, not yet ended, that rest on some
// sessions or a subject at a provider. With neither given, there are none.
func (db *DB) SessionsAtProvider(connection ID, upstreamSessions []string, subject string) ([]ID, error) {
	if len(upstreamSessions) == 0 && subject == "" {
		return nil, nil
	}
	proofs := db.gorm.Table("session_proofs").Select("session_id").Where("connection_id = ?", connection)
	if len(upstreamSessions) > 0 {
		proofs = proofs.Where("upstream_session_id <> '' AND upstream_session_id IN ?", upstreamSessions)
	}
	if subject != "" {
		proofs = proofs.Where("upstream_subject = ?", subject)
	}
	sessions, err := all[Session](db.gorm.Select("id").Where("ended_at IS NULL AND id IN (?)", proofs).Order("id"))
	ids := make([]ID, len(sessions))
	for i, session := range sessions {
		ids[i] = session.ID
	}
	return ids, err
}
