// Package api serves the management API. It only parses and renders: each route is one operation of tenancy.
package api

import (
	"encoding/json"
	"reflect"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humafiber"
	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// MaxBodyBytes holds a provider's metadata, or an application's manifest.
const MaxBodyBytes = 1280 << 10

// Otherwise a second key that differs only in case would escape validation, and encoding/json would still read it.
func init() { huma.ValidateStrictCasing = true }

// router holds the API while its routes are added.
type router struct {
	broker *broker.Broker
	api    huma.API
	tag    string
	// current has, by path, the way to work out the ETag that a GET there would give.
	current map[string]func(*desk.Desk) (string, error)
}

// Routes adds the API under the issuer's path.
func Routes(app *fiber.App, base string, b *broker.Broker) {
	group := app.Group(base + protocol.PathAPI)
	r := &router{broker: b, api: humafiber.NewWithGroup(app, group, configOf(b)), current: map[string]func(*desk.Desk) (string, error){}}
	r.tenantRoutes()
	r.memberRoutes()
	r.roleRoutes()
	r.creationRoutes()
	r.connectionRoutes()
	r.setupRoutes()
	r.applicationRoutes()
	r.recordRoutes()
	r.callerRoutes()
	r.onboardingRoutes()
	r.scimRoutes()
	r.keyRoutes()
	// huma's own route builds the document without a lock.
	describe := sync.OnceValues(func() ([]byte, error) { return json.Marshal(r.api.OpenAPI()) })
	group.Get("/openapi.json", func(c *fiber.Ctx) error {
		document, err := describe()
		if err != nil {
			return err
		}
		c.Set(fiber.HeaderAccessControlAllowOrigin, "*")
		return c.Type("json").Send(document)
	})
	group.Use(r.preflight)
}

func configOf(b *broker.Broker) huma.Config {
	config := huma.DefaultConfig("Usher management API", "1")
	config.Info.Description = "It takes Usher's own access tokens that carry the scope " + tenancy.ScopeAPI + ". Errors are RFC 9457 problem details."
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", "", nil
	config.Servers = []*huma.Server{{URL: b.Config.URL(protocol.PathAPI)}}
	config.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", schemaName)
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}}
	config.Security = []map[string][]string{{"token": {}}}
	return config
}

// schemaName calls a desk.List[Member] a MemberList.
func schemaName(t reflect.Type, hint string) string {
	name := huma.DefaultSchemaNamer(t, hint)
	if item, isList := strings.CutPrefix(name, "List"); isList {
		return item + "List"
	}
	return name
}
