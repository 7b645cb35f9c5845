package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// shedAddress leaves someone with a private address alone.
func (c *campus) shedAddress(r resident) {
	c.addAddress(r, r.name+"@home.example")
	c.shows(c.task(r.browser, c.linked(r.browser, "", "/primary-email")[0]), changeSaved)
	c.shows(c.task(r.browser, c.linked(r.browser, "", "/remove-email")[0]), changeSaved)
}

func TestSheddingAnAddressUndoesNoRemoval(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	byButton := func(r resident) *usher.Page {
		c.social.Add(fakeidp.Person{Subject: r.name, Email: r.email, EmailVerified: true})
		return c.ask(c.Browser(r.name), "acme", "connection", "social")
	}
	shed := func(name string) resident {
		r := c.givePassword(c.staff("acme", name))
		r.browser, _ = c.byPassword(r.email, "acme")
		c.shedAddress(r)
		return r
	}
	c.run("a suspended or removed member does not join again, unless invited", func() {
		eve := shed("eve")
		c.ana.Must(http.MethodPatch, acmePath+"/members/"+eve.id, `{"status": "suspended"}`)
		c.Refused(byButton(eve), admission.CauseJoiningClosed)
		c.ana.Must(http.MethodDelete, acmePath+"/members/"+eve.id, "")
		c.Refused(byButton(eve), admission.CauseJoiningClosed)
		inviteTo(c.ana.API, "acme", eve.email)
		c.same("the invited one is the old user", c.app.Redeem(byButton(eve)).Claims.Subject == eve.id, false)
	})
	c.run("an active member's old address joins", func() {
		c.same("the tenant", c.app.Redeem(byButton(shed("ida"))).Claims.Tenant, "acme")
	})
}

func TestSheddingAnAddressUndoesNoSuspensionBySignUp(t *testing.T) {
	t.Parallel()
	s := newCredentialScenes(t)
	c := &campus{office: &office{world: s.world, t: t, operator: s.AsOperator()}}
	eve := resident{name: "eve", email: "eve@hooli.example"}
	eve.browser = s.member(t, eve.email)
	member := "/tenants/hooli/members/" + s.app.Redeem(s.begin().SignInWith(eve.email, usher.Password)).Claims.Subject
	c.shedAddress(eve)
	c.operator.Must(http.MethodPatch, member, `{"status": "suspended"}`)
	browser := s.browser()
	c.shows(s.mail.SignUp(browser, eve.email), "!Hooli")
	c.operator.Must(http.MethodPatch, member, `{"status": "active"}`)
	c.shows(browser.Open(s.app.URL()), "Hooli")
}

func TestAnAccountAndATenantThatIsGone(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.run("its provider is no way in", func() {
		c.operator.Must(http.MethodPost, "/tenants", `{"slug": "gone", "name": "Gone"}`)
		c.operator.Must(http.MethodPost, "/tenants/gone/domains", `{"name": "gone.example"}`)
		c.operator.Must(http.MethodPatch, "/tenants/gone/domains/gone.example", `{"verified": true}`)
		provider := c.Provider("GONE", fakeidp.New, "", fakeidp.Person{Subject: "lou", Email: "lou@gone.example", EmailVerified: true})
		c.operator.Must(http.MethodPost, "/tenants/gone/connections", `{"slug": "gone-sso", "type": "oidc", "status": "active", "skip_test": true,
			"settings": {"issuer": "`+provider.Issuer()+`", "client_id": "usher", "client_secret": "provider-secret"}}`)
		lou := c.givePassword(resident{name: "lou", email: "lou@gone.example", browser: c.signIn("gone-sso", "lou").browser})
		c.operator.Must(http.MethodDelete, "/tenants/gone", "")
		browser := c.Browser("")
		c.account(browser, "").SignInWith(lou.email, usher.Password)
		c.shows(c.task(browser, "/remove-password"), "no way to sign in")

		c.Admit("globex", appointTo(c.operator, "globex", lou.email, "org-user"))
		browser, _ = c.byPassword(lou.email, "globex")
		c.shows(c.task(browser, "/remove-password"), "no way to sign in")
	})
	c.run("it needs no admin", func() {
		dee := c.givePassword(c.staff("acme", "dee"))
		c.operator.Must(http.MethodPost, "/tenants", `{"slug": "wound-up", "name": "Wound up"}`)
		c.Admit("wound-up", appointTo(c.operator, "wound-up", dee.email, "org-admin"))
		appointTo(c.operator, "wound-up", "other@home.example", "org-user")
		c.shows(c.task(dee.browser, "/delete", "confirm", dee.email), "without an admin")
		c.operator.Must(http.MethodDelete, "/tenants/wound-up", "")
		c.shows(c.task(dee.browser, "/delete", "confirm", dee.email), "Your account is deleted")
	})
}

func TestANewAuthenticatorInheritsNoLockout(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	tom := c.givePassword(c.staff("acme", "tom"))
	c.AddAuthenticator(tom.browser)
	_, page := c.byPassword(tom.email, "acme")
	for range 6 {
		page = page.GiveCode("wrong")
	}
	c.shows(page, "too many tries")
	c.shows(c.task(tom.browser, "/remove-authenticator"), changeSaved)
	app := c.AddAuthenticator(tom.browser)
	_, page = c.byPassword(tom.email, "acme")
	c.same("the sub", c.app.Redeem(page.GiveCode(app.Code())).Claims.Subject, tom.id)
}
