package openid

import (
	"errors"
	"strings"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers/internal/check"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/codeflow"
)

const (
	defaultClockSkew = 3 * time.Minute
	maxClockSkew     = 10 * time.Minute
	discoveryPath    = "/.well-known/openid-configuration"
)

// Options are the keys that every OpenID kind has.
type Options struct {
	codeflow.Credentials
	// AuthorizationParams are added to each authorization request.
	AuthorizationParams map[string]string `json:"authorization_params,omitempty"`
	// OfflineAccess asks for a refresh token, with which people are rechecked.
	OfflineAccess bool `json:"offline_access,omitempty"`
	// ResponseMode is query, the default, or form_post.
	ResponseMode string `json:"response_mode,omitempty"`
	// ClockSkew is how far the provider's clock may be from Usher's.
	ClockSkew time.Duration `json:"clock_skew,omitempty"`
	// JWKSURL replaces the address of the keys that discovery gives.
	JWKSURL string `json:"jwks_url,omitempty"`
	// RequireCallbackIssuer replaces what discovery says about RFC 9207.
	RequireCallbackIssuer *bool `json:"require_callback_issuer,omitempty"`
	// EndSession, when false, leaves the provider's session alone at logout.
	EndSession *bool `json:"end_session,omitempty"`
}

// Check validates the keys of a client that proves itself by authMethod.
func (o Options) Check(authMethod string) error {
	var skew error
	if o.ClockSkew != 0 && (o.ClockSkew < time.Second || o.ClockSkew > maxClockSkew) {
		skew = fault.Invalidf("clock_skew", "must be a duration from 1s to 10m")
	}
	return errors.Join(
		o.Credentials.Check(authMethod),
		codeflow.CheckParams(o.AuthorizationParams),
		check.OneOf("response_mode", o.ResponseMode, "query", "form_post"),
		skew,
		check.URL("jwks_url", o.JWKSURL),
	)
}

// Standard are the keys of the kinds whose provider the customer runs or shapes.
type Standard struct {
	// Issuer must match the provider's byte for byte, a final slash included.
	Issuer string `json:"issuer,omitempty"`
	Options
	// Scopes replace profile and email; openid is always asked for.
	Scopes []string `json:"scopes,omitempty"`
	// AuthMethod replaces the choice that is made from discovery.
	AuthMethod string `json:"token_endpoint_auth_method,omitempty"`
	// Userinfo, when false, takes all claims from the ID token.
	Userinfo *bool        `json:"userinfo,omitempty"`
	Claims   claims.Names `json:"claims,omitzero"`
}

// Validate implements providers.Settings.
func (s *Standard) Validate() error {
	return errors.Join(
		check.Required("issuer", s.Issuer, "the provider's issuer URL, such as https://login.example.com"),
		CheckIssuer(s.Issuer),
		checkNotAVendor(s.Issuer),
		s.Check(s.AuthMethod),
		codeflow.CheckScopes(s.Scopes),
		s.Claims.Validate(),
	)
}

// SubjectScope implements providers.Settings. An issuer has no spaces, so no
// two settings that differ share a scope.
func (s *Standard) SubjectScope() string {
	if claim := s.Claims.SubjectClaim(); claim != "sub" {
		return s.Issuer + " " + claim
	}
	return s.Issuer
}

// Config returns the part of a Config that these keys decide.
func (s *Standard) Config() Config {
	return Config{
		Issuer: s.Issuer, Options: s.Options, Scopes: s.Scopes, AuthMethod: s.AuthMethod,
		Userinfo: s.Userinfo == nil || *s.Userinfo, Claims: s.Claims,
	}
}

// CheckIssuer validates the key issuer, if it is set.
func CheckIssuer(issuer string) error {
	if strings.HasSuffix(issuer, discoveryPath) {
		return fault.Invalidf("issuer", "is the address of the discovery document; remove %s from its end", discoveryPath)
	}
	return check.BaseURL("issuer", issuer)
}

// checkNotAVendor refuses issuers that are unsafe without their vendor's rules.
func checkNotAVendor(issuer string) error {
	switch check.Host(issuer) {
	case "accounts.google.com":
		return fault.Invalidf("issuer", "is Google's, where anyone can open an account with a company address; use type google, which checks for that")
	case "sts.windows.net", "login.microsoftonline.com", "login.microsoftonline.us", "login.partner.microsoftonline.cn":
		if !strings.HasSuffix(issuer, "/v2.0") {
			return fault.Invalidf("issuer", "is Microsoft Entra ID's but does not end in /v2.0; use type entra with directory_id")
		}
	}
	return nil
}
