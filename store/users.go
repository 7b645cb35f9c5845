package store

import (
	"time"

	"github.com/usher-sso/usher/internal/address"
)

// User is one person, in however many tenants. Its ID is the sub of their tokens.
type User struct {
	Record
	Status   Status `json:"status"`
	Username string `json:"username,omitempty"`
	Profile
	LastSignInAt *time.Time `json:"-" gorm:"->"`
}

// Profile is how a user is shown.
type Profile struct {
	GivenName   string  `json:"given_name"`
	FamilyName  string  `json:"family_name"`
	DisplayName string  `json:"display_name"`
	Picture     string  `json:"picture"`
	Locale      string  `json:"locale"`
	Details     Details `json:"details,omitzero" gorm:"serializer:json;not null"`
}

// Details are the other standard claims (OpenID Connect Core 5.1), as the user's provider last sent them.
type Details struct {
	MiddleName        string        `json:"middle_name,omitempty"`
	Nickname          string        `json:"nickname,omitempty"`
	PreferredUsername string        `json:"preferred_username,omitempty"`
	Profile           string        `json:"profile,omitempty"`
	Website           string        `json:"website,omitempty"`
	Gender            string        `json:"gender,omitempty"`
	Birthdate         string        `json:"birthdate,omitempty"`
	Zoneinfo          string        `json:"zoneinfo,omitempty"`
	PhoneNumber       string        `json:"phone_number,omitempty"`
	Address           PostalAddress `json:"address,omitzero"`
}

// PostalAddress is the address claim (OpenID Connect Core 5.1.1).
type PostalAddress struct {
	Formatted     string `json:"formatted,omitempty"`
	StreetAddress string `json:"street_address,omitempty"`
	Locality      string `json:"locality,omitempty"`
	Region        string `json:"region,omitempty"`
	PostalCode    string `json:"postal_code,omitempty"`
	Country       string `json:"country,omitempty"`
}

func (*User) global() {}

// User finds a user in any status.
func (db *DB) User(id ID) (*User, error) {
	return one[User](db.gorm.Where("id = ?", id))
}

// UserByUsername finds a user in any status.
func (db *DB) UserByUsername(username string) (*User, error) {
	return one[User](db.gorm.Where("username = ? AND username <> ''", username))
}

// LockUser makes other transactions that lock or sign in the same user wait for this one.
func (db *DB) LockUser(id ID) error {
	return db.gorm.Exec("UPDATE users SET status = status WHERE id = ?", id).Error
}

var noteSignIn = newQuery[User]("UPDATE users SET last_sign_in_at = $1 WHERE id = $2 RETURNING " + columnsOf[User]("users"))

// NoteSignIn sets the user's last sign-in and returns the user. It also locks
// the row, so that two sign-ins of one user take turns.
func (db *DB) NoteSignIn(id ID) (*User, error) {
	return noteSignIn.one(db, db.Now(), id)
}

// Email is one of a user's addresses.
type Email struct {
	Record
	UserID    ID            `json:"user_id"`
	Address   address.Email `json:"address"`
	Domain    string        `json:"-"`
	IsPrimary bool          `json:"primary"`
	Verified  bool          `json:"verified"`
	// DomainTenantID is the tenant that had verified the domain while the address was this user's.
	DomainTenantID ID `json:"domain_tenant_id,omitempty"`
}

func (*Email) global() {}

// ChangedHands reports whether the address is from when another tenant had its domain, which
// owner has now, or nobody. Its mailbox may be someone else's.
func (e *Email) ChangedHands(owner ID) bool {
	return e.DomainTenantID != "" && e.DomainTenantID != owner
}

var verifiedEmail = selectWhere[Email]("address = $1 AND verified")

// VerifiedEmail finds who has verified an address. An unverified one reserves nothing.
func (db *DB) VerifiedEmail(email address.Email) (*Email, error) {
	return verifiedEmail.one(db, email)
}

// Emails lists a user's addresses, the primary one first.
func (db *DB) Emails(user ID) ([]Email, error) {
	return all[Email](db.gorm.Where("user_id = ?", user).Order("is_primary DESC, id"))
}

func (User) searched() []string {
	return []string{"display_name", "(SELECT address FROM emails WHERE user_id = users.id AND is_primary)"}
}

// Users lists users that are like an example, for the operator.
func (db *DB) Users(like User, page Page) ([]User, error) {
	query := db.gorm.Where(&like)
	if like.Status != "" && like.Status != Active {
		query = query.Where("status <> 'active'") // SQLite uses a partial index only if its condition is spelt out
	}
	return paged[User](query, page)
}

// EraseUser deletes a user and all that is theirs, but for the two append-only logs.
func (db *DB) EraseUser(id ID) error {
	for _, statement := range []string{
		"DELETE FROM sign_in_traces WHERE event_id IN (SELECT id FROM sign_in_events WHERE user_id = ?)",
		"DELETE FROM invitations WHERE address IN (SELECT address FROM emails WHERE user_id = ? AND verified)",
		"DELETE FROM scim_users WHERE user_id IS NULL AND address <> '' AND address IN (SELECT address FROM emails WHERE user_id = ? AND verified)",
		"DELETE FROM provisioned_accounts WHERE address IN (SELECT address FROM emails WHERE user_id = ? AND verified)",
		// One that is still to be undone must stay until it is.
		`DELETE FROM registration_failures WHERE undone AND EXISTS (SELECT 1 FROM emails WHERE user_id = ? AND verified
			AND replace(lower(request), '"' || address || '"', '') <> lower(request))`,
		"DELETE FROM users WHERE id = ?",
	} {
		if err := db.gorm.Exec(statement, id).Error; err != nil {
			return err
		}
	}
	return nil
}
