package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/users"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const onlyAPart = "opens only a part"

func TestTheAccountPages(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.run("a browser with no session signs in and comes back", func() {
		c.shows(c.account(c.Browser("ben"), "/sessions").Fill("email", "ben@acme.example"), "Where you are signed in")
	})
	c.run("profile", c.editsProfile)
	c.run("a sign-in of limited reach sees its own tenant alone", c.seesAPart)
	c.run("linked accounts", c.linksAccounts)
	c.run("sessions", c.endsSessions)
	c.run("consents", c.withdrawsConsent)
	c.run("organisations", c.leavesTenants)
	c.run("export and deletion", c.exportsAndDeletes)
}

func (c *campus) editsProfile() {
	r := c.staff("acme", "pam")
	for field, bad := range map[string]string{"given_name": strings.Repeat("x", 101), "gender": "a\x00b", "birthdate": "2999-01-01", "locale": "no such"} {
		page := c.force(r.browser, "", "family_name", "Kept", field, bad)
		c.same(field, []any{page.Status, page.Forms()[0].Fields.Get("family_name")}, []any{http.StatusUnprocessableEntity, "Kept"})
	}
	page := c.force(r.browser, "", "given_name", `"><b>Pam`, "family_name", "Ó", "birthdate", "1990-12-31", "locale", "de")
	c.same("the name on the page", page.Forms()[0].Fields.Get("given_name"), `"><b>Pam`)
	claims := c.claimsNow(person{browser: r.browser})
	c.same("the claims", []any{claims["name"], claims["birthdate"], claims["locale"]}, `["><b>Pam Ó 1990-12-31 de]`)

	c.shows(c.task(r.browser, "/username", "username", "p@m"), "Use 3 to 40 letters")
	c.shows(c.task(r.browser, "/username", "username", "Pam"), changeSaved)
	c.shows(c.task(c.staff("acme", "pat").browser, "/username", "username", "PAM"), "not available")
}

func (c *campus) seesAPart() {
	r := c.staff("acme", "lim")
	c.addAddress(r, "lim@home.example")
	limited := c.throughGlobex(r)
	for _, section := range []string{"", "/sessions"} {
		c.shows(c.account(limited, section), onlyAPart, "!lim@home.example", "!lim@acme.example")
	}
	c.shows(c.account(limited, "/security"), "Globex", "!Acme", "!lim@home.example", "!lim@acme.example")
	for _, section := range []string{"/applications", "/organisations"} {
		c.shows(c.account(limited, section), "Globex", "!Acme")
	}
	c.unchanged(func() {
		c.shows(c.force(limited, "", "given_name", "Mallory"), onlyAPart)
		c.shows(c.force(limited, "/sessions", "end", "others"), onlyAPart)
		c.shows(c.force(limited, "/organisations", "id", r.tokens.Claims.TenantID), onlyAPart)
	})
	c.app.Redeem(c.ask(limited, "acme", "connection", "acme-sso"))
	c.shows(c.account(limited, ""), "lim@home.example", "!"+onlyAPart)
}

func (c *campus) linksAccounts() {
	r := c.staff("acme", "lin")
	link := c.linked(r.browser, "/security", "/link")[0]
	c.shows(c.linkSocial(r), "Managed by your organisation", "Unlink")
	social := c.signIn("social", r.name)
	c.same("the user", social.Claims.Subject, r.id)

	thief := c.staff("acme", "tom")
	thief.browser.Person = r.name
	c.Refused(c.task(thief.browser, link), mapping.CauseNotLinkable)
	c.social.Add(fakeidp.Person{Subject: "anas", Email: "ana@acme.example", EmailVerified: true})
	thief.browser.Person = "anas"
	c.Refused(c.task(thief.browser, link), mapping.CauseNotLinkable)

	c.shows(c.task(r.browser, c.linked(r.browser, "/security", "/unlink")[0]), "Not linked")
	c.same("a refresh of its session", c.app.Refresh(social.Refresh).Field("error"), "invalid_grant")
	c.Refused(c.stopOf("social", r.name), mapping.CauseNoTenant)

	r.browser.StopAt = c.Env["SOCIAL"]
	atProvider := c.task(r.browser, link)
	c.Advance(3 * admission.FreshFor)
	c.Refused(atProvider.Resume(), "unknown_attempt")

	enrol(c.social, "only@acme.example", true)
	only := resident{browser: c.signIn("social", "only").browser}
	unlink := c.linked(only.browser, "/security", "/unlink")[0]
	c.shows(c.task(only.browser, unlink), "no way to sign in")
	c.task(c.givePassword(only).browser, unlink)
	browser, _ := c.passwordSession(resident{email: "only@acme.example"}, "acme")
	c.shows(c.task(browser, "/remove-password"), "no way to sign in")
}

