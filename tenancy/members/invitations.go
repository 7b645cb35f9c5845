package members

import (
	"cmp"
	"errors"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

// PathInvitation is the page that an invitation's link opens.
const PathInvitation = "/invitation"

const (
	invitationLifetime = 7 * 24 * time.Hour
	// maxInvitationsPerHour keeps one tenant from making Usher a source of junk mail.
	maxInvitationsPerHour = 500
)

// NewInvitation asks someone to join.
type NewInvitation struct {
	Email string   `json:"email" maxLength:"255" example:"pat@partner.example"`
	Roles []string `json:"roles,omitempty" maxItems:"50"`
	Guest bool     `json:"guest,omitempty"`
}

// Invitation is one as it is shown. Its link goes only to the invited address.
type Invitation struct {
	desk.Meta
	NewInvitation
	Status    store.Status `json:"status" enum:"pending,accepted,revoked,expired"`
	ExpiresAt time.Time    `json:"expires_at"`
}

// InvitationQuery narrows a list of invitations.
type InvitationQuery struct {
	desk.Query
	Status store.Status `query:"status" enum:"pending,accepted,revoked" doc:"Expired ones count as pending"`
}

var mayInvite = desk.Holds(tenancy.InviteUsers)

// The operations. Their Ref is the invitation's id.
var (
	Invitations = desk.Read(desk.HoldsOne(tenancy.InviteUsers, tenancy.ViewUsers), func(d *desk.Desk, query InvitationQuery) (desk.List[Invitation], error) {
		like := store.Invitation{Status: query.Status}
		return desk.RowsOf(d, query.Query, func(page store.Page) ([]store.Invitation, error) { return store.List(d.Rows, like, page) }, showInvitation)
	})
	GetInvitation    = desk.Read(desk.HoldsOne(tenancy.InviteUsers, tenancy.ViewUsers), desk.Showing(findInvitation, showInvitation))
	Invite           = desk.Write(mayInvite, invite)
	ResendInvitation = desk.Write(mayInvite, desk.Showing(findInvitation, send))
	RevokeInvitation = desk.Write(mayInvite, desk.Doing(findInvitation, revoke))
)

func findInvitation(d *desk.Desk) (*store.Invitation, error) {
	return store.Find[store.Invitation](d.Rows, d.ID(0))
}

func showInvitation(d *desk.Desk, row *store.Invitation) (Invitation, error) {
	shown := Invitation{
		Meta: desk.MetaOf(row), Status: row.Status, ExpiresAt: row.ExpiresAt,
		NewInvitation: NewInvitation{Email: string(row.Address), Roles: row.Roles, Guest: row.IsGuest},
	}
	if row.Status == store.Pending && !d.Tx.Now().Before(row.ExpiresAt) {
		shown.Status = "expired"
	}
	return shown, nil
}

func invite(d *desk.Desk, in NewInvitation) (Invitation, error) {
	email, err := parseEmail(in.Email)
	if err = errors.Join(err, d.MayAssign("roles", in.Roles)); err != nil {
		return Invitation{}, err
	}
	if err := makeWayFor(d, email); err != nil {
		return Invitation{}, err
	}
	return send(d, &store.Invitation{Address: email, Status: store.Pending, Roles: in.Roles, IsGuest: in.Guest})
}

// expiredInvitation returns an address's, if it has one, and a denial if it has one that is still open.
func expiredInvitation(d *desk.Desk, email address.Email) (*store.Invitation, error) {
	earlier, err := d.Rows.PendingInvitation(email)
	if earlier != nil && d.Tx.Now().Before(earlier.ExpiresAt) {
		return nil, fault.Deny(fault.Conflict, "%s has an invitation already. Resend or revoke it.", email)
	}
	return earlier, err
}

func makeWayFor(d *desk.Desk, email address.Email) error {
	expired, err := expiredInvitation(d, email)
	if expired == nil {
		return err
	}
	return revoke(d, expired)
}

// send gives an invitation a new link and a new lifetime, and mails it.
func send(d *desk.Desk, row *store.Invitation) (Invitation, error) {
	if err := cmp.Or(checkPending(row), mayOffer(d, row), checkOutsider(d, row.Address), d.CheckSeat(d.Owner), checkCanMail(d)); err != nil {
		return Invitation{}, err
	}
	return deliver(d, row)
}

func deliver(d *desk.Desk, row *store.Invitation) (Invitation, error) {
	token := secret.New()
	if err := d.Edit(d.Owner, row, func() { row.TokenHash, row.ExpiresAt = secret.Hash(token), d.Tx.Now().Add(invitationLifetime) }); err != nil {
		return Invitation{}, err
	}
	err := notify.Send(d.Env, d.Tx, notify.Letter{
		To: row.Address, Language: i18n.Choose(d.Tenant.Language), Brand: tenancy.BrandOf(d.Tenant),
		Subject: i18n.T("You are invited to %s", d.Tenant.Name),
		Opening: i18n.T("You have been invited to join %s. To accept, open this link and sign in as %s.", d.Tenant.Name, row.Address.Readable()),
		Link:    d.Env.Config.URL(PathInvitation + "?token=" + token), Button: i18n.T("Open the invitation"),
		Closing: i18n.T("The invitation ends on %s. If you did not expect it, ignore this message.", row.ExpiresAt.Format(time.DateOnly)),
	})
	if err == nil {
		err = d.ProvisionInvitation(row)
	}
	if err != nil {
		return Invitation{}, err
	}
	return showInvitation(d, row)
}

func checkPending(row *store.Invitation) error {
	if row.Status != store.Pending {
		return fault.Deny(fault.Conflict, "The invitation is %s.", row.Status)
	}
	return nil
}

// checkOutsider answers alike for a stranger and for another tenant's user.
func checkOutsider(d *desk.Desk, email address.Email) error {
	holder, err := d.Tx.VerifiedEmail(email)
	if holder == nil {
		return err
	}
	membership, err := d.Rows.Membership(holder.UserID)
	if membership != nil && membership.Status != store.Inactive {
		return fault.Deny(fault.Conflict, "%s is a member already.", email)
	}
	if membership != nil {
		return d.MayReadmit()
	}
	return err
}

func checkHasMail(d *desk.Desk) error {
	if !d.Env.Config.Mail.Available() {
		return fault.Deny(fault.Conflict, "Invitations go by mail, and the operator has not set mail.smtp.")
	}
	return nil
}

func checkCanMail(d *desk.Desk) error {
	if err := checkHasMail(d); err != nil {
		return err
	}
	sent, err := d.Rows.InvitationsSince(d.Tx.Now().Add(-time.Hour))
	if sent >= maxInvitationsPerHour {
		return fault.Deny(fault.Conflict, "A tenant can send at most %d invitations an hour.", maxInvitationsPerHour)
	}
	return err
}

func revoke(d *desk.Desk, row *store.Invitation) error {
	if err := checkPending(row); err != nil {
		return err
	}
	if err := d.Edit(d.Owner, row, func() { row.Status = store.Revoked }); err != nil {
		return err
	}
	return d.ProvisionInvitation(row)
}
