package main

import (
	"cmp"
	"context"

	"github.com/usher-sso/usher/store"
)

// inTwoTenants is a member of Acme and Globex from the start, and Globex has enrolled Acme's SSO for her. Everyone else joins at their first sign-in.
const inTwoTenants = "cleo@acme.example"

func (d *demo) seed(ctx context.Context) error {
	return d.usher.Store.Write(ctx, func(tx *store.DB) error {
		acme, acmeErr := tx.TenantBySlug("acme")
		globex, err := tx.TenantBySlug("globex")
		if err = cmp.Or(acmeErr, err); err != nil {
			return err
		}
		editor := d.editor(tx)
		user, err := editor.CreateUser(inTwoTenants, acme.ID, store.Profile{DisplayName: "Cleo Consultant"})
		if err != nil {
			return err
		}
		if err := editor.AddMember(acme.ID, user, inTwoTenants); err != nil {
			return err
		}
		if err := editor.AddMember(globex.ID, user, inTwoTenants); err != nil {
			return err
		}
		return editor.Enrol(globex.ID, user, store.BasisApproved, store.Method{Kind: store.MethodSSO, MethodID: acme.ID})
	})
}
