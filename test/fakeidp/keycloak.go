package fakeidp

import (
	"crypto/rand"
	"net/http"
	"path"
	"slices"
	"strings"
)

// NewKeycloak imitates a Keycloak realm with organizations, whose Issuer ends
// in /realms/{name}. Roles are in the access token only.
func NewKeycloak(config Config) *Provider {
	p := New(config)
	p.vendor = keycloak{standard{p}}
	p.behavior = Behavior{RefreshTokens: true, EndSession: true}
	return p
}

type keycloak struct{ standard }

func (k keycloak) scopes() []string { return append(k.standard.scopes(), "roles", "organization") }

func (k keycloak) refuseAuthorization(r *http.Request, _ Person) *oauthError {
	for scope := range strings.FieldsSeq(r.Form.Get("scope")) {
		if !slices.Contains(k.scopes(), scope) && !strings.HasPrefix(scope, "organization:") {
			return &oauthError{"invalid_scope", "Invalid scopes: " + r.Form.Get("scope")}
		}
	}
	return nil
}

func (k keycloak) claims(g grant, person Person) Claims {
	var aliases []string
	for _, alias := range person.Organizations {
		if g.hasScope("organization:*") || g.hasScope("organization:"+alias) {
			aliases = append(aliases, alias)
		}
	}
	return overlay(k.standard.claims(g, person), Claims{"azp": k.config.ClientID, "organization": aliases})
}

func (k keycloak) accessToken(g grant, person Person) string {
	everyones := []string{"offline_access", "uma_authorization", "default-roles-" + path.Base(k.config.Issuer)}
	clients := Claims{"account": Claims{"roles": []string{"view-profile"}}}
	if len(person.ClientRoles) > 0 {
		clients[k.config.ClientID] = Claims{"roles": person.ClientRoles}
	}
	return k.sign(edited(overlay(k.envelope(), Claims{
		"typ": "Bearer", "aud": "account", "azp": k.config.ClientID, "jti": rand.Text(),
		"sub": person.Subject, "sid": g.sessionID,
		"realm_access":    Claims{"roles": slices.Concat(person.Roles, everyones)},
		"resource_access": clients,
	}), k.behaves().AccessToken))
}
