package tenants

import (
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/desk"
)

// keepingCallerIn makes a change of policy or trust, and refuses it if the access decision would then shut out the member who makes it.
func keepingCallerIn(d *desk.Desk, was, is TenantFields, change func() error) error {
	requiresSSO := is.SSORequired && (!was.SSORequired || was.GuestSSORequired != is.GuestSSORequired)
	if requiresSSO {
		if err := tenancy.CheckHasSSO(d.Rows); err != nil {
			return err
		}
	}
	ownTenant := d.Caller.User != "" && d.Caller.Tenant == d.Owner
	if !ownTenant || (was.Policy == is.Policy && slices.Equal(was.TrustedTenants, is.TrustedTenants)) {
		return change()
	}
	before, err := d.Rows.Prospects(d.Caller.User)
	if err != nil {
		return err
	}
	if err := change(); err != nil {
		return err
	}
	after, err := d.Rows.Prospects(d.Caller.User)
	switch {
	case err != nil || admission.AnyWouldAdmit(after):
		return err
	case requiresSSO:
		return fault.Deny(fault.Conflict, "That could lock you out. First sign in once through your provider, or make yourself a break-glass admin.")
	case admission.AnyWouldAdmit(before):
		return fault.Deny(fault.Conflict, "That would lock you out. First have another admin send you a sign-in link, and add a password with a second factor.")
	}
	return nil
}
