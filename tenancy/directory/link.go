package directory

import (
	"cmp"
	"errors"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// This file decides whom a record stands for. Once that user has signed
// in, no later change can move it onto someone else; move.go and arrival.go have the time before.

// link sets Address, Renamed and UserID of a record that is about to be saved.
func (w *work) link(was store.SCIMUser, record *store.SCIMUser) error {
	addresses, linked := record.Attributes.Addresses(), *record
	if record.Address == "" && len(addresses) > 0 {
		linked.Address = addresses[0]
	}
	// Entra changes the userName of a deleted account, which is no change of address.
	if record.Active {
		linked.Renamed = linked.Address != "" && !slices.Contains(addresses, linked.Address)
	}
	err := w.move(was, &linked)
	if err == nil && linked.UserID == "" && linked.Address != "" && !linked.Renamed {
		err = w.findUser(&linked)
	}
	if deactivates := record.Version > 0 && !record.Active; deactivates && isRefusal(err) {
		return nil // the record stands for nobody, so there is nobody to shut out
	}
	*record = linked
	return err
}

// isRefusal reports whether an error says that a record cannot have an address or its user.
func isRefusal(err error) bool {
	_, isTaken := errors.AsType[*Taken](err)
	return isTaken || fault.KindOf(err) == fault.Conflict
}

// checkAddress refuses an Address that another record waits for, and reports whether it is in one of the tenant's verified domains.
func (w *work) checkAddress(record *store.SCIMUser) (own bool, err error) {
	twin, twinErr := w.Rows.WaitingSCIMUser(record.Address)
	owner, err := w.Tx.TenantByDomain(record.Address.Domain())
	if err = cmp.Or(err, twinErr); err == nil && twin != nil && twin.ID != record.ID {
		err = taken("The address %s is taken by the user %s.", record.Address, twin.ID)
	}
	return err == nil && owner != nil && owner.ID == w.Owner, err
}

// findUser ties a record to the user of its address, if that is in one of the tenant's verified domains.
func (w *work) findUser(record *store.SCIMUser) error {
	if own, err := w.checkAddress(record); !own {
		return err
	}
	user, err := w.UserWithAddress(record.Address, profileOf(record.Attributes))
	if err != nil {
		return err
	}
	if err := w.checkMemberAddress(user, record.Address); err != nil {
		return err
	}
	return w.tie(record, user)
}

// checkMemberAddress keeps what the directory gives an address from a member who has only added it to their account.
// It leaves a member who has a record already to tie, whose refusal names that record.
func (w *work) checkMemberAddress(user store.ID, email address.Email) error {
	earlier, err := w.Rows.SCIMUserOf(user)
	if err != nil || earlier != nil && !earlier.Deleted {
		return err
	}
	membership, err := w.Rows.Membership(user)
	if err != nil {
		return err
	}
	return tenancy.CheckSameAddress(membership, email)
}

// tie makes a record stand for a user, in the place of their deleted one.
func (w *work) tie(record *store.SCIMUser, user store.ID) error {
	record.UserID = user
	earlier, err := w.Rows.SCIMUserOf(user)
	switch {
	case earlier == nil:
		return err
	case !earlier.Deleted:
		return taken("The address %s belongs to the member whom the user %s stands for.", record.Address, earlier.ID)
	case earlier.Renamed && earlier.Address == record.Address && (earlier.ExternalID == "" || earlier.ExternalID != record.ExternalID):
		return taken("The address %s still belongs to a former member who was renamed. Have its new owner sign in, and split the held identity first.", record.Address)
	}
	if other, err := w.mayBeSuccessor(*earlier, *record); err != nil || other {
		return cmp.Or(err, taken("The address %s belongs to a former member with another externalId. If this is the same person, make them active first. "+
			"If not, have them sign in, and split the held identity.", record.Address))
	}
	record.WasSuspended = earlier.WasSuspended
	return w.Remove(w.Owner, earlier)
}

// mayBeSuccessor reports whether the directory has someone else in the place of a
// person whom it removed. That person's password or passkey would open the newcomer's membership.
func (w *work) mayBeSuccessor(was, next store.SCIMUser) (bool, error) {
	if was.Active || was.UserID == "" || was.UserID != next.UserID || was.ExternalID == "" || next.ExternalID == "" || was.ExternalID == next.ExternalID {
		return false, nil
	}
	membership, err := desk.Found(w.Rows.Membership(was.UserID))
	if err != nil || membership.Status != store.Inactive {
		return false, err
	}
	return tenancy.HasSignedIn(w.Tx, was.UserID)
}

// profileOf is for a user whom the directory is the first to name.
func profileOf(attributes store.SCIMAttributes) store.Profile {
	const maxLength = 200
	names := attributes.Profile()
	whole := cmp.Or(attributes.Values["displayName"], attributes.Values["name.formatted"], names.GivenName+" "+names.FamilyName)
	return store.Profile{GivenName: names.GivenName, FamilyName: names.FamilyName, DisplayName: plain.Clip(whole, maxLength)}
}
