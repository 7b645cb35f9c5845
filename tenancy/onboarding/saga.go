package onboarding

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/kcadmin"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers/keycloak"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

const (
	stepCheck        = "check"
	stepRealm        = "realm"
	stepOrganization = "organization"
	stepUser         = "user"
	stepMembership   = "membership"
	stepMail         = "mail"

	outcomeUnknown = "unknown"
	outcomeDone    = "done"
	outcomeRefused = "refused"
)

const (
	attemptTimeout = 2 * time.Minute
	// abandonedAfter leaves a margin over attemptTimeout for replicas' clocks.
	abandonedAfter = 5 * time.Minute
	linkLifetime   = 7 * 24 * time.Hour
	realmClientID  = "usher"
	// Keycloak routes sign-ins by an organization's domain and gives each domain to
	// one only, so an unproved claim must not go there. It gets a name that nobody can have (RFC 2606).
	placeholderDomain = ".usher.invalid"
)

var errAddressTaken = fault.Deny(fault.Conflict, "The admin's address has an account in Keycloak that Usher has not linked, and will not take over.")

// saga is one attempt in its own process. The attempt's id tags all that it makes.
type saga struct {
	*Service
	plan
	in      NewOnboarding
	attempt store.OnboardingAttempt

	organization, account string
	credential            string
	temporaryPassword     secret.Text
	clientSecret          secret.Text
}

