package members

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// MemberAccess is where a member's permissions come from.
type MemberAccess struct {
	Roles       []AssignedRole     `json:"roles" nullable:"false"`
	Permissions []DirectPermission `json:"permissions" nullable:"false"`
}

// AssignedRole is one role from one source.
type AssignedRole struct {
	Role   string `json:"role"`
	Source string `json:"source" enum:"manual,scim,sign_in"`
}

// DirectPermission is a grant or a denial.
type DirectPermission struct {
	Permission string `json:"permission"`
	Effect     string `json:"effect" enum:"grant,deny"`
	GrantedBy  string `json:"granted_by"`
}

// PermissionEffect sets a DirectPermission.
type PermissionEffect struct {
	Effect store.Effect `json:"effect" enum:"grant,deny"`
}

var mayGrant = desk.Holds(tenancy.AssignPermissions)

// The operations. Their second Ref is a role's or a permission's name.
var (
	Access       = desk.Read(mayLook, desk.Showing(Find, showAccess))
	AssignRole   = desk.Write(mayAssignSome, desk.Showing(Find, assignRole))
	UnassignRole = desk.Write(mayAssignSome, desk.Doing(Find, unassignRole))

	SetPermission   = desk.Write(mayGrant, desk.On(Find, setPermission))
	ClearPermission = desk.Write(mayGrant, desk.Doing(Find, clearPermission))
)

func mayAssignSome(d *desk.Desk) error {
	children, err := d.ChildRoles()
	if len(children) > 0 || err != nil {
		return err
	}
	return mayGrant(d)
}

func showAccess(d *desk.Desk, row *store.Membership) (MemberAccess, error) {
	access := MemberAccess{Roles: []AssignedRole{}, Permissions: []DirectPermission{}}
	holdings, err := d.Rows.Holdings(row.UserID)
	for _, holding := range holdings {
		switch role := (AssignedRole{Role: holding.Role, Source: holding.Source}); {
		case holding.Role == "" && holding.Permission != "":
			access.Permissions = append(access.Permissions, DirectPermission{Permission: holding.Permission, Effect: holding.Kind, GrantedBy: holding.Source})
		case holding.Role != "" && !slices.Contains(access.Roles, role):
			access.Roles = append(access.Roles, role)
		}
	}
	return access, err
}

func checkPresent(row *store.Membership) error {
	if row.Status == store.Inactive {
		return fault.Deny(fault.Conflict, "The member has been removed.")
	}
	return nil
}

func mayHandOut(d *desk.Desk, role string) error {
	if _, err := desk.Found(d.Rows.Role(role)); err != nil {
		return err
	}
	return d.MayAssign("role", []string{role})
}

func assignRole(d *desk.Desk, row *store.Membership) (MemberAccess, error) {
	if err := cmp.Or(mayHandOut(d, d.Refs[1]), checkPresent(row)); err != nil {
		return MemberAccess{}, err
	}
	if err := d.AssignRoles(d.Owner, row.UserID, d.Refs[1:]); err != nil {
		return MemberAccess{}, err
	}
	return showAccess(d, row)
}

// unassignRole lets an admin take back any role, and others those that they could give.
func unassignRole(d *desk.Desk, row *store.Membership) error {
	name := d.Refs[1]
	named := func(a store.Assignment) bool { return a.Role == name }
	manual, manualErr := d.Rows.ManualAssignments(row.UserID)
	all, err := d.Rows.Assignments(row.UserID)
	if err = cmp.Or(err, manualErr); err == nil && !d.Admin {
		err = mayHandOut(d, name)
	}
	switch i := slices.IndexFunc(manual, named); {
	case err != nil:
		return err
	case i >= 0:
		return d.KeepingAnAdmin(func() error { return d.UnassignRole(row.UserID, manual[i]) })
	case slices.ContainsFunc(all, named):
		return fault.Deny(fault.Conflict, "The role %s comes from the member's provider. Change their groups there, or the connection's rules.", name)
	}
	return desk.ErrNotFound
}

func directPermission(d *desk.Desk, row *store.Membership) (*store.MemberPermission, error) {
	permission, err := desk.Found(d.Rows.Permission(d.Refs[1]))
	if err != nil {
		return nil, err
	}
	return d.Rows.MemberPermission(row.UserID, permission)
}

// mayShift checks a change that widens what a member may do, or else narrows it.
func mayShift(d *desk.Desk, row *store.Membership, widens bool) error {
	if widens {
		return d.MayGrant("permission", d.Refs[1:])
	}
	return d.MayShutOut(row.UserID)
}

func setPermission(d *desk.Desk, row *store.Membership, in PermissionEffect) (MemberAccess, error) {
	direct, err := directPermission(d, row)
	if err == nil && in.Effect != store.EffectGrant && in.Effect != store.EffectDeny {
		err = fault.Invalidf("effect", "must be grant or deny")
	}
	if err == nil {
		err = cmp.Or(mayShift(d, row, in.Effect == store.EffectGrant), checkPresent(row))
	}
	if err == nil && in.Effect == store.EffectDeny {
		err = d.NotThemselves(row.UserID)
	}
	if err == nil {
		err = d.KeepingAnAdmin(func() error { return d.Edit(d.Owner, direct, func() { direct.Effect = in.Effect }) })
	}
	if err != nil {
		return MemberAccess{}, err
	}
	return showAccess(d, row)
}

func clearPermission(d *desk.Desk, row *store.Membership) error {
	direct, err := directPermission(d, row)
	if err == nil && direct.Version == 0 {
		err = desk.ErrNotFound
	}
	if err == nil {
		err = mayShift(d, row, direct.Effect == store.EffectDeny)
	}
	if err != nil {
		return err
	}
	return d.Remove(d.Owner, direct)
}
