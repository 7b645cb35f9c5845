package directory

import (
	"cmp"
	"fmt"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
)

// followAsMember saves a record that stands for a user, and brings their membership and roles into line with it.
func (w *work) followAsMember(was store.SCIMUser, next *store.SCIMUser, save func() error) error {
	membership, err := w.membershipFor(next)
	if err != nil {
		return err
	}
	successor, err := w.mayBeSuccessor(was, *next)
	if err != nil {
		return err
	}
	next.WasSuspended = next.WasSuspended || successor
	if was.UserID != next.UserID {
		was.Active, was.Attributes = false, store.SCIMAttributes{} // none of it has reached the member
	}
	status := statusAfter(membership.Status, was.Active, next)
	ownToken := false
	if membership.Status == store.Inactive && status != store.Inactive {
		if ownToken, err = tenancy.IsOwnDirectory(w.Rows, w.Actor, next.UserID); err != nil {
			return err
		}
	}
	if ownToken {
		status = store.Inactive
	}
	if status == store.Inactive && membership.Status == store.Active {
		err = w.watchAdmins()
	}
	if err == nil {
		err = save()
	}
	if err == nil {
		err = w.FollowProfile(membership, was.Attributes.Profile(), next.Attributes.Profile())
	}
	if err == nil && status != membership.Status {
		err = w.SetMemberStatus(membership, status)
	}
	if err == nil {
		err = w.followAddress(membership, was, *next)
	}
	// A new record is in no group.
	if err == nil && was.Version > 0 && next.Active != was.Active {
		err = w.SyncDirectoryRoles(w.Owner, was.ID)
	}
	switch {
	case ownToken:
		w.remark = "This member made the token, so it cannot undo their removal. An admin can make them active."
	case successor:
		w.remark = "The externalId of a deactivated user has changed, so this may be someone else. Reactivating leaves the member suspended."
	case next.Active && status != store.Active:
		w.remark = fmt.Sprintf("The member stays %s until an admin makes them active.", status)
	case next.Active && next.Renamed:
		w.remark = fmt.Sprintf("This user still stands for the member who had the address %s.", next.Address)
	}
	return err
}

// followAddress sends the tenant's links to the address that the directory gives a member, since the old one may get a new owner.
func (w *work) followAddress(membership *store.Membership, was, next store.SCIMUser) error {
	addresses := next.Attributes.Addresses()
	switch {
	case !next.Active:
		return nil
	case next.Renamed && len(addresses) > 0:
		return w.SetMemberAddress(membership, addresses[0])
	case was.Renamed && !next.Renamed:
		return w.SetMemberAddress(membership, next.Address)
	}
	return nil
}

// statusAfter returns a membership's new status, and keeps the record's WasSuspended.
// Only a change to active lets a member back in, since directories repeat active in every update.
func statusAfter(status store.Status, wasActive bool, record *store.SCIMUser) store.Status {
	switch {
	case !record.Active:
		if status != store.Inactive {
			record.WasSuspended = status == store.Suspended
		}
		return store.Inactive
	case wasActive:
		return status
	}
	suspended := status == store.Suspended || status == store.Inactive && record.WasSuspended
	if record.WasSuspended = false; suspended {
		return store.Suspended
	}
	return store.Active
}

// membershipFor makes a missing membership. An inactive one keeps the person from joining by signing in.
func (w *work) membershipFor(record *store.SCIMUser) (*store.Membership, error) {
	membership, err := w.Rows.Membership(record.UserID)
	switch {
	case membership != nil || err != nil:
		return membership, err
	case !record.Active:
		membership = &store.Membership{UserID: record.UserID, Address: record.Address, Status: store.Inactive}
		return membership, w.CreateMembership(w.Owner, membership)
	}
	if err := w.AddMember(w.Owner, record.UserID, record.Address); err != nil {
		return nil, err
	}
	return desk.Found(w.Rows.Membership(record.UserID))
}

func invites(r store.SCIMUser) bool {
	return r.UserID == "" && r.Active && r.Address != "" && !r.Renamed
}

// followAsOutsider invites the address of a record that stands for nobody.
func (w *work) followAsOutsider(was, record store.SCIMUser) error {
	switch {
	case record.Address == "":
		w.remark = "This user has no email address, so stands for nobody."
	case record.Renamed && record.Active:
		w.remark = fmt.Sprintf("This user was provisioned as %s, and stands for nobody: its new address is missing, or is another user's or a former member's.", record.Address)
	case invites(record):
		w.remark = fmt.Sprintf("%s is outside the tenant's verified domains, so this user stands for nobody until an invitation is accepted.", record.Address)
	}
	if invites(record) && (!invites(was) || was.Address != record.Address) {
		return members.EnsureInvited(w.Desk, record.Address)
	}
	return nil
}

// bury keeps, of a deactivated member's record, only what a later one for them must know, and their sign-in addresses.
func (w *work) bury(record *store.SCIMUser) error {
	membership, err := desk.Found(w.Rows.Membership(record.UserID))
	if err != nil {
		return err
	}
	if err := members.Strip(w.Desk, membership); err != nil {
		return err
	}
	emails, kept := record.Attributes.Lists["emails"], store.SCIMAttributes{}.Clone()
	for _, email := range record.Attributes.SignInAddresses() {
		// The userName is among the emails too, since only those find a deleted record.
		kept.Values["userName"], kept.Lists["emails"] = string(email), append(kept.Lists["emails"], store.SCIMItem{"value": string(email), "type": "work"})
	}
	err = w.Edit(w.Owner, record, func() {
		record.Deleted, record.NameKey, record.DisplayKey, record.Attributes = true, "", "", kept
	})
	return cmp.Or(err, w.Rows.IndexSCIMEmails(record, emails), w.Rows.LeaveSCIMGroups(record.ID))
}
