package tenancy

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// The grant types, as on the wire.
const (
	GrantAuthorizationCode = "authorization_code"
	GrantRefreshToken      = "refresh_token"
)

// GrantTypes lists the grant types that an application can register.
func GrantTypes() []string { return []string{GrantAuthorizationCode, GrantRefreshToken} }

// SigningAlgorithms lists the algorithms that an application's tokens can be signed with.
func SigningAlgorithms() []string { return []string{"RS256", "ES256"} }

func withDefaults(metadata store.ClientMetadata) store.ClientMetadata {
	metadata.SigningAlgorithm = cmp.Or(metadata.SigningAlgorithm, "RS256")
	if len(metadata.GrantTypes) == 0 {
		metadata.GrantTypes = []string{GrantAuthorizationCode, GrantRefreshToken}
	}
	return metadata
}

func checkMetadata(metadata store.ClientMetadata) error {
	problems := []error{
		checkName(metadata.Name),
		fault.Within("signing_algorithm", oneOf(SigningAlgorithms())(metadata.SigningAlgorithm)),
		checkEach("grant_types", metadata.GrantTypes, oneOf(GrantTypes())),
		checkEach("redirect_uris", metadata.RedirectURIs, checkWebURL),
		checkOptional("initiate_login_uri", metadata.InitiateLoginURI, checkWebURL),
	}
	if slices.Contains(metadata.GrantTypes, GrantAuthorizationCode) && len(metadata.RedirectURIs) == 0 {
		problems = append(problems, fault.Invalidf("redirect_uris", "needs at least one address for the authorization_code grant"))
	}
	return errors.Join(problems...)
}

func checkEach(field string, values []string, check func(string) error) error {
	var problems []error
	for i, value := range values {
		problems = append(problems, fault.Within(fmt.Sprintf("%s[%d]", field, i), check(value)))
	}
	return errors.Join(problems...)
}

func checkOptional(field, value string, check func(string) error) error {
	if value == "" {
		return nil
	}
	return fault.Within(field, check(value))
}

func oneOf(allowed []string) func(string) error {
	return func(value string) error {
		if !slices.Contains(allowed, value) {
			return fault.Invalidf("", "%q must be one of %s", value, strings.Join(allowed, ", "))
		}
		return nil
	}
}

// checkWebURL follows RFC 6749 section 3.1.2 and RFC 9700 section 2.6.
func checkWebURL(text string) error {
	parsed, err := url.Parse(text)
	switch {
	case err != nil || parsed.Hostname() == "" || parsed.User != nil || strings.ContainsAny(text, "#* "):
		return fault.Invalidf("", "%q must be a whole URL with no user, fragment, wildcard or space", text)
	case parsed.Scheme != "https" && (parsed.Scheme != "http" || !config.IsLoopback(parsed.Hostname())):
		return fault.Invalidf("", "%q must use https; http is allowed only on loopback", text)
	}
	return nil
}
