package store_test

import (
	"errors"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/rig/database"
)

// start is far from UTC, and finer than a database keeps.
var start = time.Date(2030, time.March, 1, 9, 0, 0, 123456789, time.FixedZone("Chatham", 13*3600+45*60))

// fixture is a migrated database: SQLite, or PostgreSQL if the rig has one.
type fixture struct {
	*store.Store
	t       *testing.T
	elapsed atomic.Int64
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	t.Parallel()
	f := &fixture{t: t}
	f.Store = open(t, database.Migrated(t), f.now)
	return f
}

func open(t *testing.T, location string, now func() time.Time) *store.Store {
	t.Helper()
	s, err := store.Open(t.Context(), location, now)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func (f *fixture) now() time.Time          { return start.Add(time.Duration(f.elapsed.Load())) }
func (f *fixture) advance(d time.Duration) { f.elapsed.Add(int64(d)) }
func (f *fixture) read() *store.DB         { return f.Read(f.t.Context()) }

func (f *fixture) try(change func(tx *store.DB) error) error { return f.Write(f.t.Context(), change) }

func (f *fixture) write(change func(tx *store.DB) error) {
	f.t.Helper()
	check(f.t, f.try(change))
}

// succeeds runs a conditional write, and returns what it reports.
func (f *fixture) succeeds(change func(tx *store.DB) (bool, error)) (done bool) {
	f.t.Helper()
	err := f.try(func(tx *store.DB) (err error) {
		done, err = change(tx)
		return err
	})
	if err != nil && !errors.Is(err, store.ErrSpent) {
		f.t.Error(err)
	}
	return done && err == nil
}

// winners runs a conditional write many times at once, and counts those that report true.
func (f *fixture) winners(change func(tx *store.DB) (bool, error)) int {
	var count atomic.Int32
	together(8, func(int) {
		if f.succeeds(change) {
			count.Add(1)
		}
	})
	return int(count.Load())
}

func together(n int, run func(i int)) {
	var all sync.WaitGroup
	gate := make(chan struct{})
	for i := range n {
		all.Go(func() {
			<-gate
			run(i)
		})
	}
	close(gate)
	all.Wait()
}

// company is a tenant with one of each row, and a member who is signed in.
type company struct {
	store.Tenant
	domain      store.Domain
	connection  store.Connection
	application store.Application
	user        store.User
	email       store.Email
	membership  store.Membership
	identity    store.ExternalIdentity
	session     store.Session
	proof       store.SessionProof
	grant       store.Grant
}

func (f *fixture) company(slug string) *company {
	f.t.Helper()
	c := &company{Tenant: store.Tenant{Slug: slug, Name: slug, Status: store.Active}, user: store.User{Status: store.Active}}
	f.write(func(tx *store.DB) error {
		check(f.t, tx.Save(&c.Tenant, "test"))
		check(f.t, tx.Save(&c.user, "test"))
		c.domain = store.Domain{Name: slug + ".example", Verified: true}
		c.connection = connection(slug + "-sso")
		c.application = store.Application{ClientID: slug + "-app", Active: true}
		email := address.Email("ana@" + c.domain.Name)
		c.membership = store.Membership{UserID: c.user.ID, Address: email, Email: email, Status: store.Active, IsDefault: true}
		for _, row := range c.ownedRows() {
			check(f.t, tx.Tenant(c.ID).Save(row, "test"))
		}
		c.email = store.Email{UserID: c.user.ID, Address: email, Domain: c.domain.Name, IsPrimary: true, Verified: true}
		c.identity = identity(&c.connection, "ana", c.user.ID)
		c.identity.VouchedAddress = c.email.Address
		check(f.t, tx.Save(&c.email, "test"))
		check(f.t, tx.Save(&c.identity, "test"))
		return c.signIn(tx)
	})
	return c
}

func (c *company) ownedRows() []store.OwnedRow {
	return []store.OwnedRow{&c.domain, &c.connection, &c.application, &c.membership}
}

func (c *company) signIn(tx *store.DB) error {
	now := tx.Now()
	c.session = store.Session{ID: store.NewID(), UserID: c.user.ID, CookieHash: newHash(), LastUsedAt: now, ExpiresAt: now.Add(time.Hour)}
	c.proof = store.SessionProof{
		SessionID: c.session.ID, ConnectionID: c.connection.ID, IdentityID: c.identity.ID,
		Evidence: store.Evidence{Vouched: true, VouchingTenantID: c.ID, AuthTime: now, ProvedAt: now}, UpstreamSessionID: "s-1", UpstreamSubject: "ana",
	}
	if err := tx.AddSession(&c.session); err != nil {
		return err
	}
	if err := tx.SaveProof(&c.proof, nil); err != nil {
		return err
	}
	c.grant = store.Grant{ApplicationID: c.application.ID, UserID: c.user.ID, ProofID: c.proof.ID, CodeHash: newHash(), ExpiresAt: now.Add(time.Minute)}
	return tx.Tenant(c.ID).AddGrant(&c.grant)
}

func connection(slug string) store.Connection {
	return store.Connection{Slug: slug, Kind: "oidc", Status: store.Active, SealedSettings: []byte{1}, SubjectScope: "issuer"}
}

func identity(at *store.Connection, subject string, user store.ID) store.ExternalIdentity {
	return store.ExternalIdentity{
		ConnectionID: at.ID, SubjectScope: at.SubjectScope, EntityType: store.EntityUser, ExternalID: subject, UserID: user, Active: true,
	}
}

func newHash() []byte { return secret.Hash(secret.New()) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// must unwraps a look-up that has no reason to fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
