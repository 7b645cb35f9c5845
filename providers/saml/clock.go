package saml

import (
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
)

const (
	defaultClockSkew = 3 * time.Minute
	maxClockSkew     = 10 * time.Minute
	// deliveryTime is how long a browser may take to bring a message.
	deliveryTime = 2 * time.Minute
)

// The library's allowances belong to the whole process. They are set once, to
// the most that any connection may have, and this file narrows them for each.
func init() {
	saml.MaxClockSkew = maxClockSkew
	saml.MaxIssueDelay = maxClockSkew + deliveryTime
}

// rememberUntil is when no replica would accept a message issued then, whatever
// clock_skew is changed to and though the replicas' clocks differ a little.
func rememberUntil(issued time.Time) time.Time {
	return issued.Add(maxClockSkew + deliveryTime + defaultClockSkew)
}

// checkTimes holds a message to this connection's allowance. A zero bound is none.
func (p *provider) checkTimes(issued, notBefore, notOnOrAfter time.Time) *fault.Refusal {
	now := p.env.Now()
	earliest, latest := now.Add(-p.clockSkew), now.Add(p.clockSkew)
	switch {
	case issued.After(latest), notBefore.After(latest):
		return p.outOfDate(providers.CauseNotYetValid, issued)
	case issued.Add(deliveryTime).Before(earliest), !notOnOrAfter.IsZero() && !earliest.Before(notOnOrAfter):
		return p.outOfDate(providers.CauseExpired, issued)
	}
	return nil
}

// checkAssertionTimes needs the Conditions to hold, and one of the bearer
// confirmations that answer requestID here (saml-profiles §4.1.4.3).
func (p *provider) checkAssertionTimes(assertion *saml.Assertion, requestID string) *fault.Refusal {
	issued := assertion.IssueInstant
	refusal := p.checkTimes(issued, assertion.Conditions.NotBefore, assertion.Conditions.NotOnOrAfter)
	if refusal != nil {
		return refusal
	}
	confirmed := slices.ContainsFunc(assertion.Subject.SubjectConfirmations, func(confirmation saml.SubjectConfirmation) bool {
		data := confirmation.SubjectConfirmationData
		if confirmation.Method != "urn:oasis:names:tc:SAML:2.0:cm:bearer" || data == nil ||
			data.Recipient != p.acsURL.String() || data.InResponseTo != requestID || data.NotOnOrAfter.IsZero() {
			return false
		}
		refusal = p.checkTimes(issued, data.NotBefore, data.NotOnOrAfter)
		return refusal == nil
	})
	if !confirmed && refusal == nil {
		return malformed("The assertion has no bearer confirmation for this request.")
	}
	return refusal
}

func (p *provider) outOfDate(cause fault.Cause, issued time.Time) *fault.Refusal {
	state := "has expired"
	if cause == providers.CauseNotYetValid {
		state = "is not valid yet"
	}
	if issued.IsZero() {
		return malformed("The message has no IssueInstant.")
	}
	offset, direction := p.env.Now().Sub(issued).Round(time.Second), "behind"
	if offset < 0 {
		offset, direction = offset.Abs(), "ahead of"
	}
	if offset <= p.clockSkew {
		return fault.Refuse(cause, "The message %s by its own NotBefore or NotOnOrAfter, or lacks the latter, though the clocks agree to within %v.", state, offset).
			WithFix("At the provider, make assertions valid from their time of issue, for a minute or more.")
	}
	return fault.Refuse(cause, "The message %s. By its time of issue the provider's clock is %v %s Usher's; clock_skew is %v.", state, offset, direction, p.clockSkew).
		WithFix("If this happens to fresh sign-ins, correct the clock, or raise clock_skew (at most %v).", maxClockSkew)
}
