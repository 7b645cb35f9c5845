package broker

import (
	"context"
	"maps"
	"slices"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/broker/clients"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/tenancy"
)

// Metadata is the document of OpenID Connect Discovery and of RFC 8414.
type Metadata struct {
	Issuer                      string `json:"issuer"`
	AuthorizationEndpoint       string `json:"authorization_endpoint"`
	PushedRequestEndpoint       string `json:"pushed_authorization_request_endpoint"`
	DeviceAuthorizationEndpoint string `json:"device_authorization_endpoint"`
	TokenEndpoint               string `json:"token_endpoint"`
	UserinfoEndpoint            string `json:"userinfo_endpoint"`
	IntrospectionEndpoint       string `json:"introspection_endpoint"`
	RevocationEndpoint          string `json:"revocation_endpoint"`
	EndSessionEndpoint          string `json:"end_session_endpoint"`
	JWKSURI                     string `json:"jwks_uri"`

	Scopes            []string `json:"scopes_supported"`
	Claims            []string `json:"claims_supported"`
	ResponseTypes     []string `json:"response_types_supported"`
	ResponseModes     []string `json:"response_modes_supported"`
	GrantTypes        []string `json:"grant_types_supported"`
	SubjectTypes      []string `json:"subject_types_supported"`
	ACRValues         []string `json:"acr_values_supported"`
	Prompts           []string `json:"prompt_values_supported"`
	ChallengeMethods  []string `json:"code_challenge_methods_supported"`
	IDTokenAlgorithms []string `json:"id_token_signing_alg_values_supported"`

	TokenAuthMethods            []string                  `json:"token_endpoint_auth_methods_supported"`
	RevocationAuthMethods       []string                  `json:"revocation_endpoint_auth_methods_supported"`
	IntrospectionAuthMethods    []string                  `json:"introspection_endpoint_auth_methods_supported"`
	TokenAuthAlgorithms         []jose.SignatureAlgorithm `json:"token_endpoint_auth_signing_alg_values_supported"`
	RevocationAuthAlgorithms    []jose.SignatureAlgorithm `json:"revocation_endpoint_auth_signing_alg_values_supported"`
	IntrospectionAuthAlgorithms []jose.SignatureAlgorithm `json:"introspection_endpoint_auth_signing_alg_values_supported"`
	DPoPAlgorithms              []jose.SignatureAlgorithm `json:"dpop_signing_alg_values_supported"`

	IssParameter             bool `json:"authorization_response_iss_parameter_supported"`
	ClaimsParameter          bool `json:"claims_parameter_supported"`
	RequestParameter         bool `json:"request_parameter_supported"`
	RequestURIParameter      bool `json:"request_uri_parameter_supported"`
	BackchannelLogout        bool `json:"backchannel_logout_supported"`
	BackchannelLogoutSession bool `json:"backchannel_logout_session_supported"`
}

// Metadata describes the issuer. It lists the operator's scopes, and no tenant's.
func (b *Broker) Metadata(ctx context.Context) (Metadata, error) {
	url, methods, algorithms := b.Config.URL, clients.AuthMethods(), clients.Algorithms()
	personClaims := slices.Concat(slices.Collect(maps.Values(tokens.ClaimsByScope()))...)
	slices.Sort(personClaims)
	metadata := Metadata{
		Issuer:                b.Config.Issuer,
		AuthorizationEndpoint: url(protocol.PathAuthorize), PushedRequestEndpoint: url(protocol.PathPushedRequest),
		DeviceAuthorizationEndpoint: url(protocol.PathDeviceAuthorization), TokenEndpoint: url(protocol.PathToken),
		UserinfoEndpoint: url(protocol.PathUserinfo), IntrospectionEndpoint: url(protocol.PathIntrospect),
		RevocationEndpoint: url(protocol.PathRevoke), EndSessionEndpoint: url(protocol.PathLogout), JWKSURI: url(protocol.PathJWKS),

		Scopes: tenancy.StandardScopes(),
		Claims: append([]string{
			"iss", "aud", "iat", "exp", "sub", "tenant_id", "tenant", "roles", "permissions", "idp", "sid", "auth_time", "amr", "acr",
		}, personClaims...),
		ResponseTypes: []string{"code"}, ResponseModes: signin.ResponseModes(), GrantTypes: tenancy.GrantTypes(),
		SubjectTypes: []string{"public"}, ACRValues: signin.ACRValues(), Prompts: signin.Prompts(),
		ChallengeMethods: []string{"S256"}, IDTokenAlgorithms: tenancy.SigningAlgorithms(),

		TokenAuthMethods: methods, RevocationAuthMethods: methods,
		IntrospectionAuthMethods: slices.DeleteFunc(slices.Clone(methods), func(method string) bool { return method == "none" }),
		TokenAuthAlgorithms:      algorithms, RevocationAuthAlgorithms: algorithms, IntrospectionAuthAlgorithms: algorithms, DPoPAlgorithms: algorithms,

		IssParameter: true, ClaimsParameter: true, BackchannelLogout: true, BackchannelLogoutSession: true,
	}
	scopes, err := b.Store.Read(ctx).Tenant("").ActiveScopes()
	for _, scope := range scopes {
		metadata.Scopes = append(metadata.Scopes, scope.Name)
	}
	return metadata, err
}
