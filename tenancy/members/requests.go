package members

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

const accessRequestLifetime = 7 * 24 * time.Hour

// requestsOfMember bounds the mail that one member's sessions can cause.
var requestsOfMember = store.Quota{Name: "access-requests", Limit: 10, Window: 24 * time.Hour}

// AccessRequest is a member's request to enrol a sign-in method.
type AccessRequest struct {
	desk.Meta
	User          store.ID         `json:"user"`
	Email         address.Email    `json:"email"`
	Kind          store.MethodKind `json:"kind" enum:"password,passkey,account,sso,own_provider"`
	Name          string           `json:"name" doc:"Of the method"`
	OtherProvider bool             `json:"other_provider" doc:"It rests on another company's identity provider"`
	SecondFactor  bool             `json:"second_factor" doc:"A second factor was shown with it, and is enrolled with it"`
	Status        store.Status     `json:"status" enum:"pending,approved,refused,expired"`
	ClientAddress string           `json:"client_address"`
	Agent         string           `json:"agent"`
	ExpiresAt     time.Time        `json:"expires_at"`
}

// AccessRequestQuery narrows a list of requests.
type AccessRequestQuery struct {
	desk.Query
	Status store.Status `query:"status" enum:"pending,approved,refused" doc:"Expired ones count as pending"`
}

// The operations. Their Ref is the request's id.
var (
	AccessRequests = desk.Read(mayLook, func(d *desk.Desk, query AccessRequestQuery) (desk.List[AccessRequest], error) {
		like := store.AccessRequest{Status: query.Status}
		return desk.RowsOf(d, query.Query, func(page store.Page) ([]store.AccessRequest, error) { return store.List(d.Rows, like, page) }, showRequest)
	})
	GetAccessRequest     = desk.Read(mayLook, desk.Showing(findRequest, showRequest))
	ApproveAccessRequest = desk.Write(mayDecide, desk.Showing(findRequest, approve))
	RefuseAccessRequest  = desk.Write(mayDecide, desk.Showing(findRequest, func(d *desk.Desk, row *store.AccessRequest) (AccessRequest, error) {
		return answer(d, row, store.Refused, i18n.T("An admin of %s has refused the sign-in method that was requested for your account.", d.Tenant.Name))
	}))
)

func findRequest(d *desk.Desk) (*store.AccessRequest, error) {
	return store.Find[store.AccessRequest](d.Rows, d.ID(0))
}

func statusOfRequest(row *store.AccessRequest, now time.Time) store.Status {
	if row.Status == store.Pending && !now.Before(row.ExpiresAt) {
		return "expired"
	}
	return row.Status
}

func showRequest(d *desk.Desk, row *store.AccessRequest) (AccessRequest, error) {
	member, err := desk.Found(d.Rows.Membership(row.UserID))
	if err != nil {
		return AccessRequest{}, err
	}
	name, err := nameOfMethod(d, row.UserID, store.Method{Kind: row.Kind, MethodID: row.MethodID}, admission.NoWay)
	return AccessRequest{
		Meta: desk.MetaOf(row), User: row.UserID, Email: member.Email, Kind: row.Kind, Name: name, OtherProvider: row.OtherProvider,
		SecondFactor: len(row.Factors) > 0, Status: statusOfRequest(row, d.Tx.Now()), ClientAddress: row.Address, Agent: row.Agent, ExpiresAt: row.ExpiresAt,
	}, err
}

func approve(d *desk.Desk, row *store.AccessRequest) (AccessRequest, error) {
	if err := mayEnrolFor(d, row.UserID); err != nil {
		return AccessRequest{}, err
	}
	shown, err := answer(d, row, store.Approved, i18n.T("An admin of %s has approved your new sign-in method. You can use it now.", d.Tenant.Name))
	if err != nil {
		return shown, err
	}
	if err := d.EnrolSignIn(d.Owner, row.UserID, store.BasisApproved, store.Method{Kind: row.Kind, MethodID: row.MethodID}, row.Factors); err != nil {
		return shown, err
	}
	return shown, linkIfStillOut(d, row.UserID)
}

