package tenants

import (
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// keepingCallerIn makes a change of policy or trust, and refuses it if the access decision would then shut out the member who makes it.
func keepingCallerIn(d *desk.Desk, was, is TenantFields, change func() error) error {
	if was.Policy == is.Policy && slices.Equal(was.TrustedTenants, is.TrustedTenants) {
		return change()
	}
	if !is.SSORequired || (was.SSORequired && was.GuestSSORequired == is.GuestSSORequired) {
		return d.KeepingCallerIn(change)
	}
	if err := tenancy.CheckHasSSO(d.Rows); err != nil {
		return err
	}
	if err := change(); err != nil {
		return err
	}
	if has, err := d.CallerHasWayIn(); has || err != nil {
		return err
	}
	return fault.Deny(fault.Conflict, "That could lock you out. First sign in once through your provider, or make yourself a break-glass admin.")
}
