// Package members holds the operations on a tenant's people: their
// memberships, roles, permissions, sessions and invitations. None changes the global user.
package members

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// MemberFields are what can be changed.
type MemberFields struct {
	Status  store.Status  `json:"status,omitempty" enum:"pending,active,suspended,inactive"`
	Address address.Email `json:"address,omitempty" maxLength:"255" doc:"The one that the tenant took in, where its sign-in links and codes go. Changing it takes an admin."`
	store.MemberProfile
	BreakGlass bool         `json:"break_glass,omitempty" doc:"An admin who may get past required SSO, with a password and a second factor"`
	Claims     store.Values `json:"claims,omitempty" doc:"Custom claims for this member's tokens"`
}

// Member is a membership as it is shown.
type Member struct {
	ID    store.ID      `json:"id" doc:"The user's id"`
	Sub   store.ID      `json:"sub" doc:"The same, as tokens name it"`
	Email address.Email `json:"email" doc:"As this tenant's tokens carry it"`
	Name  string        `json:"name" doc:"The user's own"`
	MemberFields
	Roles       []string   `json:"roles" nullable:"false" doc:"At every application"`
	Permissions []string   `json:"permissions" nullable:"false" doc:"In effect, but for those that applications define"`
	JoinedAt    *time.Time `json:"joined_at,omitempty"`
}

// MemberQuery narrows a list of members.
type MemberQuery struct {
	desk.Query
	Status     store.Status `query:"status" enum:"pending,active,suspended,inactive"`
	BreakGlass bool         `query:"break_glass" doc:"Only the break-glass admins"`
}

// Appointment makes someone a member on an operator's word.
type Appointment struct {
	Email string   `json:"email" maxLength:"255" example:"ana@acme.example"`
	Roles []string `json:"roles,omitempty" maxItems:"50"`
}

var mayLook = desk.Holds(tenancy.ViewUsers)

// The operations. Their first Ref is the user's id.
var (
	List = desk.Read(mayLook, func(d *desk.Desk, query MemberQuery) (desk.List[Member], error) {
		like := store.Membership{Status: query.Status, BreakGlass: query.BreakGlass}
		return desk.RowsOf(d, query.Query, func(page store.Page) ([]store.Member, error) {
			rows, err := store.List(d.Rows, like, page)
			if err != nil {
				return nil, err
			}
			return d.Tx.Members(rows...)
		}, showMember)
	})
	Get     = desk.Read(mayLook, desk.Showing(Find, Show))
	Change  = desk.Write(desk.Holds(tenancy.UpdateUsers), desk.Patching(Find, fieldsOf, change))
	Appoint = desk.Write(desk.AnOperator, appoint)
	Remove  = desk.Write(desk.Holds(tenancy.DeleteUsers), desk.Doing(Find, func(d *desk.Desk, row *store.Membership) error {
		return setStatus(d, row, store.Inactive)
	}))
)

// Find finds the membership that the first Ref names.
func Find(d *desk.Desk) (*store.Membership, error) { return d.Rows.Membership(d.ID(0)) }

func fieldsOf(row *store.Membership) MemberFields {
	return MemberFields{Status: row.Status, Address: row.Address, MemberProfile: row.MemberProfile, BreakGlass: row.BreakGlass, Claims: row.Claims}
}

// Show returns a membership as it is shown.
func Show(d *desk.Desk, row *store.Membership) (Member, error) {
	read, err := d.Tx.Members(*row)
	if err != nil {
		return Member{}, err
	}
	return showMember(d, &read[0])
}

func showMember(_ *desk.Desk, row *store.Member) (Member, error) {
	user, err := desk.Found(row.User, nil)
	if err != nil {
		return Member{}, err
	}
	shown := Member{
		ID: user.ID, Sub: user.ID, Email: row.Email, Name: user.DisplayName, MemberFields: fieldsOf(&row.Membership), JoinedAt: row.JoinedAt,
		Permissions: tenancy.Holdings(row.Holdings).At("").Permissions,
	}
	for _, holding := range row.Holdings {
		if holding.Role != "" && !slices.Contains(shown.Roles, holding.Role) {
			shown.Roles = append(shown.Roles, holding.Role)
		}
	}
	if shown.Roles == nil {
		shown.Roles = []string{tenancy.DefaultRole}
	}
	return shown, nil
}

