package admission

import (
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// Newcomer is someone with a proved address who would join a tenant uninvited.
type Newcomer struct {
	Address address.Email
	// Home says that they came through the tenant's own or bound connection.
	Home bool
	// ProvisionedOnly says that the tenant admits only those in its directory.
	ProvisionedOnly bool
	// Barred says that a member whom the tenant has suspended or removed has had the address.
	Barred bool
}

// MayJoin returns nil if a tenant takes a newcomer in.
func MayJoin(tenant *store.Tenant, n Newcomer) error {
	switch {
	case tenant.Status != store.Active:
		return CheckTenant(tenant.Slug, tenant.Status)
	case tenant.SSORequired && !n.Home:
		return fault.Refuse(CauseSSORequired, "The tenant %s requires its own SSO, and the sign-in was not at its own or a bound connection.", tenant.Slug).
			WithFix("Have the person enter their work address, or bind their organization to the tenant.")
	case !tenant.JoinOnSignIn || (tenant.ID == store.OperatorsID && !n.Home):
		return fault.Refuse(CauseJoiningClosed, "The person is not a member of %s, which does not let people join by signing in.", tenant.Slug).
			WithFix("Invite the person, or turn join_on_sign_in on.")
	case n.ProvisionedOnly:
		return notProvisioned(tenant.Slug)
	case n.Barred:
		return fault.Refuse(CauseJoiningClosed, "A suspended or removed member of %s has had the address %s.", tenant.Slug, n.Address).
			WithFix("If this is someone else, invite them. Otherwise make that member active.")
	}
	return nil
}

func notProvisioned(tenant string) error {
	return fault.Refuse(CauseNotProvisioned, "The tenant %s admits only guests and people who are active in its directory.", tenant).
		WithFix("Assign the person to the application in the directory, and let it provision them.")
}
