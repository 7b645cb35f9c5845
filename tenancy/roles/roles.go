// Package roles holds the operations on roles, permissions and their groups.
package roles

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

const maxRoles = 500

// RoleFields are what can be changed.
type RoleFields struct {
	Description string       `json:"description,omitempty" maxLength:"200"`
	Permissions []string     `json:"permissions,omitempty" maxItems:"500"`
	ChildRoles  []string     `json:"child_roles,omitempty" maxItems:"100" doc:"The roles that its holders may assign"`
	Claims      store.Values `json:"claims,omitempty" doc:"Custom claims for its holders' tokens"`
}

// NewRole is what it takes to make one.
type NewRole struct {
	Name string `json:"name" maxLength:"100" example:"support"`
	RoleFields
}

// Role is one as it is shown.
type Role struct {
	desk.Meta
	NewRole
	Shared        bool     `json:"shared" doc:"It is the operator's, and every tenant can assign it"`
	ApplicationID store.ID `json:"application_id,omitempty" doc:"The one application in whose tokens it appears"`
}

var (
	mayLook   = desk.HoldsOne(tenancy.ViewUsers, tenancy.AssignPermissions, tenancy.InviteUsers, tenancy.ManageSSO, tenancy.ManageApplications)
	mayChange = desk.Holds(tenancy.AssignPermissions)
)

// The operations, on a tenant's roles or on the operator's. Their Ref is the role's name.
var (
	List = desk.Read(mayLook, func(d *desk.Desk, query desk.Query) (desk.List[Role], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.Role, error) { return d.Rows.Roles(store.Role{}, page) }, show)
	})
	Get    = desk.Read(mayLook, desk.Showing(find, show))
	Create = desk.Write(mayChange, func(d *desk.Desk, in NewRole) (Role, error) {
		row, err := New(d, in.Name)
		if err != nil {
			return Role{}, err
		}
		return change(d, row, in.RoleFields)
	})
	Change = desk.Write(mayChange, desk.Patching(find, FieldsOf, change))
	Delete = desk.Write(mayChange, desk.Doing(find, func(d *desk.Desk, row *store.Role) error {
		if builtIn(row) {
			return errBuiltIn
		}
		if err := mayEdit(d, row); err != nil {
			return err
		}
		return Remove(d, row)
	}))
)

var errBuiltIn = fault.Deny(fault.Conflict, "What is built in cannot be removed.")

func builtIn(row store.Row) bool { return row.Meta().CreatedBy == "system" }

func find(d *desk.Desk) (*store.Role, error) {
	row, err := d.Rows.Role(d.Refs[0])
	if row != nil {
		err = d.Rows.LoadRole(row)
	}
	return row, err
}

// FieldsOf returns those of a role that has been loaded.
func FieldsOf(row *store.Role) RoleFields {
	return RoleFields{Description: row.Description, Permissions: row.Permissions, ChildRoles: row.Children, Claims: row.Claims}
}

func show(d *desk.Desk, row *store.Role) (Role, error) {
	err := d.Rows.LoadRole(row)
	return Role{Meta: desk.MetaOf(row), NewRole: NewRole{row.Name, FieldsOf(row)}, Shared: row.TenantID == "", ApplicationID: row.ApplicationID}, err
}

// claimName refuses a name that the owner or the operator has, in any case, which some applications
// ignore. No tenant's name stops the operator. The word operator stays the operators' own.
func claimName[T store.Role | store.Permission](d *desk.Desk, name string) error {
	if err := cmp.Or(tenancy.CheckIdentifier("name", name), d.Tx.Lock("name:"+strings.ToLower(name))); err != nil {
		return err
	}
	taken, err := store.NameIsTaken[T](d.Rows, name)
	if taken || strings.EqualFold(name, tenancy.OperatorRole) {
		return fault.Deny(fault.Conflict, "The name %s is taken.", name)
	}
	return err
}

// New returns a role of the desk's owner that is not saved yet.
func New(d *desk.Desk, name string) (*store.Role, error) {
	others, err := store.List(d.Rows, store.Role{}, store.Page{Limit: maxRoles})
	if err == nil && len(others) == maxRoles {
		err = fault.Deny(fault.Conflict, "There can be at most %d roles.", maxRoles)
	}
	return &store.Role{Name: name}, cmp.Or(err, claimName[store.Role](d, name))
}

// mayEdit demands what the role has now too, so that nobody has a say over what they lack.
func mayEdit(d *desk.Desk, row *store.Role) error {
	switch {
	case row.Version > 0 && row.TenantID != d.Owner:
		return fault.Deny(fault.Forbidden, "The role %s is shared by all tenants. Make a role of your own.", row.Name)
	case row.ApplicationID != "":
		return fault.Deny(fault.Conflict, "The role %s is an application's, and changes with its manifest.", row.Name)
	}
	return d.MayGrant("permissions", row.Permissions)
}

func change(d *desk.Desk, row *store.Role, fields RoleFields) (Role, error) {
	// A role may name itself as a child: its holders can then appoint their like.
	others := slices.DeleteFunc(slices.Clone(fields.ChildRoles), func(child string) bool { return child == row.Name })
	err := cmp.Or(mayEdit(d, row), d.MayGrant("permissions", fields.Permissions), d.MayAssign("child_roles", others), checkBuiltInStays(d, row, fields))
	if err == nil {
		err = Save(d, row, fields)
	}
	if err != nil {
		return Role{}, err
	}
	return show(d, row)
}

// checkBuiltInStays lets an operator add to a built-in role, which is how admins come to hold the operator's own permissions.
func checkBuiltInStays(d *desk.Desk, row *store.Role, fields RoleFields) error {
	if !builtIn(row) {
		return nil
	}
	if row.Name == tenancy.DefaultRole {
		return fault.Deny(fault.Conflict, "%s stands for having no role, and cannot change.", tenancy.DefaultRole)
	}
	for _, name := range row.Permissions {
		if permission, err := d.Rows.Permission(name); err != nil {
			return err
		} else if builtIn(permission) && !slices.Contains(fields.Permissions, name) {
			return errBuiltIn
		}
	}
	return nil
}

// Save stores the fields of a role that is new or has been loaded. The caller has checked who may.
func Save(d *desk.Desk, row *store.Role, fields RoleFields) error {
	sorted := func(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }
	err := errors.Join(tenancy.CheckLine("description", fields.Description), tenancy.CheckClaims(fields.Claims))
	if err == nil {
		err = d.Edit(d.Owner, row, func() {
			row.Description, row.Claims, row.Permissions, row.Children = fields.Description, fields.Claims, sorted(fields.Permissions), sorted(fields.ChildRoles)
		})
	}
	if err != nil {
		return err
	}
	return d.Rows.LinkRole(row)
}

// Remove deletes a role and its assignments. Rules and their like name roles, so
// one that they name must stay: a later role of that name would inherit them.
func Remove(d *desk.Desk, row *store.Role) error {
	named, err := d.Rows.RoleIsNamed(row.Name)
	if named {
		err = fault.Deny(fault.Conflict, "A role rule, a machine or an open invitation names the role %s. Change that first.", row.Name)
	}
	if err != nil {
		return err
	}
	return d.Remove(d.Owner, row)
}
