package members

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

// setBreakGlass names a member as one who may get past required SSO, or takes that back.
func setBreakGlass(d *desk.Desk, row *store.Membership, named bool) error {
	if named == row.BreakGlass {
		return nil
	}
	err := desk.AnAdmin(d)
	if err == nil && named {
		err = checkFitToBreakGlass(d, row)
	}
	if err == nil {
		err = d.Edit(d.Owner, row, func() { row.BreakGlass = named })
	}
	if err != nil || !named {
		return err
	}
	member, err := Show(d, row)
	if err != nil {
		return err
	}
	return notify.MailAdmins(d.Env, d.Editor, d.Owner, "A break-glass admin was named for "+d.Tenant.Name, fmt.Sprintf(
		"%s can now open %s with a password and a second factor, even while single sign-on is required.\nBy: %s\n\n"+
			"If you did not expect this, read the audit log now.\n", member.Email, d.Tenant.Name, d.Actor.String()))
}

// checkFitToBreakGlass wants the second factor there first: otherwise whoever reads the member's mail could reset the password and add one.
func checkFitToBreakGlass(d *desk.Desk, row *store.Membership) error {
	roles, rolesErr := d.Rows.ManualAssignments(row.UserID)
	password, passwordErr := d.Tx.Password(row.UserID)
	factors, err := d.Tx.Factors(row.UserID)
	switch err = cmp.Or(err, rolesErr, passwordErr); {
	case err != nil:
		return err
	case !slices.ContainsFunc(roles, func(a store.Assignment) bool { return slices.Contains(tenancy.AdminRoles(d.Owner), a.Role) }):
		return fault.Invalidf("break_glass", "is for an admin whose role was given by hand, since a role from a provider goes when that is turned off")
	case password == nil || !factors.Any():
		return fault.Invalidf("break_glass", "takes a password and a second factor; the member adds them on their account page")
	}
	return nil
}
