package tokens

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/keys"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Live is an access token that is good at this moment.
type Live struct {
	Claims AccessClaims
	Holder *access.Holder
}

var errUnknown = fault.Refuse(admission.CauseGrantEnded, "The token is not an access token of this issuer, or has expired.")

// Verify checks an access token against the database's present state. A bad one gives a *fault.Refusal.
func (s *Service) Verify(ctx context.Context, token string) (*Live, error) {
	claims, err := s.readAccessToken(ctx, token)
	if err != nil {
		return nil, err
	}
	if claims.Expiry <= s.Env.Now().Unix() {
		return nil, errUnknown
	}
	db := s.Env.Store.Read(ctx)
	grant, err := db.Tenant(claims.TenantID).Grant(claims.GrantID)
	if grant == nil {
		return nil, cmp.Or(err, error(errUnknown))
	}
	holder, err := s.Gate.HoldStored(db, grant)
	return &Live{Claims: claims, Holder: holder}, err
}

func (s *Service) readAccessToken(ctx context.Context, token string) (claims AccessClaims, err error) {
	if strings.Contains(token, ".") {
		err = s.Keys.Verify(ctx, token, keys.AccessToken, &claims)
		if errors.Is(err, keys.ErrNotOurs) || err == nil && claims.Issuer != s.Env.Config.Issuer {
			err = errUnknown
		}
		return claims, err
	}
	reference, err := s.Env.Store.Read(ctx).ReferenceToken(secret.Hash(token))
	if reference == nil {
		return claims, cmp.Or(err, error(errUnknown))
	}
	err = json.Unmarshal([]byte(reference.Claims), &claims)
	return claims, err
}

// ReadHint returns the claims of an id_token_hint, which may have expired (OpenID Connect Core 3.1.2.1).
func (s *Service) ReadHint(ctx context.Context, token string) (Claims, error) {
	var claims Claims
	err := s.Keys.Verify(ctx, token, keys.IDToken, &claims)
	if errors.Is(err, keys.ErrNotOurs) || err == nil && (claims.Issuer != s.Env.Config.Issuer || len(claims.Audience) != 1) {
		err = protocol.Errorf(protocol.InvalidRequest, "The id_token_hint is not an ID token of this issuer.")
	}
	return claims, err
}

// Refused turns a *fault.Refusal into the protocol's error. Any other error passes unchanged.
func Refused(code protocol.Code, err error) error {
	if refusal, ok := errors.AsType[*fault.Refusal](err); ok {
		return protocol.Errorf(code, "%s", refusal.Detail)
	}
	return err
}
