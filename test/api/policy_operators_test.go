package api_test

import (
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestAnOperatorsCredentials(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	promote := func(r resident) *usher.Browser {
		browser := c.Browser("")
		c.shows(browser.Open(c.operatorLink(c.t, r.email)).Fill(), "You are signed in as an operator")
		return browser
	}
	c.run("those from before the membership do not open operators", func() {
		r := c.givePassword(c.staff("acme", "opal"))
		c.linkSocial(r)
		key := c.AddPasskey(r.browser)
		linked := promote(r)
		_, page := c.byPassword(r.email, "operators")
		c.Refused(key.Use(page), admission.CauseOutOfReach)
		c.Refused(key.Use(c.ask(c.Browser(""), "operators", "connection", store.PasswordSlug)), admission.CauseOutOfReach)
		c.Refused(c.ask(c.Browser(r.name), "operators", "connection", "social"), admission.CauseOutOfReach)

		browser, page := c.byPassword(r.email, "acme")
		c.app.Redeem(key.Use(page))
		for _, other := range []*usher.Browser{browser, r.browser} {
			for _, path := range []string{"/password", "/add-passkey", "/add-authenticator", "/add-email"} {
				c.shows(c.account(other, path), confirmPrompt)
			}
		}
		page = key.Use(c.account(browser, "/password").SignInWith(r.email, usher.Password))
		c.Refused(page, admission.CauseOutOfReach)
		c.shows(page, "run usher operator link")
		c.givePassword(resident{browser: linked})
		_, page = c.byPassword(r.email, "operators")
		c.same("the tenant", c.app.Redeem(key.Use(page)).Claims.Tenant, "operators")
	})
	c.run("nor does an address that another tenant's provider has made primary", func() {
		r := c.givePassword(c.staff("acme", "otto"))
		c.addAddress(r, "otto@home.example")
		c.shows(c.task(r.browser, c.linked(r.browser, "", "/primary-email")[0]), changeSaved)
		enrol(c.social, "otto@home.example", true)
		c.expect(c.operator, `POST /tenants/operators/members {"email": "otto@acme.example", "roles": ["operator"]}`, 409, "otto@home.example")
		c.Refused(c.ask(c.Browser(r.name), "operators", "connection", "social"), admission.CauseNotAMember)
		appointTo(c.operator, "operators", "otto@home.example", "operator")
		c.app.Redeem(c.ask(c.Browser(r.name), "operators", "connection", "social"))
	})
	c.run("with only the link, a factor can be added and removed", func() {
		linked := promote(resident{email: "root@partner.example"})
		c.AddAuthenticator(linked)
		c.shows(c.task(linked, "/remove-authenticator"), changeSaved)
	})
	c.run("the link gets past a required second factor", func() {
		c.setPolicy("operators", store.Policy{MFARequired: true})
		r := resident{email: "olga@partner.example"}
		r.browser = promote(r)
		c.app.Redeem(c.ask(c.givePassword(r).browser, "operators"))
		_, page := c.byPassword(r.email, "operators")
		_, page = c.Enrol(page)
		c.app.Redeem(page.Fill("action", "next"))
	})
}
