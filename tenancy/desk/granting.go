package desk

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Every path by which someone can come to have a permission asks one of the functions in this file.

// MayGrant returns a denial unless the caller may confer each of some
// permissions: under RequirePermissionToGrant, only those that they hold.
// Whoever may define the permissions of the tenant's applications may also confer them.
func (d *Desk) MayGrant(field string, names []string) error {
	return d.mayGrantFrom(d.Rows, field, names)
}

// mayGrantFrom is MayGrant for names as one owner means them: the tenant and the operator may both use a name.
func (d *Desk) mayGrantFrom(owner store.TenantDB, field string, names []string) error {
	strict, err := tenancy.RequirePermissionToGrant.In(d.Rows)
	if err != nil {
		return err
	}
	for i, name := range names {
		permission, err := owner.Permission(name)
		if permission == nil {
			return cmp.Or(err, fault.Invalidf(fmt.Sprintf("%s[%d]", field, i), "%q is not a permission here", name))
		}
		defines := permission.TenantID != "" && d.Has(tenancy.ManageApplications)
		if strict && !d.Operator && !defines && !d.Holdings.Owns(name, permission.TenantID) {
			return fault.Deny(fault.Forbidden, "This takes the permission %s: nobody can give, or have a say over, a permission that they lack.", name)
		}
	}
	return nil
}

// MayAssign returns a denial unless the caller may confer each of some roles.
// That takes assign-permissions or a role that has it as a child, and MayGrant for its permissions.
func (d *Desk) MayAssign(field string, names []string) error {
	for i, name := range names {
		role, err := d.Role(d.Owner, name)
		if _, unknown := errors.AsType[*fault.Invalid](err); unknown {
			return fault.Within(fmt.Sprintf("%s[%d]", field, i), err)
		}
		if err == nil {
			err = d.Rows.LoadRole(role)
		}
		if err == nil {
			err = d.mayAssign(role)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Desk) mayAssign(role *store.Role) error {
	if role.Name == tenancy.DefaultRole {
		return nil
	}
	// These roles can do more than their permissions say: they turn connections on.
	if slices.Contains(admission.AdminRoles(d.Owner), role.Name) {
		if err := AnAdmin(d); err != nil {
			return err
		}
	}
	children, err := d.ChildRoles()
	if err != nil {
		return err
	}
	if !d.Has(tenancy.AssignPermissions) && !slices.Contains(children, role.Name) {
		return fault.Deny(fault.Forbidden, "Giving the role %s takes %s, or a role that has it as a child.", role.Name, tenancy.AssignPermissions)
	}
	return d.mayGrantFrom(d.Tx.Tenant(role.TenantID), "permissions", role.Permissions)
}

// ChildRoles lists the roles that the caller's own roles let them assign in their own tenant.
func (d *Desk) ChildRoles() ([]string, error) {
	if d.Owner != d.Caller.Tenant || d.Owner == store.OperatorsID {
		return nil, nil
	}
	var children, seen []string
	for _, holding := range d.Holdings {
		if holding.Role == "" || slices.Contains(seen, holding.Role) {
			continue
		}
		role, err := d.Role(d.Owner, holding.Role)
		if err == nil {
			err = d.Rows.LoadRole(role)
		}
		if err != nil {
			return nil, err
		}
		children, seen = append(children, role.Children...), append(seen, role.Name)
	}
	return children, nil
}

// MayRule is MayAssign for the roles that rules give.
func (d *Desk) MayRule(rules []store.RoleRule) error {
	roles := make([]string, len(rules))
	for i, rule := range rules {
		roles[i] = rule.Role
	}
	return d.MayAssign("role_mappings", roles)
}

// MayShutOut returns a denial if a member is an admin and the caller is not.
func (d *Desk) MayShutOut(user store.ID) error {
	holdings, err := d.Rows.Holdings(user)
	if slices.ContainsFunc(holdings, func(h store.Holding) bool { return slices.Contains(admission.AdminRoles(d.Owner), h.Role) }) {
		return AnAdmin(d)
	}
	return err
}

// MayRestore returns a denial unless the caller could have given a member all
// that they have, since making them active gives it again.
func (d *Desk) MayRestore(user store.ID) error {
	if err := d.MayShutOut(user); err != nil {
		return err
	}
	holdings, err := d.Rows.Holdings(user)
	if err != nil {
		return err
	}
	held := map[store.ID][]string{}
	for _, holding := range holdings {
		if owner := holding.PermissionTenantID; holding.Permission != "" && tenancy.Holdings(holdings).Owns(holding.Permission, owner) {
			held[owner] = append(held[owner], holding.Permission)
		}
	}
	if err := d.mayGrantFrom(d.Tx.Tenant(""), "permissions", held[""]); err != nil {
		return err
	}
	return d.MayGrant("permissions", held[d.Owner])
}

// MayReadmit returns a denial unless the caller could give all that the tenant's
// rules do. A removed member has no roles, but gets those back at their next sign-in.
func (d *Desk) MayReadmit() error {
	own, ownErr := d.Rows.ActiveConnections()
	bound, boundErr := d.Rows.BoundConnections()
	bindings, err := d.Rows.Bindings(store.Everything())
	directory, directoryErr := d.Rows.SCIMDirectory()
	rules := directory.RoleRules
	for _, connection := range slices.Concat(own, bound) {
		rules = append(rules, connection.RoleRules...)
	}
	for _, binding := range bindings {
		rules = append(rules, binding.RoleRules...)
	}
	if err = cmp.Or(err, ownErr, boundErr, directoryErr); err != nil || d.Admin {
		return err
	}
	return d.MayRule(rules)
}

// NotThemselves refuses a change by which callers would lock themselves out, since they could not undo it.
func (d *Desk) NotThemselves(user store.ID) error {
	if user == d.Caller.User && d.Owner == d.Caller.Tenant {
		return fault.Deny(fault.Conflict, "You could not undo that yourself. Ask another admin.")
	}
	return nil
}

// KeepingAnAdmin makes a change, and refuses it if it takes away the tenant's last admin.
func (d *Desk) KeepingAnAdmin(change func() error) error {
	before, err := d.Admins(d.Owner)
	if err == nil {
		err = change()
	}
	if err != nil || len(before) == 0 {
		return err
	}
	after, err := d.Admins(d.Owner)
	if err == nil && len(after) == 0 {
		err = fault.Deny(fault.Conflict, "That would leave the tenant without an admin. Appoint another first.")
	}
	return err
}
