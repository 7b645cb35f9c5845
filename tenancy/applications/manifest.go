package applications

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/roles"
)

// Manifest is all that an application defines. It is registered whole, and what it leaves out is removed.
type Manifest struct {
	Permissions []roles.NewPermission `json:"permissions,omitempty" maxItems:"500"`
	Roles       []ApplicationRole     `json:"roles,omitempty" maxItems:"100"`
	Resources   []store.Resource      `json:"resources,omitempty" maxItems:"1000"`
	Menu        []store.MenuItem      `json:"menu,omitempty" maxItems:"100"`
}

// ApplicationRole is made of its application's own permissions.
type ApplicationRole struct {
	Name        string   `json:"name" maxLength:"100" example:"reports.viewer"`
	Description string   `json:"description,omitempty" maxLength:"200"`
	Permissions []string `json:"permissions,omitempty" maxItems:"500"`
}

// The operations. An application that is a machine may register its own manifest.
var (
	GetManifest = desk.Read(managerOrItself, desk.Showing(Find, showManifest))
	PutManifest = desk.Write(managerOrItself, desk.On(FindToSteer, putManifest))
)

func managerOrItself(d *desk.Desk) error {
	row, err := Find(d)
	if err != nil || row != nil && isCaller(d, row) {
		return err
	}
	return mayManage(d)
}

func definedBy(d *desk.Desk, row *store.Application) ([]store.Permission, []store.Role, error) {
	permissions, permissionsErr := store.List(d.Rows, store.Permission{ApplicationID: row.ID}, store.Everything())
	own, err := store.List(d.Rows, store.Role{ApplicationID: row.ID}, store.Everything())
	for i := range own {
		err = cmp.Or(err, d.Rows.LoadRole(&own[i]))
	}
	return permissions, own, cmp.Or(err, permissionsErr)
}

func showManifest(d *desk.Desk, row *store.Application) (Manifest, error) {
	permissions, own, err := definedBy(d, row)
	catalog, catalogErr := d.Tx.Catalog(row.ID)
	manifest := Manifest{Resources: catalog.Resources, Menu: catalog.Menu}
	for _, p := range permissions {
		manifest.Permissions = append(manifest.Permissions,
			roles.NewPermission{Name: p.Name, PermissionFields: roles.PermissionFields{Group: p.GroupName, Description: p.Description}})
	}
	for _, role := range own {
		manifest.Roles = append(manifest.Roles, ApplicationRole{Name: role.Name, Description: role.Description, Permissions: role.Permissions})
	}
	return manifest, cmp.Or(err, catalogErr)
}

func putManifest(d *desk.Desk, row *store.Application, manifest Manifest) (Manifest, error) {
	permissions, own, err := definedBy(d, row)
	if err == nil {
		err = putPermissions(d, row, permissions, manifest.Permissions)
	}
	if err == nil {
		err = putRoles(d, row, own, manifest)
	}
	if err == nil {
		err = putCatalog(d, row, manifest)
	}
	if err != nil {
		return Manifest{}, err
	}
	return showManifest(d, row)
}

// take removes and returns the first of rows that matches, or nil.
func take[T any](rows *[]T, matches func(T) bool) *T {
	i := slices.IndexFunc(*rows, matches)
	if i < 0 {
		return nil
	}
	row := (*rows)[i]
	*rows = slices.Delete(*rows, i, i+1)
	return &row
}

func putPermissions(d *desk.Desk, application *store.Application, stored []store.Permission, wanted []roles.NewPermission) error {
	for i, in := range wanted {
		row := take(&stored, func(p store.Permission) bool { return p.Name == in.Name })
		if _, err := roles.Define(d, application.ID, row, in); err != nil {
			return fault.Within(fmt.Sprintf("permissions[%d]", i), err)
		}
	}
	for _, dropped := range stored {
		if err := d.Remove(d.Owner, &dropped); err != nil {
			return err
		}
	}
	return nil
}

func putRoles(d *desk.Desk, application *store.Application, stored []store.Role, manifest Manifest) error {
	for i, in := range manifest.Roles {
		var err error
		row := take(&stored, func(role store.Role) bool { return role.Name == in.Name })
		if row == nil {
			row, err = roles.New(d, in.Name)
		}
		for _, name := range in.Permissions {
			if err == nil && !slices.ContainsFunc(manifest.Permissions, func(p roles.NewPermission) bool { return p.Name == name }) {
				err = fault.Invalidf("permissions", "%q is not one of this manifest's permissions", name)
			}
		}
		if row.ApplicationID = application.ID; err == nil {
			err = roles.Save(d, row, roles.RoleFields{Description: in.Description, Permissions: in.Permissions})
		}
		if err != nil {
			return fault.Within(fmt.Sprintf("roles[%d]", i), err)
		}
	}
	for _, dropped := range stored {
		if err := roles.Remove(d, &dropped); err != nil {
			return err
		}
	}
	return nil
}
