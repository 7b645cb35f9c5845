// Package account serves the pages on which people manage what is theirs.
//
// Five sections show the account. Each change that takes an elevated session is a
// task on a page of its own, so that the person proves themselves before they type anything.
package account

import (
	"errors"
	"net/url"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/account"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/web/page"
	"github.com/usher-sso/usher/web/request"
	websignin "github.com/usher-sso/usher/web/signin"
)

// The sections, under protocol.PathAccount.
const (
	profile      = ""
	security     = "/security"
	sessions     = "/sessions"
	applications = "/applications"
	tenants      = "/organisations"
)

type site struct{ websignin.Site }

// visit is a request from a signed-in browser.
type visit struct {
	*account.Visit
	site    site
	c       *fiber.Ctx
	browser *signin.Browser
	params  url.Values
}

// Routes adds the pages to the issuer's router.
func Routes(router fiber.Router, shared websignin.Site) {
	s := site{shared}
	get := func(path string, handle func(visit) error) {
		router.Get(protocol.PathAccount+path, page.ForPeople, s.visited(handle))
	}
	post := func(path string, handle func(visit) error) {
		router.Post(protocol.PathAccount+path, page.ForPeople, request.SameOrigin, s.visited(handle))
	}
	get(profile, visit.profile)
	post(profile, visit.saveProfile)
	get(security, visit.security)
	get(sessions, visit.sessions)
	post(sessions, visit.endSessions)
	get(applications, visit.applications)
	post(applications, visit.revoke)
	get(tenants, visit.tenants)
	post(tenants, visit.makeDefault)
	get(tenants+"/new", visit.newOrganisation)
	get("/confirm", visit.confirm)
	for _, t := range tasks() {
		get(t.path, t.show)
		post(t.path, t.submit)
	}
	for path, handle := range map[string]func(visit) error{"/add-authenticator": visit.addAuthenticator, "/add-passkey": visit.addPasskey} {
		get(path, handle)
		post(path, handle)
	}
	post("/confirm-email", func(v visit) error { return v.takeCode("/confirm-email", v.ConfirmEmail) })
	post("/confirm-phone", func(v visit) error { return v.takeCode("/confirm-phone", v.ConfirmPhone) })
}

func (s site) visited(handle func(visit) error) fiber.Handler {
	return func(c *fiber.Ctx) (err error) {
		v := visit{site: s, c: c, browser: s.Cookies.Browser(c)}
		if v.params, err = request.Params(c); err != nil {
			return err
		}
		if v.Visit, err = s.Account.Visit(c.UserContext(), v.browser); err == nil && v.posted() {
			err = s.Cookies.CheckFormToken(v.browser, v.params)
		}
		if err == nil {
			page.Dress(c, page.Look{Language: v.Language, Brand: v.Brand})
			err = s.Sessions.KeepAlive(c.UserContext(), v.Person)
		}
		if err == nil {
			err = handle(v)
		}
		switch {
		case errors.Is(err, account.ErrSignedOut):
			return v.step(s.SignIn.SignInFor(c.UserContext(), v.browser, v.here(), ""))
		case errors.Is(err, account.ErrNotWhole):
			return v.render("limited", profile, nil, page.Form{})
		case errors.Is(err, account.ErrPassword):
			return v.step(s.SignIn.AskForPassword(c.UserContext(), v.browser, v.Visitor, v.here()))
		case errors.Is(err, account.ErrElevate):
			return v.step(s.SignIn.Elevate(c.UserContext(), v.browser, v.Visitor, v.here()))
		}
		return err
	}
}

func (v visit) posted() bool { return v.c.Method() == fiber.MethodPost }

// id is the object that the page is about.
func (v visit) id() store.ID { return store.ParseID(v.params.Get("id")) }

// here is the page to come back to after a sign-in. It is made of the route, and of nothing that was sent but an id.
func (v visit) here() string {
	route := v.c.Route().Path
	path := route[strings.LastIndex(route, protocol.PathAccount):]
	if strings.HasPrefix(path, protocol.PathAccount+"/confirm") {
		return protocol.PathAccount
	}
	if id := v.id(); id != "" {
		path += "?id=" + string(id)
	}
	return path
}

func (v visit) step(step signin.Step, err error) error { return v.site.Show(v.c, v.browser, step, err) }

// frame is what every page of the account has.
type frame struct {
	Section, Email string
	Whole, Saved   bool
	Content        any
}

func (v visit) render(name, section string, content any, form page.Form) error {
	status := fiber.StatusOK
	if len(form.Problems) > 0 {
		status = fiber.StatusUnprocessableEntity
	}
	form.Token = v.site.Cookies.FormToken(v.browser)
	return v.site.Pages.RenderForm(v.c, status, "account/"+name, frame{
		Section: section, Email: v.Person.Email.Readable(), Whole: v.Whole, Saved: v.params.Has("saved"), Content: content,
	}, form)
}

// saved goes back to a section, unless a change has failed.
func (v visit) saved(section string, err error) error {
	if err != nil {
		return err
	}
	return request.Redirect(v.c, v.site.Config.URL(protocol.PathAccount+section+"?saved"))
}

// again returns the form as it was sent, with what is wrong with it.
func (v visit) again(problem *i18n.Problem) page.Form {
	return page.Form{Values: v.params}.With(v.c, problem)
}
