package clients

import (
	"context"
	"crypto"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"net/url"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/tenancy"
)

const proofLifetime = 5 * time.Minute

type proofClaims struct {
	ID        string           `json:"jti"`
	Method    string           `json:"htm"`
	URL       string           `json:"htu"`
	IssuedAt  *jwt.NumericDate `json:"iat"`
	TokenHash string           `json:"ath"`
}

// ProvenKey checks a call's DPoP proof (RFC 9449 section 4.3) and returns the
// thumbprint of its key, or "" if there is no proof. accessToken is the token
// that the proof must be for, if any.
func (r *Registry) ProvenKey(ctx context.Context, call Call, accessToken string) (string, error) {
	if len(call.DPoP) == 0 {
		return "", nil
	}
	refuse := func(problem string) error {
		return protocol.Errorf(protocol.InvalidDPoPProof, "The DPoP proof %s.", problem)
	}
	thumbprint, claims := openProof(call.DPoP[0])
	age := r.env.Now().Sub(claims.IssuedAt.Time())
	switch {
	case len(call.DPoP) > 1:
		return "", refuse("is repeated")
	case thumbprint == "" || claims.ID == "":
		return "", refuse("must be a dpop+jwt with a jti, signed by the public key in its jwk header")
	case claims.Method != call.Method || endpointOf(claims.URL) != endpointOf(r.env.Config.URL(call.Path)):
		return "", refuse("names another method or URL")
	case age > proofLifetime || age < -clockSkew:
		return "", refuse("is too old, or its iat lies in the future")
	case accessToken != "" && claims.TokenHash != base64.RawURLEncoding.EncodeToString(secret.Hash(accessToken)):
		return "", refuse("is not for this access token")
	}
	return thumbprint, r.spend(ctx, "dpop "+thumbprint+" "+claims.ID, claims.IssuedAt.Time().Add(proofLifetime), refuse("has been used before"))
}

func openProof(proof string) (thumbprint string, claims proofClaims) {
	signed, err := jose.ParseSignedCompact(proof, Algorithms())
	if err != nil {
		return "", claims
	}
	header := signed.Signatures[0].Protected
	if header.ExtraHeaders[jose.HeaderType] != "dpop+jwt" || header.JSONWebKey == nil || !header.JSONWebKey.IsPublic() {
		return "", claims
	}
	// The caller chooses the key, and with a huge one how long we compute.
	if key, isRSA := header.JSONWebKey.Key.(*rsa.PublicKey); isRSA && (key.N.BitLen() < 2048 || key.N.BitLen() > 8192) {
		return "", claims
	}
	payload, err := signed.Verify(verificationKey(*header.JSONWebKey))
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return "", claims
	}
	sum, err := header.JSONWebKey.Thumbprint(crypto.SHA256)
	if err != nil {
		return "", claims
	}
	return base64.RawURLEncoding.EncodeToString(sum), claims
}

// endpointOf drops what RFC 9449 section 4.3 leaves out of the comparison.
func endpointOf(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return tenancy.OriginOf(address) + parsed.Path
}
