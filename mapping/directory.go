package mapping

import (
	"errors"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/directory"
	"github.com/usher-sso/usher/tenancy/members"
)

// RefusalFor names the cause of a Conflict that kept someone from joining.
func RefusalFor(conflict error) error {
	if errors.Is(conflict, members.ErrInvitationVoid) || errors.Is(conflict, tenancy.ErrMemberAlready) {
		return fault.Refuse(CauseInvitationClosed, "%v", conflict).WithFix("Have an admin send the invitation again, or a sign-in link to a member.")
	}
	if errors.Is(conflict, tenancy.ErrDeactivated) {
		return fault.Refuse(admission.CauseNotProvisioned, "%v", conflict).WithFix("Make the person active in the directory.")
	}
	if errors.Is(conflict, tenancy.ErrSecondAccount) {
		return fault.Refuse(admission.CauseNotProvisioned, "%v", conflict).WithFix("Have the person sign in the way that they did before, or correct the address in the directory.")
	}
	return fault.Refuse(CauseTenantFull, "%v", conflict).WithFix("Remove a member, or have an operator raise the limit.")
}

// newcomer is set for a vouched address that is new to the subject. It takes another user's address only on the word of the tenant's own provider.
func newcomer(f *facts, v vouching, user store.ID) *directory.Arrival {
	isNew, anothers := f.known == nil || f.known.VouchedAddress != f.email, f.holder != nil && f.holder.UserID != user
	if !isNew || !v.counts() || f.domainTenant == nil || domainChangedHands(f) || anothers && !f.isHome(f.domainTenant.ID) {
		return nil
	}
	return &directory.Arrival{Member: user, Address: f.email, Tenant: f.domainTenant}
}

// RefusedNewcomer is Match.Newcomer for a known subject whose sign-in was refused.
func RefusedNewcomer(db *store.DB, connection *store.Connection, identity *providers.Identity) (*directory.Arrival, error) {
	f, err := gather(db, connection, identity, Circumstances{})
	if err != nil || f.known == nil {
		return nil, err
	}
	arrival := newcomer(f, vouch(f), f.known.UserID)
	if arrival != nil {
		arrival.Refused = true
	}
	return arrival, nil
}

func refuseRenamed(f *facts) error {
	return fault.Refuse(CauseAddressReused, "%s belongs to a user whom the directory has since given another address, so it may have a new owner.", f.email).
		WithFix("Check in the directory whether this is the same person. Then relink or split the held identity.")
}
