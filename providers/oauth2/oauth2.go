// Package oauth2 signs people in at a provider that has no OpenID Connect, but
// the authorization code flow and a profile in JSON.
package oauth2

import (
	"cmp"
	"context"
	"errors"
	"net/url"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/check"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/codeflow"
	"github.com/usher-sso/usher/providers/internal/remote"
)

// Settings configure a connection of type oauth2.
type Settings struct {
	AuthorizationURL string `json:"authorization_url,omitempty"`
	TokenURL         string `json:"token_url,omitempty"`
	// ProfileURL answers a bearer token with a JSON object about its person.
	ProfileURL string `json:"profile_url,omitempty"`
	// Issuer, when set, is what the callback's iss must be (RFC 9207).
	Issuer string `json:"issuer,omitempty"`
	codeflow.Credentials
	// AuthMethod defaults to client_secret_basic.
	AuthMethod          string            `json:"token_endpoint_auth_method,omitempty"`
	Scopes              []string          `json:"scopes,omitempty"`
	AuthorizationParams map[string]string `json:"authorization_params,omitempty"`
	// Claims name the profile's fields. The subject's is id by default.
	Claims claims.Names `json:"claims,omitzero"`
}

// Validate implements providers.Settings.
func (s *Settings) Validate() error {
	requiredURL := func(key, value, what string) error {
		return cmp.Or(check.Required(key, value, what), check.URL(key, value))
	}
	return errors.Join(
		requiredURL("authorization_url", s.AuthorizationURL, "the page at which people sign in"),
		requiredURL("token_url", s.TokenURL, "the address at which a code is exchanged for a token"),
		requiredURL("profile_url", s.ProfileURL, "the address that describes a token's person in JSON"),
		check.BaseURL("issuer", s.Issuer),
		s.Check(s.AuthMethod),
		codeflow.CheckScopes(s.Scopes),
		codeflow.CheckParams(s.AuthorizationParams),
		s.Claims.Validate(),
	)
}

// SubjectScope implements providers.Settings. With no issuer to name, it names
// the two addresses whose answers decide who someone is.
func (s *Settings) SubjectScope() string {
	return s.TokenURL + " " + s.ProfileURL + " " + s.names().Subject
}

func (s *Settings) names() claims.Names {
	names := s.Claims
	names.Subject = cmp.Or(names.Subject, "id")
	return names
}

// Open implements providers.Settings.
func (s *Settings) Open(env providers.Env) (providers.Provider, error) {
	return &provider{settings: *s, client: codeflow.Client{
		Credentials: s.Credentials, Env: env, AuthMethod: s.AuthMethod,
		AuthorizationURL: s.AuthorizationURL, TokenURL: s.TokenURL,
	}}, nil
}

type provider struct {
	settings Settings
	client   codeflow.Client
}

// Begin implements providers.Provider. OAuth2 has no way to pass on a hint or
// to demand a fresh sign-in, so the identity never has an AuthTime.
func (p *provider) Begin(_ context.Context, attempt providers.Attempt) (providers.Handoff, []byte, error) {
	return p.client.Begin(attempt.State, p.settings.Scopes, codeflow.Params(p.settings.AuthorizationParams))
}

// Finish implements providers.Provider.
func (p *provider) Finish(ctx context.Context, attempt providers.Attempt, memo []byte, answer url.Values, trace *providers.Trace) (*providers.Identity, error) {
	issuer := codeflow.CallbackIssuer{Expected: p.settings.Issuer, Required: p.settings.Issuer != ""}
	token, err := p.client.Redeem(ctx, memo, answer, issuer, trace)
	if err != nil {
		return nil, err
	}
	api := remote.API{HTTP: p.client.Env.HTTP, What: "the profile endpoint", Token: token.AccessToken}
	profile, _, err := api.Claims(ctx, p.settings.ProfileURL)
	if err != nil {
		return nil, err
	}
	sources := claims.Sources{profile}
	trace.Step("Read the person's profile.")
	trace.Arrived(sources.Flatten())
	return p.settings.names().Identify(sources, attempt.Claims)
}
