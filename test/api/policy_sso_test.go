package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/test/rig/usher"
)

// way prepares a member of Acme who has a password, and returns a try at opening Acme.
type way func(c *campus, r resident) (try func() bool)

func gotCode(page *usher.Page) bool { return page.URL.Host == "app.test" && page.Params().Has("code") }

// arrived reports whether a sign-in got a code. One that did not must have been refused for the lack of SSO.
func (c *campus) arrived(page *usher.Page) bool {
	c.t.Helper()
	if !gotCode(page) {
		c.Refused(page, admission.CauseSSORequired)
		return false
	}
	return c.app.Redeem(page).Claims.Tenant == "acme"
}

func (c *campus) tryPassword(name string, app *usher.Authenticator) func() bool {
	return func() bool {
		_, page := c.byPassword(name, "acme")
		if app != nil {
			page = page.GiveCode(app.Code())
		}
		return c.arrived(page)
	}
}

func (c *campus) tryButton(connection string, r resident) func() bool {
	return func() bool { return c.arrived(c.ask(c.Browser(r.name), "acme", "connection", connection)) }
}

func (c *campus) tryPasskey(key *usher.Passkey) func() bool {
	return func() bool {
		return c.arrived(key.Use(c.ask(c.Browser(""), "acme", "connection", store.PasswordSlug)))
	}
}

// passwordSession signs in to a tenant now.
func (c *campus) passwordSession(r resident, tenant string) (*usher.Browser, usher.Tokens) {
	browser, page := c.byPassword(r.email, tenant)
	return browser, c.app.Redeem(page)
}

// nameForBreakGlass makes a member with a password an admin, gives them an authenticator, and names them.
func (c *campus) nameForBreakGlass(r resident) *usher.Authenticator {
	app := c.AddAuthenticator(r.browser)
	c.ana.Must(http.MethodPut, acmePath+"/members/"+r.id+"/roles/org-admin", "")
	c.markMember(r, "break_glass", true)
	return app
}

func waysBySignIn() map[string]way {
	return map[string]way{
		"password":        func(c *campus, r resident) func() bool { return c.tryPassword(r.email, nil) },
		"password-factor": func(c *campus, r resident) func() bool { return c.tryPassword(r.email, c.AddAuthenticator(r.browser)) },
		"passkey":         func(c *campus, r resident) func() bool { return c.tryPasskey(c.AddPasskey(r.browser)) },
		"username": func(c *campus, r resident) func() bool {
			c.task(r.browser, "/username", "username", r.name)
			return c.tryPassword(r.name, nil)
		},
		"reset": func(c *campus, r resident) func() bool {
			return func() bool {
				browser := c.Browser("")
				c.ask(browser, "acme", "connection", store.PasswordSlug).Fill("action", "forgot").Fill("action", "reset", "email", r.email)
				page := browser.Open(c.mail.Link(r.email, protocol.PathReset)).Fill("password", usher.Password+" anew")
				return c.arrived(page.SignInWith(r.email, usher.Password+" anew"))
			}
		},
		"unbound-button": func(c *campus, r resident) func() bool {
			enrol(c.social, r.email, true)
			return c.tryButton("social", r)
		},
		"self-linked-identity": func(c *campus, r resident) func() bool {
			c.linkSocial(r)
			return c.tryButton("social", r)
		},
		"new-primary-address": func(c *campus, r resident) func() bool {
			c.addAddress(r, r.name+"@home.example")
			r.browser, _ = c.passwordSession(r, "acme")
			c.shows(c.task(r.browser, c.linked(r.browser, "", "/primary-email")[0]), changeSaved)
			c.shows(c.task(r.browser, c.linked(r.browser, "", "/remove-email")[0]), changeSaved, "!"+r.email)
			return c.tryPassword(r.name+"@home.example", nil)
		},
		"another-tenants-provider": func(c *campus, r resident) func() bool {
			c.throughGlobex(r)
			c.Admit("acme", r.id)
			return c.tryButton("globex-sso", r)
		},
	}
}

func waysByWhatIsHeld() map[string]way {
	return map[string]way{
		"older-session": func(c *campus, r resident) func() bool {
			browser, _ := c.passwordSession(r, "acme")
			browser.StopAt = c.Env["ACME"]
			return func() bool { return gotCode(c.ask(browser, "acme")) }
		},
		"prompt-none": func(c *campus, r resident) func() bool {
			browser, _ := c.passwordSession(r, "acme")
			return func() bool { return c.opensTenant(browser, "acme") }
		},
		"older-code": func(c *campus, r resident) func() bool {
			browser, _ := c.passwordSession(r, "acme")
			pages := []*usher.Page{c.ask(browser, "acme"), c.ask(browser, "acme")}
			return func() bool {
				form := c.app.CodeForm(pages[0])
				pages = pages[1:]
				return c.app.Post("/oauth/token", form, nil).Status == http.StatusOK
			}
		},
		"older-refresh-token": func(c *campus, r resident) func() bool {
			_, tokens := c.passwordSession(r, "acme")
			return func() bool {
				response := c.app.Refresh(tokens.Refresh)
				tokens.Refresh = response.Field("refresh_token")
				return response.Status == http.StatusOK
			}
		},
		"the-api": func(c *campus, r resident) func() bool {
			_, tokens := c.passwordSession(r, "acme")
			return func() bool { return c.API(tokens.Access).Do(http.MethodGet, "/me", "").Status == http.StatusOK }
		},
		"token-exchange": func(c *campus, r resident) func() bool {
			c.Admit("globex", r.id)
			_, tokens := c.passwordSession(r, "globex")
			return func() bool { return c.exchangeFor("acme", tokens.Access).Status == http.StatusOK }
		},
		"the-picker": func(c *campus, r resident) func() bool {
			c.Admit("globex", r.id)
			browser, _ := c.passwordSession(r, "globex")
			picker := c.ask(browser, "")
			return func() bool {
				page := picker.Fill("tenant", "acme")
				return gotCode(page) && c.app.Redeem(page).Claims.Tenant == "acme"
			}
		},
		"device-approval": func(c *campus, r resident) func() bool {
			browser, _ := c.passwordSession(r, "acme")
			browser.StopAt = c.Env["ACME"]
			first, pollFirst := c.device(browser, "acme")
			second, pollSecond := c.device(browser, "acme")
			return func() bool {
				page, poll := first, pollFirst
				first, pollFirst = second, pollSecond
				page.Fill("action", "allow")
				return poll().Status == http.StatusOK
			}
		},
	}
}

