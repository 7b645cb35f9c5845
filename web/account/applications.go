// Package account serves the pages on which people manage what is theirs.
package account

import (
	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/web/page"
	"github.com/usher-sso/usher/web/request"
)

const pathApplications = "/account/applications"

type handlers struct {
	*broker.Broker
	pages   *page.Renderer
	cookies request.Cookies
}

// Routes adds the pages to the issuer's router.
func Routes(router fiber.Router, b *broker.Broker, pages *page.Renderer, cookies request.Cookies) {
	h := handlers{Broker: b, pages: pages, cookies: cookies}
	router.Get(pathApplications, page.ForPeople, h.applications)
	router.Post(pathApplications, page.ForPeople, request.SameOrigin, h.revoke)
}

func (h handlers) applications(c *fiber.Ctx) error {
	browser := h.cookies.Browser(c)
	email, consents, err := h.SignIn.Consents(c.UserContext(), browser)
	if err != nil {
		return err
	}
	if email == "" {
		return h.pages.Tell(c, fiber.StatusForbidden, page.Notice{Title: "You are not signed in", Advice: "Sign in at one of your applications, then open this page again."})
	}
	return h.pages.Render(c, fiber.StatusOK, "applications", struct {
		Email, Token string
		Consents     []signin.GivenConsent
	}{email, h.cookies.FormToken(browser), consents})
}

func (h handlers) revoke(c *fiber.Ctx) error {
	browser := h.cookies.Browser(c)
	form, err := request.Form(c)
	if err == nil {
		err = h.cookies.CheckFormToken(browser, form)
	}
	if err == nil {
		err = h.SignIn.RevokeConsent(c.UserContext(), browser, store.ParseID(form.Get("revoke")))
	}
	if err != nil {
		return err
	}
	return request.Redirect(c, h.Config.URL(pathApplications))
}
