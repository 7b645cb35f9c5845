package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
)

func TestConnectionsAndBindingsThroughTheAPI(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	o.run("a draft signs people in once an admin turns it on", o.draftsNeedAnAdmin)
	o.run("turning a connection off keeps an admin, and tells those whom it unseats", o.connectionsKeepAnAdmin)
	o.run("an admin binds only their own organization", o.adminsBindTheirOwn)
}

func (o *office) oidcSettings(provider string) string {
	return fmt.Sprintf(`"settings": {"issuer": %q, "client_id": "usher", "client_secret": "provider-secret"}`, o.Env[provider])
}

func (o *office) mailSays(address, text string) {
	o.t.Helper()
	if mail := o.mail.For(address); !strings.Contains(mail.Text, text) {
		o.t.Errorf("the mail to %s says %q, want %q", address, mail.Text, text)
	}
}

func (o *office) draftsNeedAnAdmin() {
	o.Provider("SECOND", fakeidp.New, "", fakeidp.Person{Subject: "kim", Email: "kim@acme.example", EmailVerified: true})
	sam, _ := o.hire("sam", "manage-sso")
	const path, create = "/tenants/acme/connections/second", `POST /tenants/acme/connections {"slug": "second", "type": "oidc", `
	o.expect(sam, create+`"status": "active", `+o.oidcSettings("SECOND")+"}", http.StatusForbidden)
	o.expect(sam, create+o.oidcSettings("SECOND")+"}", http.StatusCreated, `"status":"draft"`, `"secrets":["client_secret"]`, "!provider-secret")
	o.same("a code from a draft", o.Browser("kim").Open(o.app.URL("connection", "second")).Params().Get("code"), "")
	o.invalid(sam, "PATCH "+path+` {"settings": {"issuer": "`+o.Env["SOCIAL"]+`"}}`, "body.settings.client_secret", "given again")
	o.invalid(sam, `POST /tenants/acme/connections {"slug": "file", "type": "saml", "settings": {"metadata_file": "config.yaml"}}`, "body.settings.metadata_file", "")
	o.expect(sam, "PATCH "+path+` {"status": "active"}`, http.StatusForbidden)
	o.TestSignIn(sam.browser, "acme", "second", "kim")
	o.expect(o.ana, "PATCH "+path+` {"status": "active"}`, http.StatusOK, "!provider-secret")
	o.mailSays("ana@acme.example", "The connection second is active")
	kim := o.signIn("second", "kim").Claims
	o.same("who signed in", []string{kim.Email, kim.Tenant, kim.Connection}, "[kim@acme.example acme second]")
	o.expect(sam, "PATCH "+path+" {"+o.oidcSettings("SOCIAL")+"}", http.StatusForbidden)
	o.expect(o.ana, "PATCH "+path+` {"status": "draft"}`, http.StatusConflict)
	o.expect(o.ana, "DELETE "+path, http.StatusConflict)
	o.expect(o.ana, "GET /tenants/acme/audit-events?entity_type=connection", http.StatusOK, "client_secret", "!provider-secret")
}

func (o *office) connectionsKeepAnAdmin() {
	o.globex.Add(fakeidp.Person{Subject: "ivy", Email: "ivy@initech.example", EmailVerified: true, Groups: []string{"admins"}})
	o.expect(o.operator, `POST /tenants {"slug": "initech"}`, http.StatusCreated)
	o.expect(o.operator, `POST /tenants/initech/domains {"name": "initech.example"}`, http.StatusCreated)
	o.expect(o.operator, `PATCH /tenants/initech/domains/initech.example {"verified": true}`, http.StatusOK)
	o.expect(o.operator, `POST /tenants/initech/connections {"slug": "initech-sso", "type": "oidc", "status": "active", "skip_test": true,
		"role_mappings": [{"group": "admins", "role": "org-admin"}], `+o.oidcSettings("GLOBEX")+"}", http.StatusCreated)
	const disable = `PATCH /tenants/initech/connections/initech-sso {"status": "disabled"}`
	o.expect(o.signIn("initech-sso", "ivy"), disable, http.StatusConflict, "without an admin")
	o.expect(o.operator, disable, http.StatusOK)
	o.mailSays("ivy@initech.example", "initech-sso is disabled")
}

func (o *office) adminsBindTheirOwn() {
	o.Provider("GOOGLE", fakeidp.NewGoogle, "",
		fakeidp.Person{Subject: "1", Email: "gus@globex.example", EmailVerified: true, HostedDomain: "globex.example"})
	o.expect(o.operator, `POST /connections {"slug": "google", "type": "google", "status": "active", "skip_test": true, `+o.oidcSettings("GOOGLE")+"}", http.StatusCreated)
	bind := func(tenant, domain string) string {
		return "POST /tenants/" + tenant + `/bindings {"connection": "google", "external_id": "` + domain + `"}`
	}
	gus := o.signIn("globex-sso", "gus")
	o.expect(gus, bind("globex", "globex.example"), http.StatusForbidden)
	gus = o.signIn("google", "1")
	o.expect(gus, bind("globex", "acme.example"), http.StatusForbidden)

	earlier := o.expect(o.operator, bind("acme", "globex.example"), http.StatusCreated).Field("id")
	own := "/tenants/globex/bindings/" + o.expect(gus, bind("globex", "globex.example"), http.StatusCreated,
		`"created_by":"user:`+gus.Claims.Subject, `"own_domains_only":true`, "!acme").Field("id")
	o.expect(gus, bind("globex", "globex.example"), http.StatusConflict, "!acme")
	o.expect(o.ana, "DELETE /tenants/acme/bindings/"+earlier, http.StatusNoContent)
	o.mailSays("gus@globex.example", "globex.example")
	o.expect(gus, "GET /tenants/globex/audit-events?entity_type=binding", http.StatusOK, "binding.", "!"+o.ana.Claims.TenantID)

	o.expect(gus, "PATCH "+own+` {"role_mappings": [{"claim": "hd", "equals": "globex.example", "role": "org-manager"}]}`, http.StatusOK)
	o.same("the roles with the binding", o.signIn("google", "1").Claims.Roles, "[org-admin org-manager]")
	o.expect(gus, "DELETE "+own, http.StatusNoContent)
	o.same("the roles without it", o.signIn("globex-sso", "gus").Claims.Roles, "[org-admin]")
}
