package web

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/throttle"
	"github.com/usher-sso/usher/web/request"
)

func (s *Server) observeRoute(c *fiber.Ctx) error { return s.observe(c, c.Next) }

// observeUnread answers a request that never reaches a route, because it is too large or is not HTTP.
func (s *Server) observeUnread(c *fiber.Ctx, err error) error {
	if conn, ok := c.Context().Conn().(*spareConn); ok {
		conn.unread.Store(true)
	}
	return s.observe(c, func() error { return err })
}

// observe gives a request its id, deadline and common headers, and logs it.
// The log has no query, body or header: any of them may hold a credential.
func (s *Server) observe(c *fiber.Ctx, serve func() error) error {
	const maxLoggedPath = 200
	started, sender := time.Now(), request.Identify(c, s.broker.Config)
	ctx, cancel := context.WithTimeout(c.UserContext(), requestTimeout)
	defer cancel()
	c.SetUserContext(ctx)
	c.Set(fiber.HeaderXRequestID, sender.RequestID)
	c.Set(fiber.HeaderCacheControl, "no-store")
	c.Set(fiber.HeaderXContentTypeOptions, "nosniff")
	c.Set(fiber.HeaderReferrerPolicy, "no-referrer")

	failure, level := serve(), slog.LevelInfo
	attributes := []slog.Attr{
		slog.String("request_id", sender.RequestID), slog.String("address", sender.Address),
		slog.String("method", c.Method()), slog.String("path", plain.Clip(c.Path(), maxLoggedPath)),
	}
	var err error
	if failure != nil {
		err = s.answerError(c, failure)
		attributes = append(attributes, slog.String("error", loggable(failure)))
	}
	switch status := c.Response().StatusCode(); {
	case status >= fiber.StatusInternalServerError:
		level = slog.LevelError
	case strings.HasSuffix(c.Path(), "/healthz") || strings.HasSuffix(c.Path(), "/readyz"):
		level = slog.LevelDebug
	}
	attributes = append(attributes, slog.Int("status", c.Response().StatusCode()), slog.Float64("ms", float64(time.Since(started).Microseconds())/1000))
	s.broker.Log.LogAttrs(ctx, level, "request", attributes...)
	return err
}

func (s *Server) guard(c *fiber.Ctx) error {
	if s.broker.Config.RateLimit.Enabled {
		if wait := s.requests.Take(throttle.Network(request.SenderOf(c).Address)); wait > 0 {
			return protocol.TooOften(wait)
		}
	}
	// A body limit counts compressed bytes.
	if encoding := c.Get(fiber.HeaderContentEncoding); encoding != "" && encoding != "identity" {
		return fiber.NewError(fiber.StatusUnsupportedMediaType, "A compressed body is not accepted.")
	}
	return c.Next()
}

func (s *Server) logPanic(c *fiber.Ctx, cause any) {
	s.broker.Log.Error("panic", "request_id", request.SenderOf(c).RequestID, "error", fmt.Sprint(cause), "stack", string(debug.Stack()))
}
