package store

import (
	"encoding/json"
	"time"

	"github.com/usher-sso/usher/internal/address"
)

// OnboardingStep is one piece of work in Keycloak. It is written down before it begins.
type OnboardingStep struct {
	Name    string `json:"name" enum:"check,realm,organization,user,membership,mail"`
	Outcome string `json:"outcome" enum:"unknown,done,refused"`
	// Made is Keycloak's id for what the step made.
	Made string `json:"made,omitempty" doc:"Keycloak's id for what the step made"`
}

// OnboardingLog is what it takes to undo an attempt, or to try it again. It holds no secret.
type OnboardingLog struct {
	Slug    string
	Realm   string
	Request json.RawMessage  `gorm:"serializer:json;not null"`
	Steps   []OnboardingStep `gorm:"serializer:json;not null"`
}

// OnboardingAttempt is an onboarding under way. It ends as a tenant or as a RegistrationFailure.
type OnboardingAttempt struct {
	Record
	OnboardingLog
	// AbandonedAt is when its process counts as dead.
	AbandonedAt time.Time
}

func (*OnboardingAttempt) global() {}

// OnboardingAttempt finds the attempt that is under way for a slug.
func (db *DB) OnboardingAttempt(slug string) (*OnboardingAttempt, error) {
	return one[OnboardingAttempt](db.gorm.Where("slug = ?", slug))
}

// AbandonedOnboardings lists attempts whose process counts as dead.
func (db *DB) AbandonedOnboardings(limit int) ([]OnboardingAttempt, error) {
	return all[OnboardingAttempt](db.gorm.Where("abandoned_at <= ?", db.Now()).Order("id").Limit(limit))
}

// EndOnboarding deletes an attempt, and reports whether it was still under way. Of all who try, one succeeds.
func (db *DB) EndOnboarding(id ID) (bool, error) {
	return changed(db.gorm.Exec("DELETE FROM onboarding_attempts WHERE id = ?", id))
}

// RegistrationFailure is an onboarding that made no tenant. It has its attempt's id.
type RegistrationFailure struct {
	Record
	OnboardingLog
	Cause     string
	Undone    bool
	UndoError string
	// UndoAt is when Keycloak is next searched for what the attempt made.
	UndoAt *time.Time
	// Resolved says that a later attempt made the tenant.
	Resolved bool
}

func (*RegistrationFailure) global() {}

func (RegistrationFailure) searched() []string { return []string{"slug"} }

// RegistrationFailure finds one by its id.
func (db *DB) RegistrationFailure(id ID) (*RegistrationFailure, error) {
	return one[RegistrationFailure](db.gorm.Where("id = ?", id))
}

// RegistrationFailures lists them, newest first.
func (db *DB) RegistrationFailures(page Page) ([]RegistrationFailure, error) {
	return pagedBackward[RegistrationFailure](db.gorm, page)
}

// FailuresToUndo lists those whose UndoAt has come.
func (db *DB) FailuresToUndo(limit int) ([]RegistrationFailure, error) {
	return all[RegistrationFailure](db.gorm.Where("undo_at <= ?", db.Now()).Order("undo_at").Limit(limit))
}

// ResolveFailures notes that a slug has been onboarded.
func (db *DB) ResolveFailures(slug string) error {
	return db.gorm.Exec("UPDATE registration_failures SET resolved = TRUE, version = version + 1 WHERE slug = ? AND NOT resolved", slug).Error
}

// ProvisionedTenant is the place in Keycloak that onboarding made for a tenant.
type ProvisionedTenant struct {
	Record
	Owned
	ConnectionID ID `json:"connection_id"`
	// SubjectScope is the connection's at that time. Under another, its subjects are not this realm's users.
	SubjectScope string `json:"-"`
	Realm        string `json:"realm"`
	// Organization is Keycloak's id for it, or empty if the whole realm is the tenant's.
	Organization string `json:"organization,omitempty"`
}

// Provisioned finds the tenant's place in Keycloak.
func (t TenantDB) Provisioned() (*ProvisionedTenant, error) { return one[ProvisionedTenant](t.rows()) }

// ProvisionedAccount is written before an account is made in Keycloak for an invited address. Its id tags that account.
type ProvisionedAccount struct {
	Record
	ConnectionID ID
	Address      address.Email
}

func (*ProvisionedAccount) global() {}

// ProvisionedAccount finds the one for an address at a connection.
func (db *DB) ProvisionedAccount(connection ID, email address.Email) (*ProvisionedAccount, error) {
	return one[ProvisionedAccount](db.gorm.Where("address = ? AND connection_id = ?", email, connection))
}
