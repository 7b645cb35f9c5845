package desk

import (
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Authority is what a caller may do in the tenant that they work on.
type Authority struct {
	// Operator may do everything, everywhere.
	Operator bool
	// Admin is an operator, or has one of admission.AdminRoles.
	Admin bool
	// Holdings are the caller's in their own tenant.
	Holdings tenancy.Holdings

	permissions []string
}

// authorityOf returns ErrNotFound for a tenant that is neither the caller's own nor, for a group admin, below it.
func authorityOf(db *store.DB, caller Caller, tenant *store.Tenant) (Authority, error) {
	holdings, err := holdingsOf(db, caller)
	if err != nil {
		return Authority{}, err
	}
	rights := holdings.At("")
	admin := slices.ContainsFunc(admission.AdminRoles(caller.Tenant), func(role string) bool { return slices.Contains(rights.Roles, role) })
	own := Authority{Admin: admin, Holdings: holdings, permissions: rights.Permissions}
	switch {
	case caller.Tenant == store.OperatorsID && admin:
		return Authority{Operator: true, Admin: true, Holdings: holdings}, nil
	case tenant == nil:
		return Authority{}, nil
	case tenant.Status != store.Active:
		return Authority{}, ErrNotFound
	case tenant.ID == store.OperatorsID && caller.Tenant == store.OperatorsID:
		// Any right over this tenant's members or connections would be a way to become an operator.
		return Authority{Holdings: holdings}, nil
	case tenant.ID == caller.Tenant:
		return own, nil
	case !own.Has(tenancy.ManageChildTenants):
		return Authority{}, ErrNotFound
	}
	// Below, both tenants' entitlements apply.
	entitled := holdings.Within(tenant.Entitlements).At("").Permissions
	own.permissions = slices.DeleteFunc(own.permissions, func(name string) bool { return !slices.Contains(entitled, name) })
	above, err := db.Ancestors(tenant.ID)
	if err == nil && !slices.ContainsFunc(above, func(ancestor store.Tenant) bool { return ancestor.ID == caller.Tenant }) {
		err = ErrNotFound
	}
	return own, err
}

func holdingsOf(db *store.DB, caller Caller) (tenancy.Holdings, error) {
	tenant := db.Tenant(caller.Tenant)
	gone := fault.Deny(fault.Forbidden, "The caller is not active in their tenant.")
	if caller.User == "" {
		machine, err := store.Find[store.Application](tenant, caller.Application)
		if err != nil {
			return nil, err
		}
		if machine == nil || !machine.Active {
			return nil, gone
		}
		return tenant.HoldingsOfRoles(machine.Roles)
	}
	membership, err := tenant.Membership(caller.User)
	if err != nil {
		return nil, err
	}
	if membership == nil || membership.Status != store.Active {
		return nil, gone
	}
	return tenant.Holdings(caller.User)
}

// Has reports whether the caller has one of Usher's permissions here.
func (a Authority) Has(permission string) bool {
	return a.Operator || slices.Contains(a.permissions, permission)
}

// Holds needs every one of some permissions. At the installation, that takes an operator.
func Holds(permissions ...string) Need {
	return func(d *Desk) error {
		for _, permission := range permissions {
			if d.Tenant == nil {
				return AnOperator(d)
			}
			if !d.Has(permission) {
				return fault.Deny(fault.Forbidden, "This takes the permission %s.", permission)
			}
		}
		return nil
	}
}

// HoldsOne needs any one of some permissions.
func HoldsOne(permissions ...string) Need {
	return func(d *Desk) error {
		if d.Tenant == nil {
			return AnOperator(d)
		}
		if !slices.ContainsFunc(permissions, d.Has) {
			return fault.Deny(fault.Forbidden, "This takes one of the permissions %s.", strings.Join(permissions, ", "))
		}
		return nil
	}
}

// AnOperator is a Need.
func AnOperator(d *Desk) error {
	if !d.Operator {
		return fault.Deny(fault.Forbidden, "This takes an operator.")
	}
	return nil
}

// AnAdmin is a Need.
func AnAdmin(d *Desk) error {
	if !d.Admin {
		return fault.Deny(fault.Forbidden, "This takes an %s or an operator.", tenancy.AdminRole)
	}
	return nil
}

// Anyone is the Need of an operation that shows callers only what is their own.
func Anyone(*Desk) error { return nil }
