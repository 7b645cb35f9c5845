package tenancy

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// ErrSecondAccount is the Conflict of a user who would join beside the member whom the directory governs.
var ErrSecondAccount = fault.Deny(fault.Conflict, "The organisation's directory gives this person's address to another member.")

// RecordsAt lists the records that have an address. Deleted ones count only while the directory gives it to nobody else.
func RecordsAt(rows store.TenantDB, email address.Email) ([]store.SCIMUser, error) {
	records, err := rows.SCIMUsersAt(email)
	if slices.ContainsFunc(records, func(r store.SCIMUser) bool { return !r.Deleted }) {
		records = slices.DeleteFunc(records, func(r store.SCIMUser) bool { return r.Deleted })
	}
	return records, err
}

// heedAddresses comes before a user with no record becomes a member. It keeps
// a person from escaping their deactivation, past or to come, as a second user.
func (e *Editor) heedAddresses(tenant, user store.ID) error {
	if e.Actor.Kind == ActorDirectory {
		return nil
	}
	emails, err := e.Tx.Emails(user)
	for _, email := range emails {
		if err == nil && email.Verified {
			err = e.heedAddress(tenant, email.Address)
		}
	}
	return err
}

func (e *Editor) heedAddress(tenant store.ID, email address.Email) error {
	rows := e.Tx.Tenant(tenant)
	if records, err := rows.SCIMUsersAt(email); len(records) == 0 {
		return err
	}
	// Either a deactivation sees the new member, or this sees the deactivation.
	if err := e.LockTenant(tenant); err != nil {
		return err
	}
	records, err := RecordsAt(rows, email)
	if slices.ContainsFunc(records, func(r store.SCIMUser) bool { return r.Active && r.UserID == "" && r.Address == email }) {
		return err // the directory has invited this very address
	}
	for _, record := range records {
		if err == nil {
			err = e.heedRecord(record, email)
		}
	}
	return err
}

func (e *Editor) heedRecord(record store.SCIMUser, email address.Email) error {
	emails, err := e.Tx.Emails(record.UserID)
	split := slices.ContainsFunc(emails, func(own store.Email) bool { return own.Address == email && !own.Verified })
	switch {
	case err != nil || split: // an admin has said that the address is someone else's now
		return err
	case !record.Active:
		return e.refuseWhileDirectoryRuns(record.TenantID, ErrDeactivated)
	case record.UserID == "":
		return nil
	}
	membership, membershipErr := e.Tx.Tenant(record.TenantID).Membership(record.UserID)
	settled, err := HasSignedIn(e.Tx, record.UserID)
	if err = cmp.Or(err, membershipErr); err != nil || !settled && membership.Status == store.Active {
		return err // the record will move to the newcomer
	}
	return e.refuseWhileDirectoryRuns(record.TenantID, ErrSecondAccount)
}
