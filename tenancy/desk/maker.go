package desk

import (
	"errors"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// StillMay reports whether whoever made something in a tenant, such as an invitation, meets a Need there now.
// A directory does while its token lasts. The configuration and the command line have no rights to lose.
func StillMay(db *store.DB, maker tenancy.Actor, tenantID store.ID, need Need) (bool, error) {
	if maker.Kind == tenancy.ActorDirectory {
		token, err := store.Find[store.SCIMToken](db.Tenant(tenantID), store.ID(maker.Name))
		return token != nil, err
	}
	if maker.Kind != tenancy.ActorUser && maker.Kind != tenancy.ActorMachine {
		return true, nil
	}
	tenant, err := db.TenantByID(tenantID)
	if err != nil {
		return false, err
	}
	callers, err := callersOf(db, maker, tenant)
	if err != nil {
		return false, err
	}
	for _, caller := range callers {
		d := &Desk{Editor: &tenancy.Editor{Tx: db}, Caller: caller, Tenant: tenant, Owner: tenant.ID, Rows: db.Tenant(tenant.ID)}
		if d.Authority, err = authorityOf(db, caller, tenant); err == nil {
			err = need(d)
		}
		if _, invalid := errors.AsType[*fault.Invalid](err); !invalid && fault.KindOf(err) == 0 {
			return err == nil, err
		}
	}
	return false, nil
}

// callersOf lists the capacities in which an actor could work on a tenant: as one of it, of a tenant above it, or of the operators.
func callersOf(db *store.DB, actor tenancy.Actor, tenant *store.Tenant) ([]Caller, error) {
	caller := Caller{Actor: actor, User: actor.User()}
	if actor.Kind == tenancy.ActorMachine {
		machine, err := db.ApplicationByClientID(actor.Name)
		if machine == nil {
			return nil, err
		}
		caller.Application = machine.ID
	} else if user, err := db.User(caller.User); user == nil || user.Status != store.Active {
		return nil, err
	}
	above, err := db.Ancestors(tenant.ID)
	if err != nil {
		return nil, err
	}
	caller.Tenant = store.OperatorsID
	callers := []Caller{caller}
	for _, home := range append(above, *tenant) {
		if home.Status == store.Active {
			caller.Tenant = home.ID
			callers = append(callers, caller)
		}
	}
	return callers, nil
}
