// Package protocol holds OAuth's vocabulary: errors, parameters and paths.
package protocol

import (
	"fmt"
	"net/http"
	"strings"
	"time"
)

// Code is an OAuth error code.
type Code string

// The codes, from the IANA registry of OAuth parameters.
const (
	InvalidRequest           Code = "invalid_request"
	InvalidClient            Code = "invalid_client"
	InvalidGrant             Code = "invalid_grant"
	InvalidScope             Code = "invalid_scope"
	InvalidTarget            Code = "invalid_target"
	InvalidToken             Code = "invalid_token"
	InvalidDPoPProof         Code = "invalid_dpop_proof"
	InvalidRequestURI        Code = "invalid_request_uri"
	InsufficientScope        Code = "insufficient_scope"
	UnauthorizedClient       Code = "unauthorized_client"
	UnsupportedGrantType     Code = "unsupported_grant_type"
	UnsupportedResponseType  Code = "unsupported_response_type"
	RequestNotSupported      Code = "request_not_supported"
	RequestURINotSupported   Code = "request_uri_not_supported"
	RegistrationNotSupported Code = "registration_not_supported"
	AccessDenied             Code = "access_denied"
	LoginRequired            Code = "login_required"
	ConsentRequired          Code = "consent_required"
	AccountSelectionRequired Code = "account_selection_required"
	AuthorizationPending     Code = "authorization_pending"
	SlowDown                 Code = "slow_down"
	ExpiredToken             Code = "expired_token"
	TemporarilyUnavailable   Code = "temporarily_unavailable"
	ServerError              Code = "server_error"
)

// Error is an answer for an application's developer. It holds no secret.
type Error struct {
	Code        Code
	Description string
	// RetryAfter is set when the caller has guessed too often.
	RetryAfter time.Duration
	atResource bool
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Description }

// Errorf returns an *Error whose description keeps to the characters of RFC 6749 section 4.1.2.1.
func Errorf(code Code, format string, args ...any) *Error {
	const maxLength = 400
	description := strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r < ' ' || r > '~' || r == '\\':
			return '?'
		}
		return r
	}, fmt.Sprintf(format, args...))
	return &Error{Code: code, Description: description[:min(len(description), maxLength)]}
}

// TooOften tells a caller to wait.
func TooOften(wait time.Duration) *Error {
	return &Error{Code: SlowDown, Description: "There have been too many attempts. Wait a little, then try again.", RetryAfter: wait}
}

// AtResource returns the error as a protected resource gives it (RFC 9449 section 7.1).
func (e Error) AtResource() *Error {
	e.atResource = true
	return &e
}

// Status returns the HTTP status that the code's RFC gives it.
func (e *Error) Status() int {
	switch {
	case e.RetryAfter > 0:
		return http.StatusTooManyRequests
	case e.Code == InvalidClient, e.Code == InvalidToken, e.Code == InvalidDPoPProof && e.atResource:
		return http.StatusUnauthorized
	case e.Code == InsufficientScope:
		return http.StatusForbidden
	case e.Code == TemporarilyUnavailable:
		return http.StatusServiceUnavailable
	case e.Code == ServerError:
		return http.StatusInternalServerError
	}
	return http.StatusBadRequest
}
