package api_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/rig/usher"
)

// sensitive is a change that takes an elevated session.
type sensitive struct {
	path   string
	fields []string
	// shown is on the page that answers it, and notice in the mail that follows, if one does.
	shown, notice string
}

// equipped returns someone who has one of everything, and every sensitive change in an order in which all can be made.
func (c *campus) equipped(name string) (r resident, limited *usher.Browser, app *usher.Authenticator, changes []sensitive) {
	r = c.givePassword(c.staff("acme", name))
	limited = c.throughGlobex(r)
	c.Admit("globex", r.id) // so that Acme's provider opens the whole account
	c.addAddress(r, name+"@home.example")
	c.addPhone(r, "+4930901820")
	c.addPhone(r, "+4930901821")
	link := c.linked(r.browser, "/security", "/link")[0]
	c.linkSocial(r)
	app = c.AddAuthenticator(r.browser)
	c.AddPasskey(r.browser)
	c.Admit("globex", r.id)
	emails := c.linked(r.browser, "", "/remove-email")
	return r, limited, app, []sensitive{
		{"/username", []string{"username", name}, changeSaved, "Your username was changed"},
		{"/add-email", []string{"email", name + "@third.example"}, "We sent a code", ""},
		{emails[1], nil, changeSaved, "@home.example was removed"},
		{"/add-phone", []string{"phone", "+4930901822"}, "We sent a code", ""},
		{c.linked(r.browser, "", "/primary-phone")[0], nil, changeSaved, "Your primary number is now +4930901821"},
		{c.linked(r.browser, "", "/remove-phone")[0], nil, changeSaved, "+4930901820 was removed"},
		{"/export", nil, name + "@globex.example", "data was downloaded"},
		{"/recovery-codes", nil, "Save your recovery codes", "recovery codes were made"},
		{c.linked(r.browser, "/security", "/unlink")[0], nil, changeSaved, "Your account at Social was unlinked"},
		{link, nil, "Unlink", "was linked to yours"},
		{c.linked(r.browser, "/security", "/remove-passkey")[0], nil, changeSaved, "was removed from your account"},
		{"/remove-authenticator", nil, changeSaved, "The authenticator app was removed"},
		{"/add-authenticator", []string{"code", "0"}, "That code is not right", ""},
		{"/add-passkey", []string{"credential", "{}"}, "Add a passkey", ""},
		{"/remove-password", nil, changeSaved, "The password was removed"},
		{"/password", []string{"password", usher.Password + " anew"}, changeSaved, "A new password was set"},
		{c.linked(r.browser, "/organisations", "/leave")[1], nil, changeSaved, "You have left Globex"},
		{strings.Replace(emails[0], "/remove-email", "/primary-email", 1), nil, changeSaved, "Your primary address is now"},
	}
}

// send posts a change as its form would.
func (c *campus) send(browser *usher.Browser, change sensitive) *usher.Page {
	c.t.Helper()
	path, id, _ := strings.Cut(change.path, "?id=")
	return c.force(browser, path, append([]string{"id", id}, change.fields...)...)
}

// accountRows are those that a change to an account would touch.
func (c *campus) accountRows() []string {
	tables := []string{"audit_events", "users", "emails", "phones", "passwords", "passkeys", "authenticators", "recovery_codes", "external_identities", "memberships", "tickets"}
	return slices.DeleteFunc(c.Tables().Dump(), func(row string) bool { return !slices.Contains(tables, strings.Fields(row)[0]) })
}

// unchanged requires that something leaves every account as it was.
func (c *campus) unchanged(do func()) {
	c.t.Helper()
	before := c.accountRows()
	do()
	for _, row := range c.accountRows() {
		if !slices.Contains(before, row) {
			c.t.Errorf("this row is new or has changed: %.300s", row)
		}
	}
}

var sharedByAllTenants = []string{"/username", "/add-email", "/primary-email", "/add-phone", "/primary-phone", "/remove-phone"}