// linkIfStillOut helps a member whose approved method may not set up the second factor that the tenant requires.
func linkIfStillOut(d *desk.Desk, user store.ID) error {
	prospects, err := d.Rows.Prospects(user)
	lacksFactor := slices.ContainsFunc(prospects, func(p store.Standing) bool {
		return fault.CauseOf(admission.WouldAdmit(p)) == admission.CauseSecondFactorRequired
	})
	if err != nil || !lacksFactor || admission.AnyWouldAdmit(prospects) || !d.Env.Config.Mail.Available() {
		return err
	}
	member, err := desk.Found(d.Rows.Membership(user))
	if err == nil {
		_, err = sendLink(d, member)
	}
	return err
}

// answer ends a request that is still open, and tells the member.
func answer(d *desk.Desk, row *store.AccessRequest, status store.Status, news *i18n.Text) (AccessRequest, error) {
	if was := statusOfRequest(row, d.Tx.Now()); was != store.Pending {
		return AccessRequest{}, fault.Deny(fault.Conflict, "The request is %s.", was)
	}
	if err := d.Edit(d.Owner, row, func() { row.Status = status }); err != nil {
		return AccessRequest{}, err
	}
	member, err := desk.Found(d.Rows.Membership(row.UserID))
	if err != nil {
		return AccessRequest{}, err
	}
	err = notify.Send(d.Env, d.Tx, notify.Letter{
		To: member.Address, Language: i18n.Choose(d.Tenant.Language), Brand: tenancy.BrandOf(d.Tenant),
		Subject: i18n.T("Your request to %s was answered", d.Tenant.Name), Opening: news,
		Closing: i18n.T("If you did not ask for this, tell the admins at once."),
	})
	if err != nil {
		return AccessRequest{}, err
	}
	return showRequest(d, row)
}

// ErrTooManyRequests says that a member must wait before asking again.
var ErrTooManyRequests = errors.New("the member has made too many access requests")

// RequestAccess asks a tenant's admins to enrol the method of an active member's sign-in. Asking twice makes one request.
func RequestAccess(env *core.Env, editor *tenancy.Editor, p *store.Standing, method store.Method) error {
	if err := editor.Tx.LockUser(p.UserID); err != nil {
		return err
	}
	open, err := editor.Tx.PendingAccessRequestsOf(p.UserID)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(open, func(row store.AccessRequest) bool {
		return row.TenantID == p.TenantID && row.MethodID == method.MethodID && editor.Tx.Now().Before(row.ExpiresAt)
	}) {
		return nil
	}
	if allowed, err := editor.Tx.Take(requestsOfMember, string(p.TenantID+p.UserID)); !allowed {
		return cmp.Or(err, ErrTooManyRequests)
	}
	factors, err := editor.Tx.Factors(p.UserID)
	if err != nil {
		return err
	}
	row := &store.AccessRequest{
		UserID: p.UserID, Kind: method.Kind, MethodID: method.MethodID, Factors: admission.FactorsToEnrol(p, factors), Status: store.Pending,
		OtherProvider: admission.IsForeign(p),
		Address:       editor.Actor.Address, Agent: editor.Actor.Agent, ExpiresAt: editor.Tx.Now().Add(accessRequestLifetime),
	}
	if err := editor.Edit(p.TenantID, row, func() {}); err != nil {
		return err
	}
	return notify.MailAdmins(env, editor, p.TenantID, "A member asks for a new way to sign in to "+p.TenantName, fmt.Sprintf(
		"Someone has signed in as %s with a method that %s has not enrolled, and asks you to approve it.\n\n%s\n\n"+
			"Whoever made the request gets all that this member has. Check with the member, by a channel that you trust, before you approve.\n",
		p.Email, p.TenantName, env.Config.URL("/admin/"+p.TenantSlug+"/access-requests")))
}
