package openid

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/check"
	"github.com/usher-sso/usher/providers/internal/codeflow"
	"github.com/usher-sso/usher/providers/internal/remote"
)

const discoveryDocument = "the discovery document"

// Metadata is a provider's discovery document.
type Metadata struct {
	Issuer           string `json:"issuer"`
	AuthorizationURL string `json:"authorization_endpoint"`
	TokenURL         string `json:"token_endpoint"`
	UserinfoURL      string `json:"userinfo_endpoint"`
	JWKSURL          string `json:"jwks_uri"`
	EndSessionURL    string `json:"end_session_endpoint"`

	Scopes      []string `json:"scopes_supported"`
	Prompts     []string `json:"prompt_values_supported"`
	AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	// Algorithms are only those that Usher accepts.
	Algorithms     []string `json:"id_token_signing_alg_values_supported"`
	CallbackIssuer bool     `json:"authorization_response_iss_parameter_supported"`
}

// Metadata returns the discovery document, which is fetched on first use.
func (p *Provider) Metadata(ctx context.Context) (*Metadata, error) {
	current, err := p.metadata.get(ctx)
	return current.document, err
}

func (p *Provider) discover(ctx context.Context) (*Metadata, error) {
	ctx = oidc.ClientContext(ctx, remote.Buffered(p.env.HTTP, p.checkDiscoveryStatus))
	if p.config.AcceptDiscovered != nil {
		ctx = oidc.InsecureIssuerURLContext(ctx, p.config.Issuer) // it is checked below
	}
	discovered, err := oidc.NewProvider(ctx, p.config.Issuer)
	if mismatch, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok && mismatch.Discovered != "" {
		return nil, p.issuerMismatch(mismatch.Discovered).
			WithFix("If this is the right provider, set issuer to exactly %q.", codeflow.Shorten(mismatch.Discovered))
	}
	if refusal := remote.Explain(discoveryDocument, err); refusal != nil {
		return nil, refusal
	}
	var metadata Metadata
	if err != nil || discovered.Claims(&metadata) != nil {
		return nil, remote.Unreadable(p.config.Issuer, "an OpenID discovery document")
	}
	if p.config.AcceptDiscovered != nil && !p.config.AcceptDiscovered(metadata.Issuer) {
		return nil, p.issuerMismatch(metadata.Issuer).WithFix("%s", p.config.DiscoveryFix)
	}
	if p.config.JWKSURL != "" {
		metadata.JWKSURL = p.config.JWKSURL
	}
	if err := cmp.Or(p.checkEndpoints(&metadata), metadata.narrowAlgorithms()); err != nil {
		return nil, err
	}
	return &metadata, nil
}

func (p *Provider) checkDiscoveryStatus(status int) error {
	if status < http.StatusBadRequest {
		return nil
	}
	refusal := remote.BadStatus(discoveryDocument+" of "+p.config.Issuer, status)
	if !remote.Transient(status) {
		refusal.Fix = p.config.DiscoveryFix
	}
	return refusal
}

func (p *Provider) issuerMismatch(discovered string) *fault.Refusal {
	return fault.Refuse(providers.CauseWrongIssuer, "The discovery document's issuer is %q, expected %q.", codeflow.Shorten(discovered), p.config.Issuer)
}

func (p *Provider) checkEndpoints(m *Metadata) error {
	if !check.IsWebURL(m.TokenURL) || !check.IsWebURL(m.JWKSURL) {
		return fault.Refuse(providers.CauseMisconfigured, "The discovery document's token_endpoint or jwks_uri is missing or not an http(s) URL.").
			WithFix("Use an issuer that supports the authorization code flow and publishes its keys.")
	}
	return p.checkBrowserURL("authorization_endpoint", m.AuthorizationURL)
}

// checkBrowserURL guards the addresses that the outbound guard never sees.
func (p *Provider) checkBrowserURL(name, address string) error {
	isHTTPS := func(text string) bool { return strings.HasPrefix(strings.ToLower(text), "https:") }
	if !check.IsWebURL(address) || isHTTPS(p.config.Issuer) && !isHTTPS(address) {
		return fault.Refuse(providers.CauseMisconfigured, "The discovery document's %s is %q, which is not an https URL.", name, codeflow.Shorten(address)).
			WithFix("Correct the provider's public address. Behind a proxy, it must be told that it is served over https.")
	}
	return nil
}

const chooseRS256 = "At the provider, choose RS256 as the signing algorithm of this client's ID tokens."

// acceptedAlgorithms are those with a public key: never none or HS256.
func acceptedAlgorithms() []string {
	return []string{oidc.RS256, oidc.RS384, oidc.RS512, oidc.PS256, oidc.PS384, oidc.PS512, oidc.ES256, oidc.ES384, oidc.ES512, oidc.EdDSA}
}

func (m *Metadata) narrowAlgorithms() error {
	if len(m.Algorithms) == 0 {
		m.Algorithms = []string{oidc.RS256}
	}
	listed := codeflow.Shorten(strings.Join(m.Algorithms, ", "))
	m.Algorithms = slices.DeleteFunc(acceptedAlgorithms(), func(algorithm string) bool { return !slices.Contains(m.Algorithms, algorithm) })
	if len(m.Algorithms) == 0 {
		return fault.Refuse(providers.CauseMisconfigured, "The provider signs ID tokens only with %s, which Usher does not accept.", listed).WithFix(chooseRS256)
	}
	return nil
}

// authMethod prefers Basic, the default of OpenID Connect Discovery section 3.
func (m *Metadata) authMethod() string {
	if slices.Contains(m.AuthMethods, codeflow.AuthPost) && !slices.Contains(m.AuthMethods, codeflow.AuthBasic) {
		return codeflow.AuthPost
	}
	return codeflow.AuthBasic
}
