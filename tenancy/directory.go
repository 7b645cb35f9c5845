package tenancy

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// This file holds what a tenant's SCIM directory means for changes that come through other doors.

// DirectoryRenamed reports whether the directory of an address's own tenant has said that its user has it no longer.
func DirectoryRenamed(db *store.DB, email *store.Email) (bool, error) {
	if email.DomainTenantID == "" {
		return false, nil
	}
	record, err := db.Tenant(email.DomainTenantID).SCIMUserOf(email.UserID)
	return record != nil && record.Renamed && record.Address == email.Address, err
}

// ErrDeactivated is the Conflict of a change that would undo a deactivation.
var ErrDeactivated = fault.Deny(fault.Conflict, "The organisation's directory has deactivated this person. Make them active there.")

// heedDirectory comes before a member is made active. It refuses one whom the
// directory keeps inactive, and gives any other the roles of their groups back.
func (e *Editor) heedDirectory(membership *store.Membership) error {
	record, err := e.Tx.Tenant(membership.TenantID).SCIMUserOf(membership.UserID)
	switch {
	case err != nil:
		return err
	case record == nil:
		return e.heedAddresses(membership.TenantID, membership.UserID)
	case record.Deleted:
		return nil
	case record.Active:
		return e.SyncDirectoryRoles(membership.TenantID, record.ID)
	}
	return e.refuseWhileDirectoryRuns(membership.TenantID, ErrDeactivated)
}

// DirectoryRuns reports whether a tenant has a SCIM token.
func DirectoryRuns(rows store.TenantDB) (bool, error) {
	tokens, err := store.List(rows, store.SCIMToken{}, store.Page{Limit: 1})
	return len(tokens) > 0, err
}

// refuseWhileDirectoryRuns lets go of a tenant that has no token, since nothing else could then undo a deactivation.
func (e *Editor) refuseWhileDirectoryRuns(tenant store.ID, refusal error) error {
	if runs, err := DirectoryRuns(e.Tx.Tenant(tenant)); !runs {
		return err
	}
	return refusal
}

// awaitingRecord returns the directory's record, if any, that waits for an invitation to be
// accepted, or a Conflict if accepting would undo what the directory has said. It changes nothing.
func (e *Editor) awaitingRecord(invitation *store.Invitation, membership *store.Membership) (*store.SCIMUser, error) {
	rows := e.Tx.Tenant(invitation.TenantID)
	waiting, err := rows.WaitingSCIMUser(invitation.Address)
	switch {
	case waiting == nil:
	case waiting.Renamed:
		waiting = nil
	case !waiting.Active:
		waiting, err = nil, e.refuseWhileDirectoryRuns(invitation.TenantID, ErrDeactivated)
	}
	if err != nil || membership == nil {
		return waiting, err
	}
	own, err := rows.SCIMUserOf(membership.UserID)
	switch removed := membership.Status == store.Inactive; {
	case own == nil:
	case waiting != nil && !own.Deleted:
		return nil, fault.Deny(fault.Conflict, "The organisation's directory has this person under another address already.")
	case removed && !own.Active && (waiting == nil || own.WasSuspended):
		return nil, ErrDeactivated
	}
	return waiting, err
}

// tieRecord makes a record that awaitingRecord returned stand for the member who accepted.
func (e *Editor) tieRecord(record *store.SCIMUser, membership *store.Membership) error {
	tenant := membership.TenantID
	deleted, err := e.Tx.Tenant(tenant).SCIMUserOf(membership.UserID)
	if deleted != nil {
		err = e.Remove(tenant, deleted)
	}
	if err == nil {
		err = e.Edit(tenant, record, func() { record.UserID = membership.UserID })
	}
	if err == nil {
		err = e.FollowProfile(membership, store.MemberProfile{}, record.Attributes.Profile())
	}
	if err != nil {
		return err
	}
	return e.SyncDirectoryRoles(tenant, record.ID)
}

// FollowProfile gives a membership the names and title that the directory has changed, and leaves the rest to admins.
func (e *Editor) FollowProfile(membership *store.Membership, was, is store.MemberProfile) error {
	follow := func(field *string, was, is string) {
		if was != is {
			*field = is
		}
	}
	return e.Edit(membership.TenantID, membership, func() {
		follow(&membership.GivenName, was.GivenName, is.GivenName)
		follow(&membership.FamilyName, was.FamilyName, is.FamilyName)
		follow(&membership.JobTitle, was.JobTitle, is.JobTitle)
	})
}

// IsOwnDirectory reports whether an actor is a directory whose token a user made. Such a one cannot undo their removal.
// A token that is gone may have been anyone's, and counts as theirs.
func IsOwnDirectory(rows store.TenantDB, actor Actor, user store.ID) (bool, error) {
	if actor.Kind != ActorDirectory {
		return false, nil
	}
	token, err := store.Find[store.SCIMToken](rows, store.ParseID(actor.Name))
	return token == nil || ParseActor(token.CreatedBy).User() == user, err
}
