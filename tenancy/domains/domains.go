// Package domains holds the operations on a tenant's domains, and their proof by DNS.
package domains

import (
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

const maxDomains = 100

// NewDomain claims a name.
type NewDomain struct {
	Name string `json:"name" maxLength:"253" example:"acme.example"`
}

// DomainFields are what can be changed.
type DomainFields struct {
	Primary  bool `json:"primary,omitempty"`
	Verified bool `json:"verified,omitempty" doc:"Only an operator can set this without the DNS record"`
}

// Domain is a claim as it is shown.
type Domain struct {
	desk.Meta
	Name      string     `json:"name"`
	Primary   bool       `json:"primary"`
	Verified  bool       `json:"verified"`
	Lapsed    bool       `json:"lapsed" doc:"The record was missing when it was last looked for"`
	CheckedAt *time.Time `json:"checked_at,omitempty"`
	Record    TXTRecord  `json:"dns_record"`
	Declared  bool       `json:"declared"`
}

var (
	mayLook   = desk.HoldsOne(tenancy.UpdateOrgSettings, tenancy.ManageSSO)
	mayChange = desk.Holds(tenancy.UpdateOrgSettings)
)

// The operations. Their Ref is the domain's name or id.
var (
	List = desk.Read(desk.OrLink(mayLook), func(d *desk.Desk, query desk.Query) (desk.List[Domain], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.Domain, error) { return store.List(d.Rows, store.Domain{}, page) }, Show)
	})
	Get    = desk.Read(mayLook, desk.Showing(find, Show))
	Create = desk.Write(desk.OrLink(mayChange), func(d *desk.Desk, in NewDomain) (Domain, error) {
		row, err := Claim(d.Editor, d.Owner, in.Name)
		if err != nil {
			return Domain{}, fault.Within("name", err)
		}
		return Show(d, row)
	})
	Change = desk.Write(mayChange, desk.Patching(find, fieldsOf, change))
	Delete = desk.Write(mayChange, desk.Doing(find, remove))
)

func find(d *desk.Desk) (*store.Domain, error) {
	if id := d.ID(0); id != "" {
		return store.Find[store.Domain](d.Rows, id)
	}
	name, _ := address.ParseDomain(d.Refs[0])
	return d.Rows.Domain(name)
}

func fieldsOf(row *store.Domain) DomainFields {
	return DomainFields{Primary: row.IsPrimary, Verified: row.Verified}
}

// Show returns a claim as it is shown.
func Show(_ *desk.Desk, row *store.Domain) (Domain, error) {
	return Domain{
		Meta: desk.MetaOf(row), Name: row.Name, Primary: row.IsPrimary, Verified: row.Verified, Lapsed: row.Lapsed,
		CheckedAt: row.CheckedAt, Record: recordOf(row), Declared: row.Declaration == store.Declared,
	}, nil
}

// Claim adds a domain that is not verified. It tells nothing of other tenants' claims.
func Claim(e *tenancy.Editor, tenant store.ID, written string) (*store.Domain, error) {
	name, err := tenancy.ParseTenantDomain(written)
	if err != nil {
		return nil, err
	}
	claims, err := store.List(e.Tx.Tenant(tenant), store.Domain{}, store.Everything())
	switch {
	case err != nil:
		return nil, err
	case slices.ContainsFunc(claims, func(claim store.Domain) bool { return claim.Name == name }):
		return nil, fault.Deny(fault.Conflict, "The tenant has claimed %s already.", name)
	case len(claims) >= maxDomains:
		return nil, fault.Deny(fault.Conflict, "A tenant can claim at most %d domains.", maxDomains)
	}
	row := tenancy.NewDomain(name)
	return row, e.Edit(tenant, row, func() {})
}

func change(d *desk.Desk, row *store.Domain, fields DomainFields) (Domain, error) {
	err := d.MayEdit(row.Declaration)
	switch {
	case err != nil:
	case fields.Verified && !row.Verified:
		if err = desk.AnOperator(d); err == nil {
			err = markVerified(d, row)
		}
	case !fields.Verified && row.Verified:
		err = fault.Invalidf("verified", "cannot be taken back; delete the domain instead")
	case !fields.Primary && row.IsPrimary:
		err = fault.Invalidf("primary", "cannot be taken back; make another domain the primary one")
	}
	if err == nil && fields.Primary && !row.IsPrimary {
		err = makePrimary(d, row)
	}
	if err != nil {
		return Domain{}, err
	}
	return Show(d, row)
}

func checkFree(d *desk.Desk, row *store.Domain) error {
	owner, err := d.Tx.TenantByDomain(row.Name)
	if owner != nil && owner.ID != d.Owner {
		return fault.Deny(fault.Conflict, "%s cannot be verified for this tenant. Ask the operator.", row.Name)
	}
	return err
}

func markVerified(d *desk.Desk, row *store.Domain) error {
	err := checkFree(d, row)
	var primaries []store.Domain
	if err == nil {
		primaries, err = store.List(d.Rows, store.Domain{IsPrimary: true}, store.Everything())
	}
	if err != nil {
		return err
	}
	return d.Edit(d.Owner, row, func() { row.Verified, row.Lapsed, row.IsPrimary = true, false, row.IsPrimary || len(primaries) == 0 })
}

func makePrimary(d *desk.Desk, row *store.Domain) error {
	if !row.Verified {
		return fault.Deny(fault.Conflict, "Only a verified domain can be the primary one.")
	}
	primaries, err := store.List(d.Rows, store.Domain{IsPrimary: true}, store.Everything())
	for _, primary := range primaries {
		if err == nil {
			err = d.MayEdit(primary.Declaration)
		}
		if err == nil {
			err = d.Edit(d.Owner, &primary, func() { primary.IsPrimary = false })
		}
	}
	if err != nil {
		return err
	}
	return d.Edit(d.Owner, row, func() { row.IsPrimary = true })
}

func remove(d *desk.Desk, row *store.Domain) error {
	if row.Declaration == store.Declared {
		return d.MayEdit(row.Declaration)
	}
	connections, err := d.Rows.Connections(store.Everything())
	if i := slices.IndexFunc(connections, func(c store.Connection) bool { return slices.Contains(c.Domains, row.Name) }); i >= 0 {
		return fault.Deny(fault.Conflict, "The connection %s serves this domain. Change that first.", connections[i].Slug)
	}
	if err != nil {
		return err
	}
	return d.KeepingCallerIn(func() error {
		if row.Verified {
			if err := d.GiveUpDomain(row); err != nil {
				return err
			}
		}
		return d.Remove(d.Owner, row)
	})
}
