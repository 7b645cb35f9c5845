package tenancy

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// The grant types, as on the wire.
const (
	GrantAuthorizationCode = "authorization_code"
	GrantRefreshToken      = "refresh_token"
	GrantClientCredentials = "client_credentials"
	GrantDeviceCode        = "urn:ietf:params:oauth:grant-type:device_code"
	GrantTokenExchange     = "urn:ietf:params:oauth:grant-type:token-exchange"
)

// The kinds of application.
const (
	KindWeb     = "web"
	KindSPA     = "spa"
	KindNative  = "native"
	KindMachine = "machine"
)

// Whether people are asked before an application gets their tokens.
const (
	ConsentSkip = "skip"
	ConsentAsk  = "ask"
)

// The formats of access token.
const (
	FormatJWT       = "jwt"
	FormatReference = "reference"
)

// GrantTypes lists the grant types that an application can register.
func GrantTypes() []string {
	return []string{GrantAuthorizationCode, GrantRefreshToken, GrantClientCredentials, GrantDeviceCode, GrantTokenExchange}
}

// SigningAlgorithms lists the algorithms that an application's tokens can be signed with.
func SigningAlgorithms() []string { return []string{"RS256", "ES256"} }

func (spec ApplicationSpec) confidential() bool { return spec.ClientSecret != "" || len(spec.JWKS) > 0 }

func (spec ApplicationSpec) signsPeopleIn() bool {
	return slices.Contains(spec.GrantTypes, GrantAuthorizationCode) || slices.Contains(spec.GrantTypes, GrantDeviceCode)
}

func withDefaults(spec ApplicationSpec) store.ClientMetadata {
	spec.SigningAlgorithm = cmp.Or(spec.SigningAlgorithm, "RS256")
	spec.AccessTokenFormat = cmp.Or(spec.AccessTokenFormat, FormatJWT)
	spec.Consent = cmp.Or(spec.Consent, ConsentSkip)
	if spec.GrantTypes == nil && spec.Kind == KindMachine {
		spec.GrantTypes = []string{GrantClientCredentials}
	} else if spec.GrantTypes == nil {
		spec.GrantTypes = []string{GrantAuthorizationCode, GrantRefreshToken}
	}
	spec.Kind = cmp.Or(spec.Kind, evidentKind(spec))
	if spec.Kind == KindSPA && spec.AllowedOrigins == nil {
		for _, address := range spec.RedirectURIs {
			if origin := OriginOf(address); checkOrigin(origin) == nil && !slices.Contains(spec.AllowedOrigins, origin) {
				spec.AllowedOrigins = append(spec.AllowedOrigins, origin)
			}
		}
	}
	return spec.ClientMetadata
}

func evidentKind(spec ApplicationSpec) string {
	native := func(address string) bool { return isPrivateUse(address) || withoutLoopbackPort(address) == address }
	switch {
	case !spec.signsPeopleIn() && spec.confidential():
		return KindMachine
	case spec.confidential():
		return KindWeb
	case len(spec.RedirectURIs) == 0 || slices.ContainsFunc(spec.RedirectURIs, native):
		return KindNative
	}
	return KindSPA
}

func checkMetadata(metadata store.ClientMetadata) error {
	return errors.Join(
		CheckName(metadata.Name),
		fault.Within("type", oneOf([]string{KindWeb, KindSPA, KindNative, KindMachine})(metadata.Kind)),
		fault.Within("signing_algorithm", oneOf(SigningAlgorithms())(metadata.SigningAlgorithm)),
		fault.Within("access_token_format", oneOf([]string{FormatJWT, FormatReference})(metadata.AccessTokenFormat)),
		fault.Within("consent", oneOf([]string{ConsentSkip, ConsentAsk})(metadata.Consent)),
		CheckEach("grant_types", metadata.GrantTypes, oneOf(GrantTypes())),
		CheckEach("redirect_uris", metadata.RedirectURIs, checkReturnURL(metadata.Kind)),
		CheckEach("post_logout_redirect_uris", metadata.PostLogoutRedirectURIs, checkReturnURL(metadata.Kind)),
		CheckEach("allowed_origins", metadata.AllowedOrigins, checkOrigin),
		CheckEach("apis", metadata.APIs, checkAPI),
		checkOptional("initiate_login_uri", metadata.InitiateLoginURI, checkWebURL),
		checkOptional("backchannel_logout_uri", metadata.BackchannelLogoutURI, CheckOutboundURL),
		checkOptional("jwks", string(metadata.JWKS), checkPublicKeys),
	)
}

// checkKind refuses keys that contradict one another.
func checkKind(spec ApplicationSpec) error {
	machine := slices.Contains(spec.GrantTypes, GrantClientCredentials)
	tooShort := func(lifetime time.Duration) bool { return lifetime != 0 && lifetime < time.Second }
	var problems []error
	for _, rule := range []struct {
		broken         bool
		field, problem string
	}{
		{slices.Contains(spec.GrantTypes, GrantAuthorizationCode) && len(spec.RedirectURIs) == 0,
			"redirect_uris", "needs at least one address for the authorization_code grant"},
		{spec.confidential() && (spec.Kind == KindSPA || spec.Kind == KindNative),
			"type", "a spa or native application cannot keep a secret; remove client_secret and jwks"},
		{!spec.confidential() && (spec.Kind == KindWeb || spec.Kind == KindMachine || machine || len(spec.APIs) > 0),
			"client_secret", "is needed, or else jwks, by a web or machine application, for client_credentials and for apis"},
		{spec.PreviousClientSecret != "" && spec.ClientSecret == "", "previous_client_secret", "stands only beside client_secret"},
		{spec.Kind == KindMachine && spec.signsPeopleIn(), "grant_types", "a machine signs no people in; use type web"},
		{machine && spec.Tenant == "", "tenant", "is needed for client_credentials: every token names one tenant"},
		{!machine && len(spec.Roles) > 0, "roles", "are a machine's own; add client_credentials to grant_types"},
		{tooShort(spec.AccessLifetime) || spec.AccessLifetime > config.MaxAccessLifetime, "access_lifetime", "must be from 1s to 24h"},
		{tooShort(spec.RefreshLifetime), "refresh_lifetime", "must be at least 1s"},
	} {
		if rule.broken {
			problems = append(problems, fault.Invalidf(rule.field, "%s", rule.problem))
		}
	}
	return errors.Join(problems...)
}

func checkPublicKeys(text string) error {
	var set jose.JSONWebKeySet
	if err := json.Unmarshal([]byte(text), &set); err != nil || len(set.Keys) == 0 {
		return fault.Invalidf("", `must be a JSON Web Key Set, {"keys": [...]}, with at least one RSA, EC or Ed25519 key`)
	}
	if slices.ContainsFunc(set.Keys, func(key jose.JSONWebKey) bool { return !key.IsPublic() }) {
		return fault.Invalidf("", "holds a private or symmetric key; give only the public keys")
	}
	return nil
}
