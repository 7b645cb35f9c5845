package providers

import (
	"time"

	"github.com/usher-sso/usher/internal/fault"
)

// GroupsClaim is the name under which role rules, Expectations.Claims and
// Identity.Unknown refer to Identity.Groups, whatever the provider calls them.
const GroupsClaim = "groups"

// Verification is what a provider says about an address.
type Verification int

// The zero value says nothing.
const (
	Unstated Verification = iota
	Verified
	Unverified
)

// Identity is a person as a provider has proved them. Whether its address can
// be believed is for package mapping to decide.
type Identity struct {
	// Subject is stable, never empty, and unique within the SubjectScope.
	Subject string

	// Email is as sent, and may be empty.
	Email        string
	Verification Verification
	// AlsoVerified are all the addresses among which the provider chose Email, where a person has several.
	AlsoVerified []string
	// DirectoryAddress says that Email was assigned by the admins of the one
	// directory in Organizations, so it counts as that directory's word.
	DirectoryAddress bool

	Name, GivenName, FamilyName, Picture, Locale string

	// Organizations are the external ids that a binding can tie to a tenant.
	Organizations []string
	// Narrowable says that Organizations leaves the person's others out, unless the Attempt had AllOrganizations.
	Narrowable bool
	// Guest marks someone whom the organization hosts but does not employ.
	Guest bool

	Groups []string
	// Claims holds what arrived, for role rules and the trace. Nested claims
	// have dotted names, and a literal name wins over a path. It holds no
	// token, nonce or hash of one.
	Claims map[string][]string
	// Unknown names the claims that overflowed or whose look-up failed, with
	// the reason. They are not absent: a rule that reads one fails the sign-in.
	Unknown map[string]*fault.Refusal

	// AuthTime is when the person authenticated; zero if the provider does not say.
	AuthTime time.Time
	// Methods are RFC 8176 values, as far as the provider states them.
	Methods []string

	Session Session
}

// Session is the person's session at the provider.
type Session struct {
	// ID and Subject are what a LogoutNotice will name. Either may be empty.
	ID, Subject string
	// State is whatever Recheck and BeginLogout need later. The broker seals it.
	State []byte
	// Recheckable says that State holds the means to ask the provider again.
	Recheckable bool
	// Lasting, when set, is a credential that the provider hands out only once
	// per person. The broker seals it with the identity, never replaces it
	// with nothing, and passes it to Recheck.
	Lasting []byte
}
