package api_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/usher-sso/usher/cmd/usher/service"
)

// withInitech adds a tenant that the file does not declare, and returns its admin, Ida.
func (o *office) withInitech() person {
	o.operator.Must(http.MethodPost, "/tenants", `{"slug": "initech", "name": "Initech"}`)
	o.operator.Must(http.MethodPost, "/tenants/initech/domains", `{"name": "initech.example"}`)
	o.operator.Must(http.MethodPatch, "/tenants/initech/domains/initech.example", `{"verified": true}`)
	appointTo(o.operator, "initech", "ida@initech.example", "org-admin")
	enrol(o.social, "ida@initech.example", true)
	return o.signIn("social", "ida")
}

func TestAnAdminChoosesTheTrustedTenants(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	ida := o.withInitech()
	trust := func(slugs string) string { return `PATCH /tenants/initech {"trusted_tenants": ` + slugs + `}` }

	o.run("the list is saved, audited and mailed", func() {
		o.expect(ida, "GET /tenants/initech", 200, "!trusted_tenants")
		o.expect(ida, trust(`["globex"]`), 200, `"trusted_tenants":["globex"]`)
		o.same("the first mail names globex", strings.Contains(o.mail.For("ida@initech.example").Text, "Added: globex"), true)
		globex := o.operator.Must(http.MethodGet, "/tenants/globex", "").Field("id")
		o.expect(ida, "GET /tenants/initech/audit-events?limit=1", 200, `"trusted_tenant_ids":["`+globex+`"]`)
		o.expect(ida, `PATCH /tenants/initech {"description": "Reports"}`, 200, `"trusted_tenants":["globex"]`)
	})
	o.run("only what is added is mailed", func() {
		o.expect(ida, trust("null"), 200, "!trusted_tenants")
		o.expect(o.operator, trust(`["acme"]`), 200)
		o.same("the next mail names acme", strings.Contains(o.mail.For("ida@initech.example").Text, "Added: acme"), true)
		o.expect(ida, trust(`["globex", "acme", "globex"]`), 200, `"trusted_tenants":["acme","globex"]`)
		o.same("the last mail names only globex", strings.Contains(o.mail.For("ida@initech.example").Text, "Added: globex"), true)
	})
	o.run("it takes an admin", func() {
		o.operator.Must(http.MethodPost, "/tenants/initech/roles", `{"name": "settings", "permissions": ["update-org-settings", "manage-sso"]}`)
		lesser := o.AsMachine("initech", "settings")
		o.expect(lesser, trust(`["acme"]`), 403, "org-admin")
		o.expect(lesser, trust(`["nobody"]`), 403)
		o.expect(lesser, `PATCH /tenants/initech {"trusted_tenants": ["globex", "acme"], "country": "DE"}`, 200)
	})
	o.run("bad lists are refused", func() {
		o.invalid(ida, trust(`["acme", "nobody"]`), "body.trusted_tenants[1]", "there is no tenant")
		o.invalid(ida, trust(`["initech"]`), "body.trusted_tenants[0]", "is this tenant")
		o.invalid(ida, trust(`["operators"]`), "body.trusted_tenants[0]", "cannot be trusted")
		o.invalid(ida, trust(`[`+strings.Repeat(`"acme", `, 20)+`"acme"]`), "body.trusted_tenants", "20")
		o.invalid(o.operator, `PATCH /tenants/operators {"trusted_tenants": ["acme"]}`, "body.trusted_tenants", "cannot trust")
		o.expect(o.ana, `PATCH /tenants/acme {"trusted_tenants": ["globex"]}`, 409, "configuration file")
	})
	o.run("a deleted tenant may stay, and cannot be added", func() {
		o.operator.Must(http.MethodPost, "/tenants", `{"slug": "gone"}`)
		o.expect(ida, trust(`["gone"]`), 200)
		o.operator.Must(http.MethodDelete, "/tenants/gone", "")
		o.expect(ida, trust(`["gone", "acme"]`), 200)
		o.expect(ida, trust(`[]`), 200)
		o.invalid(ida, trust(`["gone"]`), "body.trusted_tenants[0]", "there is no tenant")
	})
}

