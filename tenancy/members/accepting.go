package members

import (
	"cmp"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// ErrInvitationVoid is the Conflict of an invitation that its maker could not send today.
var ErrInvitationVoid = fault.Deny(fault.Conflict, "Whoever sent the invitation may no longer give what it offers.")

// Accept takes in a user whom the caller knows to have the invited address.
func Accept(editor *tenancy.Editor, invitation *store.Invitation, user store.ID) error {
	if err := CheckInvitation(editor.Tx, invitation, user); err != nil {
		return err
	}
	return editor.AcceptInvitation(invitation, user)
}

// CheckInvitation returns ErrInvitationVoid unless whoever last sent an invitation could send it now. user may be empty.
func CheckInvitation(db *store.DB, invitation *store.Invitation, user store.ID) error {
	maker, rows := tenancy.ParseActor(invitation.UpdatedBy), db.Tenant(invitation.TenantID)
	membership, err := rows.Membership(user)
	if err != nil {
		return err
	}
	removed := membership != nil && membership.Status == store.Inactive
	if removed {
		if own, err := tenancy.IsOwnDirectory(rows, maker, user); own || err != nil {
			return cmp.Or(err, ErrInvitationVoid)
		}
	}
	may, err := desk.StillMay(db, maker, invitation.TenantID, func(d *desk.Desk) error {
		if err := mayOffer(d, invitation); err != nil || !removed {
			return err
		}
		return d.MayReadmit()
	})
	if !may {
		return cmp.Or(err, ErrInvitationVoid)
	}
	return nil
}

// mayOffer returns a denial unless the caller may give what an invitation does.
func mayOffer(d *desk.Desk, invitation *store.Invitation) error {
	if err := mayInvite(d); err != nil {
		return err
	}
	if err := d.MayAssign("roles", invitation.Roles); err != nil || !invitation.IsGuest {
		return err
	}
	return desk.AnAdmin(d)
}
