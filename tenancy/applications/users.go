package applications

import (
	"cmp"
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
)

// ApplicationAccess blocks a member from an application, or lets them in again.
type ApplicationAccess struct {
	Active bool `json:"active"`
}

// MemberApplication is a member's use of one application in this tenant.
type MemberApplication struct {
	ClientID string `json:"client_id"`
	Name     string `json:"name"`
	ApplicationAccess
	FirstUsedAt *time.Time `json:"first_used_at,omitempty"`
	LastUsedAt  *time.Time `json:"last_used_at,omitempty"`
}

// The operations. Their Refs are a member's id, and a client id: the tenant's own, or the operator's.
var (
	OfMember = desk.Read(desk.Holds(tenancy.ViewUsers), desk.On(members.Find,
		func(d *desk.Desk, member *store.Membership, query desk.Query) (desk.List[MemberApplication], error) {
			like := store.ApplicationUser{UserID: member.UserID}
			return desk.RowsOf(d, query, func(page store.Page) ([]store.ApplicationUser, error) { return store.List(d.Rows, like, page) }, showUse)
		}))
	SetAccess = desk.Write(desk.Holds(tenancy.UpdateUsers), desk.On(members.Find, setAccess))
)

// Usable finds an application that serves the desk's tenant.
func Usable(d *desk.Desk, clientID string) (*store.Application, error) {
	row, err := d.Tx.ApplicationByClientID(clientID)
	if row != nil && cmp.Or(row.TenantID, d.Owner) != d.Owner {
		row = nil
	}
	return desk.Found(row, err)
}

func showUse(d *desk.Desk, row *store.ApplicationUser) (MemberApplication, error) {
	application, err := desk.Found(d.Tx.ApplicationByID(row.ApplicationID))
	if err != nil {
		return MemberApplication{}, err
	}
	return MemberApplication{
		ClientID: application.ClientID, Name: application.Name, ApplicationAccess: ApplicationAccess{row.Active},
		FirstUsedAt: row.FirstUsedAt, LastUsedAt: row.LastUsedAt,
	}, nil
}

// maySetAccess treats lifting a block as ending a suspension: it gives back what the member has there.
func maySetAccess(d *desk.Desk, user store.ID, access ApplicationAccess) error {
	switch {
	case !access.Active:
		return d.MayShutOut(user)
	case user == d.Caller.User:
		return desk.AnAdmin(d)
	}
	return d.MayRestore(user)
}

func setAccess(d *desk.Desk, member *store.Membership, access ApplicationAccess) (MemberApplication, error) {
	application, err := Usable(d, d.Refs[1])
	if err = cmp.Or(err, maySetAccess(d, member.UserID, access)); err == nil && !access.Active {
		err = d.NotThemselves(member.UserID)
	}
	if err == nil {
		err = d.SetApplicationAccess(d.Owner, application.ID, member.UserID, access.Active)
	}
	if err != nil {
		return MemberApplication{}, err
	}
	row, err := d.Rows.ApplicationUser(application.ID, member.UserID)
	if err != nil {
		return MemberApplication{}, err
	}
	return showUse(d, row)
}
