package desk

import (
	"errors"
	"slices"

	"github.com/usher-sso/usher/store"
)

// Permits returns the denial that the operation would begin with at a desk, if any.
func (o Operation[In, Out]) Permits(d *Desk) error { return o.need(d) }

// RunWithin carries out a Write operation inside another's transaction, on the objects that refs name.
// It checks the operation's own permission, as Run does.
func (o Operation[In, Out]) RunWithin(d *Desk, in In, refs ...string) (out Out, err error) {
	if o.write == nil {
		return out, errors.New("only an operation of one transaction can run within another")
	}
	inner := *d
	inner.Refs = slices.Clone(refs)
	if err := o.need(&inner); err != nil {
		return out, err
	}
	return o.write(&inner, in)
}

// ReadAt returns the caller's desk at another tenant, or for none at the installation, with the
// authority that they have there. It returns ErrNotFound for a tenant that is out of their reach.
func (d *Desk) ReadAt(tenant store.ID) (*Desk, error) { return d.at(tenant, false) }

// WriteAt is ReadAt inside a Write, and takes that tenant's turn too.
func (d *Desk) WriteAt(tenant store.ID) (*Desk, error) { return d.at(tenant, true) }

func (d *Desk) at(tenant store.ID, lock bool) (*Desk, error) {
	if tenant == d.Owner {
		return d, nil
	}
	steps := Steps{Call: Call{Env: d.Env, Caller: d.Caller, Tenant: string(tenant)}, need: Anyone}
	return steps.open(d.Tx, lock)
}