func TestSensitiveChangesTakeAnElevatedSession(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	r, limited, app, changes := c.equipped("eli")
	all := append(slices.Clone(changes), sensitive{path: "/delete", fields: []string{"confirm", r.email}})
	refused := func(browser *usher.Browser, prompt string) {
		c.unchanged(func() {
			for _, change := range all {
				c.shows(c.account(browser, change.path), prompt)
				c.shows(c.send(browser, change), prompt)
			}
		})
	}
	c.run("not one that opens one tenant, even with the second factor, for what all share", func() {
		c.app.Redeem(c.ask(limited, "globex", "acr_values", "2").GiveCode(app.Code()))
		c.unchanged(func() {
			for _, change := range changes {
				if task, _, _ := strings.Cut(change.path, "?"); slices.Contains(sharedByAllTenants, task) {
					c.shows(c.account(limited, change.path), onlyAPart)
					c.shows(c.send(limited, change), onlyAPart)
				}
			}
		})
	})
	c.run("not one that lacks the user's second factor", func() { refused(c.staff("acme", r.name).browser, "One more step") })
	c.run("not from another site, or without the session's token", func() {
		own, others := c.formToken(r.browser), c.formToken(c.ana.browser)
		sections := []sensitive{{path: ""}, {path: "/sessions"}, {path: "/applications"}, {path: "/organisations"}, {path: "/confirm-email"}, {path: "/confirm-phone"}}
		c.unchanged(func() {
			for _, change := range slices.Concat(all, sections) {
				for token, from := range map[string]string{own: "http://elsewhere.test", others: c.Issuer, "": c.Issuer} {
					page := r.browser.Go(c.URL("/account"+change.path), usher.Changed(url.Values{"token": {token}}, change.fields...), from)
					c.same(change.path, page.Status, http.StatusForbidden)
				}
			}
		})
	})
	c.run("not on another user's objects", func() {
		other := c.staff("acme", "oli")
		c.unchanged(func() {
			for _, change := range changes {
				if strings.Contains(change.path, "?id=") && !strings.HasPrefix(change.path, "/link") {
					c.same(change.path, c.account(other.browser, change.path).Status, http.StatusNotFound)
					c.send(other.browser, change)
				}
			}
		})
	})
	c.run("not a stale one", func() {
		c.Advance(admission.FreshFor)
		refused(r.browser, confirmPrompt)
	})
	c.run("not by a method that opens no tenant, which says why", func() {
		other := c.staff("acme", "nil")
		c.addAddress(other, "nil@home.example")
		enrol(c.social, "nil@home.example", true)
		c.Refused(c.stopOf("social", other.name), admission.CauseNotEnrolled)
		c.Advance(admission.FreshFor)
		page := c.account(other.browser, "/password").Fill("connection", "social")
		c.Refused(page, admission.CauseOutOfReach)
		c.shows(page, "opens none of your organisations")
	})
	c.run("not by signing in as someone else", func() {
		c.givePassword(c.staff("acme", "sam"))
		c.Refused(c.account(r.browser, "/password").SignInWith("sam@acme.example", usher.Password), "wrong_user")
	})
	c.run("but a fresh one with the second factor, which comes back to the task", func() {
		page := c.account(r.browser, changes[2].path).Fill("connection", "acme-sso").GiveCode(app.Code())
		c.shows(page, "Remove this address?", "eli@home.example")
		for _, change := range changes {
			c.shows(c.send(r.browser, change), change.shown)
		}
		for _, change := range changes {
			if change.notice != "" {
				c.told(r.email, change.notice, 1)
			}
		}
		c.told("eli@globex.example", "Your primary address is now", 1)
	})
}

func TestLinkingByMailedCodeTakesAnElevatedSession(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	claim := func(r resident) *usher.Page {
		enrol(c.social, r.email, false)
		return codeScenes{world: c.world}.enterCode(c.ask(r.browser, "acme", "connection", "social"), r.email)
	}
	links := func(r resident) int {
		return len(c.Tables().Query("SELECT id FROM external_identities WHERE self_linked AND external_id = '" + r.name + "'"))
	}
	c.run("a stale session signs in again", func() {
		r := c.staff("acme", "sta")
		c.Advance(admission.FreshFor)
		page := claim(r)
		c.shows(page, "Sign in to link your accounts")
		c.same("links", links(r), 0)
		c.same("the user", c.app.Redeem(page.Fill("connection", "acme-sso")).Claims.Subject, r.id)
		c.told(r.email, "An account at Social was linked to yours", 1)
	})
	c.run("a user who has a second factor shows it", func() {
		app := c.AddAuthenticator(c.staff("acme", "two").browser)
		r := c.staff("acme", "two")
		page := claim(r).Fill("connection", "acme-sso")
		for _, action := range []string{"next", "enrol", "factor-code", "factor-passkey"} {
			c.shows(page.Post(page.Forms()[0], "action", action), saysFactor)
		}
		c.same("links", links(r), 0)
		claims := c.app.Redeem(page.GiveCode(app.Code())).Claims
		c.same("user and connection", claims.Subject+" "+claims.Connection, r.id+" social")
		c.same("links", links(r), 1)
	})
}
