// Package mapping decides who a verified Identity is: which user, in which
// tenants, with which roles. docs/identity.md states the rules. Resolve reads
// the facts, pure functions decide on them, and Resolve writes the outcome.
package mapping

import (
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// maxOrganizations bounds the look-up of bindings.
const maxOrganizations = 500

// facts is what the database says about one arriving identity.
type facts struct {
	Circumstances
	connection *store.Connection
	identity   *providers.Identity
	// email is empty if none arrived, or one that is not an address.
	email address.Email

	// homes are the tenants that the connection speaks for: its owner, or those bound to the identity's organizations.
	homes []home
	// providerTenants have, or ever had, a shared account's domain or organization.
	providerTenants []store.ID
	// domainTenant has verified the domain of email.
	domainTenant *store.Tenant

	// known is this subject's record, if it has signed in here before.
	known *store.ExternalIdentity
	// holder is email as some user has verified it; holderIdentity, that user's subject at this connection.
	holder         *store.Email
	holderIdentity *store.ExternalIdentity
	// holderUnclaimed says that proving email is enough to be holder's user.
	holderUnclaimed bool
	// holderRenamed says that a directory has given holder's user another address.
	holderRenamed bool
	// invitations are the open ones for email.
	invitations []store.Invitation
	// expectedHome says that email's user is an active member of a home, and has either not
	// entered it yet or proved the address. Signing in as that user may just have spent the invitation that let them begin.
	expectedHome bool
}

type home struct {
	tenant *store.Tenant
	// binding is nil at the tenant's own connection.
	binding *store.ExternalIdentity
}

func (f *facts) isHome(tenant store.ID) bool {
	return slices.ContainsFunc(f.homes, func(h home) bool { return h.tenant.ID == tenant })
}

func (f *facts) domainTenantID() store.ID {
	if f.domainTenant == nil {
		return ""
	}
	return f.domainTenant.ID
}

func gather(db *store.DB, connection *store.Connection, identity *providers.Identity, circumstances Circumstances) (*facts, error) {
	f := &facts{Circumstances: circumstances, connection: connection, identity: identity}
	f.email, _ = address.Parse(identity.Email)
	found, err := db.Arrival(connection, identity.Subject, f.email)
	// Another choice among the same addresses is no change of address.
	for _, other := range identity.AlsoVerified {
		if email, _ := address.Parse(other); email != "" && email != f.email && found.Identity != nil && email == found.Identity.VouchedAddress {
			f.email = email
			found, err = db.Arrival(connection, identity.Subject, email)
		}
	}
	if err != nil {
		return nil, err
	}
	f.known, f.domainTenant, f.holder, f.invitations = found.Identity, found.DomainTenant, found.Holder, found.Invitations
	f.providerTenants = found.FormerDomainTenants
	if connection.Shared() && f.domainTenant != nil {
		f.providerTenants = append(f.providerTenants, f.domainTenant.ID)
	}
	if f.holder != nil && f.known == nil {
		if err := f.gatherHolder(db); err != nil {
			return nil, err
		}
	}
	return f, f.gatherHomes(db)
}

func (f *facts) gatherHolder(db *store.DB) (err error) {
	if f.holderRenamed, err = tenancy.DirectoryRenamed(db, f.holder); err == nil {
		f.holderIdentity, err = db.IdentityOfUser(f.connection, f.holder.UserID)
	}
	return err
}

// gatherUnvouched adds what matters only for a new subject whose address is a user's, and is not vouched for.
func (f *facts) gatherUnvouched(db *store.DB) error {
	memberships, err := db.MembershipsOf(f.holder.UserID)
	if err != nil {
		return err
	}
	f.expectedHome = slices.ContainsFunc(memberships, func(m store.Membership) bool {
		return m.Status == store.Active && f.isHome(m.TenantID) && (f.AddressProved || (!m.Entered && m.Address == f.email))
	})
	f.holderUnclaimed, err = tenancy.IsUnclaimed(db, f.holder)
	return err
}

func (f *facts) gatherHomes(db *store.DB) error {
	if !f.connection.Shared() {
		return f.addHome(db, f.connection.TenantID, nil)
	}
	organizations := slices.DeleteFunc(slices.Clone(f.identity.Organizations), func(id string) bool { return !plain.Storable(id) })
	if len(organizations) == 0 {
		return nil
	}
	bindings, err := db.BindingsOf(f.connection, organizations[:min(len(organizations), maxOrganizations)]...)
	if err != nil {
		return err
	}
	for _, binding := range bindings {
		takes, err := f.isTakenIn(db, &binding)
		if err != nil {
			return err
		}
		if takes || !binding.OwnDomainsOnly {
			f.providerTenants = append(f.providerTenants, binding.TenantID)
		}
		if !takes || !binding.Active {
			continue
		}
		if err := f.addHome(db, binding.TenantID, &binding); err != nil {
			return err
		}
	}
	return nil
}

// isTakenIn reports whether a binding is for this person. The organization of an admin's
// binding may be another company's, so that is for the tenant's own addresses, invitees and members.
func (f *facts) isTakenIn(db *store.DB, binding *store.ExternalIdentity) (bool, error) {
	if !binding.OwnDomainsOnly || binding.TenantID == f.domainTenantID() || binding.TenantID == f.InvitedTo {
		return true, nil
	}
	if f.known == nil {
		return false, nil
	}
	tenants, err := db.TenantsOfIdentity(f.known.ID)
	return slices.Contains(tenants, binding.TenantID), err
}

func (f *facts) addHome(db *store.DB, id store.ID, binding *store.ExternalIdentity) (err error) {
	tenant := f.domainTenant
	if id != f.domainTenantID() {
		tenant, err = db.TenantByID(id)
	}
	f.homes = append(f.homes, home{tenant: tenant, binding: binding})
	return err
}
