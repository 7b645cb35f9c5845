package onboarding

import (
	"cmp"
	"context"
	"errors"
	"strings"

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
	// An operator's sign-in that is bound to a tenant no longer opens the operators', so no tenant may cause that.
	if p.operator && p.place.Organization != "" {
		return nil
	}
	account := &kcadmin.User{ID: p.linked}
	if p.linked == "" {
		if account, err = f.madeAccount(ctx, p); account == nil && err == nil && invited {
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

func (f *follower) shutOut(ctx context.Context, p *person) error {
	id := p.linked
	if id == "" {
		account, err := f.madeAccount(ctx, p)
		if account == nil {
			return err
		}
		id = account.ID
	}
	if p.place.Organization == "" {
		return f.keycloak.SetEnabled(ctx, p.place.Realm, id, false)
	}
	return f.keycloak.RemoveMember(ctx, p.place.Realm, p.place.Organization, id)
}

// madeAccount finds the account that an invitation made for the address, unless it has become another user's.
func (f *follower) madeAccount(ctx context.Context, p *person) (*kcadmin.User, error) {
	db := f.env.Store.Read(ctx)
	row, err := db.ProvisionedAccount(p.connection.ID, p.email)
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
	account, err := f.madeAccount(ctx, p)
	if account == nil {
		return nil, cmp.Or(err, errNotOurs)
	}
	return account, nil
}

// person is what the database says about the subject of a job.
type person struct {
	place      *store.ProvisionedTenant
	connection *store.Connection
	email      address.Email
	user       store.ID
	// linked is the user's account at the connection.
	linked string
	// belongs says that they are a member, or have an open invitation.
	belongs, operator bool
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
			return p, p.readInvitation(db, p.email)
		}
		p.user = holder.UserID
	}
	return p, p.readUser(db)
}

func (p *person) readInvitation(db *store.DB, email address.Email) error {
	invitation, err := db.Tenant(p.place.TenantID).PendingInvitation(email)
	p.belongs = p.belongs || invitation != nil && db.Now().Before(invitation.ExpiresAt)
	return err
}

func (p *person) readUser(db *store.DB) error {
	membership, membershipErr := db.Tenant(p.place.TenantID).Membership(p.user)
	operator, operatorErr := db.Tenant(store.OperatorsID).Membership(p.user)
	identity, identityErr := db.IdentityOfUser(p.connection, p.user)
	emails, err := db.Emails(p.user)
	p.belongs = membership != nil && membership.Status != store.Inactive
	p.operator = operator != nil && operator.Status != store.Inactive
	if identity != nil && identity.Active {
		p.linked = identity.ExternalID
	}
	for _, email := range emails {
		if email.Verified {
			p.email, err = cmp.Or(p.email, email.Address), cmp.Or(err, p.readInvitation(db, email.Address))
		}
	}
	return cmp.Or(err, membershipErr, operatorErr, identityErr)
}
