// Package account holds what people manage about themselves. A Visit reads;
// each change checks again, in its own transaction, that the session may make it.
package account

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/password"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/credentials"
)

// Why a session may not do something.
var (
	ErrSignedOut = errors.New("the browser has no session")
	// ErrElevate asks for a fresh sign-in.
	ErrElevate = errors.New("this takes an elevated session")
	// ErrNotWhole is for what all the user's tenants share.
	ErrNotWhole = errors.New("this takes a session that reaches all the user's tenants")
	// ErrPassword asks for the present password, which opens a tenant that the session does not.
	ErrPassword = errors.New("this takes the present password")
)

// Service opens people's accounts.
type Service struct {
	Env       *core.Env
	Gate      access.Gate
	Passwords *password.Hasher
}

// Need is how much a session must have shown.
type Need int

// Whole and Elevated are as in access.Visitor, and can be combined.
const (
	SignedIn Need = 0
	Whole    Need = 1
	Elevated Need = 2
)

// Visit is one request of a signed-in browser.
type Visit struct {
	*access.Visitor
	Language i18n.Language
	// Brand is that of the user's one or default tenant.
	Brand tenancy.Brand

	service *Service
	ctx     context.Context
	browser *signin.Browser
	db      *store.DB
	user    store.ID
}

// Visit returns ErrSignedOut for a browser with no session.
func (s *Service) Visit(ctx context.Context, browser *signin.Browser) (*Visit, error) {
	v := &Visit{service: s, ctx: ctx, browser: browser, db: s.Env.Store.Read(ctx)}
	var err error
	if v.Visitor, err = sessions.Visit(v.db, s.Gate, browser.Session); v.Visitor == nil {
		return nil, cmp.Or(err, ErrSignedOut)
	}
	if v.user = v.Person.UserID; len(v.Open) > 0 {
		browser.Brand = v.Open[0].TenantID // for a page that asks for a fresh sign-in
		v.Brand, err = tenancy.FindBrand(v.db, browser.Brand)
	}
	v.Language = i18n.Choose(browser.UILocales, browser.Languages, v.Brand.Language)
	return v, err
}

// Meets returns ErrNotWhole or ErrElevate unless the session has shown enough.
func (v *Visit) Meets(need Need) error { return meets(v.Visitor, need) }

func meets(visitor *access.Visitor, need Need) error {
	if need&Whole != 0 && !visitor.Whole {
		return ErrNotWhole
	}
	if need&Elevated != 0 && !visitor.Elevated {
		return ErrElevate
	}
	return nil
}

// change is one transaction on the user's account.
type change struct {
	credentials.Keeper
	*access.Visitor
}

// change runs do for a session that still meets need. One user's changes take turns.
func (v *Visit) change(need Need, do func(change) error) error {
	env := v.service.Env
	return env.Store.Write(v.ctx, func(tx *store.DB) error {
		if err := tx.LockUser(v.user); err != nil {
			return err
		}
		visitor, err := sessions.Visit(tx, v.service.Gate, v.browser.Session)
		if visitor == nil {
			return cmp.Or(err, ErrSignedOut)
		}
		if err := meets(visitor, need); err != nil {
			return err
		}
		editor := &tenancy.Editor{Tx: tx, Sealer: env.Sealer, Actor: tenancy.UserActor(v.user).From(v.browser.Origin)}
		return do(change{Keeper: credentials.Keeper{Editor: editor, Env: env, User: v.user, Language: v.Language}, Visitor: visitor})
	})
}

// keepingAdmins makes a change, and refuses it if a tenant that has other members, or the operators', would lose its last admin.
// It looks only at the tenants that the session opens, since it changes no other.
func (c change) keepingAdmins(do func() error) error {
	memberships, err := c.Tx.MembershipsOf(c.User)
	memberships = slices.DeleteFunc(memberships, func(m store.Membership) bool { return c.In(m.TenantID) == nil })
	slices.SortFunc(memberships, func(a, b store.Membership) int { return cmp.Compare(a.TenantID, b.TenantID) })
	var run []store.ID
	for _, membership := range memberships {
		lockErr := c.LockTenant(membership.TenantID)
		admins, adminsErr := c.Admins(membership.TenantID)
		seats, seatsErr := c.Tx.Tenant(membership.TenantID).Seats()
		if err = cmp.Or(err, lockErr, adminsErr, seatsErr); len(admins) > 0 && (seats > 1 || membership.TenantID == store.OperatorsID) {
			run = append(run, membership.TenantID)
		}
	}
	if err == nil {
		err = do()
	}
	for _, tenant := range run {
		if err != nil {
			break
		}
		var admins []address.Email
		if admins, err = c.Admins(tenant); err == nil && len(admins) == 0 {
			brand, brandErr := tenancy.FindBrand(c.Tx, tenant)
			err = cmp.Or(brandErr, i18n.Refuse("", i18n.T("That would leave %s without an admin. Appoint another first.", brand.Name)))
		}
	}
	return err
}
