// Package tenants holds the operations on tenants themselves.
package tenants

import (
	"cmp"
	"errors"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

// TenantProfile is what a tenant's own admins can say about it.
type TenantProfile struct {
	Name string `json:"name,omitempty" maxLength:"200" example:"Acme"`
	store.General
	JoinOnSignIn *bool `json:"join_on_sign_in,omitempty" doc:"True unless given"`
}

// NewTenant is what it takes to make one.
type NewTenant struct {
	Slug string `json:"slug" maxLength:"63" example:"acme"`
	TenantProfile
}

// TenantFields are what can be changed. The last three take an operator.
type TenantFields struct {
	TenantProfile
	store.Policy
	TrustedTenants []string `json:"trusted_tenants,omitempty" maxItems:"20" doc:"The slugs of the tenants whose connections open it too. Its ancestors are always trusted. Changing it takes an admin."`

	Status       store.Status `json:"status,omitempty" enum:"active,suspended,deleted"`
	Parent       string       `json:"parent,omitempty" maxLength:"63" doc:"The slug of the tenant above"`
	Entitlements []string     `json:"entitlements,omitempty" maxItems:"200" doc:"The permission groups that it may use. An empty list means all, and the entry (none) means no group. A change cannot exceed its parent's, and narrowing them narrows its descendants' too."`
}

// Tenant is one as it is shown.
type Tenant struct {
	desk.Meta
	Slug string `json:"slug"`
	TenantFields
	LogoURL  string `json:"logo_url,omitempty"`
	Declared bool   `json:"declared" doc:"Its name, status, sign-in policy and trusted tenants come from the configuration file"`
}

// TenantQuery narrows a list of tenants.
type TenantQuery struct {
	desk.Query
	Status store.Status `query:"status" enum:"active,suspended,deleted"`
}

var mayLook = desk.HoldsOne(tenancy.ViewUsers, tenancy.UpdateOrgSettings, tenancy.ManageSSO, tenancy.ManageApplications, tenancy.ViewAuditLog)

// The operations. List and Create work on all tenants at the installation, and on its children at a tenant.
var (
	List = desk.Read(desk.Holds(tenancy.ManageChildTenants), func(d *desk.Desk, query TenantQuery) (desk.List[Tenant], error) {
		like := store.Tenant{ParentID: d.Owner, Status: query.Status}
		return desk.RowsOf(d, query.Query, func(page store.Page) ([]store.Tenant, error) { return d.Tx.Tenants(like, page) }, Show)
	})
	Create = desk.Write(desk.Holds(tenancy.ManageChildTenants), func(d *desk.Desk, in NewTenant) (Tenant, error) {
		row, err := Add(d, in)
		if err != nil {
			return Tenant{}, err
		}
		return Show(d, row)
	})
	Get    = desk.Read(mayLook, desk.Showing(itself, Show))
	Change = desk.Write(desk.Holds(tenancy.UpdateOrgSettings), func(d *desk.Desk, patch desk.Patch[TenantFields]) (Tenant, error) {
		return change(d, patch.Over)
	})
	Delete = desk.Write(desk.AnOperator, func(d *desk.Desk, none desk.None) (desk.None, error) {
		_, err := change(d, desk.Patch[TenantFields]{"status": []byte(`"deleted"`)}.Over)
		return none, err
	})
)

func itself(d *desk.Desk) (*store.Tenant, error) { return d.Tenant, nil }

// Show returns a tenant as it is shown.
func Show(d *desk.Desk, row *store.Tenant) (Tenant, error) {
	shown := Tenant{Meta: desk.MetaOf(row), Slug: row.Slug, Declared: row.Declaration == store.Declared, TenantFields: TenantFields{
		TenantProfile: TenantProfile{Name: row.Name, General: row.General, JoinOnSignIn: new(row.JoinOnSignIn)},
		Policy:        row.Policy, Status: row.Status, Entitlements: row.Entitlements,
	}}
	if logo := tenancy.BrandOf(row).Logo; logo != "" {
		shown.LogoURL = d.Env.Config.URL(logo)
	}
	trusted, err := d.Tx.TenantSlugs(row.TrustedTenants)
	if err != nil {
		return shown, err
	}
	shown.TrustedTenants = trusted
	if row.ParentID == "" {
		return shown, nil
	}
	parent, err := d.Tx.TenantByID(row.ParentID)
	if err == nil {
		shown.Parent = parent.Slug
	}
	return shown, err
}

// Check returns what Add would refuse.
func Check(d *desk.Desk, in NewTenant) error {
	if err := errors.Join(tenancy.CheckSlug(in.Slug), checkProfile(in.TenantProfile)); err != nil {
		return err
	}
	taken, err := d.Tx.TenantBySlug(in.Slug)
	if taken != nil {
		return fault.Deny(fault.Conflict, "The slug %s is not available.", in.Slug)
	}
	if err == nil && d.Tenant != nil {
		_, err = roomBelow(d, d.Tenant)
	}
	return err
}

// Add makes a tenant, below the desk's if it has one. A child begins with its parent's limits.
func Add(d *desk.Desk, in NewTenant) (*store.Tenant, error) {
	if err := Check(d, in); err != nil {
		return nil, err
	}
	row := &store.Tenant{Record: store.Record{ID: store.NewID()}, Slug: in.Slug, Status: store.Active, ParentID: d.Owner}
	if d.Tenant != nil {
		row.Entitlements = d.Tenant.Entitlements
	}
	if err := d.Edit(row.ID, row, func() { setProfile(row, in.TenantProfile) }); err != nil || d.Tenant == nil {
		return row, err
	}
	return row, inheritLimits(d, row.ID)
}

func setProfile(row *store.Tenant, profile TenantProfile) {
	row.Name, row.General, row.JoinOnSignIn = cmp.Or(profile.Name, row.Slug), profile.General, profile.JoinOnSignIn == nil || *profile.JoinOnSignIn
}

func change(d *desk.Desk, patch func(TenantFields) (TenantFields, error)) (Tenant, error) {
	row := d.Tenant
	shown, err := Show(d, row)
	if err != nil {
		return shown, err
	}
	was := shown.TenantFields
	is, err := patch(was)
	if err != nil {
		return shown, err
	}
	is.Status = cmp.Or(is.Status, was.Status)
	if err := mayChange(d, was, is); err != nil {
		return shown, err
	}
	if err := keepingCallerIn(d, was, is, func() error { return save(d, was, is) }); err != nil {
		return shown, err
	}
	if was.Status == store.Active && is.Status != store.Active {
		if err := endAccess(d); err != nil {
			return shown, err
		}
	}
	return Show(d, row)
}

// save stores the fields of the desk's tenant, and does what follows from them.
func save(d *desk.Desk, was, is TenantFields) error {
	row, before := d.Tenant, *d.Tenant
	trusted, err := trustedAfter(d, was, is)
	if err != nil {
		return err
	}
	parent, err := parentNamed(d, is.Parent, was.Parent)
	if err != nil {
		return err
	}
	entitled, err := entitlementsAfter(d, is.Entitlements, parent)
	if err != nil {
		return err
	}
	err = d.Edit(row.ID, row, func() {
		setProfile(row, is.TenantProfile)
		row.Policy, row.TrustedTenants = is.Policy, trusted
		row.Status, row.ParentID, row.Entitlements = is.Status, parent, entitled
	})
	if err != nil {
		return err
	}
	if err := passDownEntitlements(d, &before); err != nil {
		return err
	}
	return notify.AnnounceTrust(d.Env, d.Editor, row, before.TrustedTenants)
}

func endAccess(d *desk.Desk) error {
	if err := tenancy.EndTenantSessions(d.Tx, d.Owner, ""); err != nil {
		return err
	}
	return d.Rows.RevokeAllGrants()
}

func mayChange(d *desk.Desk, was, is TenantFields) error {
	entitles := !slices.Equal(was.Entitlements, is.Entitlements)
	if was.Status != is.Status || was.Parent != is.Parent || entitles {
		if err := desk.AnOperator(d); err != nil {
			return err
		}
		if d.Owner == store.OperatorsID {
			return errOperatorsApart
		}
	}
	if was.Name != is.Name || was.Status != is.Status || was.Policy != is.Policy || !desk.Same(was.JoinOnSignIn, is.JoinOnSignIn) {
		if err := d.MayEdit(d.Tenant.Declaration); err != nil {
			return err
		}
	}
	problems := []error{checkProfile(is.TenantProfile)}
	if entitles {
		problems = append(problems, checkEntitlements(d, is.Entitlements))
	}
	return errors.Join(problems...)
}

func checkEntitlements(d *desk.Desk, groups []string) error {
	return tenancy.CheckEach("entitlements", groups, func(name string) error {
		group, err := d.Tx.Tenant("").PermissionGroup(name)
		if group == nil && err == nil && name != NoGroups {
			err = fault.Invalidf("", "%q is not one of the operator's permission groups", name)
		}
		return err
	})
}
