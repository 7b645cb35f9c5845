package account

import (
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/users"
)

// Export returns what Usher holds about the user in the tenants that the session opens.
func (v *Visit) Export() (export users.UserExport, err error) {
	err = v.change(Elevated, func(c change) error {
		user, err := c.Tx.User(c.User)
		if err != nil {
			return err
		}
		scope, err := c.scope()
		if err != nil {
			return err
		}
		if export, err = users.ExportOwn(c.Env, c.Tx, user, scope); err != nil {
			return err
		}
		return c.Announce("export", i18n.T("Your account's data was downloaded."))
	})
	return export, err
}

func (c change) scope() (users.Scope, error) {
	scope := users.Scope{Tenants: c.Fresh, Whole: c.Whole}
	emails, err := emailsShown(c.Tx, c.Visitor)
	if err != nil {
		return scope, err
	}
	for _, email := range emails {
		scope.Addresses = append(scope.Addresses, email.Address)
	}
	methods, err := methodsOf(c.Tx, c.Visitor)
	if err != nil {
		return scope, err
	}
	identities, err := c.Tx.IdentitiesOf(c.User)
	for _, identity := range identities {
		if methods.shows(identity.ID) {
			scope.Identities = append(scope.Identities, identity.ID)
		}
	}
	return scope, err
}

// Delete takes someone who has typed their address out of the tenants that the session opens. With their
// last tenant the account is closed, which it reports. An operator can restore or erase a closed account.
func (v *Visit) Delete(typed string) (closed bool, err error) {
	err = v.change(Elevated, func(c change) error {
		if email, _ := address.ParseTyped(typed); email != c.Person.Email {
			return i18n.Refuse("confirm", i18n.T("Type your primary address to confirm."))
		}
		memberships, err := tenancy.LiveMemberships(c.Tx, c.User)
		if err != nil {
			return err
		}
		opened := slices.DeleteFunc(slices.Clone(memberships), func(m store.Membership) bool { return !slices.Contains(c.Fresh, m.TenantID) })
		if closed = len(opened) == len(memberships); closed {
			return c.close()
		}
		if len(opened) == 0 {
			return errOpensNone
		}
		for _, membership := range opened {
			if err := c.leave(&membership); err != nil {
				return err
			}
		}
		return nil
	})
	return closed, err
}

func (c change) close() error {
	user, err := c.Tx.User(c.User)
	if err != nil {
		return err
	}
	if err := c.keepingAdmins(func() error { return c.Edit("", user, func() { user.Status = store.Deleted }) }); err != nil {
		return err
	}
	if err := tenancy.EndSessions(c.Tx, c.Tx.OpenSessions, c.User); err != nil {
		return err
	}
	return c.Announce("delete_own", i18n.T("Your account was deleted."))
}
