package clients

import (
	"context"
	"encoding/json"
	"net/url"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

const (
	assertionType        = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	maxAssertionLifetime = time.Hour
	clockSkew            = time.Minute
)

// Algorithms lists what clients may sign assertions and DPoP proofs with.
func Algorithms() []jose.SignatureAlgorithm {
	return []jose.SignatureAlgorithm{
		jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA, algorithmEd25519,
	}
}

// readAssertion learns which client an assertion claims to be from (RFC 7521 section 4.2).
func readAssertion(form url.Values) (credentials, error) {
	if form.Get("client_assertion_type") != assertionType {
		return credentials{}, protocol.Errorf(protocol.InvalidClient, "The client_assertion_type must be %s.", assertionType)
	}
	var claims jwt.Claims
	token, err := jwt.ParseSigned(form.Get("client_assertion"), Algorithms())
	if err != nil || token.UnsafeClaimsWithoutVerification(&claims) != nil {
		return credentials{}, protocol.Errorf(protocol.InvalidClient, "The client_assertion is not a JWT signed with an asymmetric key.")
	}
	if named := form.Get("client_id"); named != "" && named != claims.Subject {
		return credentials{}, protocol.Errorf(protocol.InvalidClient, "The client_id differs from the assertion's sub.")
	}
	return credentials{clientIDs: []string{claims.Subject}, assertion: form.Get("client_assertion")}, nil
}

// verifyAssertion follows RFC 7523 section 3 and OpenID Connect Core 9.
func (r *Registry) verifyAssertion(ctx context.Context, application *store.Application, assertion, path string) error {
	claims, signed := signedClaims(application, assertion)
	now, settings := r.env.Now(), r.env.Config
	// One audience only: an assertion made for two servers could be replayed by the other.
	audiences := []string{settings.Issuer, settings.URL(protocol.PathToken), settings.URL(path)}
	problem := ""
	switch {
	case !signed:
		problem = "is not signed by one of the client's keys"
	case claims.Issuer != application.ClientID:
		problem = "must have the client id as iss and sub"
	case len(claims.Audience) == 0 || slices.ContainsFunc(claims.Audience, func(aud string) bool { return !slices.Contains(audiences, aud) }):
		problem = "must have the issuer as its aud, and no other server"
	case claims.ID == "" || claims.Expiry == nil || claims.Expiry.Time().Sub(now) > maxAssertionLifetime+clockSkew:
		problem = "needs a jti, and an exp at most an hour away"
	case claims.ValidateWithLeeway(jwt.Expected{Time: now}, clockSkew) != nil:
		problem = "has expired or is not valid yet"
	}
	if problem != "" {
		return protocol.Errorf(protocol.InvalidClient, "The client_assertion %s.", problem)
	}
	return r.spend(ctx, "assertion "+application.ClientID+" "+claims.ID, claims.Expiry.Time().Add(clockSkew),
		protocol.Errorf(protocol.InvalidClient, "The client_assertion has been used before."))
}

func signedClaims(application *store.Application, assertion string) (claims jwt.Claims, signed bool) {
	var keys jose.JSONWebKeySet
	token, err := jwt.ParseSigned(assertion, Algorithms())
	if err != nil || json.Unmarshal(application.JWKS, &keys) != nil {
		return claims, false
	}
	signed = slices.ContainsFunc(keys.Keys, func(key jose.JSONWebKey) bool {
		return key.Use != "enc" && token.Claims(verificationKey(key), &claims) == nil
	})
	return claims, signed
}

// spend returns replayed if id was spent before.
func (r *Registry) spend(ctx context.Context, id string, until time.Time, replayed error) error {
	return r.env.Store.Write(ctx, func(tx *store.DB) error {
		unused, err := tx.Spend(secret.Hash(id), until)
		if err == nil && !unused {
			return replayed
		}
		return err
	})
}