func (s *Service) runSaga(ctx context.Context, transact Transact, in NewOnboarding) (made Onboarding, err error) {
	g := &saga{Service: s, in: in}
	if err := transact(g.begin); err != nil {
		return made, err
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	if g.connection == "" {
		err = g.makeRealm(ctx)
	} else {
		err = g.makeOrganization(ctx)
	}
	if err == nil {
		err = g.makeAdmin(ctx)
	}
	if err == nil {
		err = transact(func(d *desk.Desk) (err error) {
			made, err = g.commit(d)
			return err
		})
	}
	if err != nil {
		return Onboarding{}, s.giveUp(ctx, &g.attempt, err)
	}
	return made, nil
}

func (g *saga) begin(d *desk.Desk) (err error) {
	if g.plan, err = g.planFor(d, g.in); err != nil {
		return err
	}
	slug := g.in.Tenant.Slug
	if twin, err := d.Tx.OnboardingAttempt(slug); twin != nil || err != nil {
		return cmp.Or(err, fault.Deny(fault.Conflict, "An onboarding of %s is under way.", slug))
	}
	request, err := json.Marshal(g.in.OnboardingRequest)
	if err != nil {
		return err
	}
	g.attempt = store.OnboardingAttempt{
		OnboardingLog: store.OnboardingLog{Slug: slug, Realm: g.realm, Request: request}, AbandonedAt: d.Tx.Now().Add(abandonedAfter),
	}
	return d.Tx.Save(&g.attempt, d.Actor.String())
}

func (g *saga) tag() string { return string(g.attempt.ID) }

// step writes its intent down, with the outcome of the step before, and then
// acts. Once a sweep has taken the attempt, that write fails and nothing more is made.
func (g *saga) step(ctx context.Context, name string, act func() (made string, err error)) error {
	next := g.attempt
	next.Steps = append(slices.Clone(next.Steps), store.OnboardingStep{Name: name, Outcome: outcomeUnknown})
	err := g.env.Store.Write(ctx, func(tx *store.DB) error {
		if err := lockAttempt(tx, next.ID); err != nil {
			return err
		}
		next.Record = g.attempt.Record
		return tx.Save(&next, next.CreatedBy)
	})
	if err != nil {
		return err
	}
	g.attempt = next
	step := &g.attempt.Steps[len(g.attempt.Steps)-1]
	made, err := act()
	switch {
	case err == nil:
		step.Outcome, step.Made = outcomeDone, made
	case kcadmin.IsRefusal(err), fault.KindOf(err) != 0:
		step.Outcome = outcomeRefused
	}
	return err
}

func (g *saga) makeRealm(ctx context.Context) error {
	g.clientSecret = secret.Text(secret.New())
	own := g.env.Config.URL("/sso/" + g.realm + connectionSuffix)
	return g.step(ctx, stepRealm, func() (string, error) {
		return g.realm, g.keycloak.CreateRealm(ctx, g.tag(), kcadmin.NewRealm{
			Name: g.realm, DisplayName: cmp.Or(g.in.Tenant.Name, g.realm), Mail: g.env.Config.Mail,
			ClientID: realmClientID, ClientSecret: g.clientSecret, RedirectURI: own + "/callback", LogoutURI: own + "/logout",
		})
	})
}

func (g *saga) makeOrganization(ctx context.Context) error {
	if err := g.step(ctx, stepCheck, func() (string, error) { return "", g.survey(ctx) }); err != nil {
		return err
	}
	slug := g.in.Tenant.Slug
	return g.step(ctx, stepOrganization, func() (_ string, err error) {
		g.organization, err = g.keycloak.CreateOrganization(ctx, g.realm, g.tag(), slug, g.in.Tenant.Name, slug+placeholderDomain)
		return g.organization, err
	})
}

// survey checks the shared realm, and finds the account in it that Usher has linked or made for the admin, if any.
func (g *saga) survey(ctx context.Context) error {
	if err := g.keycloak.CheckSharedRealm(ctx, g.realm); err != nil {
		return err
	}
	if g.linked != "" {
		g.account, g.credential = g.linked, byAccount
		return nil
	}
	if g.invited != "" {
		found, err := g.keycloak.FindUser(ctx, g.realm, string(g.invited))
		if err != nil {
			return err
		}
		if found != nil && strings.EqualFold(found.Email, string(g.email)) {
			if g.account, g.credential = found.ID, byAccount; found.NeedsPassword {
				g.credential = byMail
			}
			return nil
		}
	}
	taken, err := g.keycloak.AddressTaken(ctx, g.realm, string(g.email))
	if taken {
		return errAddressTaken
	}
	return err
}

func (g *saga) makeAdmin(ctx context.Context) (err error) {
	if g.account == "" {
		err = g.step(ctx, stepUser, func() (_ string, err error) {
			g.account, err = g.keycloak.CreateUser(ctx, g.realm, g.tag(), g.newAccount())
			return g.account, err
		})
	}
	if err == nil && g.organization != "" {
		err = g.step(ctx, stepMembership, func() (string, error) { return "", g.keycloak.AddMember(ctx, g.realm, g.organization, g.account) })
	}
	if err == nil && g.credential == byMail {
		err = g.step(ctx, stepMail, func() (string, error) { return "", g.keycloak.MailPasswordLink(ctx, g.realm, g.account, linkLifetime) })
	}
	return err
}

// newAccount chooses the credential. The address stays unverified in Keycloak, so
// a password that the caller knows vouches for nothing, and opens no other tenant.
func (g *saga) newAccount() kcadmin.NewUser {
	account := kcadmin.NewUser{Email: string(g.email), GivenName: g.in.Admin.GivenName, FamilyName: g.in.Admin.FamilyName}
	switch {
	case !g.newcomer():
		g.credential = byMail
	case g.in.Password != "":
		g.credential, account.Password = byPassword, g.in.Password
	default:
		// The ending satisfies a policy that wants each kind of character.
		g.credential, g.temporaryPassword = byTemporary, secret.Text(secret.New()[:24]+"aA1!")
		account.Password, account.Temporary = g.temporaryPassword, true
	}
	return account
}

// commit ends the attempt and writes all of Usher's records, so either it or a sweep has the attempt, and never both.
func (g *saga) commit(d *desk.Desk) (made Onboarding, err error) {
	if mine, err := d.Tx.EndOnboarding(g.attempt.ID); !mine {
		return made, cmp.Or(err, errors.New("the attempt took so long that it was given up"))
	}
	errChanged := fault.Deny(fault.Conflict, "The admin's user or the connection changed meanwhile.")
	if now, err := g.planFor(d, g.in); err != nil || now != g.plan {
		return made, cmp.Or(err, errChanged)
	}
	if made, err = record(d, g.in.OnboardingRequest, g.email); err != nil {
		return made, err
	}
	// In PostgreSQL, a first sign-in can make the user even between two statements.
	madeUser := slices.ContainsFunc(d.Changes, func(change tenancy.Change) bool { return change.Entity == "user" && change.Verb == "create" })
	if !madeUser && made.Admin.ID != g.user {
		return made, errChanged
	}
	connection, err := g.connect(d, made.Tenant.ID)
	if err != nil {
		return made, err
	}
	made.Connection, made.Credential, made.TemporaryPassword = connection.Slug, g.credential, g.temporaryPassword
	return made, g.link(d, connection, made.Tenant.ID, made.Admin.ID)
}

// connect returns the shared connection, or makes the tenant's own.
func (g *saga) connect(d *desk.Desk, id store.ID) (*store.Connection, error) {
	if g.connection != "" {
		return d.Tx.ConnectionByID(g.connection)
	}
	tenant, err := d.Tx.TenantByID(id)
	if err != nil {
		return nil, err
	}
	settings := &keycloak.Settings{}
	settings.Issuer, settings.ClientID, settings.ClientSecret = g.issuer, realmClientID, g.clientSecret
	connection := &store.Connection{Record: store.Record{ID: store.NewID()}, Slug: tenant.Slug + connectionSuffix}
	spec := tenancy.ConnectionSpec{Slug: connection.Slug, Kind: "keycloak"}
	return connection, d.SaveConnection(tenant, connection, spec, settings, store.Active, store.Undeclared)
}

// link records the organization or realm, and the account.
func (g *saga) link(d *desk.Desk, connection *store.Connection, tenant, user store.ID) error {
	at := store.ExternalIdentity{ConnectionID: connection.ID, SubjectScope: connection.SubjectScope, Active: true}
	binding, identity := at, at
	binding.EntityType, binding.ExternalID, binding.TenantID = store.EntityTenant, g.in.Tenant.Slug, tenant
	if g.organization == "" {
		binding.ExternalID = "realm:" + g.realm
	}
	identity.EntityType, identity.ExternalID, identity.UserID = store.EntityUser, g.account, user
	identity.LinkedAddress = g.email
	rows := []store.Row{&binding, &store.ProvisionedTenant{
		ConnectionID: connection.ID, SubjectScope: connection.SubjectScope, Realm: g.realm, Organization: g.organization,
	}}
	if g.linked == "" {
		if other, err := d.Tx.Identity(connection, store.EntityUser, g.account); other != nil || err != nil {
			return cmp.Or(err, errAddressTaken)
		}
		rows = append(rows, &identity)
	}
	for _, row := range rows {
		if err := d.Edit(tenant, row, func() {}); err != nil {
			return err
		}
	}
	return d.Tx.Tenant(tenant).LinkIdentitiesByAddress(user, g.email)
}
