package tenancy

import (
	"cmp"
	"errors"

	"github.com/usher-sso/usher/store"
)

// TenantSpec is what can be said about a tenant.
type TenantSpec struct {
	Slug        string `json:"slug"`
	Name        string `json:"name"`
	SSORequired bool   `json:"sso_required"`
	// JoinOnSignIn is true when not given.
	JoinOnSignIn *bool `json:"join_on_sign_in"`
}

// DeclareTenant makes or updates an active tenant on the operator's word.
func (e *Editor) DeclareTenant(spec TenantSpec) (*store.Tenant, error) {
	if err := errors.Join(CheckSlug(spec.Slug), CheckName(spec.Name)); err != nil {
		return nil, err
	}
	tenant, err := e.Tx.TenantBySlug(spec.Slug)
	if err == nil && tenant != nil && tenant.ID != store.OperatorsID {
		err = checkUndeclared("slug", tenant.Declaration)
	}
	if err != nil {
		return nil, err
	}
	if tenant == nil {
		tenant = &store.Tenant{Record: store.Record{ID: store.NewID()}, Slug: spec.Slug}
	}
	return tenant, e.Edit(tenant.ID, tenant, func() {
		tenant.Name = cmp.Or(spec.Name, spec.Slug)
		tenant.SSORequired = spec.SSORequired
		tenant.JoinOnSignIn = spec.JoinOnSignIn == nil || *spec.JoinOnSignIn
		tenant.Status, tenant.Declaration = store.Active, store.Declared
	})
}

// WithdrawTenant suspends a tenant that is declared no longer. The operators'
// tenant goes back to how it was built in.
func (e *Editor) WithdrawTenant(tenant *store.Tenant) error {
	return e.Edit(tenant.ID, tenant, func() {
		tenant.Declaration = store.Withdrawn
		if tenant.ID == store.OperatorsID {
			tenant.SSORequired, tenant.JoinOnSignIn = false, false
		} else {
			tenant.Status = store.Suspended
		}
	})
}