func (c *campus) endsSessions() {
	here, phone, tablet := c.staff("acme", "ses"), c.staff("acme", "ses"), c.staff("acme", "ses")
	live := func() (alive []bool) {
		for _, r := range []resident{here, phone, tablet} {
			alive = append(alive, c.API(r.tokens.Access).Do(http.MethodGet, "/me", "").Status == http.StatusOK)
		}
		return alive
	}
	c.byPassword(here.email, "acme")
	c.shows(c.account(here.browser, "/sessions"), "This browser", "Last used", "Signed in", "Refused")
	c.force(c.staff("acme", "spy").browser, "/sessions", "end", phone.tokens.Claims.SessionID)
	c.same("after another user's try", live(), []bool{true, true, true})
	c.task(here.browser, "/sessions", "end", phone.tokens.Claims.SessionID)
	c.same("after ending one", live(), []bool{true, false, true})
	c.task(here.browser, "/sessions", "end", "others")
	c.same("after ending the others", live(), []bool{true, false, false})
	phone = c.staff("acme", "ses")
	c.givePassword(here)
	c.same("after a new password", live(), []bool{true, false, false})
	tablet = c.staff("acme", "ses")
	c.shows(c.task(here.browser, "/sessions", "end", "all"), "You are signed out")
	c.same("after ending all", live(), []bool{false, false, false})
}

func (c *campus) withdrawsConsent() {
	r, asks := c.staff("acme", "con"), c.App("asks", "asks-secret")
	tokens := asks.Redeem(r.browser.Open(asks.URL()).Fill("action", "allow"))
	page := c.account(r.browser, "/applications")
	c.shows(page, "Curious app at Acme", "full at Acme")
	consent := page.Forms()[0].Buttons.Get("revoke")
	c.force(c.staff("acme", "spy").browser, "/applications", "revoke", consent)
	tokens = asks.Tokens(asks.Refresh(tokens.Refresh))
	c.shows(page.Fill("revoke", consent), changeSaved, "!Curious app")
	c.same("a refresh", asks.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
}

func (c *campus) leavesTenants() {
	r := c.staff("acme", "lea")
	hooli := c.operator.Must(http.MethodPost, "/tenants", `{"slug": "hooli", "name": "Hooli"}`).Field("id")
	c.unchanged(func() { c.force(r.browser, "/organisations", "id", hooli) })
	c.Admit("hooli", appointTo(c.operator, "hooli", r.email, "org-admin"))
	appointTo(c.operator, "hooli", "next@partner.example", "org-user")
	c.task(r.browser, "/organisations", "id", hooli)
	c.same("the picker", c.ask(r.browser, "", "prompt", "select_account").Forms()[0].Buttons["tenant"], "[hooli acme]")

	tokens := c.app.Redeem(c.ask(r.browser, "hooli"))
	c.shows(c.task(r.browser, "/leave?id="+hooli), "leave Hooli without an admin")
	c.shows(c.task(r.browser, "/delete", "confirm", r.email), "leave Hooli without an admin")
	appointTo(c.operator, "hooli", "next@partner.example", "org-admin")
	c.shows(c.task(r.browser, "/leave?id="+hooli), changeSaved, "!Hooli")
	c.same("a refresh", c.app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
	c.expect(c.operator, "GET /tenants/hooli/members/"+r.id, http.StatusOK, `"inactive"`, "!org-admin")

	c.task(r.browser, "/leave?id="+r.tokens.Claims.TenantID)
	c.same("signing in undoes it", gotCode(c.ask(c.Browser(r.name), "acme")), false)
}

func (c *campus) exportsAndDeletes() {
	r := c.givePassword(c.staff("acme", "del"))
	app := c.AddAuthenticator(r.browser)
	file := c.task(r.browser, "/export")
	export := bodyAs[users.UserExport](c.t, file.Body)
	c.same("the export", []any{export.User.ID, export.Memberships[0].Tenant, len(export.Identities), len(export.Sessions), len(export.SignIns)}, []any{r.id, "acme", 2, 1, 1})
	c.shows(file, "!argon2", "!"+app.Secret, "!ana@")

	c.shows(c.task(r.browser, "/delete", "confirm", "ana@acme.example"), "Type your primary address")
	c.shows(c.task(r.browser, "/delete", "confirm", r.email), "Your account is deleted")
	c.told(r.email, "Your account was deleted", 1)
	c.same("a refresh", c.app.Refresh(r.tokens.Refresh).Field("error"), "invalid_grant")
	c.Refused(c.ask(c.Browser(r.name), "acme"), admission.CauseUserSuspended)
	c.Refused(c.account(c.Browser(""), "").SignInWith(r.email, usher.Password).GiveCode(app.Code()), admission.CauseUserSuspended)
	c.operator.Must(http.MethodPost, "/users/"+r.id+"/erase", "")
	c.same("the person is the same user after erasure", c.staff("acme", r.name).id == r.id, false)
}
