package grants

import (
	"context"
	"encoding/base64"
	"regexp"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/internal/secret"
)

// verifierShape is RFC 7636 section 4.1.
var verifierShape = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)

// authorizationCode is RFC 6749 section 4.1.3. Only a caller who passes every
// check can set off the revocation for a replay, so a stolen code alone ends nothing.
func (e *Endpoint) authorizationCode(ctx context.Context, r request) (*tokens.Response, error) {
	code, err := protocol.Required(r.form, "code")
	if err != nil {
		return nil, err
	}
	grant, err := e.Env.Store.Read(ctx).GrantByCode(secret.Hash(code))
	switch {
	case err != nil:
		return nil, err
	case grant == nil || grant.ApplicationID != r.client.ID || grant.Terms.Device:
		return nil, protocol.Errorf(protocol.InvalidGrant, "The code is unknown, or was issued to another client.")
	case r.form.Get("redirect_uri") != grant.Terms.RedirectURI:
		return nil, protocol.Errorf(protocol.InvalidGrant, "The redirect_uri is not the one in the authorization request.")
	case !provesChallenge(r.form.Get("code_verifier"), grant.Terms.CodeChallenge):
		return nil, protocol.Errorf(protocol.InvalidGrant, "The code_verifier does not match the authorization request's code_challenge.")
	case grant.Terms.CodeKey != "" && grant.Terms.CodeKey != r.key:
		return nil, protocol.Errorf(protocol.InvalidGrant, "The code is bound to a DPoP key that this request does not prove.")
	}
	return e.redeem(ctx, r, grant)
}

// provesChallenge also refuses a verifier where there was no challenge (RFC 9700 section 4.8.2).
func provesChallenge(verifier, challenge string) bool {
	if challenge == "" {
		return verifier == ""
	}
	hash, err := base64.RawURLEncoding.DecodeString(challenge)
	return err == nil && verifierShape.MatchString(verifier) && secret.Matches(verifier, hash)
}
