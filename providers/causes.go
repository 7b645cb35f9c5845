package providers

import (
	"errors"
	"net"
	"net/http"
	"net/url"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/outbound"
)

// Causes that several kinds of provider share. A kind declares its own others.
const (
	// CauseUnavailable is a provider that is down, slow or throttling.
	CauseUnavailable fault.Cause = "provider_unavailable"
	// CauseBlocked is a provider at an address that the outbound guard refuses.
	CauseBlocked fault.Cause = "provider_blocked"
	// CauseMisconfigured is a fault in the settings, here or at the provider.
	CauseMisconfigured fault.Cause = "provider_misconfigured"
	// CauseDenied is a provider that refused the person, or a person who cancelled.
	CauseDenied fault.Cause = "provider_denied"
	// CauseRevoked is a provider that no longer honours an earlier sign-in.
	CauseRevoked fault.Cause = "provider_revoked"

	CauseMalformed         fault.Cause = "malformed_response"
	CauseBadSignature      fault.Cause = "bad_signature"
	CauseWrongIssuer       fault.Cause = "wrong_issuer"
	CauseWrongAudience     fault.Cause = "wrong_audience"
	CauseWrongRequest      fault.Cause = "wrong_request" // nonce or InResponseTo
	CauseExpired           fault.Cause = "response_expired"
	CauseNotYetValid       fault.Cause = "response_not_yet_valid"
	CauseReplayed          fault.Cause = "response_replayed"
	CauseNoSubject         fault.Cause = "no_subject"
	CauseNoEmail           fault.Cause = "no_email"
	CauseWrongOrganization fault.Cause = "wrong_organization"
	CauseGroupsUnknown     fault.Cause = "groups_unknown"
)

// Unreachable explains a failed request to a provider; what names the thing
// asked for, such as "the token endpoint". It returns nil if err did not come
// from the network or the guard.
func Unreachable(what string, err error) *fault.Refusal {
	if blocked, ok := errors.AsType[*outbound.BlockedError](err); ok {
		return fault.Refuse(CauseBlocked, "Usher did not connect to %s: %v.", what, blocked).
			WithFix("Use a public https address, or ask the operator to add this range to outbound.allow.")
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return fault.Refuse(CauseMalformed, "The answer from %s is over %d bytes.", what, tooLarge.Limit).
			WithFix("Check that the address is the right one.")
	}
	if _, ok := errors.AsType[net.Error](err); !ok {
		return nil
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err // its URL may hold a credential
	}
	return fault.Refuse(CauseUnavailable, "Usher could not reach %s: %v.", what, err).
		WithFix("Check that the provider is up and can be reached from Usher.")
}
