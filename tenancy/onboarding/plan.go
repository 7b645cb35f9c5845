package onboarding

import (
	"cmp"
	"path"
	"strings"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers/keycloak"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// connectionSuffix makes the slug of a tenant's connection to its own realm.
const connectionSuffix = "-keycloak"

// plan is what the database says an attempt must do. It is worked out again before the commit, and must not have changed.
type plan struct {
	email         address.Email
	realm, issuer string
	// connection is the shared one, or empty if the tenant gets a realm.
	connection store.ID
	// user has the admin's address already.
	user store.ID
	// linked is that user's account in the shared realm; invited, the tag of one that an invitation made.
	linked  string
	invited store.ID
}

// newcomer reports whether the admin is nobody yet, so that the caller may know their password.
func (p plan) newcomer() bool { return p.user == "" && p.invited == "" }

func (s *Service) planFor(d *desk.Desk, in NewOnboarding) (p plan, err error) {
	if p.email, err = check(d, in.OnboardingRequest); err != nil {
		return p, err
	}
	if p.user, err = linkableUser(d.Tx, p.email); err != nil {
		return p, err
	}
	if settings := s.env.Config.Onboarding.Keycloak; settings.Mode == config.ModeRealm {
		err = p.inOwnRealm(d.Tx, settings.PublicURL, in.Tenant.Slug)
	} else {
		err = s.inSharedRealm(d.Tx, &p, in.Tenant.Slug)
	}
	if err == nil && in.Password != "" && !p.newcomer() {
		err = fault.Deny(fault.Conflict, "%s is known already, so nobody else can choose their password. Leave it out.", p.email)
	}
	return p, err
}

// linkableUser returns the user with an address, unless its mailbox may be someone else's by now.
func linkableUser(db *store.DB, email address.Email) (store.ID, error) {
	holder, err := db.VerifiedEmail(email)
	if holder == nil {
		return "", err
	}
	passedOn, err := tenancy.ChangedHands(db, holder)
	if err == nil && passedOn {
		err = fault.Deny(fault.Conflict, "%s belongs to a user from before its domain changed hands. Name another admin.", email)
	}
	return holder.UserID, err
}

func (p *plan) inOwnRealm(db *store.DB, publicURL, slug string) error {
	p.realm, p.issuer = slug, strings.TrimRight(publicURL, "/")+"/realms/"+slug
	if tenancy.CheckSlug(slug+connectionSuffix) != nil {
		return fault.Invalidf("tenant.slug", "must leave room for %s in 63 characters, as its connection's slug", connectionSuffix)
	}
	taken, err := db.ConnectionBySlug(slug + connectionSuffix)
	if taken != nil {
		return errSlugTaken(slug)
	}
	return err
}

func (s *Service) inSharedRealm(db *store.DB, p *plan, slug string) error {
	connection, realm, err := s.sharedRealm(db)
	if err != nil {
		return err
	}
	p.connection, p.realm, p.issuer = connection.ID, realm, connection.SubjectScope
	// The organization's members would come to whichever tenant has, or had, its alias.
	if bound, err := db.Identity(connection, store.EntityTenant, slug); bound != nil || err != nil {
		return cmp.Or(err, errSlugTaken(slug))
	}
	if p.linked, err = linkedAccount(db, connection, p.user); p.linked != "" || err != nil {
		return err
	}
	account, err := db.ProvisionedAccount(connection.ID, p.email)
	if account != nil {
		p.invited = account.ID
	}
	return err
}

// linkedAccount returns the admin's account in the shared realm, if they are a user who has one.
func linkedAccount(db *store.DB, connection *store.Connection, user store.ID) (string, error) {
	identity, err := db.IdentityOfUser(connection, user)
	if identity == nil {
		return "", err
	}
	if !identity.Active {
		return "", fault.Deny(fault.Conflict, "The admin's account in Keycloak has been unlinked. Name another admin.")
	}
	return identity.ExternalID, nil
}

// sharedRealm returns the configured connection and the name of its realm.
func (s *Service) sharedRealm(db *store.DB) (*store.Connection, string, error) {
	slug := s.env.Config.Onboarding.Keycloak.Connection
	unfit := func(rule string) error {
		return fault.Deny(fault.Conflict, "onboarding.keycloak.connection names %s, which must %s.", slug, rule)
	}
	connection, err := db.Tenant("").Connection(slug)
	if connection == nil || connection.Status != store.Active {
		return nil, "", cmp.Or(err, unfit("be an active shared connection"))
	}
	opened, err := tenancy.OpenSettings(s.env.Sealer, connection)
	if err != nil {
		return nil, "", err
	}
	settings, ok := opened.(*keycloak.Settings)
	if !ok || settings.Organization != "" || connection.SubjectScope != settings.Issuer {
		return nil, "", unfit("be of type keycloak, with no organization, and take its subject from sub")
	}
	parent, realm := path.Split(settings.Issuer)
	if !strings.HasSuffix(parent, "/realms/") || !config.IsRealmName(realm) {
		return nil, "", unfit("have an issuer that ends in /realms/ and a name of letters, digits and . _ -")
	}
	whole, err := db.ActiveBindings(connection, []string{"realm:" + realm})
	if len(whole) > 0 {
		err = unfit("not have its whole realm bound to one tenant")
	}
	return connection, realm, err
}

func errSlugTaken(slug string) error {
	return fault.Deny(fault.Conflict, "The slug %s is not available.", slug)
}
