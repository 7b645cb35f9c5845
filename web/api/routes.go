package api

import (
	"net/http"

	"github.com/usher-sso/usher/tenancy/applications"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/domains"
	"github.com/usher-sso/usher/tenancy/logs"
	"github.com/usher-sso/usher/tenancy/me"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/roles"
	"github.com/usher-sso/usher/tenancy/settings"
	"github.com/usher-sso/usher/tenancy/tenants"
	"github.com/usher-sso/usher/tenancy/users"
	"github.com/usher-sso/usher/tenancy/webhooks"
)

const (
	pathMe = "/me"
	tenant = "/tenants/{tenant}"
	member = tenant + "/members/{user}"
)

// owners are where the things stand that a tenant can have, and the operator too.
func owners() []string { return []string{tenant, ""} }

func (r *router) tenantRoutes() {
	r.tag = "Tenants"
	query(r, "/tenants", "List all tenants", tenants.List)
	create(r, "/tenants", "Make a tenant", tenants.Create)
	get(r, tenant, "Read a tenant", tenants.Get)
	patch(r, tenant, "Change, suspend or restore a tenant", tenants.Change)
	remove(r, tenant, "Delete a tenant, softly", tenants.Delete)
	put(r, tenant+"/logo", "Set a tenant's logo", tenants.SetLogo)
	remove(r, tenant+"/logo", "Remove a tenant's logo", tenants.RemoveLogo)
	query(r, tenant+"/children", "List the tenants directly below", tenants.List)
	create(r, tenant+"/children", "Make a tenant below", tenants.Create)

	r.tag = "Domains"
	const domain = tenant + "/domains/{domain}"
	query(r, tenant+"/domains", "List domains", domains.List)
	create(r, tenant+"/domains", "Claim a domain", domains.Create)
	get(r, domain, "Read a domain and the record that proves it", domains.Get)
	patch(r, domain, "Make a domain the primary one", domains.Change)
	remove(r, domain, "Give a domain up", domains.Delete)
	act(r, http.MethodPost, domain+"/verify", "Look for the DNS record now", domains.Verify)

	for _, owner := range owners() {
		r.settingRoutes(owner, settings.OfOwner)
		query(r, owner+"/built-in-settings", "List the settings that Usher obeys, with the values in effect", settings.BuiltIns)
	}
}

func (r *router) settingRoutes(level string, operations settings.Operations) {
	r.tag = "Settings"
	query(r, level+"/settings", "List the settings of one level", operations.List)
	get(r, level+"/settings/{key}", "Read a setting", operations.Get)
	put(r, level+"/settings/{key}", "Set a setting", operations.Put)
	remove(r, level+"/settings/{key}", "Remove a setting", operations.Delete)
}

