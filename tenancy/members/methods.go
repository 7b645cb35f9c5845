package members

import (
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/desk"
)

// SignInMethod is one thing that opens the tenant for a member, or that counts as their second factor there.
type SignInMethod struct {
	ID   store.ID         `json:"id"`
	Kind store.MethodKind `json:"kind" enum:"password,passkey,authenticator,account,sso"`
	Name string           `json:"name" doc:"It names no tenant that this one does not trust"`
	// Reason is an admission.Way.
	Reason        string      `json:"reason" enum:"own_provider,trusted_provider,verified_domain,enrolled,entry" doc:"entry is one that the member's first sign-in will enrol"`
	Basis         store.Basis `json:"basis,omitempty" enum:"created_tenant,first_entry,confirmed,sign_in_link,approved,upgrade" doc:"How it was enrolled"`
	EnrolledAt    *time.Time  `json:"enrolled_at,omitempty"`
	Explanation   string      `json:"explanation"`
	Usable        bool        `json:"usable" doc:"False while the policy, or the state of the member or a connection, stops it"`
	OtherProvider bool        `json:"other_provider" doc:"It rests on another company's identity provider"`
	NeedsReview   bool        `json:"needs_review" doc:"It is from before enrolments, when another company's provider could have added it"`

	method store.ID
}

// The operations. Their Refs are the user's id and the method's.
var (
	Methods = desk.Read(mayLook, desk.Showing(Find, func(d *desk.Desk, row *store.Membership) (desk.List[SignInMethod], error) {
		methods, err := MethodsOf(d, row.UserID)
		return desk.List[SignInMethod]{Items: methods}, err
	}))
	WithdrawMethod = desk.Write(mayDecide, desk.Doing(findMethod, withdrawMethod))
	// KeepMethod ends the review of a method from the upgrade.
	KeepMethod = desk.Write(mayDecide, desk.Doing(findMethod, keepMethod))
)

// mayEnrolFor returns a denial unless the caller may let a new method open the tenant for a member.
func mayEnrolFor(d *desk.Desk, user store.ID) error {
	if err := mayDecide(d); err != nil || user != d.Caller.User || d.Owner != d.Caller.Tenant {
		return err
	}
	person, err := d.Rows.Standing(d.Caller.Proof)
	if err != nil {
		return err
	}
	if person == nil || !admission.MayEnrol(person) {
		return fault.Deny(fault.Conflict, "You are signed in through another organisation's provider, which cannot add to your own ways in. Ask another admin.")
	}
	return nil
}

// MethodsOf lists a member's enrolled methods, and then their identities that need no enrolment.
func MethodsOf(d *desk.Desk, user store.ID) ([]SignInMethod, error) {
	enrolments, err := d.Rows.Enrolments(user)
	if err != nil {
		return nil, err
	}
	prospects, err := d.Rows.Prospects(user)
	if err != nil {
		return nil, err
	}
	methods := []SignInMethod{}
	for _, row := range enrolments {
		methods = append(methods, SignInMethod{
			ID: row.ID, Kind: row.Kind, Reason: string(admission.WayEnrolled), Basis: row.Basis, EnrolledAt: &row.CreatedAt, NeedsReview: row.NeedsReview,
			Usable: row.Kind == store.MethodAuthenticator, OtherProvider: row.Kind == store.MethodSSO, method: row.MethodID,
		})
	}
	for _, p := range prospects {
		methods = withProspect(methods, &p)
	}
	for i := range methods {
		m := &methods[i]
		if m.Name, err = nameOfMethod(d, user, store.Method{Kind: m.Kind, MethodID: m.method}, admission.Way(m.Reason)); err != nil {
			return nil, err
		}
		m.Explanation = explanations[m.Reason]
		if m.Reason == string(admission.WayEnrolled) {
			m.Explanation = explanations[string(m.Basis)]
		}
	}
	return methods, nil
}

