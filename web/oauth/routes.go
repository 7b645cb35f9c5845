// Package oauth serves the endpoints that programs call.
package oauth

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker"
	"github.com/usher-sso/usher/broker/clients"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/web/request"
)

type handlers struct{ *broker.Broker }

// Routes adds the endpoints under the issuer's path.
func Routes(app *fiber.App, base string, b *broker.Broker) {
	h := handlers{b}
	const serverMetadata = "/.well-known/oauth-authorization-server"
	// The last is where RFC 8414 section 3 puts an issuer's path.
	for _, path := range []string{base + "/.well-known/openid-configuration", base + serverMetadata, serverMetadata + base} {
		app.Get(path, public(b.Metadata))
	}
	app.Get(base+protocol.PathJWKS, public(b.Keys.Public))

	for path, handler := range map[string]func(path string) fiber.Handler{
		protocol.PathToken:               forClient(h, fiber.StatusOK, b.Grants.Token),
		protocol.PathPushedRequest:       forClient(h, fiber.StatusCreated, b.SignIn.Push),
		protocol.PathDeviceAuthorization: forClient(h, fiber.StatusOK, b.SignIn.AuthorizeDevice),
		protocol.PathIntrospect:          forClient(h, fiber.StatusOK, b.Tokens.Introspect),
		protocol.PathRevoke:              forClient(h, fiber.StatusOK, b.Tokens.Revoke),
	} {
		app.Post(base+path, handler(path))
		app.Options(base+path, h.preflight)
	}
	app.Get(base+protocol.PathUserinfo, h.userinfo)
	app.Post(base+protocol.PathUserinfo, h.userinfo)
	app.Options(base+protocol.PathUserinfo, h.preflight)
}

// public serves a document that any origin may read and briefly cache.
func public[T any](read func(context.Context) (T, error)) fiber.Handler {
	return func(c *fiber.Ctx) error {
		document, err := read(c.UserContext())
		if err != nil {
			return err
		}
		c.Set(fiber.HeaderAccessControlAllowOrigin, "*")
		c.Set(fiber.HeaderCacheControl, "public, max-age=300")
		return c.JSON(document)
	}
}

// forClient authenticates the client before any endpoint sees the call.
func forClient[T any](h handlers, status int, answer func(context.Context, clients.Client, clients.Call) (T, error)) func(string) fiber.Handler {
	return func(path string) fiber.Handler {
		return func(c *fiber.Ctx) error {
			var client clients.Client
			var body T
			call, err := callOf(c, path)
			if err == nil {
				client, err = h.Clients.Authenticate(c.UserContext(), call)
			}
			if err == nil {
				body, err = answer(c.UserContext(), client, call)
			}
			h.allowOrigin(c, client.Application)
			c.Set(fiber.HeaderPragma, "no-cache")
			if refusal, ok := errors.AsType[*protocol.Error](err); ok && refusal.Code == protocol.InvalidClient && call.Authorization != "" {
				c.Set(fiber.HeaderWWWAuthenticate, `Basic realm="usher"`) // RFC 6749 section 5.2
			}
			if err != nil {
				return err
			}
			return c.Status(status).JSON(body)
		}
	}
}

func callOf(c *fiber.Ctx, path string) (clients.Call, error) {
	form, err := request.Form(c)
	if len(request.Headers(c, fiber.HeaderAuthorization)) > 1 {
		err = protocol.Errorf(protocol.InvalidRequest, "The Authorization header is repeated.")
	}
	return clients.Call{
		Method: c.Method(), Path: path, Form: form, Authorization: c.Get(fiber.HeaderAuthorization),
		DPoP: request.Headers(c, "DPoP"), Address: request.SenderOf(c).Address,
	}, err
}

func (h handlers) userinfo(c *fiber.Ctx) error {
	var claims store.Values
	var application *store.Application
	call, err := callOf(c, protocol.PathUserinfo)
	if err == nil {
		claims, application, err = h.Tokens.Userinfo(c.UserContext(), call)
	}
	h.allowOrigin(c, application)
	refusal, ok := errors.AsType[*protocol.Error](err)
	if !ok {
		if err != nil {
			return err
		}
		return c.JSON(claims)
	}
	c.Set(fiber.HeaderWWWAuthenticate, challenge(call, refusal))
	return refusal.AtResource()
}

// challenge is RFC 6750 section 3 and RFC 9449 section 7.1.
func challenge(call clients.Call, refusal *protocol.Error) string {
	if errors.Is(refusal, tokens.ErrNoToken) {
		return `Bearer realm="usher"`
	}
	scheme := "Bearer"
	if strings.HasPrefix(strings.ToLower(call.Authorization), "dpop ") {
		scheme = "DPoP"
	}
	return fmt.Sprintf(`%s realm="usher", error="%s", error_description="%s"`, scheme, refusal.Code, refusal.Description)
}
