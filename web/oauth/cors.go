package oauth

import (
	"slices"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/store"
)

// AllowOrigin lets a page read the answer if its origin is one of the
// application's. With no application known, the answer is a preflight's or an
// error, and any application's origin may read that.
func AllowOrigin(c *fiber.Ctx, db *store.Store, application *store.Application) bool {
	c.Vary(fiber.HeaderOrigin)
	origin := c.Get(fiber.HeaderOrigin)
	if origin == "" || !plain.Storable(origin) {
		return false
	}
	allowed := application != nil && slices.Contains(application.AllowedOrigins, origin)
	if application == nil {
		allowed, _ = db.Read(c.UserContext()).SomeApplicationAllows(origin) // a failure only withholds the header
	}
	if allowed {
		c.Set(fiber.HeaderAccessControlAllowOrigin, origin)
		c.Set(fiber.HeaderAccessControlExposeHeaders, "WWW-Authenticate, Retry-After, X-Request-Id, ETag, Next-Cursor")
	}
	return allowed
}

// Preflight answers a browser that asks whether a page may call.
func Preflight(c *fiber.Ctx, db *store.Store) error {
	if AllowOrigin(c, db, nil) {
		c.Set(fiber.HeaderAccessControlAllowMethods, "GET, POST, PUT, PATCH, DELETE")
		c.Set(fiber.HeaderAccessControlAllowHeaders, "Authorization, Content-Type, DPoP, If-Match")
		c.Set(fiber.HeaderAccessControlMaxAge, "600")
	}
	return c.SendStatus(fiber.StatusNoContent)
}
