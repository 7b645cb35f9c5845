package store

import (
	"time"

	"github.com/usher-sso/usher/internal/fault"
)

// SetupLink lets someone with no account run the wizard for one connection of one tenant.
type SetupLink struct {
	Record
	Owned
	Name        string    `json:"name,omitempty"`
	TokenHash   []byte    `json:"-"`
	Status      Status    `json:"status"`
	MayActivate bool      `json:"may_activate"`
	ExpiresAt   time.Time `json:"expires_at"`
	// ConnectionID is the one that it has made, if any.
	ConnectionID ID `json:"connection_id,omitempty"`
	// Its maker is a member of MakerTenantID or, with no MakerUserID, a machine.
	MakerTenantID      ID `json:"-"`
	MakerUserID        ID `json:"-"`
	MakerApplicationID ID `json:"-"`
}

// Used is how an Active SetupLink ends when its connection is turned on.
const Used Status = "used"

func (SetupLink) searched() []string { return []string{"name"} }

// OpenAt reports whether the link works at a time.
func (l *SetupLink) OpenAt(now time.Time) bool { return l.Status == Active && now.Before(l.ExpiresAt) }

// SetupLinkByToken finds a link in any state.
func (db *DB) SetupLinkByToken(hash []byte) (*SetupLink, error) {
	return one[SetupLink](db.gorm.Where("token_hash = ?", hash))
}

// ConnectionSetup is where a connection stands in the wizard.
type ConnectionSetup struct {
	Record
	Owned
	ConnectionID ID     `json:"connection_id"`
	Vendor       string `json:"vendor,omitempty"`
	// SealedDraft holds settings that wait to replace those of a connection that has been on.
	SealedDraft []byte `json:"-"`
	// DraftRules wait likewise. Nil leaves the connection's rules as they are, and an empty list removes them.
	DraftRules *[]RoleRule `json:"draft_role_mappings,omitempty" gorm:"serializer:json;not null"`
	// Trusted is the fingerprint of the settings that last passed a test, or served.
	Trusted string `json:"-"`
	// Submitted says that an admin has been asked to approve it.
	Submitted bool            `json:"submitted,omitempty"`
	LastTest  *ConnectionTest `json:"-" gorm:"serializer:json;not null"`
}

func (ConnectionSetup) searched() []string { return []string{"vendor"} }

// HasDraft reports whether settings or rules wait to replace the connection's.
func (s *ConnectionSetup) HasDraft() bool { return s.SealedDraft != nil || s.DraftRules != nil }

// ConnectionTest is the result of a test sign-in.
type ConnectionTest struct {
	At     time.Time `json:"at"`
	Passed bool      `json:"passed"`
	// Fingerprint is that of the settings that were tested.
	Fingerprint string `json:"fingerprint"`
	// Cause and the trace's Detail and Fix say why it failed or, if it passed, why this one person would not get in.
	Cause fault.Cause `json:"cause,omitempty"`
	Trace Trace       `json:"trace"`

	Subject string   `json:"subject,omitempty"`
	Email   string   `json:"email,omitempty"`
	Groups  []string `json:"groups,omitempty"`
	// User is empty if the person would be a new one.
	User   ID       `json:"user,omitempty"`
	Tenant string   `json:"tenant,omitempty"`
	Roles  []string `json:"roles,omitempty"`
	// Provisioned says that the person would take over what the directory has given another user.
	Provisioned bool `json:"provisioned,omitempty"`
	// Token holds the claims that an ID token would have.
	Token Values `json:"token,omitempty"`
}

// Setup finds a connection's, or returns a new one that is not saved.
func (t TenantDB) Setup(connection ID) (*ConnectionSetup, error) {
	found, err := one[ConnectionSetup](t.rows().Where("connection_id = ?", connection))
	if found == nil {
		found = &ConnectionSetup{ConnectionID: connection}
	}
	return found, err
}
