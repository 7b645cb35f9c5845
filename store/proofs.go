package store

import "time"

// SessionProof is the latest sign-in of one identity in a session.
type SessionProof struct {
	ID           ID
	SessionID    ID
	ConnectionID ID
	IdentityID   ID
	Evidence

	UpstreamSessionID string
	UpstreamSubject   string
	SealedUpstream    []byte
	Confirmation
	// Employer is the one organization that the provider itself says the address is in. Its admins may bind it.
	Employer string
}

// Evidence is what a sign-in has shown.
type Evidence struct {
	// Vouched says that the connection vouched for the identity's address;
	// VouchingTenantID, that this rested on that tenant's verified domain.
	Vouched          bool
	VouchingTenantID ID
	ProvedAt         time.Time
	AuthTime         time.Time
	// AuthTimeAssumed says that the provider stated none, and that the person has given no other proof of being there.
	AuthTimeAssumed bool
	// Methods are the amr values of the first step. A second factor adds its own in the tenants where it counts.
	Methods []string `gorm:"serializer:json;not null"`
	// PasskeyID is set for a sign-in by passkey.
	PasskeyID ID
	// FactorIDs are the authenticators and passkeys that were shown, and SecondFactor is how the last one was.
	FactorIDs    []ID `gorm:"serializer:json;not null"`
	SecondFactor Factor
}

// Factor is a second factor that Usher itself has checked.
type Factor string

// A code is an authenticator app's, or a recovery code.
const (
	FactorCode    Factor = "code"
	FactorPasskey Factor = "passkey"
)

// Confirmation is how recently the provider has stood by a proof.
type Confirmation struct {
	ConfirmedAt time.Time
	// AskedAt is nil if the provider cannot be asked again.
	AskedAt *time.Time
	// FailingSince is the first of the latest unbroken run of questions that got no answer.
	FailingSince *time.Time
}

var (
	addProof  = newInsertion[SessionProof]("")
	saveProof = newInsertion[SessionProof]("ON CONFLICT (session_id, identity_id) DO UPDATE SET " + allButID[SessionProof]() + " RETURNING id")
)

// AddFirstProof is SaveProof for a session that this transaction has added, and waits for no answer.
func (db *DB) AddFirstProof(proof *SessionProof, bindings []ID) error {
	proof.ID = NewID()
	if err := db.queue(addProof.of(proof)); err != nil {
		return err
	}
	return db.bindProof(proof.ID, bindings)
}

// SaveProof adds a proof with the bindings that it matched. It takes over the
// ID of the same identity's earlier proof, so that grants outlive a second sign-in.
func (db *DB) SaveProof(proof *SessionProof, bindings []ID) error {
	proof.ID = NewID()
	if err := db.run(saveProof.of(proof).returning(&proof.ID)); err != nil {
		return err
	}
	for _, table := range []string{"proof_bindings", "closed_proofs", "break_glass_uses"} {
		if err := db.queue(newStep("DELETE FROM "+table+" WHERE proof_id = $1", proof.ID)); err != nil {
			return err
		}
	}
	return db.bindProof(proof.ID, bindings)
}

func (db *DB) bindProof(proof ID, bindings []ID) error {
	for _, binding := range bindings {
		if err := db.queue(newStep("INSERT INTO proof_bindings (proof_id, binding_id) VALUES ($1, $2)", proof, binding)); err != nil {
			return err
		}
	}
	return nil
}

// Proof finds a proof.
func (db *DB) Proof(id ID) (*SessionProof, error) {
	return one[SessionProof](db.gorm.Where("id = ?", id))
}

// LatestProof finds a session's latest sign-in.
func (db *DB) LatestProof(session ID) (*SessionProof, error) {
	return one[SessionProof](db.gorm.Where("session_id = ?", session).Order("proved_at DESC, id DESC"))
}

// ProofBindings lists the bindings that a proof matched.
func (db *DB) ProofBindings(proof ID) ([]ExternalIdentity, error) {
	return all[ExternalIdentity](db.gorm.Where("id IN (SELECT binding_id FROM proof_bindings WHERE proof_id = ?)", proof))
}

// ClaimRecheck notes that the provider is being asked now, if it was last
// asked at or before due. Of concurrent callers, one is told true.
func (db *DB) ClaimRecheck(proof ID, due time.Time) (bool, error) {
	return changed(db.gorm.Exec("UPDATE session_proofs SET asked_at = ? WHERE id = ? AND asked_at <= ?", db.Now(), proof, due))
}

// SaveRecheck stores the outcome of asking, unless the person has signed in again since proof was read.
func (db *DB) SaveRecheck(proof *SessionProof) error {
	return db.gorm.Exec("UPDATE session_proofs SET sealed_upstream = ?, confirmed_at = ?, failing_since = ? WHERE id = ? AND proved_at = ?",
		proof.SealedUpstream, proof.ConfirmedAt, proof.FailingSince, proof.ID, proof.ProvedAt).Error
}

// SaveFurtherProof stores what has been shown since the sign-in, unless the person has signed in again since proof was read.
func (db *DB) SaveFurtherProof(proof *SessionProof) error {
	return db.gorm.Model(proof).Where("proved_at = ?", proof.ProvedAt).Select("second_factor", "factor_ids", "auth_time_assumed").Updates(proof).Error
}

// RemoveProof takes one sign-in out of its session, with the grants that rest on it.
func (db *DB) RemoveProof(id ID) error {
	return db.gorm.Exec("DELETE FROM session_proofs WHERE id = ?", id).Error
}

// BreakGlass notes that a proof has been used to get past this tenant's SSO, and reports whether that is new.
func (t TenantDB) BreakGlass(proof ID) (bool, error) {
	return changed(t.db.gorm.Exec("INSERT INTO break_glass_uses (proof_id, tenant_id) VALUES (?, ?) ON CONFLICT DO NOTHING", proof, t.id))
}
