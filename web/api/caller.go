package api

import (
	"context"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/web/oauth"
	"github.com/usher-sso/usher/web/request"
)

// authenticate returns who calls, by a token that is good now and is for this API.
func (r *router) authenticate(ctx context.Context, c *fiber.Ctx) (desk.Caller, error) {
	issuerPath, _, _ := strings.Cut(c.Path(), protocol.PathAPI+"/")
	call := oauth.CallOf(c, strings.TrimPrefix(c.Path(), issuerPath))
	live, err := r.broker.Tokens.Authorize(ctx, call, tenancy.ScopeAPI)
	if err == nil && !slices.Contains(live.Claims.Audience, r.broker.Config.URL(protocol.PathAPI)) {
		err = protocol.Errorf(protocol.InvalidToken, "The token is for another API.")
	}
	var application *store.Application
	if err == nil {
		application = live.Holder.Application
		// Withdrawing the scope from an application ends its tokens' access at once.
		if !slices.Contains(application.Scopes, tenancy.ScopeAPI) {
			err = protocol.Errorf(protocol.InsufficientScope, "The application has the scope %s no longer.", tenancy.ScopeAPI)
		}
	}
	oauth.NoteCaller(c, application)
	oauth.AllowOrigin(c, r.broker.Store, application)
	if err != nil {
		return desk.Caller{}, oauth.Challenge(c, err)
	}
	grant := live.Holder.Grant
	actor := tenancy.Actor{Kind: tenancy.ActorUser, Name: string(grant.UserID), Application: application.ID, Origin: request.SenderOf(c).Origin}
	if grant.UserID == "" {
		actor.Kind, actor.Name = tenancy.ActorMachine, application.ClientID
	}
	return desk.Caller{Actor: actor, Tenant: grant.TenantID, User: grant.UserID, Proof: grant.ProofID}, nil
}

// preflight is no route, since one for every path would turn each 404 into a 405.
func (r *router) preflight(c *fiber.Ctx) error {
	if c.Method() != fiber.MethodOptions {
		return c.Next()
	}
	return oauth.Preflight(c, r.broker.Store)
}
