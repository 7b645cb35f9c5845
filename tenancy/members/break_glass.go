package members

import (
	"fmt"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

// setBreakGlass names a member as one who may get past required SSO, or takes that back.
func setBreakGlass(d *desk.Desk, row *store.Membership, named bool) error {
	if named == row.BreakGlass {
		return nil
	}
	if err := desk.AnAdmin(d); err != nil {
		return err
	}
	if err := d.Edit(d.Owner, row, func() { row.BreakGlass = named }); err != nil || !named {
		return err
	}
	prospects, err := d.Rows.Prospects(row.UserID)
	if err != nil {
		return err
	}
	if !admission.IsBreakGlassAdmin(prospects) {
		return fault.Invalidf("break_glass", "is for an admin whose role was given by hand, since a role from a provider goes when that is turned off; "+
			"and it takes a password and a second factor that are enrolled here, which the member adds on their account page")
	}
	return notify.MailAdmins(d.Env, d.Editor, d.Owner, "A break-glass admin was named for "+d.Tenant.Name, fmt.Sprintf(
		"%s can now open %s with a password and a second factor, even while single sign-on is required.\nBy: %s\n\n"+
			"If you did not expect this, read the audit log now.\n", row.Email, d.Tenant.Name, d.Actor.String()))
}

// BreakGlassAdmins lists the active members who are named for it, and could use it now.
var BreakGlassAdmins = desk.Read(mayLook, func(d *desk.Desk, _ desk.None) (admins []Member, err error) {
	named, err := store.List(d.Rows, store.Membership{Status: store.Active, BreakGlass: true}, store.Everything())
	if err != nil {
		return nil, err
	}
	for _, row := range named {
		prospects, err := d.Rows.Prospects(row.UserID)
		if err != nil {
			return nil, err
		}
		if !admission.IsBreakGlassAdmin(prospects) {
			continue
		}
		member, err := Show(d, &row)
		if err != nil {
			return nil, err
		}
		admins = append(admins, member)
	}
	return admins, nil
})
