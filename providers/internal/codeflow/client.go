// Package codeflow is OAuth2's authorization code flow with PKCE, as every
// kind but SAML uses it.
package codeflow

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/remote"
)

// Client is Usher's registration at one provider.
type Client struct {
	Credentials
	Env                        providers.Env
	AuthorizationURL, TokenURL string
	// AuthMethod defaults to AuthBasic. It is never probed for, since a second
	// try would spend the code and hide the first error.
	AuthMethod string
	// Assertion, when set, signs a client assertion (RFC 7523) for the token URL.
	Assertion func(audience string) (string, error)
	// Explain, when set, adds what a vendor's error means to its refusal.
	Explain func(Failure, *fault.Refusal)
}

// memo is what Redeem needs from Begin.
type memo struct {
	Verifier string `json:"verifier"`
	Nonce    string `json:"nonce,omitempty"`
}

// Begin returns the authorization request, and the memo for Redeem.
func (c Client) Begin(state string, scopes []string, params url.Values) (providers.Handoff, []byte, error) {
	sent := memo{Verifier: secret.New(), Nonce: params.Get("nonce")}
	options := append(asOptions(params), oauth2.S256ChallengeOption(sent.Verifier))
	config := c.config()
	config.Scopes = scopes
	encoded, err := json.Marshal(sent)
	return providers.Handoff{URL: config.AuthCodeURL(state, options...)}, encoded, err
}

// Tokens are what a code was exchanged for.
type Tokens struct {
	*oauth2.Token
	// Nonce is the one that the authorization request had.
	Nonce string
}

// Redeem checks the callback and exchanges its code, in exactly one request.
func (c Client) Redeem(ctx context.Context, encodedMemo []byte, answer url.Values, issuer CallbackIssuer, trace *providers.Trace) (Tokens, error) {
	var sent memo
	if json.Unmarshal(encodedMemo, &sent) != nil || sent.Verifier == "" {
		return Tokens{}, errors.New("the attempt's memo is not one that Begin made")
	}
	code, err := c.readCallback(answer, issuer)
	if err != nil {
		return Tokens{}, err
	}
	params, err := c.withAssertion(url.Values{})
	if err != nil {
		return Tokens{}, err
	}
	token, err := c.config().Exchange(c.withHTTP(ctx), code, append(asOptions(params), oauth2.VerifierOption(sent.Verifier))...)
	if err != nil {
		return Tokens{}, c.tokenRefusal(err, CauseCodeRefused)
	}
	trace.Step("Exchanged the code for tokens.")
	return Tokens{Token: token, Nonce: sent.Nonce}, nil
}

// Grant asks for tokens by another grant type. If the provider refuses the
// grant itself, the refusal has the cause ifRefused.
func (c Client) Grant(ctx context.Context, grant url.Values, ifRefused fault.Cause) (*oauth2.Token, error) {
	params, err := c.withAssertion(maps.Clone(grant))
	if err != nil {
		return nil, err
	}
	// Of x/oauth2's flows, only this one takes a grant type and parameters of our choice.
	flow := clientcredentials.Config{
		ClientID: c.ClientID, ClientSecret: string(c.ClientSecret),
		TokenURL: c.TokenURL, AuthStyle: c.config().Endpoint.AuthStyle, EndpointParams: params,
	}
	token, err := flow.Token(c.withHTTP(ctx))
	if err != nil {
		return nil, c.tokenRefusal(err, ifRefused)
	}
	return token, nil
}

func (c Client) config() *oauth2.Config {
	style := oauth2.AuthStyleInParams
	if cmp.Or(c.AuthMethod, AuthBasic) == AuthBasic {
		style = oauth2.AuthStyleInHeader
	}
	return &oauth2.Config{
		ClientID: c.ClientID, ClientSecret: string(c.ClientSecret), RedirectURL: c.redirectURI(),
		Endpoint: oauth2.Endpoint{AuthURL: c.AuthorizationURL, TokenURL: c.TokenURL, AuthStyle: style},
	}
}

func (c Client) redirectURI() string { return c.Env.BaseURL + "/callback" }

func (c Client) withHTTP(ctx context.Context) context.Context {
	return context.WithValue(ctx, oauth2.HTTPClient, remote.Buffered(c.Env.HTTP, nil))
}

func (c Client) withAssertion(params url.Values) (url.Values, error) {
	if c.Assertion == nil {
		return params, nil
	}
	assertion, err := c.Assertion(c.TokenURL)
	if err != nil {
		return nil, fmt.Errorf("sign the client assertion: %w", err)
	}
	params.Set("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer")
	params.Set("client_assertion", assertion)
	return params, nil
}

// Params returns configured parameters in the form that Begin takes.
func Params(configured map[string]string) url.Values {
	params := url.Values{}
	for name, value := range configured {
		params.Set(name, value)
	}
	return params
}

// asOptions leaves out empty parameters.
func asOptions(params url.Values) []oauth2.AuthCodeOption {
	var options []oauth2.AuthCodeOption
	for name := range params {
		if value := params.Get(name); value != "" {
			options = append(options, oauth2.SetAuthURLParam(name, value))
		}
	}
	return options
}
