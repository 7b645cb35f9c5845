package clients

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Audiences checks that an application may ask for scopes, and returns the APIs that they cover.
func (r *Registry) Audiences(db *store.DB, application *store.Application, scopes []string) ([]string, error) {
	var apis []string
	for _, name := range scopes {
		if slices.Contains(tenancy.StandardScopes(), name) {
			continue
		}
		refusal := protocol.Errorf(protocol.InvalidScope, "The scope %s is unknown, or is not among this application's scopes.", name)
		if !slices.Contains(application.Scopes, name) {
			return nil, refusal
		}
		scope, err := db.Tenant(application.TenantID).UsableScope(name)
		if scope == nil {
			return nil, cmp.Or(err, error(refusal))
		}
		if name == tenancy.ScopeAPI {
			scope.APIs = []string{r.env.Config.URL(protocol.PathAPI)}
		}
		apis = append(apis, scope.APIs...)
	}
	return protocol.Distinct(apis), nil
}

// ScopesFor drops the scopes that cover only other APIs than audiences, so that
// a token for one API carries no right at another (RFC 9068 section 2.2.3).
func (r *Registry) ScopesFor(db *store.DB, application *store.Application, scopes, audiences []string) ([]string, error) {
	var kept []string
	for _, scope := range scopes {
		apis, err := r.Audiences(db, application, []string{scope})
		if err != nil {
			return nil, err
		}
		if len(apis) == 0 || slices.ContainsFunc(apis, func(api string) bool { return slices.Contains(audiences, api) }) {
			kept = append(kept, scope)
		}
	}
	return kept, nil
}

// Terms returns what an application's scope and resource parameters come to (RFC 8707 section 2).
func (r *Registry) Terms(db *store.DB, application *store.Application, scopes, resources []string) (store.Terms, error) {
	// An application that cannot refresh gets no offline access (OpenID Connect Core 11).
	if !slices.Contains(application.GrantTypes, tenancy.GrantRefreshToken) {
		scopes = slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return scope == tenancy.ScopeOffline })
	}
	terms := store.Terms{Scopes: scopes, Offline: slices.Contains(scopes, tenancy.ScopeOffline)}
	covered, err := r.Audiences(db, application, scopes)
	if err == nil {
		terms.Audiences, err = protocol.Narrow(covered, protocol.Distinct(resources), protocol.InvalidTarget)
	}
	return terms, err
}

// Serves reports whether a token of a tenant is addressed to the client, or to an API that it serves.
func (c Client) Serves(tenant store.ID, audiences []string) bool {
	return (c.TenantID == "" || c.TenantID == tenant) &&
		slices.ContainsFunc(audiences, func(audience string) bool { return audience == c.ClientID || slices.Contains(c.APIs, audience) })
}
