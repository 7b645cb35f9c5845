package store

import "time"

// Refused is how a Pending AccessRequest ends, if not as Approved.
const Refused Status = "refused"

// AccessRequest is a member's request that a tenant enrol the method that they have signed in with.
type AccessRequest struct {
	Record
	Owned
	UserID   ID         `json:"user_id"`
	Kind     MethodKind `json:"kind"`
	MethodID ID         `json:"-"`
	// Factors were shown with the method, and are enrolled with it.
	Factors []ID `json:"-" gorm:"serializer:json;not null"`
	// OtherProvider says that the method rests on another tenant's provider.
	OtherProvider bool   `json:"other_provider,omitempty"`
	Status        Status `json:"status"`
	// Address and Agent are the client's.
	Address   string    `json:"-"`
	Agent     string    `json:"-"`
	ExpiresAt time.Time `json:"-"`
}

func (AccessRequest) searched() []string {
	return []string{"(SELECT email FROM memberships WHERE tenant_id = access_requests.tenant_id AND user_id = access_requests.user_id)"}
}

// PendingAccessRequestsOf lists one user's own, in all tenants, expired or not.
func (db *DB) PendingAccessRequestsOf(user ID) ([]AccessRequest, error) {
	return all[AccessRequest](db.gorm.Where("user_id = ? AND status = 'pending'", user).Order("id"))
}

// SignInLink lets whoever holds it enrol one method for one member. A member has at most one.
type SignInLink struct {
	Record
	Owned
	UserID    ID        `json:"user_id"`
	TokenHash []byte    `json:"-"`
	ExpiresAt time.Time `json:"expires_at"`
}

// SignInLinkOf finds a member's, expired or not.
func (t TenantDB) SignInLinkOf(user ID) (*SignInLink, error) {
	return one[SignInLink](t.rows().Where("user_id = ?", user))
}

// SignInLinkByToken finds one, expired or not.
func (db *DB) SignInLinkByToken(tokenHash []byte) (*SignInLink, error) {
	return one[SignInLink](db.gorm.Where("token_hash = ?", tokenHash))
}
