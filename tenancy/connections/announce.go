package connections

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

// adminsOf lists the tenant's admins or, for a shared connection, the operators.
func adminsOf(d *desk.Desk) ([]address.Email, error) {
	return d.Admins(cmp.Or(d.Owner, store.OperatorsID))
}

// announce mails the admins, and those who were until this change.
func announce(d *desk.Desk, former []address.Email, what string) error {
	name := "all organisations"
	if d.Tenant != nil {
		name = d.Tenant.Name
	}
	text := fmt.Sprintf("How people sign in to %s has changed.\n\n%s\nBy: %s\n\n"+
		"Whoever controls a connection can sign in as any member in its domains. If you did not expect this, read the audit log now.\n",
		name, what, d.Actor.String())
	admins, err := adminsOf(d)
	for _, admin := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(admins, former)))) {
		if err == nil {
			err = notify.Mail(d.Env, d.Tx, admin, "Single sign-on has changed for "+name, text)
		}
	}
	return err
}
