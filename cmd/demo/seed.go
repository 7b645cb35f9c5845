package main

import (
	"context"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Everyone but these two joins at their first sign-in.
const (
	// inTwoTenants is a member of Acme and Globex, and Globex has enrolled Acme's SSO for her.
	inTwoTenants = "cleo@acme.example"
	// notEnrolled works at Globex and is a member of Acme, which has not enrolled Globex's SSO for him.
	notEnrolled = "gil@globex.example"
)

func (d *demo) seed(ctx context.Context) error {
	return d.usher.Store.Write(ctx, func(tx *store.DB) error {
		acme, err := tx.TenantBySlug("acme")
		if err != nil {
			return err
		}
		globex, err := tx.TenantBySlug("globex")
		if err != nil {
			return err
		}
		if _, err := addToBoth(d.editor(tx), notEnrolled, "Gil Guest", globex.ID, acme.ID); err != nil {
			return err
		}
		cleo, err := addToBoth(d.editor(tx), inTwoTenants, "Cleo Consultant", acme.ID, globex.ID)
		if err != nil {
			return err
		}
		return d.editor(tx).Enrol(globex.ID, cleo, store.BasisApproved, store.Method{Kind: store.MethodSSO, MethodID: acme.ID})
	})
}

// addToBoth makes a user who is a member of their employer and of one more tenant.
func addToBoth(editor *tenancy.Editor, email address.Email, name string, employer, other store.ID) (store.ID, error) {
	user, err := editor.CreateUser(email, employer, store.Profile{DisplayName: name})
	if err != nil {
		return "", err
	}
	if err := editor.AddMember(employer, user, email); err != nil {
		return "", err
	}
	return user, editor.AddMember(other, user, email)
}
