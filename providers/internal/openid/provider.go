// Package openid is the OpenID Connect relying party that the oidc, keycloak,
// entra and google kinds share. Each adds its vendor's rules through Config.
package openid

import (
	"cmp"
	"context"
	"net/url"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/codeflow"
)

// CauseWrongSubject is userinfo or a later token that is about someone else.
const CauseWrongSubject fault.Cause = "wrong_subject"

// Config describes one connection. Each function may be nil.
type Config struct {
	// Issuer is where discovery is.
	Issuer string
	Options
	Scopes     []string
	AuthMethod string
	Userinfo   bool
	Claims     claims.Names

	// Assertion and Explain are those of codeflow.Client.
	Assertion func(audience string) (string, error)
	Explain   func(codeflow.Failure, *fault.Refusal)

	// AcceptDiscovered replaces the rule that discovery must name Issuer.
	AcceptDiscovered func(discovered string) bool
	// MatchIssuer replaces the exact comparison of an iss with the discovered one.
	MatchIssuer func(discovered, got string) bool
	// DiscoveryFix and UnknownKeyFix replace the advice for a discovery document
	// that is not there, and for a token whose key is not published.
	DiscoveryFix, UnknownKeyFix string
	// LastingRefreshToken says that a refresh token is handed out once per person.
	LastingRefreshToken bool

	// Prepare edits the authorization request, or refuses the attempt.
	Prepare func(providers.Attempt, *Metadata, *Request) error
	// Gather adds to the evidence before userinfo is considered.
	Gather func(context.Context, *Provider, *Evidence)
	// Complete applies the vendor's rules to the identity, at sign-in and at each recheck.
	Complete func(context.Context, *Evidence, *providers.Identity) error
}

// Provider is a providers.Provider, Rechecker, LogoutStarter and LogoutReceiver.
type Provider struct {
	config   Config
	env      providers.Env
	metadata *cache[Metadata]
	keys     *cache[keyList]
	// Anyone can post a logout token, so those draw on an allowance of their
	// own, and cannot keep a sign-in from finding a new key.
	signInRefetches, logoutRefetches *refetchAllowance
}

// New returns a provider. It makes no request.
func New(env providers.Env, config Config) *Provider {
	if config.MatchIssuer == nil {
		config.MatchIssuer = func(discovered, got string) bool { return discovered == got }
	}
	config.ClockSkew = cmp.Or(config.ClockSkew, defaultClockSkew)
	config.DiscoveryFix = cmp.Or(config.DiscoveryFix, "Check issuer: with "+discoveryPath+" added, it must give the provider's discovery document.")
	p := &Provider{config: config, env: env, signInRefetches: newRefetchAllowance(), logoutRefetches: newRefetchAllowance()}
	p.metadata = &cache[Metadata]{what: discoveryDocument, now: env.Now, fetch: p.discover}
	p.keys = &cache[keyList]{what: signingKeys, now: env.Now, fetch: p.fetchKeys}
	return p
}

// Finish implements providers.Provider.
func (p *Provider) Finish(ctx context.Context, attempt providers.Attempt, memo []byte, answer url.Values, trace *providers.Trace) (*providers.Identity, error) {
	metadata, err := p.Metadata(ctx)
	if err != nil {
		return nil, err
	}
	issuer := codeflow.CallbackIssuer{Expected: metadata.Issuer, Matches: p.config.MatchIssuer, Required: metadata.CallbackIssuer}
	if p.config.RequireCallbackIssuer != nil {
		issuer.Required = *p.config.RequireCallbackIssuer
	}
	tokens, err := p.client(metadata).Redeem(ctx, memo, answer, issuer, trace)
	if err != nil {
		return nil, err
	}
	evidence := &Evidence{
		Expectations: attempt.Expectations, Organization: attempt.Organization,
		Metadata: metadata, AccessToken: tokens.AccessToken, Trace: trace,
	}
	rawIDToken, _ := tokens.Extra("id_token").(string)
	if evidence.IDToken, err = p.verifyIDToken(ctx, metadata, rawIDToken, trace); err != nil {
		return nil, err
	}
	if nonce := evidence.IDToken.Text("nonce"); nonce == "" || nonce != tokens.Nonce { // OpenID Connect Core 3.1.3.7, step 11
		return nil, fault.Refuse(providers.CauseWrongRequest, "The ID token's nonce is missing or belongs to another sign-in.").
			WithFix("Start the sign-in again. If this keeps happening, the provider is not returning the nonce.")
	}
	trace.Step("Verified the ID token from %s.", evidence.IDToken.Text("iss"))
	identity, err := p.identify(ctx, evidence)
	if err != nil {
		return nil, err
	}
	state := sessionState{Organization: attempt.Organization, RefreshToken: tokens.RefreshToken}
	state.remember(evidence.IDToken, identity)
	identity.Session, err = p.session(state)
	return identity, err
}

func (p *Provider) client(metadata *Metadata) codeflow.Client {
	client := codeflow.Client{
		Credentials: p.config.Credentials, Env: p.env,
		AuthorizationURL: metadata.AuthorizationURL, TokenURL: metadata.TokenURL,
		AuthMethod: p.config.AuthMethod, Assertion: p.config.Assertion, Explain: p.config.Explain,
	}
	if client.AuthMethod == "" {
		client.AuthMethod = metadata.authMethod()
	}
	return client
}
