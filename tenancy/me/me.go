// Package me holds the operations by which an application asks about one user: who they are, and what they may do.
package me

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
)

// Me is the caller.
type Me struct {
	Sub         string        `json:"sub"`
	Email       address.Email `json:"email,omitempty"`
	Name        string        `json:"name,omitempty"`
	Tenant      string        `json:"tenant"`
	Guest       bool          `json:"guest" doc:"The tenant's admins have marked the caller as a guest"`
	Roles       []string      `json:"roles" nullable:"false"`
	Permissions []string      `json:"permissions" nullable:"false"`
	Tenants     []MyTenant    `json:"tenants" nullable:"false"`
}

// MyTenant is one in which the caller is active.
type MyTenant struct {
	ID      store.ID `json:"id"`
	Slug    string   `json:"slug"`
	Name    string   `json:"name"`
	Default bool     `json:"default"`
}

// Preferences are what the caller can change.
type Preferences struct {
	DefaultTenant string `json:"default_tenant" maxLength:"63" doc:"The slug of one of their tenants"`
}

// The operations. They work on the caller's own tenant.
var (
	Get    = desk.Read(desk.Anyone, show)
	Prefer = desk.Write(desk.Anyone, prefer)
)

func show(d *desk.Desk, _ desk.None) (Me, error) {
	if d.Caller.User == "" {
		machine, err := desk.Found(d.Tx.ApplicationByID(d.Caller.Application))
		if err != nil {
			return Me{}, err
		}
		rights := d.Holdings.At(machine.ID)
		return Me{
			Sub: machine.ClientID, Name: machine.Name, Tenant: d.Tenant.Slug, Roles: rights.Roles, Permissions: rights.Permissions,
			Tenants: []MyTenant{{ID: d.Owner, Slug: d.Tenant.Slug, Name: d.Tenant.Name, Default: true}},
		}, nil
	}
	membership, err := d.Rows.Membership(d.Caller.User)
	if err != nil {
		return Me{}, err
	}
	member, memberErr := members.Show(d, membership)
	tenants, _, err := visibleTenants(d)
	rights := d.Holdings.OfMember(d.Caller.Application)
	return Me{
		Sub: string(member.Sub), Email: member.Email, Name: member.Name, Tenant: d.Tenant.Slug, Guest: member.IsGuest,
		Roles: rights.Roles, Permissions: rights.Permissions, Tenants: tenants,
	}, cmp.Or(err, memberErr)
}

// visibleTenants lists the tenants that the caller's session reaches, and only to the
// operator's applications. One tenant's application or provider learns of no other.
func visibleTenants(d *desk.Desk) (tenants []MyTenant, mayChoose bool, err error) {
	application, err := d.Tx.ApplicationByID(d.Caller.Application)
	if err != nil || d.Caller.User == "" {
		return nil, false, err
	}
	person, err := desk.Found(d.Rows.Standing(d.Caller.Proof))
	if err != nil {
		return nil, false, err
	}
	standings, err := d.Tx.Standings(person.SessionID)
	if err != nil {
		return nil, false, err
	}
	reached, mayChoose := []store.ID{d.Owner}, application != nil && application.TenantID == ""
	if mayChoose {
		reached = tenancy.TenantsReached(standings)
	}
	memberships, err := d.Tx.MembershipsOf(d.Caller.User)
	if err != nil {
		return nil, false, err
	}
	tenants = []MyTenant{}
	for _, membership := range memberships {
		i := slices.IndexFunc(standings, func(p store.Standing) bool { return p.TenantID == membership.TenantID })
		if i >= 0 && standings[i].TenantStatus == store.Active && slices.Contains(reached, membership.TenantID) {
			p := standings[i]
			tenants = append(tenants, MyTenant{ID: p.TenantID, Slug: p.TenantSlug, Name: p.TenantName, Default: p.DefaultTenant})
		}
	}
	return tenants, mayChoose, nil
}

func prefer(d *desk.Desk, in Preferences) (Me, error) {
	tenants, mayChoose, err := visibleTenants(d)
	i := slices.IndexFunc(tenants, func(tenant MyTenant) bool { return tenant.Slug == in.DefaultTenant })
	switch {
	case err != nil:
	case !mayChoose:
		err = fault.Deny(fault.Forbidden, "This takes a person, at one of the operator's applications.")
	case i < 0:
		err = fault.Invalidf("default_tenant", "%q is not one of your tenants", in.DefaultTenant)
	default:
		err = d.SetDefaultTenant(d.Caller.User, tenants[i].ID)
	}
	if err != nil {
		return Me{}, err
	}
	return show(d, desk.None{})
}
