package onboarding

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/kcadmin"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

var errNotOurs = errors.New("the address has an account in Keycloak that Usher has not made or linked; an operator must admit it there")

// follower works a tenancy.ProvisionJob. It links nobody: an invited person's first sign-in does, by the usual rules.
type follower struct {
	river.WorkerDefaults[tenancy.ProvisionJob]
	*Service
}

func (f *follower) Work(ctx context.Context, job *river.Job[tenancy.ProvisionJob]) error {
	if f.env.Now().Before(job.Args.NotBefore) { // this replica's clock is behind, so the invitation would still seem open
		return river.JobSnooze(time.Second)
	}
	err := f.follow(ctx, job.Args)
	if err != nil {
		f.env.Log.WarnContext(ctx, "Keycloak did not follow a change", "tenant", job.Args.Tenant, "invitation", job.Args.Invitation,
			"user", job.Args.User, "attempt", job.Attempt, "of", job.MaxAttempts, "error", err)
	}
	if errors.Is(err, errNotOurs) {
		return river.JobCancel(err)
	}
	return err
}

// follow goes by the present state, since jobs run in any order. If that turns while it acts, it acts again.
func (f *follower) follow(ctx context.Context, job tenancy.ProvisionJob) error {
	if f.keycloak == nil {
		return nil
	}
	for acted, admit := false, job.Admit; ; acted, admit = true, !admit {
		p, err := personOf(f.env.Store.Read(ctx), job)
		if p == nil || err != nil || p.belongs != admit {
			return err
		}
		if admit {
			err = f.admit(ctx, p, !acted && job.Invitation != "")
		} else {
			err = f.shutOut(ctx, p)
		}
		if err != nil {
			return err
		}
	}
}

// admit makes an account and has its link mailed only for an invitation.
func (f *follower) admit(ctx context.Context, p *person, invited bool) (err error) {
	// Being in an organization is enough to join its tenant, so a user gets there only by accepting.
	if p.linked != "" && !p.known && p.place.Organization != "" {
		return nil
	}
	account := &kcadmin.User{ID: p.linked}
	if p.linked == "" {
		if account, err = f.madeAccount(ctx, p, p.email); account == nil && err == nil && invited {
			account, err = f.makeAccount(ctx, p)
		}
		if account == nil {
			return err
		}
		if !strings.EqualFold(account.Email, string(p.email)) {
			return errNotOurs
		}
	}
	if p.place.Organization == "" {
		err = f.keycloak.SetEnabled(ctx, p.place.Realm, account.ID, true)
	} else {
		err = f.keycloak.AddMember(ctx, p.place.Realm, p.place.Organization, account.ID)
	}
	if err != nil || !invited || !account.NeedsPassword {
		return err
	}
	return f.keycloak.MailPasswordLink(ctx, p.place.Realm, account.ID, linkLifetime)
}

// shutOut reaches the linked account, and those that invitations made for any of the person's addresses.
func (f *follower) shutOut(ctx context.Context, p *person) (err error) {
	var accounts []string
	if p.linked != "" {
		accounts = append(accounts, p.linked)
	}
	for _, email := range p.emails {
		account, err := f.madeAccount(ctx, p, email)
		if err != nil && !errors.Is(err, errNotOurs) {
			return err
		}
		if account != nil && account.ID != p.linked {
			accounts = append(accounts, account.ID)
		}
	}
	for _, id := range accounts {
		if p.place.Organization == "" {
			err = errors.Join(err, f.keycloak.SetEnabled(ctx, p.place.Realm, id, false))
		} else {
			err = errors.Join(err, f.keycloak.RemoveMember(ctx, p.place.Realm, p.place.Organization, id))
		}
	}
	return err
}