func change(d *desk.Desk, row *store.Membership, fields MemberFields) (Member, error) {
	err := errors.Join(tenancy.CheckClaims(fields.Claims),
		tenancy.CheckLine("given_name", fields.GivenName), tenancy.CheckLine("family_name", fields.FamilyName), tenancy.CheckLine("job_title", fields.JobTitle))
	if err == nil && len(fields.Claims)+len(row.Claims) > 0 && !desk.Same(fields.Claims, row.Claims) {
		err = desk.Holds(tenancy.AssignPermissions)(d) // applications act on claims
	}
	if err == nil && fields.IsGuest != row.IsGuest {
		err = desk.AnAdmin(d)
	}
	if err == nil {
		err = d.Edit(d.Owner, row, func() { row.MemberProfile, row.Claims = fields.MemberProfile, fields.Claims })
	}
	if err == nil {
		err = setAddress(d, row, cmp.Or(fields.Address, row.Address))
	}
	if err == nil {
		err = setBreakGlass(d, row, fields.BreakGlass)
	}
	if err == nil {
		err = setStatus(d, row, cmp.Or(fields.Status, row.Status))
	}
	if err != nil {
		return Member{}, err
	}
	return Show(d, row)
}

// setAddress decides who gets the member's sign-in links, so it takes someone who could give all that the member has.
func setAddress(d *desk.Desk, row *store.Membership, written address.Email) error {
	if written == row.Address {
		return nil
	}
	email, err := address.Parse(string(written))
	if err != nil {
		return fault.Invalidf("address", "%v", err)
	}
	if err := cmp.Or(mayEnrolFor(d, row.UserID), d.MayRestore(row.UserID)); err != nil {
		return err
	}
	return d.SetMemberAddress(row, email)
}

func setStatus(d *desk.Desk, row *store.Membership, status store.Status) error {
	allowed := map[store.Status][]store.Status{
		store.Pending:   {store.Active, store.Inactive},
		store.Active:    {store.Suspended, store.Inactive},
		store.Suspended: {store.Active, store.Inactive},
		store.Inactive:  {store.Active},
	}
	var err error
	switch {
	case status == row.Status:
		return nil
	case !slices.Contains(allowed[row.Status], status):
		err = fault.Deny(fault.Conflict, "A membership that is %s can become %v, and not %s.", row.Status, allowed[row.Status], status)
	case status == store.Active && row.Status == store.Inactive:
		err = cmp.Or(desk.Holds(tenancy.InviteUsers)(d), d.MayRestore(row.UserID), d.MayReadmit())
	case status == store.Active:
		err = d.MayRestore(row.UserID)
	case status == store.Inactive:
		err = cmp.Or(desk.Holds(tenancy.DeleteUsers)(d), d.MayShutOut(row.UserID))
	default:
		err = d.MayShutOut(row.UserID)
	}
	if err == nil {
		err = d.KeepingAnAdmin(func() error { return d.SetMemberStatus(row, status) })
	}
	if err != nil || status != store.Inactive {
		return err
	}
	return Strip(d, row)
}

// Strip leaves a removed member nothing to come back with. Denials stay.
func Strip(d *desk.Desk, row *store.Membership) error {
	assignments, assignmentsErr := d.Rows.Assignments(row.UserID)
	grants, grantsErr := store.List(d.Rows, store.MemberPermission{UserID: row.UserID, Effect: store.EffectGrant}, store.Everything())
	emails, err := d.Tx.Emails(row.UserID)
	problems := []error{assignmentsErr, grantsErr, err, d.Edit(d.Owner, row, func() { row.Claims = nil })}
	for _, assignment := range assignments {
		problems = append(problems, d.UnassignRole(row.UserID, assignment))
	}
	for _, grant := range grants {
		problems = append(problems, d.Remove(d.Owner, &grant))
	}
	for _, email := range emails {
		invitation, err := d.Rows.PendingInvitation(email.Address)
		if invitation != nil && email.Verified {
			err = revoke(d, invitation)
		}
		problems = append(problems, err)
	}
	return cmp.Or(problems...)
}

func appoint(d *desk.Desk, in Appointment) (Member, error) {
	email, err := parseEmail(in.Email)
	if err = errors.Join(err, d.MayAssign("roles", in.Roles)); err != nil {
		return Member{}, err
	}
	user, err := d.UserWithAddress(email, store.Profile{})
	if err != nil {
		return Member{}, err
	}
	if err := d.TakeIn(d.Owner, user, email, in.Roles); err != nil {
		return Member{}, err
	}
	row, err := d.Rows.Membership(user)
	if err != nil {
		return Member{}, err
	}
	return Show(d, row)
}

func parseEmail(text string) (address.Email, error) {
	email, err := address.Parse(text)
	if err != nil {
		return "", fault.Invalidf("email", "%v", err)
	}
	return email, nil
}
