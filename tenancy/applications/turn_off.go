package applications

import (
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
)

// TurnOff is Change for active alone. It checks no other field, so one that has become invalid cannot keep the application on.
var TurnOff = desk.Write(mayManage, desk.Doing(findToEdit, func(d *desk.Desk, row *store.Application) error {
	return d.Edit(d.Owner, row, func() { row.Active = false })
}))

// MayTurnOff returns the denial that TurnOff would give for an application, if any.
func MayTurnOff(d *desk.Desk, row *store.Application) error {
	if err := mayManage(d); err != nil {
		return err
	}
	return mayEdit(d, row)
}
