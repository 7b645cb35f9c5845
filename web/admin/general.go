package admin

import (
	"strings"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/roles"
	"github.com/usher-sso/usher/tenancy/tenants"
	"github.com/usher-sso/usher/web/page"
)

func generalSections() []section {
	return []section{{
		group: groupOrganisation, path: "/general", label: "General", icon: "organisation", levels: inTenant, allowed: tenants.Change.Allows,
		routes: func(r router) {
			r.get("", func(v visit) error { return v.showGeneral(page.Form{}) })
			r.post("", func(v visit) error { return v.after(v.saveGeneral(), "", v.showGeneral) })
			r.post("/status", func(v visit) error {
				return v.after(v.saveTenantFields(tenants.TenantFields{Status: store.Status(v.text("status"))}, "status"), "", afresh(v.showGeneral))
			})
		},
	}}
}

// tenantToEdit reads the tenant for a page that only those who may change it have.
func (v visit) tenantToEdit() (tenants.Tenant, error) {
	if err := tenants.Change.Check(v.c.UserContext(), v.call); err != nil {
		return tenants.Tenant{}, err
	}
	return get(v, tenants.Get)
}

func (v visit) saveTenantFields(fields tenants.TenantFields, keys ...string) error {
	_, err := patch(unchanged(v, tenants.Get), tenants.Change, fields, keys...)
	return err
}

type generalPage struct {
	Tenant tenants.Tenant
	// Governs says that the caller sets its status, parent and entitlements, which are some of Groups.
	Governs bool
	Groups  []page.Choice
}

func (v visit) showGeneral(form page.Form) error {
	tenant, err := v.tenantToEdit()
	content := generalPage{Tenant: tenant, Governs: v.pass.Operator && tenant.ID != store.OperatorsID}
	if err == nil && content.Governs {
		content.Groups, err = v.entitlementChoices(tenant.Entitlements)
	}
	if err != nil {
		return err
	}
	stored := page.FormOf("name", tenant.Name, "description", tenant.Description, "country", tenant.Country, "currency", tenant.Currency,
		"language", tenant.Language, "contact_phone", tenant.ContactPhone, "parent", tenant.Parent)
	stored.Values["entitlements"] = tenant.Entitlements
	return v.render("general", content, prefilled(form, tenant, stored))
}

func (v visit) entitlementChoices(chosen []string) (all []page.Choice, err error) {
	v.call.Tenant = "" // the groups are the installation's
	groups, err := read(v, roles.Groups, everything())
	for _, group := range groups.Items {
		all = append(all, page.Choice{Value: group.Name, Label: group.Name, Hint: group.Description})
	}
	all = append(all, page.Choice{Value: tenants.NoGroups, Label: "No groups at all"})
	return append(all, notOffered(chosen, all)...), err
}

func (v visit) saveGeneral() error {
	fields := tenants.TenantFields{Parent: v.text("parent"), Entitlements: v.params["entitlements"]}
	fields.Name, fields.General = v.text("name"), store.General{
		Description: strings.ReplaceAll(v.text("description"), "\r\n", "\n"), Language: v.text("language"), ContactPhone: v.text("contact_phone"),
		Country: strings.ToUpper(v.text("country")), Currency: strings.ToUpper(v.text("currency")),
	}
	keys := []string{"name", "description", "country", "currency", "language", "contact_phone"}
	if v.params.Has("parent") {
		keys = append(keys, "parent", "entitlements")
	}
	return v.saveTenantFields(fields, keys...)
}
