package tenancy

import (
	"cmp"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
)

// This file says what reading the mail of a user's address proves.

// HasSignedIn reports whether someone has, or has had, a way to be a user.
func HasSignedIn(db *store.DB, id store.ID) (bool, error) {
	user, userErr := db.User(id)
	identities, err := db.IdentitiesOf(id)
	return len(identities) > 0 || user != nil && user.LastSignInAt != nil, cmp.Or(err, userErr)
}

// ChangedHands is store.Email.ChangedHands with the domain's present owner looked up.
func ChangedHands(db *store.DB, email *store.Email) (bool, error) {
	owner, err := db.TenantByDomain(email.Domain)
	return email.ChangedHands(idOf(owner)), err
}

// MailReachesUser reports whether an address is a user's, with no sign that its mailbox has a new owner.
// The signs are that its domain has changed hands, that a directory has renamed the user, that someone
// else's sign-in with it is held, and that the company whose address it is has removed the user.
func MailReachesUser(db *store.DB, user store.ID, mailbox address.Email) (bool, error) {
	email, err := db.VerifiedEmail(mailbox)
	if email == nil || email.UserID != user {
		return false, err
	}
	owner, err := db.TenantByDomain(email.Domain)
	if err != nil || email.ChangedHands(idOf(owner)) {
		return false, err
	}
	if renamed, err := DirectoryRenamed(db, email); renamed || err != nil {
		return false, err
	}
	rows := db.Tenant(idOf(owner))
	holds, err := store.List(rows, store.HeldIdentity{UserID: user, Address: mailbox}, store.Page{Limit: 1})
	if len(holds) > 0 || err != nil {
		return false, err
	}
	membership, err := rows.Membership(user)
	return err == nil && (membership == nil || membership.Status != store.Inactive), err
}

// IsUnclaimed reports whether proving an address by mail makes its user one's
// own: they were appointed or provisioned, and have never had a way to sign in.
func IsUnclaimed(db *store.DB, email *store.Email) (bool, error) {
	user, err := db.User(email.UserID)
	if err != nil || user.Status != store.Active {
		return false, err
	}
	if used, err := HasSignedIn(db, email.UserID); used || err != nil {
		return false, err
	}
	return MailReachesUser(db, email.UserID, email.Address)
}
