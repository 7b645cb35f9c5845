// Package credentials keeps and checks what Usher itself knows a user by: a
// password, an authenticator app, recovery codes and passkeys. Whether a session
// may change them is the broker's to decide. Each change is audited, and mailed to the user.
package credentials

import (
	"slices"
	"strings"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/password"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/notify"
)

// Keeper works on one user's credentials, in one transaction.
type Keeper struct {
	*tenancy.Editor
	Env  *core.Env
	User store.ID
	// Language is for notices to a user whose profile names none.
	Language i18n.Language
}

// Announce records a change to the user's account, and tells them of it.
func (k Keeper) Announce(verb string, what *i18n.Text) error {
	if err := k.Audit("", "user", verb, k.User, nil, nil); err != nil {
		return err
	}
	return notify.Notice(k.Env, k.Tx, k.User, k.Language, what)
}

// Identity finds the user at a built-in connection.
func Identity(db *store.DB, connection, user store.ID) (*store.ExternalIdentity, error) {
	return db.IdentityOfUser(&store.Connection{Record: store.Record{ID: connection}, SubjectScope: store.OwnScope}, user)
}

// identityAt is Identity, and makes one if there is none.
func (k Keeper) identityAt(connection store.ID) (*store.ExternalIdentity, error) {
	identity, err := Identity(k.Tx, connection, k.User)
	if identity != nil || err != nil {
		return identity, err
	}
	identity = &store.ExternalIdentity{
		ConnectionID: connection, SubjectScope: store.OwnScope, EntityType: store.EntityUser,
		ExternalID: string(k.User), UserID: k.User, Active: true, SelfLinked: true,
	}
	return identity, k.Edit("", identity, func() {})
}

// CauseFactorAsked marks a right password that waits for its second factor. The sign-in that follows is another event.
const CauseFactorAsked fault.Cause = "second_factor_asked"

// WrongPasswords counts one account's failed passwords. Reaching its limit is the lockout.
var WrongPasswords = store.Quota{Name: "wrong-passwords", Limit: 10, Window: 15 * time.Minute}

// SetPassword stores a hash from password.Hasher, and lifts a lockout. The new
// password stays enrolled only in the tenants of keep, and inherits no open request.
func (k Keeper) SetPassword(hash string, keep []store.ID) (store.Method, error) {
	identity, err := k.identityAt(store.PasswordConnectionID)
	if err != nil {
		return store.Method{}, err
	}
	method := store.Method{Kind: store.MethodPassword, MethodID: identity.ID}
	if err := k.Unenrol(k.User, func(tenant, id store.ID) bool { return id == identity.ID && !slices.Contains(keep, tenant) }); err != nil {
		return method, err
	}
	if err := k.DropAccessRequests(k.User, func(_, id store.ID) bool { return id == identity.ID }); err != nil {
		return method, err
	}
	if err := k.Tx.SetPassword(identity.ID, hash); err != nil {
		return method, err
	}
	return method, k.Tx.Forgive(WrongPasswords, string(k.User))
}

// PasswordTenants lists the memberships, but for removed ones, for which a user's password is enrolled.
func PasswordTenants(db *store.DB, user store.ID) ([]store.Membership, error) {
	enrolments, err := db.EnrolmentsOf(user)
	if err != nil {
		return nil, err
	}
	memberships, err := tenancy.LiveMemberships(db, user)
	return slices.DeleteFunc(memberships, func(m store.Membership) bool {
		return !slices.ContainsFunc(enrolments, func(row store.Enrolment) bool { return row.TenantID == m.TenantID && row.Kind == store.MethodPassword })
	}), err
}

// CheckPassword returns an *i18n.Problem for a password that a person with some addresses may not choose.
func CheckPassword(env *core.Env, chosen string, emails ...address.Email) error {
	var names []string
	for _, email := range emails {
		local, domain, _ := strings.Cut(string(email), "@")
		company, _, _ := strings.Cut(domain, ".")
		names = append(names, string(email), local, domain, company)
	}
	return password.Check(chosen, env.Config.Passwords.MinLength, names...)
}

// Unlink removes one of the user's identities, with its sign-ins, its enrolments and the roles that its connection gave.
func (k Keeper) Unlink(identity *store.ExternalIdentity) error {
	if err := tenancy.EndSignInsWith(k.Tx, k.User, identity.ID, tenancy.EndedByAdmin); err != nil {
		return err
	}
	if err := k.Unenrol(k.User, func(_, id store.ID) bool { return id == identity.ID }); err != nil {
		return err
	}
	tenants, err := k.Tx.TenantsOfIdentity(identity.ID)
	if err != nil {
		return err
	}
	for _, tenant := range tenants {
		if err := k.Withdraw(tenant, k.User, identity.ID); err != nil {
			return err
		}
	}
	return k.Forget(identity)
}
