package mapping

import (
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Circumstances are what the broker knows of a sign-in, beside the identity.
type Circumstances struct {
	// Tenant is the one that was asked for.
	Tenant store.ID
	// InvitedTo is the tenant whose link was followed, if any, and Invitation its invitation if that is what the link was.
	InvitedTo, Invitation store.ID
	// CanMail says that an address can be proved with a mailed code; AddressProved, that this identity's just has been.
	CanMail, AddressProved bool
	// SignedInAs is the user of the same browser's session, if that is elevated, and MayEnrolIn the tenants for which it may enrol a method.
	SignedInAs store.ID
	MayEnrolIn []store.ID
}

// isOutsider reports whether a connection that speaks for a tenant has sent someone who is not that tenant's own.
func isOutsider(f *facts) bool {
	ownDomain := f.domainTenant != nil && f.isHome(f.domainTenant.ID) && tenancy.Serves(f.connection, f.email.Domain())
	return f.identity.Guest || len(f.homes) > 0 && !ownDomain
}

// whoseUnvouched is whose for a new subject whose address the connection does not vouch for.
func whoseUnvouched(f *facts, v vouching) (store.ID, error) {
	invitedHome := f.expectedHome || slices.ContainsFunc(f.invitations, func(invitation store.Invitation) bool { return f.isHome(invitation.TenantID) })
	if f.email == "" || (!f.CanMail && !f.AddressProved) || (isOutsider(f) && !invitedHome) {
		return "", v.refusal
	}
	// Until the address is proved, the answer must not tell whether a user has it.
	if !f.AddressProved {
		return "", fault.Refuse(CauseProofNeeded, "%s The person is asked to prove it with a mailed code.", v.refusal.Detail)
	}
	switch {
	case f.holder == nil:
		return "", whyNowhereToJoin(f)
	case f.holderIdentity != nil:
		return "", fault.Refuse(CauseNotVouched, "%s belongs to a user who has another subject at this connection.", f.email).
			WithFix("Have the person sign in with the account that they used before.")
	case f.SignedInAs != f.holder.UserID && !f.holderUnclaimed:
		return "", fault.Refuse(CauseOwnSignInNeeded, "%s belongs to a user, and the person has not signed in as that user.", f.email).
			WithFix("Have the person sign in the way that they usually do.")
	}
	return f.holder.UserID, nil
}

// Hold lists an attempt that was refused for a cause that IsHeld, for an admin to relink or to split.
func Hold(editor *tenancy.Editor, connection *store.Connection, identity *providers.Identity, cause fault.Cause) error {
	f, err := gather(editor.Tx, connection, identity, Circumstances{})
	if err != nil || f.holder == nil {
		return err
	}
	decider := f.domainTenantID()
	if cause == CauseDomainChangedHands {
		decider = ""
	}
	earlier, err := editor.Tx.HeldIdentity(connection, identity.Subject)
	if earlier != nil && (earlier.Address != f.email || earlier.UserID != f.holder.UserID || earlier.TenantID != decider) {
		err, earlier = editor.Remove(earlier.TenantID, earlier), nil
	}
	if earlier != nil || err != nil {
		return err
	}
	return editor.Edit(decider, &store.HeldIdentity{
		ConnectionID: connection.ID, SubjectScope: connection.SubjectScope, ExternalID: identity.Subject,
		Address: f.email, UserID: f.holder.UserID, Cause: string(cause),
	}, func() {})
}
