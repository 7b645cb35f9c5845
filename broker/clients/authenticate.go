// Package clients establishes which application is calling, and what it may ask for.
package clients

import (
	"context"
	"encoding/base64"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/internal/throttle"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/core"
)

// One address may fail for one client this many times at once, then once per guessEvery.
const (
	guessBurst = 20
	guessEvery = 6 * time.Second
)

// AuthMethods lists the ways to authenticate, by their registered names.
func AuthMethods() []string {
	return []string{"client_secret_basic", "client_secret_post", "private_key_jwt", "none"}
}

// Call is an application's own request to an endpoint.
type Call struct {
	Method string
	// Path is one of protocol's.
	Path          string
	Form          url.Values
	Authorization string
	// DPoP holds every DPoP header.
	DPoP    []string
	Address string
}

// Client is an active application that has proved itself, or a public one that has named itself.
type Client struct{ *store.Application }

// May returns an error unless the application has registered a grant type.
func (c Client) May(grantType string) error {
	if !slices.Contains(c.GrantTypes, grantType) {
		return protocol.Errorf(protocol.UnauthorizedClient, "The application is not registered for the grant type %s.", grantType)
	}
	return nil
}

// Registry finds and authenticates applications.
type Registry struct {
	env     *core.Env
	guesses *throttle.Throttle
}

// NewRegistry returns the registry.
func NewRegistry(env *core.Env) *Registry {
	return &Registry{env: env, guesses: throttle.New(guessEvery, guessBurst, env.Now)}
}

// credentials has two spellings of each part of a Basic header, because many
// clients skip the form encoding of RFC 6749 section 2.3.1.
type credentials struct {
	clientIDs, secrets []string
	assertion          string
}

// Authenticate checks a call's parameters and its client's credentials.
func (r *Registry) Authenticate(ctx context.Context, call Call) (Client, error) {
	if err := protocol.CheckParams(call.Form); err != nil {
		return Client{}, err
	}
	presented, err := readCredentials(call)
	if err != nil {
		return Client{}, err
	}
	application, err := r.find(ctx, presented.clientIDs)
	if err != nil {
		return Client{}, err
	}
	if application != nil && application.Public() && len(presented.secrets) == 0 && presented.assertion == "" {
		return Client{application}, nil
	}
	guesser := throttle.Network(call.Address)
	if application != nil {
		guesser += " " + application.ClientID
	}
	if wait := r.guesses.Wait(guesser); wait > 0 {
		return Client{}, protocol.TooOften(wait)
	}
	if err = r.verify(ctx, application, presented, call); err != nil {
		if _, refused := errors.AsType[*protocol.Error](err); refused {
			r.guesses.Take(guesser)
		}
		return Client{}, err
	}
	return Client{application}, nil
}

func (r *Registry) find(ctx context.Context, clientIDs []string) (*store.Application, error) {
	for _, clientID := range clientIDs {
		if !plain.Storable(clientID) {
			continue
		}
		application, err := r.env.Store.Read(ctx).ApplicationByClientID(clientID)
		if err != nil || application != nil && application.Active {
			return application, err
		}
	}
	return nil, nil
}

func (r *Registry) verify(ctx context.Context, application *store.Application, presented credentials, call Call) error {
	if application != nil && presented.assertion != "" {
		return r.verifyAssertion(ctx, application, presented.assertion, call.Path)
	}
	for _, text := range presented.secrets {
		if application != nil && slices.ContainsFunc(application.SecretHashes, func(hash []byte) bool { return secret.Matches(text, hash) }) {
			return nil
		}
	}
	return protocol.Errorf(protocol.InvalidClient, "The client is unknown or disabled, or its credentials are wrong or missing.")
}

func readCredentials(call Call) (credentials, error) {
	named, posted, assertion := call.Form.Get("client_id"), call.Form.Get("client_secret"), call.Form.Get("client_assertion")
	scheme, encoded, _ := strings.Cut(call.Authorization, " ")
	basic := strings.EqualFold(scheme, "Basic")
	switch {
	case basic && posted != "", assertion != "" && (basic || posted != ""):
		return credentials{}, protocol.Errorf(protocol.InvalidRequest, "The request uses more than one way to authenticate the client.")
	case assertion != "":
		return readAssertion(call.Form)
	case !basic:
		return credentials{clientIDs: []string{named}, secrets: protocol.Distinct([]string{posted})}, nil
	}
	decoded, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
	clientID, text, found := strings.Cut(string(decoded), ":")
	if err != nil || !found {
		return credentials{}, protocol.Errorf(protocol.InvalidClient, "The Authorization header is not Basic with client_id:client_secret in base64.")
	}
	presented := credentials{clientIDs: spellings(clientID), secrets: spellings(text)}
	if named != "" && !slices.Contains(presented.clientIDs, named) {
		return credentials{}, protocol.Errorf(protocol.InvalidRequest, "The client_id differs from the one in the Authorization header.")
	}
	return presented, nil
}

func spellings(written string) []string {
	decoded, _ := url.QueryUnescape(written)
	return protocol.Distinct([]string{decoded, written})
}