func (r *router) memberRoutes() {
	r.tag = "Members"
	query(r, tenant+"/members", "List members", members.List)
	create(r, tenant+"/members", "Appoint a member, on an operator's word", members.Appoint)
	get(r, member, "Read a member", members.Get)
	patch(r, member, "Change a member's status, profile or claims", members.Change)
	remove(r, member, "Remove a member", members.Remove)
	get(r, member+"/access", "Read where a member's permissions come from", members.Access)
	query(r, member+"/permissions", "List every permission, with why a member has or lacks it", members.Permissions)
	query(r, tenant+"/assignable-roles", "List the roles that the caller may give", roles.Assignable)
	act(r, http.MethodPut, member+"/roles/{role}", "Give a role", members.AssignRole)
	remove(r, member+"/roles/{role}", "Take a role back", members.UnassignRole)
	put(r, member+"/permissions/{permission}", "Grant or deny a permission directly", members.SetPermission)
	remove(r, member+"/permissions/{permission}", "Remove a grant or denial", members.ClearPermission)
	query(r, member+"/check", "Ask whether a member may do something, and why", me.CheckMember)
	query(r, member+"/menu", "Read the menu that a member may see", me.MemberMenu)
	query(r, member+"/applications", "List the applications that a member has used", applications.OfMember)
	put(r, member+"/applications/{client_id}", "Block a member from an application, or lift that", applications.SetAccess)
	query(r, member+"/sessions", "List a member's sessions", members.Sessions)
	remove(r, member+"/sessions", "End a member's sessions in this tenant", members.EndSessions)
	remove(r, member+"/sessions/{session}", "End one session in this tenant", members.EndSessions)

	r.tag = "Sign-in methods"
	const method, request = member + "/sign-in-methods/{method}", tenant + "/access-requests/{request}"
	query(r, member+"/sign-in-methods", "List what opens this tenant for a member, and why", members.Methods)
	remove(r, method, "Withdraw a sign-in method from this tenant", members.WithdrawMethod)
	do(r, http.MethodPost, method+"/keep", "End the review of a method from the upgrade", members.KeepMethod)
	act(r, http.MethodPost, member+"/sign-in-link", "Mail a link that enrols a method, or makes a first one", members.SendLink)
	query(r, tenant+"/access-requests", "List members' requests to enrol a method", members.AccessRequests)
	get(r, request, "Read an access request", members.GetAccessRequest)
	act(r, http.MethodPost, request+"/approve", "Enrol the requested method", members.ApproveAccessRequest)
	act(r, http.MethodPost, request+"/refuse", "Refuse an access request", members.RefuseAccessRequest)

	r.tag = "Invitations"
	const invitation = tenant + "/invitations/{invitation}"
	query(r, tenant+"/invitations", "List invitations", members.Invitations)
	create(r, tenant+"/invitations", "Invite someone by mail", members.Invite)
	rehearse(r, tenant+"/invitation-lists/preview", "Check a CSV file of people, and send nothing", members.PreviewInvitations)
	create(r, tenant+"/invitation-lists", "Invite the good rows of a CSV file", members.InviteMany)
	get(r, invitation, "Read an invitation", members.GetInvitation)
	remove(r, invitation, "Revoke an invitation", members.RevokeInvitation)
	act(r, http.MethodPost, invitation+"/resend", "Send an invitation again, with a new link", members.ResendInvitation)

	r.tag = "Held identities"
	for _, owner := range owners() {
		held := owner + "/held-identities/{held}"
		query(r, owner+"/held-identities", "List the sign-ins that wait for a decision", members.Held)
		do(r, http.MethodPost, held+"/relink", "Decide that it is the same person", members.Relink)
		do(r, http.MethodPost, held+"/split", "Decide that it is someone else", members.Split)
		remove(r, held, "Decide nothing", members.Dismiss)
	}

	r.tag = "Users"
	const user = "/users/{user}"
	query(r, "/users", "List all users", users.List)
	get(r, user, "Read a user", users.Get)
	patch(r, user, "Suspend or restore a user", users.Change)
	remove(r, user, "Delete a user, softly", users.Delete)
	query(r, user+"/records", "Read a user with their memberships, identities and sessions", users.Records)
	query(r, user+"/export", "Export a user's data", users.Export)
	do(r, http.MethodPost, user+"/erase", "Erase a deleted user for good", users.Erase)
	remove(r, user+"/second-factors", "Remove the second factors of a user who has lost them", users.RemoveFactors)
	query(r, user+"/sessions", "List a user's sessions", users.Sessions)
	remove(r, user+"/sessions", "End a user's sessions", users.EndSessions)
}

func (r *router) roleRoutes() {
	r.tag = "Roles"
	for _, owner := range owners() {
		query(r, owner+"/roles", "List roles", roles.List)
		create(r, owner+"/roles", "Make a role", roles.Create)
		get(r, owner+"/roles/{role}", "Read a role", roles.Get)
		patch(r, owner+"/roles/{role}", "Change a role", roles.Change)
		remove(r, owner+"/roles/{role}", "Delete a role", roles.Delete)
		query(r, owner+"/permissions", "List permissions", roles.Permissions)
	}
	create(r, "/permissions", "Define a permission", roles.CreatePermission)
	get(r, "/permissions/{permission}", "Read a permission", roles.GetPermission)
	patch(r, "/permissions/{permission}", "Change a permission", roles.ChangePermission)
	remove(r, "/permissions/{permission}", "Delete a permission", roles.DeletePermission)
	query(r, "/permission-groups", "List permission groups", roles.Groups)
	get(r, "/permission-groups/{group}", "Read a permission group", roles.GetGroup)
	put(r, "/permission-groups/{group}", "Define a permission group", roles.PutGroup)
	remove(r, "/permission-groups/{group}", "Delete an empty permission group", roles.DeleteGroup)
}

