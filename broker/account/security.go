package account

import (
	"cmp"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/credentials"
)

// Security is how the user can sign in to the tenants that the session reaches.
type Security struct {
	// PasswordSince is nil without a password.
	PasswordSince  *time.Time
	Authenticators []store.Authenticator
	Passkeys       []store.Passkey
	RecoveryCodes  int64
	Links          []Link
	// Linkable are the shared connections at which the user has no account.
	Linkable []store.Connection
	// Registration is set in an elevated session, where passkeys can work.
	Registration credentials.Registration
	CanPasskey   bool
}

// Link is the user's account at a provider.
type Link struct {
	ID         store.ID
	Name, Kind string
	Email      string
	Since      time.Time
	// Managed says that it is an organisation's, and not the user's to remove.
	Managed bool
}

// Security leaves out what only other tenants use.
func (v *Visit) Security() (s Security, err error) {
	m, err := methodsOf(v.db, v.Visitor)
	if err != nil {
		return s, err
	}
	var problems [6]error
	var password *store.Password
	if password, problems[0] = v.db.Password(v.user); password != nil && m.shows(password.IdentityID) {
		s.PasswordSince = &password.SetAt
	}
	s.Authenticators, problems[1] = v.db.Authenticators(v.user)
	s.Authenticators = slices.DeleteFunc(s.Authenticators, func(row store.Authenticator) bool { return !m.shows(row.ID) })
	s.Passkeys, problems[2] = v.db.Passkeys(v.user)
	s.Passkeys = slices.DeleteFunc(s.Passkeys, func(row store.Passkey) bool { return !m.shows(row.ID) })
	s.RecoveryCodes, problems[3] = v.db.RecoveryCodes(v.user, m.factors().RecoverySets())
	s.Linkable, problems[4] = v.db.Tenant("").ActiveConnections()
	s.Registration, problems[5] = credentials.Register(v.service.Env, v.db, v.Person.SessionID, v.user, v.Person.Email.Readable())
	if s.CanPasskey = s.Registration.Options != ""; !v.Elevated {
		s.Registration = credentials.Registration{}
	}
	links, err := linksOf(v.db, v.user)
	for _, l := range links {
		if !m.shows(l.ID) {
			continue
		}
		s.Linkable = slices.DeleteFunc(s.Linkable, func(c store.Connection) bool { return c.ID == l.connection.ID })
		if !store.IsBuiltIn(l.connection.ID) {
			s.Links = append(s.Links, Link{
				ID: l.ID, Name: l.connection.Name, Kind: l.connection.Kind, Email: l.VouchedAddress.Readable(), Since: l.CreatedAt, Managed: !l.connection.Shared(),
			})
		}
	}
	return s, cmp.Or(err, cmp.Or(problems[:]...))
}

// link is an identity that can sign in now.
type link struct {
	*store.ExternalIdentity
	connection *store.Connection
}

func linksOf(db *store.DB, user store.ID) (links []link, err error) {
	identities, err := db.IdentitiesOf(user)
	for i := range identities {
		identity := &identities[i]
		connection, err := db.ConnectionByID(identity.ConnectionID)
		if err != nil {
			return nil, err
		}
		if !identity.Active || connection.Status != store.Active || connection.SubjectScope != identity.SubjectScope || connection.Kind == store.KindLink {
			continue
		}
		owner := &store.Tenant{Status: store.Active}
		if !connection.Shared() {
			if owner, err = db.TenantByID(connection.TenantID); err != nil {
				return nil, err
			}
		}
		if owner.Status == store.Active {
			links = append(links, link{identity, connection})
		}
	}
	return links, err
}

// MaySetPassword returns ErrPassword if the present password opens a tenant that the session does not, and has not just been given.
func (v *Visit) MaySetPassword() error {
	if err := v.Meets(Elevated); err != nil {
		return err
	}
	_, err := passwordKeeps(v.db, v.Visitor)
	return err
}

// passwordKeeps returns the tenants in which a new password stays enrolled: all that have the old one.
// That takes the old one, unless the session could enrol a new one in each of them.
func passwordKeeps(db *store.DB, visitor *access.Visitor) (keep []store.ID, err error) {
	gaveOld := slices.ContainsFunc(visitor.Proofs, func(p *store.Standing) bool {
		need, ok := visitor.NeedOf(p.ProofID)
		return p.ConnectionID == store.PasswordConnectionID && ok && need.Lack == admission.LacksNothing
	})
	memberships, err := credentials.PasswordTenants(db, visitor.Person.UserID)
	if err != nil {
		return nil, err
	}
	for _, membership := range memberships {
		if !gaveOld && !slices.Contains(visitor.MayEnrolIn, membership.TenantID) {
			return nil, ErrPassword
		}
		keep = append(keep, membership.TenantID)
	}
	return keep, nil
}

// SetPassword adds or changes the password. It ends the other sessions of the old one, and those in the tenants that the session opens.
func (v *Visit) SetPassword(chosen string) error {
	if err := cmp.Or(v.MaySetPassword(), credentials.CheckPassword(v.service.Env, chosen, v.Person.Email)); err != nil {
		return err
	}
	hash, err := v.service.Passwords.Hash(v.ctx, chosen)
	if err != nil {
		return err
	}
	return v.change(Elevated, func(c change) error {
		keep, err := passwordKeeps(c.Tx, c.Visitor)
		if err != nil {
			return err
		}
		method, err := c.SetPassword(hash, keep)
		if err != nil {
			return err
		}
		if err := c.enrol(method, c.MayEnrolIn); err != nil {
			return err
		}
		if err := c.endOthersAfterPassword(); err != nil {
			return err
		}
		return c.Announce("set_password", i18n.T("A new password was set for your account."))
	})
}

func (c change) endOthersAfterPassword() error {
	if c.Whole {
		return c.endSessions(c.isOther)
	}
	open, err := c.Tx.OpenSessions(c.User)
	if err != nil {
		return err
	}
	byPassword := func(p *store.Standing) bool {
		return p.ConnectionID == store.PasswordConnectionID && c.isOther(p.SessionID)
	}
	for _, session := range open {
		if err := tenancy.EndSignIn(c.Tx, session.ID, endedByOwner, byPassword); err != nil {
			return err
		}
	}
	return tenancy.EndSessionsIn(c.Tx, c.User, c.Fresh, c.Person.SessionID, endedByOwner)
}

// RemovePassword does nothing if there is none.
func (v *Visit) RemovePassword() error {
	return v.change(Elevated, func(c change) error {
		identity, err := credentials.Identity(c.Tx, store.PasswordConnectionID, c.User)
		if identity == nil {
			return err
		}
		if err := c.remove(identity.ID, func() error { return c.Unlink(identity) }); err != nil {
			return err
		}
		return c.Announce("remove_password", i18n.T("The password was removed from your account."))
	})
}

// Unlink removes the user's account at a shared connection.
func (v *Visit) Unlink(id store.ID) error {
	return v.change(Elevated, func(c change) error {
		links, err := linksOf(c.Tx, c.User)
		i := slices.IndexFunc(links, func(l link) bool { return l.ID == id && l.connection.Shared() && !store.IsBuiltIn(l.ConnectionID) })
		if i < 0 {
			return err
		}
		if err := c.remove(id, func() error { return c.Unlink(links[i].ExternalIdentity) }); err != nil {
			return err
		}
		return c.Announce("unlink_identity", i18n.T("Your account at %s was unlinked.", links[i].connection.Name))
	})
}
