package account

import (
	"slices"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// This file keeps a change to a sign-in method within the tenants that the session opens.

var errOpensNone = i18n.Refuse("", i18n.T("This sign-in does not open the organisation that this is for. Sign in there, and try again."))

// methods says which tenants use each of a user's credentials and accounts.
type methods struct {
	visitor *access.Visitor
	tenants map[store.ID][]store.ID
}

func methodsOf(db *store.DB, visitor *access.Visitor) (methods, error) {
	tenants, err := tenancy.TenantsUsing(db, visitor.Person.UserID)
	return methods{visitor: visitor, tenants: tenants}, err
}

// shows reports whether the session may know of a method: no tenant uses it, or one that the session reaches.
func (m methods) shows(id store.ID) bool {
	return len(m.tenants[id]) == 0 || slices.ContainsFunc(m.tenants[id], m.visitor.Reaches)
}

// usedElsewhere reports whether a tenant that the session does not open uses a method.
func (m methods) usedElsewhere(id store.ID) bool {
	return slices.ContainsFunc(m.tenants[id], func(tenant store.ID) bool { return !slices.Contains(m.visitor.Fresh, tenant) })
}

// factors returns the second factors that the session is shown.
func (m methods) factors() store.Factors {
	return slices.DeleteFunc(slices.Clone(m.visitor.Factors), func(factor store.SecondFactor) bool { return !m.shows(factor.MethodID) })
}

// remove withdraws a method from the tenants that the session opens, and has destroy delete it if no other uses it.
func (c change) remove(id store.ID, destroy func() error) error {
	m, err := methodsOf(c.Tx, c.Visitor)
	if err != nil {
		return err
	}
	opened := slices.DeleteFunc(slices.Clone(m.tenants[id]), func(tenant store.ID) bool { return !slices.Contains(c.Fresh, tenant) })
	if !m.usedElsewhere(id) {
		return c.keepingWaysIn(func() error { return c.keepingAdmins(destroy) })
	}
	if len(opened) == 0 {
		return errOpensNone
	}
	return c.keepingWaysIn(func() error {
		return c.keepingAdmins(func() error {
			for _, tenant := range opened {
				if err := c.Withdraw(tenant, c.User, id); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// enrol enrols a method that the person has just added for some of the tenants that the session opens.
func (c change) enrol(method store.Method, tenants []store.ID) error {
	for _, tenant := range tenants {
		if err := c.Enrol(tenant, c.User, store.BasisConfirmed, method); err != nil {
			return err
		}
	}
	return nil
}

// waysIn is what the decision says of the user's ways into the tenants that the session opens.
type waysIn struct {
	// open and breakGlass list tenants.
	open, breakGlass []store.ID
	// any says that the user has some way to sign in. An operator's link is none.
	any bool
}

func (c change) waysIn() (ways waysIn, err error) {
	for _, tenant := range c.Fresh {
		prospects, err := c.Tx.Tenant(tenant).Prospects(c.User)
		if err != nil {
			return ways, err
		}
		if admission.AnyWouldAdmit(prospects) {
			ways.open = append(ways.open, tenant)
		}
		if admission.IsBreakGlassAdmin(prospects) {
			ways.breakGlass = append(ways.breakGlass, tenant)
		}
	}
	links, err := linksOf(c.Tx, c.User)
	ways.any = len(links) > 0
	return ways, err
}

// keepingWaysIn makes a change, and refuses it if that locks the user out, or takes from a break-glass admin what they were named with.
func (c change) keepingWaysIn(do func() error) error {
	before, err := c.waysIn()
	if err != nil {
		return err
	}
	if err := do(); err != nil {
		return err
	}
	after, err := c.waysIn()
	switch {
	case err != nil:
		return err
	case len(after.open) < len(before.open), before.any && !after.any:
		return i18n.Refuse("", i18n.T("That would leave you no way to sign in. Add another one first."))
	case len(after.breakGlass) < len(before.breakGlass):
		return i18n.Refuse("", i18n.T("You are a break-glass admin, and must keep a password and a second factor."))
	}
	return nil
}
