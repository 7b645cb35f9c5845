package tenancy

import (
	"fmt"
	"maps"
	"slices"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// The built-in roles. DefaultRole is that of a member who has no other, and has no permissions.
const (
	DefaultRole    = "org-user"
	AdminRole      = admission.AdminRole
	GroupAdminRole = admission.GroupAdminRole
	OperatorRole   = admission.OperatorRole
)

// The built-in permissions.
const (
	InviteUsers        = "invite-users"
	ViewUsers          = "view-users"
	UpdateUsers        = "update-users"
	DeleteUsers        = "delete-users"
	AssignPermissions  = "assign-permissions"
	UpdateOrgSettings  = "update-org-settings"
	ManageSSO          = "manage-sso"
	ManageApplications = "manage-applications"
	ViewAuditLog       = "view-audit-log"
	ManageChildTenants = "manage-child-tenants"
)

// IsBuiltInPermission reports whether a permission is one of those above, which count in Usher itself.
func IsBuiltInPermission(name string) bool {
	return slices.Contains([]string{
		InviteUsers, ViewUsers, UpdateUsers, DeleteUsers, AssignPermissions, UpdateOrgSettings, ManageSSO, ManageApplications, ViewAuditLog, ManageChildTenants,
	}, name)
}

// Holdings are all that decides what one member or machine may do in one tenant.
type Holdings []store.Holding

// Rights are what a token says. Its lists are sorted, and never nil.
type Rights struct {
	Roles, Permissions []string
	Claims             store.Values
	// contested are those of Permissions that are the tenant's own, and whose names the operator uses too.
	contested []string
}

// At returns the rights at an application, or with none in Usher itself:
// (roles' permissions + grants - denials), within the tenant's entitlements.
// Of two custom claims of one name, the member's wins, and then the later role's.
func (h Holdings) At(application store.ID) Rights {
	rights := Rights{Roles: []string{}, Permissions: []string{}, Claims: store.Values{}}
	member, denials := h.member(), h.denials()
	for _, holding := range h {
		if holding.Role != "" && countsAt(holding.RoleApplicationID, application) {
			rights.Roles = append(rights.Roles, holding.Role)
			maps.Copy(rights.Claims, holding.Claims)
		}
		if holding.Permission == "" || !countsAt(holding.PermissionApplicationID, application) || hiddenAt(holding, application) {
			continue
		}
		if !entitled(member, holding) || denials.about(holding) {
			continue
		}
		rights.Permissions = append(rights.Permissions, holding.Permission)
		if holding.PermissionTenantID != "" && holding.ContestedAt != "" {
			rights.contested = append(rights.contested, holding.Permission)
		}
	}
	maps.Copy(rights.Claims, member.Claims)
	slices.Sort(rights.Roles)
	slices.Sort(rights.Permissions)
	rights.Roles, rights.Permissions = slices.Compact(rights.Roles), slices.Compact(rights.Permissions)
	return rights
}

// Within returns the holdings under another tenant's entitlements.
func (h Holdings) Within(entitlements []string) Holdings {
	capped := slices.Clone(h)
	for i := range capped {
		capped[i].Entitlements = entitlements
	}
	return capped
}

// OfMember is At for a person, who has DefaultRole if no other.
func (h Holdings) OfMember(application store.ID) Rights {
	rights := h.At(application)
	if len(rights.Roles) == 0 {
		rights.Roles = []string{DefaultRole}
	}
	return rights
}

// Toward returns the rights for tokens that are addressed to some APIs. The operator's APIs would take a
// tenant's own permission for the operator's of the same name, so their tokens leave it out.
func (r Rights) Toward(db *store.DB, audiences []string) (Rights, error) {
	if len(r.contested) == 0 || len(audiences) == 0 {
		return r, nil
	}
	shared, err := db.Tenant("").ActiveScopes()
	if err != nil {
		return Rights{}, err
	}
	for _, scope := range shared {
		if slices.ContainsFunc(scope.APIs, func(api string) bool { return slices.Contains(audiences, api) }) {
			r.Permissions = slices.DeleteFunc(slices.Clone(r.Permissions), func(name string) bool { return slices.Contains(r.contested, name) })
			break
		}
	}
	return r, nil
}

func countsAt(only, application store.ID) bool { return only == "" || only == application }

// hiddenAt reports whether a permission is the operator's, and its name means the tenant's own at an application.
func hiddenAt(holding store.Holding, application store.ID) bool {
	return holding.PermissionTenantID == "" && holding.ContestedAt != "" && holding.ContestedAt == application
}

func (h Holdings) denials() (denials Holdings) {
	for _, holding := range h {
		if holding.Kind == string(store.EffectDeny) {
			denials = append(denials, holding)
		}
	}
	return denials
}

// about reports whether some holding is about the same permission as other.
func (h Holdings) about(other store.Holding) bool {
	return slices.ContainsFunc(h, func(holding store.Holding) bool {
		return holding.Permission == other.Permission && holding.PermissionTenantID == other.PermissionTenantID
	})
}

func (h Holdings) member() store.Holding {
	if i := slices.IndexFunc(h, func(holding store.Holding) bool { return holding.Kind == "member" }); i >= 0 {
		return h[i]
	}
	return store.Holding{}
}

// entitled leaves the permissions of a tenant's own applications uncapped.
func entitled(member, holding store.Holding) bool {
	return len(member.Entitlements) == 0 || holding.PermissionTenantID != "" || slices.Contains(member.Entitlements, holding.PermissionGroup)
}

// Owns reports whether a permission is held and not denied, at any
// application, and whatever the entitlements say: they can change tomorrow.
func (h Holdings) Owns(name string, owner store.ID) bool {
	about := slices.DeleteFunc(slices.Clone(h), func(holding store.Holding) bool {
		return holding.Permission != name || holding.PermissionTenantID != owner
	})
	return len(about) > 0 && !slices.ContainsFunc(about, func(holding store.Holding) bool { return holding.Kind == string(store.EffectDeny) })
}

// Explain returns, in sentences, all that bears on a permission at an application.
func (h Holdings) Explain(permission string, application store.ID) []string {
	var reasons []string
	for _, holding := range h {
		switch {
		case holding.Permission != permission:
			continue
		case holding.Kind == string(store.EffectDeny):
			reasons = append(reasons, fmt.Sprintf("%s is denied directly, by %s.", permission, holding.Source))
		case holding.Kind == string(store.EffectGrant):
			reasons = append(reasons, fmt.Sprintf("%s is granted directly, by %s.", permission, holding.Source))
		default:
			reasons = append(reasons, fmt.Sprintf("The role %s, whose source is %s, has %s.", holding.Role, holding.Source, permission))
		}
		if !entitled(h.member(), holding) {
			reasons = append(reasons, fmt.Sprintf("The tenant is not entitled to the group %s.", holding.PermissionGroup))
		}
		if hiddenAt(holding, application) {
			reasons = append(reasons, fmt.Sprintf("The operator's %s does not count at this application, which defines its own.", permission))
		}
		if !countsAt(holding.PermissionApplicationID, application) {
			reasons = append(reasons, fmt.Sprintf("%s counts only at the application that defines it.", permission))
		}
	}
	if len(reasons) == 0 {
		return []string{fmt.Sprintf("No role or grant gives %s.", permission)}
	}
	slices.Sort(reasons)
	return slices.Compact(reasons)
}
