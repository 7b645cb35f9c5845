package connections

import (
	"cmp"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// BindingFields are what can be changed.
type BindingFields struct {
	RoleRules []store.RoleRule `json:"role_mappings,omitempty" maxItems:"200"`
}

// NewBinding ties an organization at a shared connection to the tenant.
type NewBinding struct {
	Connection string `json:"connection" maxLength:"63" example:"microsoft"`
	ExternalID string `json:"external_id" maxLength:"255"`
	BindingFields
}

// Binding is one as it is shown.
type Binding struct {
	desk.Meta
	NewBinding
	OwnDomainsOnly bool `json:"own_domains_only" doc:"An admin made it, so it takes in only addresses in the tenant's verified domains"`
	Declared       bool `json:"declared"`
}

func mayBind(d *desk.Desk) error { return cmp.Or(mayManage(d), desk.AnAdmin(d)) }

// The operations. Their Ref is the binding's id.
var (
	Bindings = desk.Read(mayManage, func(d *desk.Desk, query desk.Query) (desk.List[Binding], error) {
		return desk.RowsOf(d, query, d.Rows.Bindings, showBinding)
	})
	GetBinding    = desk.Read(mayManage, desk.Showing(findBinding, showBinding))
	Bind          = desk.Write(mayBind, bind)
	ChangeBinding = desk.Write(mayBind, desk.Patching(findBinding, bindingFieldsOf, saveBinding))
	Unbind        = desk.Write(mayBind, desk.Doing(findBinding, unbind))
)

func findBinding(d *desk.Desk) (*store.ExternalIdentity, error) { return d.Rows.Binding(d.ID(0)) }

func bindingFieldsOf(row *store.ExternalIdentity) BindingFields { return BindingFields{row.RoleRules} }

func showBinding(d *desk.Desk, row *store.ExternalIdentity) (Binding, error) {
	connection, err := desk.Found(d.Tx.ConnectionByID(row.ConnectionID))
	if err != nil {
		return Binding{}, err
	}
	return Binding{
		Meta: desk.MetaOf(row), NewBinding: NewBinding{connection.Slug, row.ExternalID, bindingFieldsOf(row)},
		OwnDomainsOnly: row.OwnDomainsOnly, Declared: row.Declaration == store.Declared,
	}, nil
}

// bind lets an admin's binding stand beside any other, since it takes in only this tenant's own addresses.
func bind(d *desk.Desk, in NewBinding) (Binding, error) {
	row, err := d.FindBinding(d.Owner, tenancy.BindingSpec{Connection: in.Connection, ExternalID: in.ExternalID})
	if err != nil {
		return Binding{}, err
	}
	var rival *store.ExternalIdentity
	if d.Operator {
		rival, err = d.RivalBinding(row)
	} else {
		err = checkOwnOrganization(d, row)
	}
	if err != nil {
		return Binding{}, err
	}
	if row.Active || rival != nil {
		return Binding{}, fault.Deny(fault.Conflict, "That organization cannot be bound again.")
	}
	row.OwnDomainsOnly, row.CreatedBy, row.CreatedAt = !d.Operator, d.Actor.String(), d.Tx.Now()
	return saveBinding(d, row, in.BindingFields)
}

// checkOwnOrganization lets an admin bind the organization that they are signed
// in from, if its provider says that their address is in one of this tenant's domains.
func checkOwnOrganization(d *desk.Desk, binding *store.ExternalIdentity) error {
	proof, err := d.Tx.Proof(d.Caller.Proof)
	person, standingErr := d.Tx.Tenant(d.Caller.Tenant).Standing(d.Caller.Proof)
	if err = cmp.Or(err, standingErr); err != nil {
		return err
	}
	if proof == nil || person == nil || proof.ConnectionID != binding.ConnectionID || proof.Employer != binding.ExternalID ||
		!person.IdentityCurrent || !person.Vouched || person.DomainTenantID != d.Owner {
		return fault.Deny(fault.Forbidden, "Binding an organization takes an operator, or an admin who is signed in through it "+
			"with an address that its provider has verified, in one of this tenant's verified domains.")
	}
	return nil
}

func saveBinding(d *desk.Desk, row *store.ExternalIdentity, fields BindingFields) (Binding, error) {
	err := cmp.Or(d.MayEdit(row.Declaration), d.CheckRoleRules(d.Owner, fields.RoleRules), d.MayRule(fields.RoleRules))
	if err == nil {
		err = d.Edit(d.Owner, row, func() {
			row.Active, row.RoleRules = true, append([]store.RoleRule(nil), fields.RoleRules...)
		})
	}
	if err == nil && len(d.Changes) > 0 {
		err = announce(d, nil, "The binding of the organization "+row.ExternalID+" is new, or has new role rules.")
	}
	if err != nil {
		return Binding{}, err
	}
	return showBinding(d, row)
}

func unbind(d *desk.Desk, row *store.ExternalIdentity) error {
	admins, err := adminsOf(d)
	if err = cmp.Or(err, d.MayEdit(row.Declaration)); err == nil {
		err = d.KeepingCallerIn(func() error { return d.Edit(d.Owner, row, func() { row.Active = false }) })
	}
	if err == nil {
		err = keepingAnAdmin(d, func() error { return d.TakeBoundRolesBack(d.Owner, row.ConnectionID) })
	}
	if err != nil {
		return err
	}
	return cmp.Or(checkSSOStays(d), announce(d, admins, "The organization "+row.ExternalID+" is bound no longer."))
}

// BindingOffer is a shared connection at which a tenant could be bound.
type BindingOffer struct {
	Slug, Name string
	// Own is the caller's organization there, if that is how they are signed in.
	Own string
}

// Offers lists them.
var Offers = desk.Read(mayBind, func(d *desk.Desk, _ desk.None) (offers []BindingOffer, err error) {
	proof, proofErr := d.Tx.Proof(d.Caller.Proof)
	shared, err := d.Tx.Tenant("").ActiveConnections()
	for _, connection := range shared {
		offer := BindingOffer{Slug: connection.Slug, Name: connection.Name}
		if proof != nil && proof.ConnectionID == connection.ID {
			offer.Own = proof.Employer
		}
		if d.Operator || offer.Own != "" {
			offers = append(offers, offer)
		}
	}
	return offers, cmp.Or(err, proofErr)
})
