package store

import (
	"encoding/json"
	"time"

	"gorm.io/gorm/clause"
)

// Password is the hash beside a user's identity at the built-in password connection.
type Password struct {
	IdentityID ID `gorm:"primaryKey"`
	// Hash is a PHC string: algorithm, version, parameters, salt and hash.
	Hash string
	// SetAt stays when the hash is only upgraded.
	SetAt time.Time
}

// Password finds a user's.
func (db *DB) Password(user ID) (*Password, error) {
	return one[Password](db.gorm.Where("identity_id = (SELECT id FROM external_identities WHERE user_id = ? AND connection_id = ?)", user, PasswordConnectionID))
}

// SetPassword stores a new password's hash for an identity.
func (db *DB) SetPassword(identity ID, hash string) error {
	return db.gorm.Clauses(clause.OnConflict{UpdateAll: true}).Create(&Password{IdentityID: identity, Hash: hash, SetAt: db.Now()}).Error
}

// UpgradePassword stores another hash of the same password, unless that has changed since it was read.
func (db *DB) UpgradePassword(read *Password, hash string) error {
	return db.gorm.Exec("UPDATE passwords SET hash = ? WHERE identity_id = ? AND hash = ?", hash, read.IdentityID, read.Hash).Error
}

// Authenticator is one TOTP app of a user's.
type Authenticator struct {
	ID            ID
	UserID        ID
	RecoverySetID ID
	SealedSecret  []byte
	// LastStep is the time step of the last code that was accepted.
	LastStep  int64
	CreatedAt time.Time
}

// Authenticators lists a user's.
func (db *DB) Authenticators(user ID) ([]Authenticator, error) {
	return all[Authenticator](db.gorm.Where("user_id = ?", user).Order("created_at, id"))
}

// AddAuthenticator stores a new one.
func (db *DB) AddAuthenticator(row *Authenticator) error {
	row.ID = NewID()
	return db.gorm.Create(row).Error
}

// SpendStep reports false if the authenticator's code of that or a later step has been accepted (RFC 6238 section 5.2).
func (db *DB) SpendStep(authenticator ID, step int64) (bool, error) {
	return changed(db.gorm.Exec("UPDATE authenticators SET last_step = ? WHERE id = ? AND last_step < ?", step, authenticator, step))
}

// recoveryCode stands in, once, for the factors that have its RecoverySetID.
type recoveryCode struct {
	UserID, RecoverySetID ID
	Hash                  []byte
}

// ReplaceRecoveryCodes makes some hashes, or none, all the codes of a set.
func (db *DB) ReplaceRecoveryCodes(user, set ID, hashes [][]byte) error {
	if err := db.gorm.Exec("DELETE FROM recovery_codes WHERE user_id = ? AND recovery_set_id = ?", user, set).Error; err != nil {
		return err
	}
	for _, hash := range hashes {
		if err := db.gorm.Create(&recoveryCode{user, set, hash}).Error; err != nil {
			return err
		}
	}
	return nil
}

// SpendRecoveryCode removes a code if it is in one of some sets, and returns that set or "".
func (db *DB) SpendRecoveryCode(user ID, sets []ID, hash []byte) (ID, error) {
	spent, err := one[recoveryCode](db.gorm.Raw(
		"DELETE FROM recovery_codes WHERE user_id = ? AND hash = ? AND recovery_set_id IN ? RETURNING recovery_set_id", user, hash, sets))
	if spent == nil {
		return "", err
	}
	return spent.RecoverySetID, nil
}

// RecoveryCodes counts those that are left in some of a user's sets.
func (db *DB) RecoveryCodes(user ID, sets []ID) (count int64, err error) {
	err = db.gorm.Model(&recoveryCode{}).Where("user_id = ? AND recovery_set_id IN ?", user, sets).Count(&count).Error
	return count, err
}

// Passkey is a WebAuthn credential. All of a user's share one identity at the built-in passkey connection.
type Passkey struct {
	ID             ID
	UserID         ID
	RecoverySetID  ID
	Name           string
	CredentialHash []byte
	// Credential is WebAuthn's credential record.
	Credential json.RawMessage `gorm:"serializer:json;not null"`
	CreatedAt  time.Time
	LastUsedAt *time.Time
}

// Passkeys lists a user's.
func (db *DB) Passkeys(user ID) ([]Passkey, error) {
	return all[Passkey](db.gorm.Where("user_id = ?", user).Order("id"))
}

// PasskeyByCredential finds one by the hash of its credential id.
func (db *DB) PasskeyByCredential(hash []byte) (*Passkey, error) {
	return one[Passkey](db.gorm.Where("credential_hash = ?", hash))
}

// AddPasskey stores a new one.
func (db *DB) AddPasskey(row *Passkey) error {
	row.ID = NewID()
	return db.gorm.Create(row).Error
}

// UsePasskey stores a passkey's record after a use. It reports false if the passkey is gone.
func (db *DB) UsePasskey(id ID, credential json.RawMessage) (bool, error) {
	return changed(db.gorm.Exec("UPDATE passkeys SET credential = ?, last_used_at = ? WHERE id = ?", string(credential), db.Now(), id))
}
