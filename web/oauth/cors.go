package oauth

import (
	"slices"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/store"
)

// allowOrigin lets a page read the answer if its origin is one of the
// application's. With no application known, the answer is a preflight's or an
// error, and any application's origin may read that.
func (h handlers) allowOrigin(c *fiber.Ctx, application *store.Application) bool {
	c.Vary(fiber.HeaderOrigin)
	origin := c.Get(fiber.HeaderOrigin)
	if origin == "" || !plain.Storable(origin) {
		return false
	}
	allowed := application != nil && slices.Contains(application.AllowedOrigins, origin)
	if application == nil {
		allowed, _ = h.Store.Read(c.UserContext()).SomeApplicationAllows(origin) // a failure only withholds the header
	}
	if allowed {
		c.Set(fiber.HeaderAccessControlAllowOrigin, origin)
		c.Set(fiber.HeaderAccessControlExposeHeaders, "WWW-Authenticate, Retry-After, X-Request-Id")
	}
	return allowed
}

func (h handlers) preflight(c *fiber.Ctx) error {
	if h.allowOrigin(c, nil) {
		c.Set(fiber.HeaderAccessControlAllowMethods, "GET, POST")
		c.Set(fiber.HeaderAccessControlAllowHeaders, "Authorization, Content-Type, DPoP")
		c.Set(fiber.HeaderAccessControlMaxAge, "600")
	}
	return c.SendStatus(fiber.StatusNoContent)
}