func TestThePolicyPageEditsTheTrustedTenants(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	ida := o.withInitech()
	policy := o.URL("/admin/initech/policy")

	page := o.pageShows(ida.browser.Open(policy), 200, "can sign in as any of your members", "always trusted")
	o.fieldRefused(o.sendForm(page, "/policy", "trusted_tenants", markupName), "trusted_tenants", markupName, "There is no tenant")
	for range 2 {
		o.pageShows(o.sendForm(page, "/policy", "trusted_tenants", "globex\r\n acme \r\n"), 200, "saved")
	}
	o.pageShows(o.sendForm(page, "/policy", "trusted_tenants", "acme"), 422, "Someone else changed this")

	o.operator.Must(http.MethodPost, "/tenants/initech/roles", `{"name": "settings", "permissions": ["update-org-settings"]}`)
	appointTo(o.operator, "initech", "sam@initech.example", "settings")
	enrol(o.social, "sam@initech.example", true)
	page = o.pageShows(o.signIn("social", "sam").browser.Open(policy), 200, "You also trust: acme, globex. Only an admin")
	o.pageShows(o.sendForm(page, "/policy", "trusted_tenants", "acme"), 422, "takes an org-admin")
	o.pageShows(o.sendForm(page, "/policy", "accept_provider_mfa", "on"), 200, "saved")
	o.expect(ida, "GET /tenants/initech", 200, `"trusted_tenants":["acme","globex"]`, `"accept_provider_mfa":true`)
}

func TestTheFileDeclaresTheTrustedTenants(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	trusting := func(file, slugs string) string {
		return strings.Replace(file, "    name: Acme\n", "    name: Acme\n    trusted_tenants: "+slugs+"\n", 1)
	}
	written, err := os.ReadFile(o.ConfigPath)
	if err != nil {
		t.Fatal(err)
	}
	plan := func(file string) string {
		if err := os.WriteFile(o.ConfigPath, []byte(file), 0o600); err != nil {
			t.Fatal(err)
		}
		planned, err := service.Check(t.Context(), o.Options())
		return fmt.Sprint(planned.Changes, err)
	}
	o.same("the plan for a file without the key", plan(string(written)), "[] <nil>")
	for slugs, want := range map[string]string{
		"[nobody]": `trusted_tenants[0]: there is no tenant "nobody"`, "[acme]": "is this tenant", "[operators]": "cannot be trusted",
		"[" + strings.Repeat("globex, ", 20) + "globex]": "at most 20",
	} {
		if got := plan(trusting(string(written), slugs)); !strings.Contains(got, want) {
			t.Errorf("trusting %s gave %s, want %s", slugs, got, want)
		}
	}

	// Hooli is new, and comes after the tenant that names it.
	withHooli := strings.Replace(base, "applications:", "  - {slug: hooli, trusted_tenants: [acme]}\napplications:", 1)
	o.Start(trusting(withHooli, "[hooli, globex]"))
	o.expect(o.operator, "GET /tenants/acme", 200, `"trusted_tenants":["globex","hooli"]`)
	o.expect(o.operator, "GET /tenants/acme/audit-events?limit=1", 200, "trusted_tenant_ids", `"actor":"config"`)
	o.same("the mail names both", strings.Contains(o.mail.For("ana@acme.example").Text, "Added: globex, hooli"), true)
	o.pageShows(o.anaOpens("/policy"), 200, "You also trust: globex, hooli.")

	o.Start(trusting(withHooli, "[globex, hooli]"))
	o.same("audited changes after reordering", strings.Count(o.operator.Must(http.MethodGet, "/tenants/acme/audit-events", "").Body, `"new_values":{"trusted_tenant_ids"`), 1)
	o.Start(withHooli)
	o.expect(o.operator, "GET /tenants/acme", 200, "!trusted_tenants")
}
