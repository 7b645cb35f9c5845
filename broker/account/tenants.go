package account

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/notify"
)

// Tenant is one that the user is active in.
type Tenant struct {
	ID             store.ID
	Slug, Name     string
	Default, Guest bool
	// Open says that the session opens it, and so may leave it.
	Open bool
	// Manages says that the user has some permission of Usher's there.
	Manages bool
}

// Tenants lists all the user's or, to a session that is not Whole, those that it reaches.
func (v *Visit) Tenants() (shown []Tenant, err error) {
	memberships, err := v.db.MembershipsOf(v.user)
	for _, membership := range memberships {
		tenant, tenantErr := v.db.TenantByID(membership.TenantID)
		holdings, err := v.db.Tenant(membership.TenantID).Holdings(v.user)
		if err = cmp.Or(err, tenantErr); err != nil {
			return nil, err
		}
		if membership.Status == store.Active && tenant.Status == store.Active && (v.Reaches(tenant.ID) || (v.Whole && slices.Contains(v.Known, tenant.ID))) {
			shown = append(shown, Tenant{
				ID: tenant.ID, Slug: tenant.Slug, Name: tenant.Name, Default: membership.IsDefault && v.Whole, Guest: membership.IsGuest, Open: v.In(tenant.ID) != nil,
				Manages: slices.ContainsFunc(tenancy.Holdings(holdings).At("").Permissions, tenancy.IsBuiltInPermission),
			})
		}
	}
	return shown, err
}

// onMembership changes one of the user's active memberships. It does nothing if there is no such one.
func (v *Visit) onMembership(need Need, tenant store.ID, do func(change, *store.Membership) error) error {
	return v.change(need, func(c change) error {
		membership, err := c.Tx.Tenant(tenant).Membership(c.User)
		if membership == nil || membership.Status != store.Active {
			return err
		}
		return do(c, membership)
	})
}

// MakeDefault chooses the tenant that the picker shows first.
func (v *Visit) MakeDefault(tenant store.ID) error {
	return v.onMembership(Whole, tenant, func(c change, _ *store.Membership) error { return c.SetDefaultTenant(c.User, tenant) })
}

// Leave takes the user out of a tenant. Only an invitation or an admin brings them back.
func (v *Visit) Leave(tenant store.ID) error {
	return v.onMembership(Elevated, tenant, func(c change, membership *store.Membership) error {
		if !slices.Contains(c.Fresh, tenant) {
			return errOpensNone
		}
		return c.leave(membership)
	})
}

func (c change) leave(membership *store.Membership) error {
	brand, err := tenancy.FindBrand(c.Tx, membership.TenantID)
	if err != nil {
		return err
	}
	if err := c.keepingAdmins(func() error { return members.Leave(c.Env, c.Editor, membership) }); err != nil {
		return err
	}
	return notify.Notice(c.Env, c.Tx, c.User, c.Language, i18n.T("You have left %s.", brand.Name))
}