// withProspect adds what the decision says of one identity or passkey.
func withProspect(methods []SignInMethod, p *store.Standing) []SignInMethod {
	way := admission.WayIn(p)
	id := admission.CredentialOf(p)
	if way == admission.WayEnrolled {
		id = admission.EnrolledAs(p)
	}
	i := slices.IndexFunc(methods, func(m SignInMethod) bool { return m.method == id })
	if way == admission.NoWay || (i < 0 && !p.IdentityCurrent) {
		return methods
	}
	if i < 0 {
		i, methods = len(methods), append(methods, SignInMethod{ID: id, Kind: store.MethodAccount, method: id})
	}
	m := &methods[i]
	m.Reason, m.Usable = string(way), m.Usable || admission.WouldAdmit(*p) == nil
	m.OtherProvider = !admission.MayEnrol(p)
	return methods
}

var explanations = map[string]string{
	string(admission.WayOwnProvider):     "It is your organisation's own identity provider.",
	string(admission.WayTrustedProvider): "It is the identity provider of an organisation that yours trusts.",
	string(admission.WayVerifiedDomain):  "It proves their address in one of your verified domains.",
	string(admission.WayEntry):           "It proves their address, and is enrolled when they first sign in.",
	string(store.BasisCreated):           "They created the organisation with it.",
	string(store.BasisFirstEntry):        "They first signed in with it, after proving their address.",
	string(store.BasisConfirmed):         "They added it while signed in to your organisation.",
	string(store.BasisLink):              "They enrolled it with a sign-in link.",
	string(store.BasisApproved):          "An admin approved it.",
	string(store.BasisUpgrade):           "It worked before this service was upgraded.",
}

// nameOfMethod names the connection of an account, unless that is another tenant's which this one does not trust.
func nameOfMethod(d *desk.Desk, user store.ID, method store.Method, way admission.Way) (string, error) {
	const another = "Another organisation's single sign-on"
	switch method.Kind {
	case store.MethodPassword:
		return "Password", nil
	case store.MethodAuthenticator:
		return "Authenticator app", nil
	case store.MethodSSO:
		return another, nil
	case store.MethodPasskey:
		passkeys, err := d.Tx.Passkeys(user)
		if i := slices.IndexFunc(passkeys, func(key store.Passkey) bool { return key.ID == method.MethodID && key.Name != "" }); i >= 0 {
			return "Passkey: " + passkeys[i].Name, nil
		}
		return "Passkey", err
	}
	identity, err := d.Tx.IdentityByID(method.MethodID)
	if identity == nil {
		return "An account that has been unlinked", err
	}
	connection, err := d.Tx.ConnectionByID(identity.ConnectionID)
	if err != nil {
		return "", err
	}
	if connection.Shared() || connection.TenantID == d.Owner || way == admission.WayTrustedProvider {
		return connection.Name, nil
	}
	return another, nil
}

func findMethod(d *desk.Desk) (*SignInMethod, error) {
	methods, err := MethodsOf(d, d.ID(0))
	if i := slices.IndexFunc(methods, func(m SignInMethod) bool { return m.ID == d.ID(1) }); i >= 0 {
		return &methods[i], nil
	}
	return nil, err
}

func withdrawMethod(d *desk.Desk, m *SignInMethod) error {
	user := d.ID(0)
	// A grant keeps the second factor that it was made with, so its session must be closed too.
	if err := tenancy.CloseSessions(d.Tx, d.Owner, user, func(p *store.Standing) bool { return slices.Contains(p.FactorIDs, m.method) }); err != nil {
		return err
	}
	if err := d.Withdraw(d.Owner, user, m.method); err != nil {
		return err
	}
	prospects, err := d.Rows.Prospects(user)
	if err != nil || admission.AnyWouldAdmit(prospects) {
		return err
	}
	return d.NotThemselves(user)
}

func keepMethod(d *desk.Desk, m *SignInMethod) error {
	if err := mayEnrolFor(d, d.ID(0)); err != nil {
		return err
	}
	row, err := store.Find[store.Enrolment](d.Rows, m.ID)
	if row == nil {
		return err
	}
	return d.Edit(d.Owner, row, func() { row.NeedsReview = false })
}
