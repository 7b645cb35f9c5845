package admission

import "github.com/usher-sso/usher/internal/fault"

// Why someone may have no tokens, or may not join.
const (
	CauseApplicationDisabled  fault.Cause = "application_disabled"
	CauseWrongTenant          fault.Cause = "application_of_another_tenant"
	CauseBlocked              fault.Cause = "blocked_at_application"
	CauseUserSuspended        fault.Cause = "user_suspended"
	CauseTenantSuspended      fault.Cause = "tenant_suspended"
	CauseNotAMember           fault.Cause = "not_a_member"
	CauseJoiningClosed        fault.Cause = "joining_closed"
	CauseMembershipInactive   fault.Cause = "membership_inactive"
	CauseNotProvisioned       fault.Cause = "not_provisioned"
	CauseConnectionDisabled   fault.Cause = "connection_disabled"
	CauseSSORequired          fault.Cause = "sso_required"
	CauseNotEnrolled          fault.Cause = "method_not_enrolled"
	CauseOutOfReach           fault.Cause = "tenant_out_of_reach"
	CauseSecondFactorRequired fault.Cause = "second_factor_required"
	CauseSessionEnded         fault.Cause = "session_ended"
	CauseSignInTooOld         fault.Cause = "sign_in_too_old"
	CauseConsentMissing       fault.Cause = "consent_missing"
	CauseGrantEnded           fault.Cause = "grant_ended"
)
