package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const factorSetUp = "Acme requires a second factor"

func TestATenantThatRequiresASecondFactor(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	required, accepting := store.Policy{MFARequired: true}, store.Policy{MFARequired: true, AcceptProviderMFA: true}
	scene := func(name string, test func()) {
		c.run(name, func() {
			c.setPolicy("acme", store.Policy{})
			test()
		})
	}
	scene("every path is shut until the session has shown one", func() {
		r := c.staff("acme", "ida")
		c.Admit("globex", r.id)
		elsewhere := c.app.Redeem(c.ask(r.browser, "globex"))
		approval, poll := c.device(r.browser, "acme")
		open := func() []bool {
			return []bool{
				c.opensTenant(r.browser, "acme"), c.app.Refresh(r.tokens.Refresh).Status == http.StatusOK,
				c.exchangeFor("acme", elsewhere.Access).Status == http.StatusOK, c.API(r.tokens.Access).Do(http.MethodGet, "/me", "").Status == http.StatusOK,
			}
		}
		c.setPolicy("acme", required)
		c.same("session, refresh, exchange and API", open(), []bool{false, false, false, false})
		c.shows(approval.Fill("action", "allow"), factorSetUp)
		c.same("the device", poll().Field("error"), "authorization_pending")
		c.same("another tenant opens", c.opensTenant(r.browser, "globex"), true)

		app, page := c.Enrol(c.ask(r.browser, "acme"))
		c.same("there are recovery codes", len(app.RecoveryCodes) > 0, true)
		c.same("amr", c.app.Redeem(page.Fill("action", "next")).Claims.Methods, "[fed mfa otp]")
		c.same("session, refresh, exchange and API", open(), []bool{true, true, true, true})
		c.told(r.email, "An authenticator app was added", 1)

		page = c.ask(c.Browser(r.name), "acme").GiveCode("000000")
		c.shows(page, "That code is wrong")
		c.app.Redeem(page.GiveCode(app.Code()))
	})
	scene("a later sign-in without one stops no earlier tokens, and inherits nothing", func() {
		r := c.staff("acme", "rea")
		c.Admit("globex", r.id)
		app := c.AddAuthenticator(r.browser)
		c.setPolicy("acme", required)
		strong := c.app.Redeem(c.ask(r.browser, "acme"))
		weak := c.app.Redeem(c.ask(r.browser, "globex", "prompt", "login", "connection", "acme-sso"))
		c.same("amr of the later one", weak.Claims.Methods, "[fed]")
		strong = c.app.Tokens(c.app.Refresh(strong.Refresh))
		c.same("amr of the earlier one", strong.Claims.Methods, "[fed mfa otp]")
		c.same("an exchange of the earlier one", c.exchangeFor("acme", strong.Access).Status, http.StatusOK)
		c.same("an exchange of the later one", c.exchangeFor("acme", weak.Access).Status, http.StatusBadRequest)
		c.shows(c.task(r.browser, "/remove-authenticator"), "does not open the organisation")
		c.app.Redeem(c.ask(r.browser, "acme").GiveCode(app.Code()))
	})
	scene("a password sets one up too, and a passkey is enough alone", func() {
		r := c.givePassword(c.staff("acme", "pia"))
		c.setPolicy("acme", required)
		browser, page := c.byPassword(r.email, "acme")
		c.shows(page.Post(page.Forms()[0], "action", "allow"), factorSetUp)
		_, page = c.Enrol(page)
		c.same("amr", c.app.Redeem(page.Fill("action", "next")).Claims.Methods, "[mfa otp pwd]")
		c.same("a passkey opens Acme", c.tryPasskey(c.AddPasskey(browser))(), true)
	})
	scene("an old session signs in again before it sets one up", func() {
		r := c.givePassword(c.staff("acme", "ole"))
		browser, _ := c.passwordSession(r, "acme")
		c.setPolicy("acme", required)
		shown := c.ask(browser, "acme")
		c.shows(shown, factorSetUp)
		c.Advance(admission.FreshFor)
		page := shown.Fill("action", "enrol", "code", "000000")
		c.shows(page, "Enter your password")
		c.shows(page.SignInWith(r.email, usher.Password), factorSetUp)
	})
	scene("its own provider's counts only where it says so", func() {
		with, without := c.staff("acme", "wim", "mfa"), c.staff("acme", "noa", "pwd", "otp")
		c.setPolicy("acme", required)
		c.same("unaccepted, it opens Acme", c.opensTenant(with.browser, "acme"), false)
		c.setPolicy("acme", accepting)
		c.same("amr", c.app.Redeem(c.ask(c.Browser(with.name), "acme")).Claims.Methods, "[fed mfa]")
		c.shows(c.ask(without.browser, "acme"), factorSetUp)

		c.acme.Add(fakeidp.Person{Subject: with.name, Email: with.email, EmailVerified: true})
		c.shows(c.ask(with.browser, "acme", "prompt", "login"), factorSetUp)
		c.same("a refresh from before that", c.app.Refresh(with.tokens.Refresh).Status, http.StatusOK)
	})
	scene("another tenant's provider never counts", func() {
		r := c.staff("globex", "gil", "mfa")
		c.Admit("acme", r.id)
		c.same("it opens Acme without the policy", c.opensTenant(r.browser, "acme"), true)
		c.setPolicy("acme", accepting)
		c.same("it opens Acme", c.opensTenant(r.browser, "acme"), false)
		c.Refused(c.ask(r.browser, "acme"), admission.CauseSecondFactorRequired) // nor may it set one up
	})
	scene("a tenant asks only for its own, which its own provider can add", func() {
		r := c.staff("acme", "lou")
		forAcme := c.AddAuthenticator(r.browser)
		limited := c.throughGlobex(r)
		c.setPolicy("globex", required)
		c.setPolicy("acme", required)
		forGlobex, page := c.Enrol(c.ask(limited, "globex").Fill("action", "new-factor"))
		c.app.Redeem(page.Fill("action", "next"))
		c.same("it now opens Acme", c.opensTenant(limited, "acme"), false)
		page = c.ask(c.Browser(r.name), "acme").GiveCode(forGlobex.Code())
		c.shows(page, "That code is wrong")
		c.app.Redeem(page.GiveCode(forAcme.Code()))
	})
}
