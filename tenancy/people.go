package tenancy

import (
	"slices"

	"github.com/usher-sso/usher/internal/address"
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

// AddMember makes a user an active member of a tenant that they have never been
// in. Their first tenant is their default one.
func (e *Editor) AddMember(tenant, user store.ID) error {
	others, err := e.Tx.MembershipsOf(user)
	if err != nil {
		return err
	}
	membership, now := &store.Membership{UserID: user}, e.Tx.Now()
	return e.Edit(tenant, membership, func() {
		membership.Status, membership.JoinedAt = store.Active, &now
		membership.IsDefault = !slices.ContainsFunc(others, func(other store.Membership) bool { return other.IsDefault })
	})
}
