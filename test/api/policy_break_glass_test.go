package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestBreakGlass(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	bea := c.staff("acme", "bea")
	path := acmePath + "/members/" + bea.id
	name := `PATCH ` + path + ` {"break_glass": true}`
	var app *usher.Authenticator
	uses := func(want int) {
		c.t.Helper()
		log := c.ana.Must(http.MethodGet, acmePath+"/audit-events?limit=100", "").Body
		c.same("uses in the audit log", strings.Count(log, `"membership.break_glass"`), want)
		c.told("ana@acme.example", "bea@acme.example has opened Acme", want)
		c.same("mails to herself", c.mailsWith(bea.email, "has opened Acme"), 0)
	}

	c.run("an admin names an admin who has a password and a second factor", func() {
		c.invalid(c.ana, name, "body.break_glass", "given by hand")
		c.ana.Must(http.MethodPut, path+"/roles/org-admin", "")
		c.invalid(c.ana, name, "body.break_glass", "a password and a second factor")
		c.givePassword(bea)
		c.invalid(c.ana, name, "body.break_glass", "a password and a second factor")
		app = c.AddAuthenticator(bea.browser)
		manager, _ := c.hire("max", "update-users")
		c.expect(manager, name, http.StatusForbidden)
		c.expect(c.ana, name, http.StatusOK, `"break_glass":true`)
		c.told("ana@acme.example", "bea@acme.example can now open Acme", 1)
	})
	c.run("who must keep both", func() {
		c.shows(c.task(bea.browser, "/remove-password"), "must keep a password and a second factor")
		c.shows(c.task(bea.browser, "/remove-authenticator"), "must keep a password and a second factor")
	})
	c.run("it is no use while SSO is optional", func() {
		c.same("Acme opens", c.tryPassword(bea.email, app)(), true)
		uses(0)
	})
	c.setPolicy("acme", store.Policy{SSORequired: true})
	c.run("each sign-in is one use", func() {
		browser, page := c.byPassword(bea.email, "acme")
		c.same("the password alone opens Acme", c.opensTenant(browser, "acme"), false)
		tokens := c.app.Redeem(page.GiveCode(app.Code()))
		c.same("amr", tokens.Claims.Methods, "[mfa otp pwd]")
		c.API(c.app.Tokens(c.app.Refresh(tokens.Refresh)).Access).Must(http.MethodGet, acmePath+"/connections", "")
		c.app.Redeem(c.ask(browser, "acme"))
		uses(1)
		again := c.ask(browser, "acme", "prompt", "login").SignInWith(bea.email, usher.Password)
		c.app.Redeem(again.GiveCode(app.Code()))
		uses(2)
	})
	c.run("nothing silent breaks the glass", func() {
		c.Admit("globex", bea.id)
		browser, page := c.byPassword(bea.email, "globex")
		tokens := c.app.Redeem(page.GiveCode(app.Code()))
		c.same("prompt=none opens Acme", c.opensTenant(browser, "acme"), false)
		c.same("an exchange", c.exchangeFor("acme", tokens.Access).Status, http.StatusBadRequest)
		picker := c.ask(browser, "")
		uses(2)
		tokens = c.app.Redeem(picker.Fill("tenant", "acme"))
		uses(3)
		c.markMember(bea, "break_glass", false)
		c.same("a refresh once she is named no longer", c.app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
	})
	c.run("the API shows the whole policy, and takes any part of it", func() {
		c.expect(c.operator, `POST /tenants {"slug": "hooli"}`, http.StatusCreated,
			`"sso_required":false`, `"guest_sso_required":false`, `"mfa_required":false`, `"accept_provider_mfa":false`)
		c.expect(c.operator, `PATCH /tenants/hooli {"mfa_required": true}`, http.StatusOK, `"mfa_required":true`)
		c.expect(c.operator, `PATCH /tenants/hooli {"accept_provider_mfa": true}`, http.StatusOK, `"mfa_required":true`, `"accept_provider_mfa":true`)
		c.expect(c.ana, `PATCH `+acmePath+` {"mfa_required": true}`, http.StatusConflict, "configuration file")
	})
}
