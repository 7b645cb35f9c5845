// Package desk runs the operations by which people and machines manage
// tenants. An Operation can only be Run, and that checks the caller's
// permission in the same transaction as the change, so no door can skip it.
package desk

import (
	"context"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
)

// Caller is who asks: a member of Tenant or, with no User, its machine.
type Caller struct {
	tenancy.Actor
	Tenant, User store.ID
	// Proof is the sign-in that the caller acts on.
	Proof store.ID
	// SetupLink takes the place of all three, for someone who has only that.
	SetupLink store.ID
}

// Call is one request for an operation.
type Call struct {
	Env    *core.Env
	Caller Caller
	// Tenant is the slug or id of the tenant to work on. With none, it is the installation.
	Tenant string
	// Refs name the objects within it, outermost first.
	Refs []string
	// Precondition, if set, runs in a change's transaction before the change.
	Precondition func(*Desk) error
}

// Desk is one transaction, or one read, for a caller who has the permission.
type Desk struct {
	*tenancy.Editor
	Authority
	Env    *core.Env
	Caller Caller
	Refs   []string
	// Tenant is nil, and Owner empty, for the installation.
	Tenant *store.Tenant
	Owner  store.ID
	Rows   store.TenantDB
	// Link is the caller's set-up link, if that is all they have. Then Authority is empty.
	Link *store.SetupLink
}

// Need returns a denial unless the caller may have an operation done.
type Need func(*Desk) error

// None is the input or output of an operation that has none.
type None struct{}

// Operation is one thing that can be done.
type Operation[In, Out any] struct {
	need Need
	run  func(*Steps, In) (Out, error)
	// read is set for an operation that changes nothing.
	read func(*Desk, In) (Out, error)
	// write is set for an operation of one transaction.
	write func(*Desk, In) (Out, error)
}

// Read makes an operation that changes nothing.
func Read[In, Out any](need Need, do func(*Desk, In) (Out, error)) Operation[In, Out] {
	operation := inOneStep((*Steps).Read, need, do)
	operation.read = do
	return operation
}

// Write makes an operation of one transaction. do may run more than once, as in store.Store.Write.
func Write[In, Out any](need Need, do func(*Desk, In) (Out, error)) Operation[In, Out] {
	operation := inOneStep((*Steps).Write, need, do)
	operation.write = do
	return operation
}

// InSteps makes an operation that calls the network between its transactions.
func InSteps[In, Out any](need Need, run func(*Steps, In) (Out, error)) Operation[In, Out] {
	return Operation[In, Out]{need: need, run: run}
}

func inOneStep[In, Out any](step func(*Steps, func(*Desk) error) error, need Need, do func(*Desk, In) (Out, error)) Operation[In, Out] {
	return InSteps(need, func(s *Steps, in In) (out Out, err error) {
		err = step(s, func(d *Desk) (err error) {
			out, err = do(d, in)
			return err
		})
		return out, err
	})
}

// Check returns the denial that Run would give for the caller's permission.
func (o Operation[In, Out]) Check(ctx context.Context, call Call) error {
	return (&Steps{Context: ctx, Call: call, need: o.need}).Read(func(*Desk) error { return nil })
}

// Run carries the operation out.
func (o Operation[In, Out]) Run(ctx context.Context, call Call, in In) (Out, error) {
	return o.run(&Steps{Context: ctx, Call: call, need: o.need}, in)
}

// Peek runs a Read operation inside another's transaction, for a Precondition.
func (o Operation[In, Out]) Peek(d *Desk, in In) (Out, error) { return o.read(d, in) }

// Steps opens the desks of one run of an operation, and checks the permission at each.
type Steps struct {
	Context context.Context
	Call    Call
	need    Need
}

// Read is for look-ups.
func (s *Steps) Read(do func(*Desk) error) error {
	d, err := s.open(s.Call.Env.Store.Read(s.Context), false)
	if err != nil {
		return err
	}
	return do(d)
}

// Write is one transaction. Those of one tenant take turns, so that what one has checked still holds when it commits.
func (s *Steps) Write(do func(*Desk) error) error {
	return s.Call.Env.Store.Write(s.Context, func(tx *store.DB) error {
		d, err := s.open(tx, true)
		if err == nil && s.Call.Precondition != nil {
			err = s.Call.Precondition(d)
		}
		if err != nil {
			return err
		}
		return do(d)
	})
}

func (s *Steps) open(db *store.DB, lock bool) (*Desk, error) {
	call := s.Call
	d := &Desk{Editor: &tenancy.Editor{Tx: db, Sealer: call.Env.Sealer, Actor: call.Caller.Actor}, Env: call.Env, Caller: call.Caller, Refs: call.Refs}
	err := d.findTenant(call.Tenant)
	if err == nil && lock {
		if err = d.LockTenant(d.Owner); err == nil {
			err = d.findTenant(call.Tenant) // as it is now that nobody else can change it
		}
	}
	switch d.Rows = db.Tenant(d.Owner); {
	case err != nil:
	case call.Caller.SetupLink != "":
		err = d.openLink()
	default:
		d.Authority, err = authorityOf(db, call.Caller, d.Tenant)
	}
	if err != nil {
		return nil, err
	}
	return d, s.need(d)
}

func (d *Desk) findTenant(ref string) (err error) {
	if ref == "" {
		return nil
	}
	if id := store.ParseID(ref); id != "" {
		d.Tenant, err = d.Tx.TenantByID(id)
	} else {
		d.Tenant, err = d.Tx.TenantBySlug(ref)
	}
	if d.Tenant, err = Found(d.Tenant, err); err == nil {
		d.Owner = d.Tenant.ID
	}
	return err
}
