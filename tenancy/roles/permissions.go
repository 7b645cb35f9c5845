package roles

import (
	"cmp"
	"errors"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// PermissionFields are what can be changed.
type PermissionFields struct {
	Group       string `json:"group,omitempty" maxLength:"100" example:"Reports" doc:"Made if it is new"`
	Description string `json:"description,omitempty" maxLength:"200"`
}

// NewPermission is what it takes to define one.
type NewPermission struct {
	Name string `json:"name" maxLength:"100" example:"reports.read"`
	PermissionFields
}

// Permission is one as it is shown.
type Permission struct {
	desk.Meta
	NewPermission
	ApplicationID store.ID `json:"application_id,omitempty" doc:"The one application in whose tokens it appears"`
}

// PermissionGroupFields are what can be said about a group.
type PermissionGroupFields struct {
	Description string `json:"description,omitempty" maxLength:"200"`
}

// PermissionGroup is one as it is shown.
type PermissionGroup struct {
	desk.Meta
	Name string `json:"name"`
	PermissionGroupFields
}

// The operations. Their Ref is a name. All but the first are on the operator's own.
var (
	Permissions = desk.Read(mayLook, func(d *desk.Desk, query desk.Query) (desk.List[Permission], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.Permission, error) { return d.Rows.Permissions(store.Permission{}, page) }, showPermission)
	})
	GetPermission    = desk.Read(desk.AnOperator, desk.Showing(findPermission, showPermission))
	CreatePermission = desk.Write(desk.AnOperator, func(d *desk.Desk, in NewPermission) (Permission, error) {
		row, err := Define(d, "", nil, in)
		if err != nil {
			return Permission{}, err
		}
		return showPermission(d, row)
	})
	ChangePermission = desk.Write(desk.AnOperator, desk.Patching(findPermission, permissionFieldsOf, changePermission))
	DeletePermission = desk.Write(desk.AnOperator, desk.Doing(findPermission, func(d *desk.Desk, row *store.Permission) error {
		if err := checkOperatorsOwn(row); err != nil {
			return err
		}
		return d.Remove(d.Owner, row)
	}))

	Groups = desk.Read(desk.AnOperator, func(d *desk.Desk, query desk.Query) (desk.List[PermissionGroup], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.PermissionGroup, error) {
			return store.List(d.Rows, store.PermissionGroup{}, page)
		}, showGroup)
	})
	GetGroup = desk.Read(desk.AnOperator, desk.Showing(findGroup, showGroup))
	PutGroup = desk.Write(desk.AnOperator, func(d *desk.Desk, fields PermissionGroupFields) (PermissionGroup, error) {
		row, err := group(d, d.Refs[0])
		if err = errors.Join(err, tenancy.CheckLine("description", fields.Description)); err == nil {
			err = d.Edit(d.Owner, row, func() { row.Description = fields.Description })
		}
		if err != nil {
			return PermissionGroup{}, err
		}
		return showGroup(d, row)
	})
	DeleteGroup = desk.Write(desk.AnOperator, desk.Doing(findGroup, func(d *desk.Desk, row *store.PermissionGroup) error {
		members, err := store.List(d.Rows, store.Permission{GroupName: row.Name}, store.Page{Limit: 1})
		if len(members) > 0 {
			err = fault.Deny(fault.Conflict, "The group still has permissions.")
		}
		if err != nil {
			return err
		}
		return d.Remove(d.Owner, row)
	}))
)

func findPermission(d *desk.Desk) (*store.Permission, error) { return d.Rows.Permission(d.Refs[0]) }

func findGroup(d *desk.Desk) (*store.PermissionGroup, error) {
	return d.Rows.PermissionGroup(d.Refs[0])
}

func permissionFieldsOf(row *store.Permission) PermissionFields {
	return PermissionFields{Group: row.GroupName, Description: row.Description}
}

func showPermission(_ *desk.Desk, row *store.Permission) (Permission, error) {
	return Permission{Meta: desk.MetaOf(row), NewPermission: NewPermission{row.Name, permissionFieldsOf(row)}, ApplicationID: row.ApplicationID}, nil
}

func showGroup(_ *desk.Desk, row *store.PermissionGroup) (PermissionGroup, error) {
	return PermissionGroup{Meta: desk.MetaOf(row), Name: row.Name, PermissionGroupFields: PermissionGroupFields{row.Description}}, nil
}

func checkOperatorsOwn(row *store.Permission) error {
	if builtIn(row) || row.ApplicationID != "" {
		return fault.Deny(fault.Conflict, "%s is built in, or is an application's and changes with its manifest.", row.Name)
	}
	return nil
}

func changePermission(d *desk.Desk, row *store.Permission, fields PermissionFields) (Permission, error) {
	err := checkOperatorsOwn(row)
	if err == nil {
		_, err = Define(d, "", row, NewPermission{row.Name, fields})
	}
	if err != nil {
		return Permission{}, err
	}
	return showPermission(d, row)
}

// group finds one of the owner's groups, or returns a new one that is not saved.
func group(d *desk.Desk, name string) (*store.PermissionGroup, error) {
	row, err := d.Rows.PermissionGroup(name)
	if row == nil {
		return &store.PermissionGroup{Name: name}, cmp.Or(err, tenancy.CheckIdentifier("group", name))
	}
	return row, nil
}

// Define stores a permission of an application or, with none, of the operator. row is nil for a new one.
func Define(d *desk.Desk, application store.ID, row *store.Permission, in NewPermission) (*store.Permission, error) {
	home, err := group(d, in.Group)
	if err = errors.Join(err, tenancy.CheckLine("description", in.Description)); err == nil && row == nil {
		row, err = &store.Permission{Name: in.Name, ApplicationID: application}, claimName[store.Permission](d, in.Name)
	}
	if err == nil {
		err = d.Edit(d.Owner, home, func() {})
	}
	if err != nil {
		return nil, err
	}
	return row, d.Edit(d.Owner, row, func() { row.GroupName, row.Description = in.Group, in.Description })
}