func waysByBreakGlass() map[string]way {
	return map[string]way{
		"break-glass": func(c *campus, r resident) func() bool { return c.tryPassword(r.email, c.nameForBreakGlass(r)) },
		"admin-never-named": func(c *campus, r resident) func() bool {
			c.ana.Must(http.MethodPut, acmePath+"/members/"+r.id+"/roles/org-admin", "")
			return c.tryPassword(r.email, c.AddAuthenticator(r.browser))
		},
		"named-no-longer": func(c *campus, r resident) func() bool {
			app := c.nameForBreakGlass(r)
			c.markMember(r, "break_glass", false)
			return c.tryPassword(r.email, app)
		},
		"named-and-no-admin": func(c *campus, r resident) func() bool {
			app := c.nameForBreakGlass(r)
			c.ana.Must(http.MethodDelete, acmePath+"/members/"+r.id+"/roles/org-admin", "")
			return c.tryPassword(r.email, app)
		},
		"named-by-passkey-alone": func(c *campus, r resident) func() bool {
			c.nameForBreakGlass(r)
			return c.tryPasskey(c.AddPasskey(r.browser))
		},
		"named-by-shared-button": func(c *campus, r resident) func() bool {
			c.nameForBreakGlass(r)
			c.linkSocial(r)
			return c.tryButton("social", r)
		},
		"named-with-factors-removed": func(c *campus, r resident) func() bool {
			c.nameForBreakGlass(r)
			c.operator.Must(http.MethodDelete, "/users/"+r.id+"/second-factors", "")
			browser, _ := c.passwordSession(r, "acme")
			return c.tryPassword(r.email, c.AddAuthenticator(browser))
		},
	}
}

// Each way is first shown to work, so that it is the policy that stops it.
func TestOnlyBreakGlassGetsRoundRequiredSSO(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	for _, ways := range []map[string]way{waysBySignIn(), waysByWhatIsHeld(), waysByBreakGlass()} {
		for name, prepare := range ways {
			c.run(name, func() {
				c.setPolicy("acme", store.Policy{})
				r := c.givePassword(c.staff("acme", name))
				try := prepare(c, r)
				c.same("it opens Acme without the policy", try(), true)
				c.setPolicy("acme", store.Policy{SSORequired: true})
				c.same("it opens Acme with SSO required", try(), name == "break-glass")
				c.same("Acme's own provider still does", c.tryButton("acme-sso", r)(), true)
			})
		}
	}
}

func TestGuestsFollowTheirOwnSetting(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.setPolicy("acme", store.Policy{SSORequired: true})
	c.ana.Must(http.MethodPost, acmePath+"/invitations", `{"email": "pat@partner.example", "guest": true}`)
	c.mail.SignUpInvited(c.Browser(""), "pat@partner.example")
	// Acme's provider does not know a guest, so neither a hint nor a demand for a fresh sign-in leads there.
	browser := c.Browser("")
	c.app.Redeem(c.ask(browser, "acme", "login_hint", "pat@partner.example").SignInWith("pat@partner.example", usher.Password))
	pat := c.app.Redeem(c.ask(browser, "acme", "prompt", "login").SignInWith("pat@partner.example", usher.Password))

	gil := c.staff("globex", "gil")
	c.Admit("acme", gil.id)
	c.same("an outside address makes a guest", c.tryButton("globex-sso", gil)(), false)
	c.markMember(gil, "guest", true)
	c.same("a guest's own company opens Acme", c.tryButton("globex-sso", gil)(), true)

	c.setPolicy("acme", store.Policy{SSORequired: true, GuestSSORequired: true})
	c.same("a guest's password opens Acme", c.tryPassword("pat@partner.example", nil)(), false)
	c.same("a guest's own company opens Acme", c.tryButton("globex-sso", gil)(), false)
	c.same("where a fresh sign-in now goes", "http://"+c.ask(browser, "acme", "prompt", "login").URL.Host, c.Env["ACME"])
	c.same("a guest's refresh", c.app.Refresh(pat.Refresh).Field("error"), "invalid_grant")

	c.setPolicy("acme", store.Policy{GuestSSORequired: true})
	c.same("the guests' setting does nothing alone", c.tryPassword("pat@partner.example", nil)(), true)

	manager, path := c.hire("max", "update-users", "invite-users")
	c.expect(manager, `PATCH `+path+` {"guest": true}`, http.StatusForbidden)
	c.expect(manager, `POST `+acmePath+`/invitations {"email": "max@home.example", "guest": true}`, http.StatusForbidden)
}
