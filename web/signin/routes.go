// Package signin serves the addresses that a browser visits while it signs in and out.
package signin

import (
	"cmp"
	"net/url"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/operators"
	"github.com/usher-sso/usher/web/page"
	"github.com/usher-sso/usher/web/request"
)

// Site is what Usher's pages work with.
type Site struct {
	*broker.Broker
	Pages   *page.Renderer
	Cookies request.Cookies
}

// visit is a request from a browser.
type visit struct {
	*fiber.Ctx
	browser *signin.Browser
	params  url.Values
}

// Routes adds the pages to the issuer's router.
func Routes(router fiber.Router, h Site) {
	// Not router.Get, which would let a link scanner's HEAD spend a one-time address.
	for _, method := range []string{fiber.MethodGet, fiber.MethodPost} {
		router.Add(method, protocol.PathAuthorize, page.ForPeople, h.visited(h.authorize))
		router.Add(method, protocol.PathLogout, page.ForPeople, h.visited(h.logout))
		router.Add(method, protocol.ConnectionPath(":connection")+"/callback", page.ForPeople, h.visited(h.callback))
		router.Add(method, protocol.ConnectionPath(":connection")+"/logout", h.visited(h.providerLogout))
	}
	router.Post(protocol.ConnectionPath(":connection")+"/acs", page.ForPeople, h.visited(h.callback))
	router.Get(protocol.ConnectionPath(":connection")+"/metadata", h.metadata)

	router.Add(fiber.MethodGet, protocol.PathSignIn, page.ForPeople, h.visited(h.resume))
	router.Get(protocol.PathDevice, page.ForPeople, h.visited(h.devicePage))
	router.Get(protocol.PathDeviceQR, h.deviceQR)
	router.Get(members.PathInvitation, page.ForPeople, h.visited(h.invitation))
	router.Get(operators.PathLink, page.ForPeople, h.visited(h.operatorLink))
	router.Get(members.PathSignInLink, page.ForPeople, h.visited(h.signInLink))
	router.Post(members.PathSignInLink, page.ForPeople, request.SameOrigin, h.visited(h.signInLink))
	router.Post(members.PathInvitation, page.ForPeople, request.SameOrigin, h.visited(h.acceptInvitation))
	router.Post(operators.PathLink, page.ForPeople, request.SameOrigin, h.visited(h.redeemOperatorLink))
	h.accountRoutes(router)
	router.Get(sessions.PathSignedOut, h.signedOut)
	router.Post(protocol.PathSignIn, page.ForPeople, request.SameOrigin, h.visited(h.resume))
	router.Post(protocol.PathDevice, page.ForPeople, request.SameOrigin, h.visited(h.enterUserCode))
	router.Post(protocol.PathLogout+"/confirm", page.ForPeople, request.SameOrigin, h.visited(h.confirmLogout))
}

func (h Site) visited(handle func(visit) error) fiber.Handler {
	return func(c *fiber.Ctx) error {
		params, err := request.Params(c)
		if err != nil {
			return err
		}
		return handle(visit{Ctx: c, browser: h.Cookies.Browser(c), params: params})
	}
}

// lacksCookies reports whether this may be another site's POST, which carries
// no SameSite=Lax cookie. The same request as a GET will.
func (v visit) lacksCookies() bool {
	return v.Method() == fiber.MethodPost && v.browser.Session == "" && v.Get(fiber.HeaderOrigin) != ""
}

func (h Site) authorize(v visit) error {
	if v.lacksCookies() {
		return request.Redirect(v.Ctx, protocol.WithQuery(h.Config.URL(protocol.PathAuthorize), v.params))
	}
	step, err := h.SignIn.Authorize(v.UserContext(), v.browser, v.params)
	return h.Show(v.Ctx, v.browser, step, err)
}

func (h Site) resume(v visit) error {
	var answer signin.Answer
	switch form := v.params; {
	case v.Method() != fiber.MethodPost:
	case form.Has("action"):
		answer = signin.Answer{Action: signin.Action(form.Get("action")), Password: form.Get("password"), Ticket: form.Get("ticket")}
		answer.Value = cmp.Or(form.Get("email"), form.Get("code"), form.Get("credential"), form.Get("name"))
	case form.Has("join"):
		answer = signin.Answer{Action: signin.ActionJoin, Value: form.Get("join")}
	case form.Has("code"):
		answer = signin.Answer{Action: signin.ActionCode, Value: form.Get("code")}
	case form.Has("tenant"):
		answer = signin.Answer{Action: signin.ActionTenant, Value: form.Get("tenant")}
	case form.Has("connection"):
		answer = signin.Answer{Action: signin.ActionConnection, Value: form.Get("connection")}
	default:
		answer = signin.Answer{Action: signin.ActionAddress, Value: form.Get("email")}
	}
	step, err := h.SignIn.Resume(v.UserContext(), v.browser, v.params.Get("flow"), answer)
	return h.Show(v.Ctx, v.browser, step, err)
}
