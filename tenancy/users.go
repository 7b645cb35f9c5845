package tenancy

import (
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// CreateUser makes a user whose primary address the caller has verified.
// domainTenant is the tenant that has verified its domain, if any.
func (e *Editor) CreateUser(email address.Email, domainTenant store.ID, profile store.Profile) (store.ID, error) {
	user := &store.User{}
	if err := e.Edit("", user, func() { user.Status, user.Profile = store.Active, profile }); err != nil {
		return "", err
	}
	return user.ID, e.SetAddress(&store.Email{UserID: user.ID, IsPrimary: true}, email, domainTenant)
}

// SetAddress makes one of a user's addresses another, which the caller has verified.
func (e *Editor) SetAddress(row *store.Email, email address.Email, domainTenant store.ID) error {
	return e.Edit("", row, func() {
		row.Address, row.Domain, row.Verified, row.DomainTenantID = email, email.Domain(), true, domainTenant
	})
}

// UserWithAddress returns the user who has verified an address, or makes one.
// The caller speaks for the address: it is an operator's word.
func (e *Editor) UserWithAddress(email address.Email, profile store.Profile) (store.ID, error) {
	known, err := e.Tx.VerifiedEmail(email)
	var owner *store.Tenant
	if err == nil {
		owner, err = e.Tx.TenantByDomain(email.Domain())
	}
	switch {
	case err != nil:
		return "", err
	case known == nil && owner == nil:
		return e.CreateUser(email, "", profile)
	case known == nil:
		return e.CreateUser(email, owner.ID, profile)
	case known.ChangedHands(idOf(owner)):
		return "", fault.Deny(fault.Conflict, "%s belongs to a user from when another tenant had its domain. "+
			"Have the person sign in, and relink or split the held identity first.", email)
	}
	return known.UserID, nil
}

// IsOperator reports whether a user is a member of the operators' tenant, who has not been removed.
func IsOperator(db *store.DB, user store.ID) (bool, error) {
	membership, err := db.Tenant(store.OperatorsID).Membership(user)
	return membership != nil && membership.Status != store.Inactive, err
}

// RenameAddress follows a provider that has given a user a new address in the place of another.
func (e *Editor) RenameAddress(row *store.Email, email address.Email, domainTenant store.ID) error {
	// A removal bars every address that the member has had.
	if row.Verified {
		if err := e.Tx.NoteRemovedAddress(row.UserID, row.Address); err != nil {
			return err
		}
	}
	if err := e.Tx.FollowLinkedAddress(row.UserID, row.Address, email); err != nil {
		return err
	}
	return e.SetAddress(row, email, domainTenant)
}
