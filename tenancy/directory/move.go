package directory

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
)

// Until its user has signed in, a record follows its addresses, so that it ends up with the person who does.
// A move changes memberships, and may free the address of the user whom it leaves. It changes no user who has signed in.

// move gives a record to a member who has one of its sign-in addresses or else, if it is Renamed, to its new address.
func (w *work) move(was store.SCIMUser, record *store.SCIMUser) error {
	addresses := record.Attributes.SignInAddresses()
	if was.Active && !record.Active { // Entra changes the userName in the request that deactivates
		givenUp := slices.DeleteFunc(was.Attributes.SignInAddresses(), func(email address.Email) bool { return slices.Contains(addresses, email) })
		addresses = append(addresses, givenUp...)
	}
	if !record.Active && record.UserID == "" && record.Address != "" && !record.Renamed {
		addresses = slices.Compact(slices.Insert(addresses, 0, record.Address))
	} else if !slices.ContainsFunc(addresses, func(email address.Email) bool { return email != record.Address }) {
		return nil
	}
	if may, err := w.mayMove(was, *record); err != nil || !may {
		return err
	}
	try := func(email address.Email, find func(*store.SCIMUser) (bool, error)) (bool, error) {
		moved := *record
		moved.Address, moved.Renamed, moved.UserID = email, false, ""
		found, err := find(&moved)
		if isRefusal(err) {
			return false, nil
		} else if found && err == nil {
			*record = moved
		}
		return found, err
	}
	for _, email := range addresses {
		if found, err := try(email, w.findMember); found || err != nil {
			return err
		}
	}
	if !record.Active || !record.Renamed {
		return nil
	}
	_, err := try(addresses[0], w.findNewcomer)
	return err
}

// mayMove also keeps a change of address from lifting an admin's suspension or removal.
func (w *work) mayMove(was, record store.SCIMUser) (bool, error) {
	if record.UserID == "" {
		return true, nil
	}
	settled, settledErr := tenancy.HasSignedIn(w.Tx, record.UserID)
	membership, err := desk.Found(w.Rows.Membership(record.UserID))
	if err = cmp.Or(err, settledErr); err != nil || settled {
		return false, err
	}
	shutOut := record.WasSuspended || was.Active && membership.Status != store.Active
	return !record.Active || !shutOut, nil
}

// holderOf returns an address as some user has verified it, and their membership, if there are such.
func (w *work) holderOf(email address.Email) (*store.Email, *store.Membership, error) {
	holder, err := w.Tx.VerifiedEmail(email)
	if holder == nil {
		return nil, nil, err
	}
	membership, err := w.Rows.Membership(holder.UserID)
	return holder, membership, err
}

// findMember ties a record to the present member who has its Address.
// An outside address, or one that is not the membership's, does so only to shut them out.
func (w *work) findMember(record *store.SCIMUser) (bool, error) {
	holder, membership, err := w.holderOf(record.Address)
	if membership == nil || membership.Status == store.Inactive {
		return false, err
	}
	own, ownErr := w.checkAddress(record)
	own = own && tenancy.CheckSameAddress(membership, record.Address) == nil
	passedOn, err := tenancy.ChangedHands(w.Tx, holder)
	if err = cmp.Or(err, ownErr); err != nil || !own && record.Active || passedOn && holder.DomainTenantID != w.Owner {
		return false, err
	}
	return true, w.tie(record, holder.UserID)
}

// findNewcomer is findUser, except that a change of address lets no former member back in.
func (w *work) findNewcomer(record *store.SCIMUser) (bool, error) {
	holder, membership, err := w.holderOf(record.Address)
	former := membership != nil && membership.Status == store.Inactive
	if former {
		former, err = tenancy.HasSignedIn(w.Tx, holder.UserID)
	}
	if err != nil || former {
		return false, err
	}
	return true, w.findUser(record)
}

// relocate saves next as a record that stood for another member, whom it removes.
func (w *work) relocate(record *store.SCIMUser, next store.SCIMUser) error {
	was := *record
	// Either the user's first sign-in sees the move, or this sees the sign-in and runs again.
	if err := w.Tx.LockUser(was.UserID); err != nil {
		return err
	}
	if settled, err := tenancy.HasSignedIn(w.Tx, was.UserID); settled || err != nil {
		return cmp.Or(err, store.ErrStale)
	}
	membership, err := desk.Found(w.Rows.Membership(was.UserID))
	if err = cmp.Or(err, w.watchAdmins()); err != nil {
		return err
	}
	suspended := was.WasSuspended || membership.Status == store.Suspended
	if err := cmp.Or(w.SetMemberStatus(membership, store.Inactive), members.Strip(w.Desk, membership)); err != nil {
		return err
	}
	if err := w.follow(record, next); err != nil {
		return err
	}
	if suspended && !record.Active { // it moves only to shut someone out, and must not come back without the suspension
		if err := w.Edit(w.Owner, record, func() { record.WasSuspended = true }); err != nil {
			return err
		}
	}
	w.remark = cmp.Or(w.remark, "This user stood for "+string(was.Address)+", who had never signed in and is removed. What admins set by hand has not moved.")
	return w.settleAddress(was, slices.Contains(next.Attributes.SignInAddresses(), was.Address))
}

// settleAddress decides on the address of a user whom a record has left. stillListed says that the directory gives it to the person yet.
func (w *work) settleAddress(was store.SCIMUser, stillListed bool) error {
	holder, holderErr := w.Tx.VerifiedEmail(was.Address)
	memberships, err := w.Tx.MembershipsOf(was.UserID)
	switch err = cmp.Or(err, holderErr); {
	case err != nil:
		return err
	case len(memberships) > 1:
		// What the user has in other tenants must not pass to the address's next owner.
		return w.Edit(w.Owner, &store.SCIMUser{UserID: was.UserID, Address: was.Address, ExternalID: was.ExternalID, Renamed: true, Deleted: true}, func() {})
	case stillListed && holder != nil && holder.UserID == was.UserID:
		// Nobody else knows the user, who would keep the person from ever taking the address.
		return w.Edit(w.Owner, holder, func() { holder.Verified = false })
	}
	return nil
}