// madeAccount finds the account that an invitation made for the address, unless it has become another user's.
func (f *follower) madeAccount(ctx context.Context, p *person, email address.Email) (*kcadmin.User, error) {
	db := f.env.Store.Read(ctx)
	row, err := db.ProvisionedAccount(p.connection.ID, email)
	if row == nil {
		return nil, err
	}
	account, err := f.keycloak.FindUser(ctx, p.place.Realm, string(row.ID))
	if account == nil {
		return nil, err
	}
	if other, err := db.Identity(p.connection, store.EntityUser, account.ID); err != nil || other != nil && other.UserID != p.user {
		return nil, cmp.Or(err, errNotOurs)
	}
	return account, nil
}

// makeAccount makes one with no password. Keycloak asks for the names, which an invitation lacks.
func (f *follower) makeAccount(ctx context.Context, p *person) (*kcadmin.User, error) {
	var row *store.ProvisionedAccount
	err := f.env.Store.Write(ctx, func(tx *store.DB) (err error) {
		if row, err = tx.ProvisionedAccount(p.connection.ID, p.email); row != nil || err != nil {
			return err
		}
		row = &store.ProvisionedAccount{ConnectionID: p.connection.ID, Address: p.email}
		return tx.Save(row, actor)
	})
	if err != nil {
		return nil, err
	}
	// A conflict may be with a twin's account, which has the same tag.
	if _, err := f.keycloak.CreateUser(ctx, p.place.Realm, string(row.ID), kcadmin.NewUser{Email: string(p.email)}); err != nil && !kcadmin.IsConflict(err) {
		return nil, err
	}
	account, err := f.madeAccount(ctx, p, p.email)
	if account == nil {
		return nil, cmp.Or(err, errNotOurs)
	}
	return account, nil
}

// person is what the database says about the subject of a job.
type person struct {
	place      *store.ProvisionedTenant
	connection *store.Connection
	user       store.ID
	// email is the invited address, or else the first of emails, which are all that are theirs.
	email  address.Email
	emails []address.Email
	// linked is the user's account at the connection.
	linked string
	// belongs says that they are a member, or have an open invitation.
	belongs bool
	// known says that they are a member, or have been one.
	known bool
}

// personOf returns nil if there is nobody, or no place, left to follow.
func personOf(db *store.DB, job tenancy.ProvisionJob) (*person, error) {
	tenant := db.Tenant(job.Tenant)
	place, err := tenant.Provisioned()
	if place == nil {
		return nil, err
	}
	p := &person{place: place, user: job.User}
	if p.connection, err = db.ConnectionByID(place.ConnectionID); p.connection == nil || p.connection.SubjectScope != place.SubjectScope {
		return nil, err
	}
	if job.Invitation != "" {
		invitation, err := store.Find[store.Invitation](tenant, job.Invitation)
		if invitation == nil {
			return nil, err
		}
		holder, err := db.VerifiedEmail(invitation.Address)
		if err != nil {
			return nil, err
		}
		if p.email = invitation.Address; holder == nil {
			return p, p.addAddress(db, p.email)
		}
		p.user = holder.UserID
	}
	return p, p.readUser(db)
}

func (p *person) addAddress(db *store.DB, email address.Email) error {
	p.emails = append(p.emails, email)
	invitation, err := db.Tenant(p.place.TenantID).PendingInvitation(email)
	p.belongs = p.belongs || invitation != nil && db.Now().Before(invitation.ExpiresAt)
	return err
}

func (p *person) readUser(db *store.DB) error {
	membership, membershipErr := db.Tenant(p.place.TenantID).Membership(p.user)
	identity, identityErr := db.IdentityOfUser(p.connection, p.user)
	emails, err := db.Emails(p.user)
	p.belongs = membership != nil && membership.Status != store.Inactive
	p.known = membership != nil
	if identity != nil && identity.Active {
		p.linked = identity.ExternalID
	}
	for _, email := range emails {
		if email.Verified {
			p.email, err = cmp.Or(p.email, email.Address), cmp.Or(err, p.addAddress(db, email.Address))
		}
	}
	return cmp.Or(err, membershipErr, identityErr)
}
