package grants

import (
	"context"
	"slices"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// clientCredentials is RFC 6749 section 4.4. With no scope parameter, a machine gets all of its own.
func (e *Endpoint) clientCredentials(ctx context.Context, r request) (*tokens.Response, error) {
	scopes := protocol.Words(r.form.Get("scope"))
	if len(scopes) == 0 {
		scopes = r.client.Scopes
	}
	// The standard scopes are about a person, and there is none.
	scopes = slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return slices.Contains(tenancy.StandardScopes(), scope) })
	terms, err := e.Clients.Terms(e.Env.Store.Read(ctx), r.client.Application, scopes, r.form["resource"])
	if err != nil {
		return nil, err
	}
	grant := &store.Grant{
		TenantID: r.client.TenantID, ApplicationID: r.client.ID, Terms: terms,
		ExpiresAt: e.Env.Now().Add(e.Tokens.AccessLifetime(r.client.Application)),
	}
	order, err := e.order(ctx, r, grant, nil, nil)
	if err != nil {
		return nil, tokens.Refused(protocol.UnauthorizedClient, err)
	}
	return e.Tokens.Issue(ctx, order, func(tx *store.DB) error {
		grant.ExpiresAt = tx.Now().Add(e.Tokens.AccessLifetime(r.client.Application))
		return tx.Tenant(grant.TenantID).AddGrant(grant)
	})
}
