package mapping

import "github.com/usher-sso/usher/internal/fault"

// Why an identity maps to nobody.
const (
	CauseNotVouched         fault.Cause = "address_not_vouched"
	CauseGuest              fault.Cause = "guest_not_invited"
	CauseProofNeeded        fault.Cause = "address_proof_needed"
	CauseOwnSignInNeeded    fault.Cause = "own_sign_in_needed"
	CauseTenantFull         fault.Cause = "tenant_full"
	CauseNotLinkable        fault.Cause = "not_linkable"
	CauseNoTenant           fault.Cause = "no_tenant"
	CauseInvitationClosed   fault.Cause = "invitation_closed"
	CauseAddressReused      fault.Cause = "address_reused"
	CauseDomainChangedHands fault.Cause = "domain_changed_hands"
)

// IsHeld reports whether an attempt that failed with cause waits for someone to say whose it is.
func IsHeld(cause fault.Cause) bool {
	return cause == CauseAddressReused || cause == CauseDomainChangedHands
}
