package admin

import (
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/tenants"
	"github.com/usher-sso/usher/web/page"
)

func policySections() []section {
	return []section{{
		group: groupSignIn, path: "/policy", label: "Policy", icon: "shield", levels: inTenant, allowed: tenants.Change.Allows,
		routes: func(r router) {
			r.get("", func(v visit) error { return v.showPolicy(page.Form{}) })
			r.post("", func(v visit) error { return v.after(v.savePolicy(), "", v.showPolicy) })
		},
	}}
}

type policyPage struct {
	Tenant tenants.Tenant
	// BreakGlass are those who are named and could use it: active, and still admins.
	BreakGlass    []namedMember
	MaySeeMembers bool
	// IsOperators says that this is the operators' tenant, which trusts no other.
	IsOperators bool
}

func (v visit) showPolicy(form page.Form) error {
	tenant, err := v.tenantToEdit()
	content := policyPage{Tenant: tenant, MaySeeMembers: members.List.Allows(v.pass), IsOperators: tenant.ID == store.OperatorsID}
	if err == nil && content.MaySeeMembers {
		content.BreakGlass, err = v.breakGlassAdmins()
	}
	if err != nil {
		return err
	}
	return v.render("policy", content, prefilled(form, tenant, page.FormOf(
		"sso_required", tick(tenant.SSORequired), "guest_sso_required", tick(tenant.GuestSSORequired), "mfa_required", tick(tenant.MFARequired),
		"accept_provider_mfa", tick(tenant.AcceptProviderMFA), "join_on_sign_in", tick(*tenant.JoinOnSignIn),
		"trusted_tenants", strings.Join(tenant.TrustedTenants, "\n"),
	)))
}

func (v visit) breakGlassAdmins() (admins []namedMember, err error) {
	found, err := get(v, members.BreakGlassAdmins)
	for _, member := range found {
		admins = append(admins, nameMember(member))
	}
	return admins, err
}

// savePolicy leaves the trusted tenants alone if the form did not offer them.
func (v visit) savePolicy() error {
	fields := tenants.TenantFields{
		TenantProfile: tenants.TenantProfile{JoinOnSignIn: new(v.ticked("join_on_sign_in"))},
		Policy: store.Policy{
			SSORequired: v.ticked("sso_required"), GuestSSORequired: v.ticked("guest_sso_required"),
			MFARequired: v.ticked("mfa_required"), AcceptProviderMFA: v.ticked("accept_provider_mfa"),
		},
	}
	keys := []string{"sso_required", "guest_sso_required", "mfa_required", "accept_provider_mfa", "join_on_sign_in"}
	if v.params.Has("trusted_tenants") {
		fields.TrustedTenants = slices.Compact(slices.Sorted(slices.Values(v.lines("trusted_tenants"))))
		keys = append(keys, "trusted_tenants")
	}
	err := v.saveTenantFields(fields, keys...)
	if fault.KindOf(err) == fault.Stale && v.policyIs(fields) {
		return nil // the form was sent twice
	}
	return err
}

// policyIs reports whether the tenant already has all that the form says.
func (v visit) policyIs(fields tenants.TenantFields) bool {
	tenant, err := get(v, tenants.Get)
	if err != nil {
		return false
	}
	sameTrust := !v.params.Has("trusted_tenants") || slices.Equal(tenant.TrustedTenants, fields.TrustedTenants)
	return sameTrust && tenant.Policy == fields.Policy && *tenant.JoinOnSignIn == *fields.JoinOnSignIn
}
