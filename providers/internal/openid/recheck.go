package openid

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/claims"
)

// Recheck implements providers.Rechecker, by the refresh token.
func (p *Provider) Recheck(ctx context.Context, session providers.Session, expect providers.Expectations) (*providers.Identity, error) {
	state, err := readSession(session)
	if err != nil {
		return nil, err
	}
	if state.RefreshToken == "" {
		return nil, fault.Refuse(providers.CauseMisconfigured, "The provider gave no refresh token, so it cannot be asked about this person again.").
			WithFix("Set offline_access to true, and allow refresh tokens for this client at the provider.")
	}
	metadata, err := p.Metadata(ctx)
	if err != nil {
		return nil, err
	}
	grant := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {state.RefreshToken}}
	tokens, err := p.client(metadata).Grant(ctx, grant, providers.CauseRevoked)
	if err != nil {
		return nil, err
	}
	if tokens.RefreshToken != "" {
		state.RefreshToken = tokens.RefreshToken
	}
	evidence := &Evidence{Expectations: expect, Organization: state.Organization, Metadata: metadata, AccessToken: tokens.AccessToken}
	var identity *providers.Identity
	var failure error
	if raw, _ := tokens.Extra("id_token").(string); raw != "" {
		identity, failure = p.reidentify(ctx, evidence, raw, &state)
	} else {
		identity, failure = p.reidentifyWithoutToken(ctx, evidence, state)
	}
	if failure != nil {
		identity = &providers.Identity{} // the old refresh token may be spent
	}
	if identity.Session, err = p.session(state); err != nil {
		return nil, err
	}
	return identity, failure
}

// reidentify reads a refreshed ID token (OpenID Connect Core 12.2).
func (p *Provider) reidentify(ctx context.Context, evidence *Evidence, raw string, state *sessionState) (*providers.Identity, error) {
	const what = "The refreshed ID token"
	var err error
	if evidence.IDToken, err = p.verifyIDToken(ctx, evidence.Metadata, raw, nil); err != nil {
		return nil, err
	}
	if err := checkSameSubject(what, evidence.IDToken.Text("sub"), state.TokenSub); err != nil {
		return nil, err
	}
	identity, err := p.identify(ctx, evidence)
	if refusal, ok := errors.AsType[*fault.Refusal](err); ok && refusal.Cause == providers.CauseWrongOrganization {
		refusal.Cause = providers.CauseRevoked // they were in it when they signed in
	}
	if err != nil {
		return nil, err
	}
	if err := checkSameSubject(what, identity.Subject, state.Subject); err != nil {
		return nil, err
	}
	state.remember(evidence.IDToken, identity)
	return identity, nil
}

// reidentifyWithoutToken learns what it can from userinfo. A vendor's rules
// need an ID token, so under those the person is only known to be still there.
func (p *Provider) reidentifyWithoutToken(ctx context.Context, evidence *Evidence, state sessionState) (*providers.Identity, error) {
	earlier, err := storedClaims(state)
	if err != nil {
		return nil, err
	}
	var stale error = fault.Refuse(providers.CauseGroupsUnknown, "The provider's answer to the refresh holds no new value.").
		WithFix("Have the provider return an ID token on refresh, or put the claim in userinfo.")
	var fresh claims.Sources
	if p.config.Complete == nil && p.hasUserinfo(evidence.Metadata) {
		switch userinfo, err := p.userinfo(ctx, evidence, state.TokenSub); {
		case err == nil:
			fresh = claims.Sources{userinfo}
		case fault.CauseOf(err) == CauseWrongSubject:
			return nil, err
		default:
			stale = err
		}
	}
	names := p.config.Claims
	if subject := fresh.Text(names.SubjectClaim()); subject != "" {
		if err := checkSameSubject("Userinfo", subject, state.Subject); err != nil {
			return nil, err
		}
	}
	// Userinfo's silence removes a claim only if it did not come by ID token.
	outdated := func(name string) bool {
		return !fresh.Has(name) && (fresh == nil || earlier.Has(name) || earlier.Withholds(name))
	}
	identity := names.Describe(fresh, evidence.Claims)
	identity.Subject, identity.Guest = state.Subject, state.Guest
	if outdated(names.Organization) {
		identity.Organizations = state.Organizations
	}
	for _, claim := range evidence.Claims {
		if outdated(names.Source(claim)) {
			claims.MarkUnknown(identity, claim, stale)
		}
	}
	return identity, nil
}

// storedClaims reads the session's ID token, which was verified when it came.
func storedClaims(state sessionState) (claims.Set, error) {
	signed, err := jose.ParseSignedCompact(state.IDToken, joseAlgorithms(acceptedAlgorithms()))
	if err != nil {
		return claims.Set{}, fmt.Errorf("read the session's ID token: %w", err)
	}
	return claims.Parse(signed.UnsafePayloadWithoutVerification())
}