func (r *router) connectionRoutes() {
	r.tag = "Connections"
	for _, owner := range owners() {
		connection := owner + "/connections/{connection}"
		query(r, owner+"/connections", "List connections", connections.List)
		create(r, owner+"/connections", "Make a connection", connections.Create)
		get(r, connection, "Read a connection", connections.Get)
		patch(r, connection, "Change a connection, or turn it on or off", connections.Change)
		remove(r, connection, "Delete a connection that was never used", connections.Delete)
	}
	const binding = tenant + "/bindings/{binding}"
	query(r, tenant+"/bindings", "List bindings", connections.Bindings)
	create(r, tenant+"/bindings", "Bind an organization at a shared connection", connections.Bind)
	get(r, binding, "Read a binding", connections.GetBinding)
	patch(r, binding, "Change a binding's role rules", connections.ChangeBinding)
	remove(r, binding, "Remove a binding", connections.Unbind)
}

func (r *router) applicationRoutes() {
	for _, owner := range owners() {
		r.tag = "Applications"
		application, scope := owner+"/applications/{client_id}", owner+"/scopes/{scope}"
		query(r, owner+"/applications", "List applications", applications.List)
		create(r, owner+"/applications", "Register an application", applications.Create)
		get(r, application, "Read an application", applications.Get)
		patch(r, application, "Change an application", applications.Change)
		remove(r, application, "Delete an application", applications.Delete)
		act(r, http.MethodPost, application+"/secrets", "Make a new secret, beside the last one", applications.AddSecret)
		remove(r, application+"/secrets/previous", "End a rotation", applications.DropOldSecret)
		get(r, application+"/manifest", "Read an application's permissions, roles, resources and menu", applications.GetManifest)
		put(r, application+"/manifest", "Register an application's permissions, roles, resources and menu", applications.PutManifest)
		query(r, owner+"/scopes", "List scopes", applications.Scopes)
		create(r, owner+"/scopes", "Make a scope", applications.CreateScope)
		get(r, scope, "Read a scope", applications.GetScope)
		patch(r, scope, "Change a scope", applications.ChangeScope)
		remove(r, scope, "Delete a scope", applications.DeleteScope)
		r.settingRoutes(application, settings.OfApplication)
	}
}

func (r *router) recordRoutes() {
	for _, owner := range owners() {
		r.tag = "Logs"
		query(r, owner+"/audit-events", "List changes", logs.Audit)
		download(r, owner+"/audit-events/export", "Export changes as JSON Lines or CSV", logs.Export)
		query(r, owner+"/sign-ins", "List sign-ins", logs.SignIns)
		get(r, owner+"/sign-ins/{reference}", "Read a sign-in and its trace", logs.GetSignIn)

		r.tag = "Webhooks"
		webhook := owner + "/webhooks/{webhook}"
		query(r, owner+"/webhooks", "List webhooks", webhooks.List)
		create(r, owner+"/webhooks", "Make a webhook", webhooks.Create)
		get(r, webhook, "Read a webhook", webhooks.Get)
		patch(r, webhook, "Change a webhook", webhooks.Change)
		remove(r, webhook, "Delete a webhook", webhooks.Delete)
		act(r, http.MethodPost, webhook+"/secret", "Replace a webhook's secret", webhooks.RotateSecret)
		query(r, webhook+"/deliveries", "List a webhook's deliveries", webhooks.Deliveries)
	}
}

func (r *router) callerRoutes() {
	r.tag = "The caller"
	get(r, pathMe, "Read the caller, their rights and their tenants", me.Get)
	put(r, pathMe+"/preferences", "Choose the default tenant", me.Prefer)
	query(r, pathMe+"/check", "Ask whether the caller may do something, and why", me.Check)
	query(r, pathMe+"/menu", "Read the menu that the caller may see", me.GetMenu)
	query(r, pathMe+"/settings", "Read the settings in effect for the calling application", settings.InEffect)
}
