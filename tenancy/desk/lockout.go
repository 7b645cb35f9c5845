package desk

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/tenancy/admission"
)

// ErrLockout is the Conflict of a change that would shut out the member who makes it.
var ErrLockout = fault.Deny(fault.Conflict, "That would lock you out. First add another way to sign in, such as a password with a second factor.")

// CallerHasWayIn asks the access decision about a member who works on their own tenant. It is true of anyone else.
func (d *Desk) CallerHasWayIn() (bool, error) {
	if d.Caller.User == "" || d.Caller.Tenant != d.Owner {
		return true, nil
	}
	prospects, err := d.Rows.Prospects(d.Caller.User)
	return admission.AnyWouldAdmit(prospects), err
}

// KeepingCallerIn makes a change, and returns ErrLockout if it takes the caller's last way in.
func (d *Desk) KeepingCallerIn(change func() error) error {
	had, err := d.CallerHasWayIn()
	if err != nil {
		return err
	}
	if err := change(); err != nil {
		return err
	}
	has, err := d.CallerHasWayIn()
	if err == nil && had && !has {
		return ErrLockout
	}
	return err
}
