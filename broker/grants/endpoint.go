// Package grants is the token endpoint. Endpoint.Token makes the checks that
// all grants share, and each grant type has a file of its own.
package grants

import (
	"context"
	"net/url"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/clients"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
)

// Endpoint answers token requests.
type Endpoint struct {
	Env      *core.Env
	Gate     access.Gate
	Clients  *clients.Registry
	Tokens   *tokens.Service
	Sessions *sessions.Service
}

// request is a token request whose client may use its grant type.
type request struct {
	client clients.Client
	form   url.Values
	// key is the thumbprint of the DPoP key that the client has just proved, if any.
	key string
}

// Token answers one request of an authenticated client.
func (e *Endpoint) Token(ctx context.Context, client clients.Client, call clients.Call) (*tokens.Response, error) {
	grantType, err := protocol.Required(call.Form, "grant_type")
	if err != nil {
		return nil, err
	}
	grant := map[string]func(context.Context, request) (*tokens.Response, error){
		tenancy.GrantAuthorizationCode: e.authorizationCode,
		tenancy.GrantRefreshToken:      e.refresh,
		tenancy.GrantClientCredentials: e.clientCredentials,
		tenancy.GrantDeviceCode:        e.deviceCode,
		tenancy.GrantTokenExchange:     e.exchange,
	}[grantType]
	if grant == nil {
		return nil, protocol.Errorf(protocol.UnsupportedGrantType, "The grant type %s is not supported.", grantType)
	}
	if err := client.May(grantType); err != nil {
		return nil, err
	}
	key, err := e.Clients.ProvenKey(ctx, call, "")
	if err != nil {
		return nil, err
	}
	if key == "" && client.RequireDPoP {
		return nil, protocol.Errorf(protocol.InvalidDPoPProof, "This application must send a DPoP proof.")
	}
	response, err := grant(ctx, request{client: client, form: call.Form, key: key})
	return response, tokens.Refused(protocol.InvalidGrant, err)
}

// order admits a grant's holder, and narrows its terms to the scopes and
// resources asked for, if any. A scope that the application has lost since is refused.
func (e *Endpoint) order(ctx context.Context, r request, grant *store.Grant, scopes, resources []string) (tokens.Order, error) {
	db := e.Env.Store.Read(ctx)
	order := tokens.Order{Key: r.key}
	var err error
	if order.Holder, err = e.Gate.Hold(db, r.client.Application, grant); err != nil {
		return order, err
	}
	if order.Scopes, err = protocol.Narrow(grant.Terms.Scopes, scopes, protocol.InvalidScope); err != nil {
		return order, err
	}
	covered, err := e.Clients.Audiences(db, r.client.Application, order.Scopes)
	if err == nil {
		order.Audiences, err = protocol.Narrow(common(grant.Terms.Audiences, covered), protocol.Distinct(resources), protocol.InvalidTarget)
	}
	if err == nil && len(order.Audiences) < len(covered) {
		order.Scopes, err = e.Clients.ScopesFor(db, r.client.Application, order.Scopes, order.Audiences)
	}
	return order, err
}

// revoke ends a grant whose credential has been seen twice, and says so.
func (e *Endpoint) revoke(ctx context.Context, grant *store.Grant, what string) error {
	err := e.Env.Store.Write(ctx, func(tx *store.DB) error { return tx.Tenant(grant.TenantID).RevokeGrant(grant.ID) })
	if err != nil {
		return err
	}
	e.Env.Log.WarnContext(ctx, "a credential was used twice, and its grant is revoked", "credential", what, "grant", grant.ID)
	return protocol.Errorf(protocol.InvalidGrant, "The %s has been used before, so the tokens that came of it are revoked.", what)
}
