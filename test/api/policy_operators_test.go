package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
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
		c.Refused(key.Use(page), admission.CauseNotEnrolled)
		c.Refused(key.Use(c.ask(c.Browser(""), "operators", "connection", store.PasswordSlug)), admission.CauseNotEnrolled)
		c.Refused(c.ask(c.Browser(r.name), "operators", "connection", "social"), admission.CauseNotEnrolled)

		// Nor do those that a session of another tenant adds afterwards.
		later := c.AddPasskey(c.givePassword(r).browser)
		c.Refused(later.Use(c.ask(c.Browser(""), "operators", "connection", store.PasswordSlug)), admission.CauseNotEnrolled)
		_, page = c.byPassword(r.email, "operators")
		c.Refused(key.Use(page), admission.CauseNotEnrolled)

		// Acme uses the password too, so the link's session gives the present one first.
		page = key.Use(c.account(linked, "/password").SignInWith(r.email, usher.Password))
		c.shows(page.Fill("password", usher.Password), changeSaved)
		_, page = c.byPassword(r.email, "operators")
		c.same("the tenant", c.app.Redeem(page).Claims.Tenant, "operators")
	})
	c.run("nor does a shared provider's word for any of their addresses, until a link enrols it", func() {
		r := c.givePassword(c.staff("acme", "otto"))
		c.addAddress(r, "otto@home.example")
		c.shows(c.task(r.browser, c.linked(r.browser, "", "/primary-email")[0]), changeSaved)
		enrol(c.social, "otto@home.example", true)
		appointTo(c.operator, "operators", "otto@home.example", "operator")
		c.Refused(c.ask(c.Browser(r.name), "operators", "connection", "social"), admission.CauseNotEnrolled)
		c.operator.Must(http.MethodPost, "/tenants/operators/members/"+r.id+"/sign-in-link", "")
		c.Browser(r.name).Open(c.mail.Link("otto@home.example", members.PathSignInLink)).Fill().Fill("connection", "social")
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
