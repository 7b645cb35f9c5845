package api_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"

	"github.com/usher-sso/usher/store"
)

// family makes tenants, each the child of the one before.
func (o *office) family(slugs ...string) {
	collection := "/tenants"
	for _, slug := range slugs {
		o.operator.Must(http.MethodPost, collection, `{"slug": "`+slug+`"}`)
		collection = "/tenants/" + slug + "/children"
	}
}

func (o *office) entitle(slug, groups string) {
	o.t.Helper()
	o.expect(o.operator, "PATCH /tenants/"+slug+` {"entitlements": `+groups+`}`, 200)
}

func (o *office) entitledTo(want string, slugs ...string) {
	o.t.Helper()
	for _, slug := range slugs {
		tenant := bodyAs[struct{ Entitlements []string }](o.t, o.operator.Must(http.MethodGet, "/tenants/"+slug, "").Body)
		o.same("the entitlements of "+slug, tenant.Entitlements, want)
	}
}

func TestEntitlementsNarrowDownward(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.operator.Must(http.MethodPut, "/permission-groups/Billing", "{}")

	o.run("narrowing reaches every descendant, and widening none", func() {
		o.family("top", "middle", "leaf")
		o.operator.Must(http.MethodPatch, "/tenants/middle", `{"status": "suspended"}`)
		leaf := o.AsMachine("leaf", "org-admin")
		o.expect(leaf, "GET /tenants/leaf/connections", 200)
		o.entitle("top", `["SystemAdministration", "Billing"]`)
		o.entitledTo("[SystemAdministration Billing]", "middle", "leaf")
		o.expect(leaf, "GET /tenants/leaf/connections", 403)
		o.expect(leaf, "GET /tenants/leaf/members", 200)
		o.expect(o.operator, "GET /tenants/leaf/audit-events?limit=1", 200, `"new_values":{"entitlements":["SystemAdministration","Billing"]}`)
		o.entitle("top", "null")
		o.entitledTo("[SystemAdministration Billing]", "middle", "leaf")
		o.entitledTo("[]", "top", "acme")
	})
	o.run("nothing in common is not everything", func() {
		o.family("old", "young")
		o.entitle("young", `["Security"]`)
		young := o.AsMachine("young", "org-admin")
		o.entitle("old", `["Billing"]`)
		o.entitledTo("[(none)]", "young")
		o.expect(young, "GET /me", 200, `"permissions":[]`)
		o.expect(o.operator, `POST /tenants/young/children {"slug": "baby"}`, 201, `"entitlements":["(none)"]`)

		olga := o.OperatorsBrowser("olga@usher.example")
		general := o.pageShows(olga.Open(o.URL("/admin/young/general")), 200, "No groups at all")
		o.pageShows(o.sendForm(general, "/general", "description", "Saved again"), 200, "saved")
		o.entitledTo("[(none)]", "young")
		o.entitle("young", `["(none)", "Billing"]`)
		o.entitledTo("[Billing]", "young")
		o.entitle("young", `["(none)"]`)
		o.expect(o.operator, "PUT /permission-groups/(none) {}", 422)
	})
	o.run("a child gets no more than its parent", func() {
		o.family("parent", "child")
		o.entitle("parent", `["Security", "Billing"]`)
		o.entitle("child", `["Billing"]`)
		o.invalid(o.operator, `PATCH /tenants/child {"entitlements": ["Billing", "SystemAdministration"]}`, "body.entitlements[1]", "is not entitled")
		o.entitle("child", "null")
		o.entitledTo("[Security Billing]", "child")
	})
	o.run("moving narrows the tenant and its descendants", func() {
		o.family("buyer")
		o.family("bought", "branch")
		o.entitle("buyer", `["Security"]`)
		o.entitle("branch", `["Security", "Billing"]`)
		o.expect(o.operator, `PATCH /tenants/bought {"parent": "buyer"}`, 200, `"entitlements":["Security"]`)
		o.entitledTo("[Security]", "branch")
		o.expect(o.operator, `PATCH /tenants/bought {"parent": null}`, 200, `"entitlements":["Security"]`)
	})
	o.run("a child that already has more keeps it until its parent is narrowed", func() {
		o.family("senior", "junior")
		o.entitle("junior", `["Security", "Billing"]`)
		o.storeEntitlements("senior", "Security")
		o.expect(o.operator, `PATCH /tenants/junior {"description": "Unrelated"}`, 200)
		o.entitle("senior", `["Security", "SystemAdministration"]`)
		o.entitledTo("[Security Billing]", "junior")
		o.entitle("senior", `["Security"]`)
		o.entitledTo("[Security]", "junior")
	})
	o.run("children that are made meanwhile are narrowed too", func() {
		o.family("racing", "busy")
		var calls sync.WaitGroup
		for i := range 6 {
			calls.Go(func() { o.expect(o.operator, fmt.Sprintf(`POST /tenants/busy/children {"slug": "new-%d"}`, i), 201) })
		}
		o.entitle("racing", `["Billing"]`)
		calls.Wait()
		o.entitledTo("[Billing]", "new-0", "new-1", "new-2", "new-3", "new-4", "new-5")
	})
}

// storeEntitlements leaves the tenants below as they are, which an older database may have done.
func (o *office) storeEntitlements(slug string, groups ...string) {
	err := o.Store.Write(o.t.Context(), func(tx *store.DB) error {
		tenant, err := tx.TenantBySlug(slug)
		if err != nil {
			return err
		}
		tenant.Entitlements = groups
		return tx.Save(tenant, "test")
	})
	if err != nil {
		o.t.Fatal(err)
	}
}
