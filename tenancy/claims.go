package tenancy

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

const (
	maxClaims     = 20
	maxClaimBytes = 500
)

// reservedClaims are Usher's own, and the registered ones that clients act on.
const reservedClaims = `acr act active address amr at_hash aud auth_time authorization_details azp birthdate c_hash client_id cnf
	email email_verified entitlements events exp family_name gender given_name grant_id groups iat idp iss jti locale may_act
	middle_name name nbf nickname nonce permissions phone_number phone_number_verified picture preferred_username profile roles
	s_hash scope scp sid sub sub_id sub_jwk tenant tenant_id token_type typ updated_at username website zoneinfo`

// claimShape allows URLs, and no leading underscore, which marks distributed claims.
var claimShape = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.:/-]{0,99}$`)

// CheckClaims returns a *fault.Invalid for each bad custom claim. Reserved
// names are refused in any case, because many JSON decoders ignore it.
func CheckClaims(claims store.Values) error {
	if len(claims) > maxClaims {
		return fault.Invalidf("claims", "may hold at most %d", maxClaims)
	}
	var problems []error
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		switch {
		case !claimShape.MatchString(name):
			problems = append(problems, fault.Invalidf("claims", "%q must be a letter and up to 99 letters, digits and _ . : / -", name))
		case slices.Contains(strings.Fields(reservedClaims), strings.ToLower(name)):
			problems = append(problems, fault.Invalidf("claims."+name, "is a reserved name"))
		case len(claims[name]) > maxClaimBytes:
			problems = append(problems, fault.Invalidf("claims."+name, "may be at most %d bytes of JSON", maxClaimBytes))
		}
	}
	return errors.Join(problems...)
}
