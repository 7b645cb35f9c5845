package usher

import (
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Admit makes a user a member of a tenant, if they are none, and enrols there all that they can sign in with now, and their
// other tenants' SSO. It stands for an admin who has approved each, in tests that are about something else.
func (u *Usher) Admit(slug, user string) {
	u.t.Helper()
	err := u.Store.Write(u.t.Context(), func(tx *store.DB) error {
		tenant, err := tx.TenantBySlug(slug)
		if err != nil {
			return err
		}
		return admit(&tenancy.Editor{Tx: tx, Sealer: u.Sealer, Actor: tenancy.Actor{Name: "test"}}, tenant.ID, store.ID(user))
	})
	if err != nil {
		u.t.Fatal(err)
	}
}

func admit(editor *tenancy.Editor, tenant, user store.ID) error {
	emails, err := editor.Tx.Emails(user)
	if err != nil {
		return err
	}
	membership, err := editor.Tx.Tenant(tenant).Membership(user)
	if err != nil {
		return err
	}
	email := emails[0].Address
	if membership != nil {
		email = membership.Address
	}
	if err := editor.TakeIn(tenant, user, email, nil); err != nil {
		return err
	}
	factors, err := editor.Tx.Factors(user)
	if err != nil {
		return err
	}
	methods := factors.Methods()
	memberships, err := editor.Tx.MembershipsOf(user)
	if err != nil {
		return err
	}
	for _, other := range memberships {
		if other.TenantID != tenant {
			methods = append(methods, store.Method{Kind: store.MethodSSO, MethodID: other.TenantID})
		}
	}
	prospects, err := editor.Tx.Tenant(tenant).Prospects(user)
	if err != nil {
		return err
	}
	for _, p := range prospects {
		if method, enrollable := admission.MethodOf(&p); enrollable {
			methods = append(methods, method)
		}
	}
	return editor.Enrol(tenant, user, store.BasisApproved, methods...)
}
