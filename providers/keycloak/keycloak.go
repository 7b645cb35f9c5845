// Package keycloak signs people in at a Keycloak realm, with its roles and
// organizations.
package keycloak

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/openid"
)

// Settings configure a connection of type keycloak.
type Settings struct {
	openid.Standard
	// Organization is the alias of the one organization whose members may sign in.
	Organization string `json:"organization,omitempty"`
	// RequestOrganizations, when false, keeps a shared connection from asking
	// for all of a person's organizations.
	RequestOrganizations *bool `json:"request_organizations,omitempty"`
}

// Validate implements providers.Settings.
func (s *Settings) Validate() error {
	var organization error
	if s.Organization != "" && !isAlias(s.Organization) {
		organization = fault.Invalidf("organization", "must be the alias of one organization, such as acme")
	}
	return errors.Join(s.Standard.Validate(), organization)
}

// ParseOrganization implements providers.OrganizationParser. Aliases keep their
// case, as they do in Keycloak.
func (s *Settings) ParseOrganization(written string) (string, error) {
	realm := realmID(s.Issuer)
	switch {
	case isAlias(written), realm != "" && written == realm:
		return written, nil
	case realm == "":
		return "", fault.Invalidf("", "%q must be the alias of one organization, such as acme", written)
	}
	return "", fault.Invalidf("", "%q must be the alias of one organization, such as acme, or %s for the whole realm", written, realm)
}

// Open implements providers.Settings.
func (s *Settings) Open(env providers.Env) (providers.Provider, error) {
	config := s.Config()
	config.Claims.Organization = cmp.Or(config.Claims.Organization, organizationScope)
	realm := realm{
		id:         realmID(s.Issuer),
		pinned:     s.Organization,
		requestAll: s.RequestOrganizations == nil || *s.RequestOrganizations,
	}
	config.Prepare, config.Complete = realm.requestOrganization, realm.checkOrganization
	config.Gather = func(ctx context.Context, provider *openid.Provider, evidence *openid.Evidence) {
		gatherRoles(ctx, provider, config.Claims, evidence)
	}
	return openid.New(env, config), nil
}

// gatherRoles reads the access token, the only place where Keycloak puts roles by default.
func gatherRoles(ctx context.Context, provider *openid.Provider, names claims.Names, evidence *openid.Evidence) {
	roots := []string{"realm_access", "resource_access"}
	token, err := provider.VerifyAccessToken(ctx, evidence)
	if err == nil {
		evidence.Sources = append(evidence.Sources, token.Only(roots...))
		evidence.Trace.Step("Verified the access token, and read the roles in it.")
		return
	}
	evidence.Trace.Step("Read no roles from the access token (%v)", err)
	for _, claim := range evidence.Claims {
		if slices.ContainsFunc(roots, func(root string) bool { return claims.Under(names.Source(claim), root) }) {
			evidence.Failures[claim] = err
		}
	}
}
