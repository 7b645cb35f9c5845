package store_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/store"
)

func TestSaveKeepsWhoAndWhen(t *testing.T) {
	f := newFixture(t)
	tenant := &store.Tenant{Slug: "acme", Name: "Acme", Status: store.Active, JoinOnSignIn: true}
	f.write(func(tx *store.DB) error { return tx.Save(tenant, "ana") })
	f.advance(time.Hour)
	tenant.Name, tenant.JoinOnSignIn = "", false
	f.write(func(tx *store.DB) error { return tx.Save(tenant, "ben") })

	got := must(f.read().TenantBySlug("acme"))
	if got.Name != "" || got.JoinOnSignIn {
		t.Errorf("zero values were not saved: %+v", got)
	}
	made := start.UTC().Truncate(time.Microsecond)
	equal(t, "the record", got.Record, store.Record{
		ID: tenant.ID, Version: 2, CreatedAt: made, CreatedBy: "ana", UpdatedAt: made.Add(time.Hour), UpdatedBy: "ben",
	})
	equal(t, "the version of the UUID", got.ID[14], '7')
}

func TestStaleRowOverwritesNothingHoweverOftenItIsSaved(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	first, second := must(f.read().TenantByID(acme.ID)), must(f.read().TenantByID(acme.ID))
	first.Name, second.Name = "first", "second"
	f.write(func(tx *store.DB) error { return tx.Save(first, "ana") })
	if err := f.try(func(tx *store.DB) error { return tx.Save(second, "ben") }); !errors.Is(err, store.ErrStale) {
		t.Errorf("got %v, want ErrStale", err)
	}
	equal(t, "the name", must(f.read().TenantByID(acme.ID)).Name, "first")
}

func TestConcurrentEditsAreAllKept(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	together(4, func(int) {
		f.succeeds(func(tx *store.DB) (bool, error) {
			tenant := must(tx.TenantByID(acme.ID))
			tenant.Name += "+"
			return true, tx.Save(tenant, "test")
		})
	})
	equal(t, "the name", must(f.read().TenantByID(acme.ID)).Name, "acme++++")
}

func TestFailedWriteLeavesNothingAndIsSeenByNobody(t *testing.T) {
	f := newFixture(t)
	err := f.try(func(tx *store.DB) error {
		check(t, tx.Save(&store.Tenant{Slug: "acme", Status: store.Active}, "test"))
		equal(t, "before the commit", must(f.read().TenantBySlug("acme")), nil)
		return io.EOF
	})
	equal(t, "the error", err, io.EOF)
	equal(t, "afterwards", must(f.read().TenantBySlug("acme")), nil)
}

func TestListsSurviveEmptyAndFull(t *testing.T) {
	f := newFixture(t)
	acme := f.company("acme")
	full := acme.connection
	full.Domains, full.RoleRules = []string{"acme.example"}, []store.RoleRule{{Group: `a "b" ?`, Role: "org-admin"}}
	for _, want := range []store.Connection{full, acme.connection} {
		acme.connection.Domains, acme.connection.RoleRules = want.Domains, want.RoleRules
		f.write(func(tx *store.DB) error { return tx.Tenant(acme.ID).Save(&acme.connection, "test") })
		got := must(f.read().ConnectionBySlug("acme-sso"))
		equal(t, "the domains", got.Domains, want.Domains)
		equal(t, "the rules", got.RoleRules, want.RoleRules)
	}
}

func TestIDsFromOutside(t *testing.T) {
	f := newFixture(t)
	equal(t, "in capitals", store.ParseID(strings.ToUpper(string(store.OperatorsID))), store.OperatorsID)
	for _, text := range []string{"", "operators", "' OR ''='", "\x00"} {
		equal(t, "the tenant "+text, must(f.read().TenantByID(store.ParseID(text))), nil)
	}
}

func TestLogsAreAppendOnly(t *testing.T) {
	f := newFixture(t)
	f.write(func(tx *store.DB) error {
		return errors.Join(
			tx.Tenant(store.OperatorsID).AppendAudit(&store.AuditEvent{Action: "tenant.update", EntityID: store.OperatorsID}),
			tx.AppendSignIn(&store.SignInEvent{TenantID: store.OperatorsID, Outcome: store.Failed}, store.Trace{}, 0),
		)
	})
	for _, table := range []string{"audit_events", "sign_in_events"} {
		for _, statement := range []string{"UPDATE " + table + " SET agent = 'edited'", "DELETE FROM " + table} {
			if _, err := f.WriterPool().Exec(statement); err == nil || !strings.Contains(err.Error(), "append-only") {
				t.Errorf("%s: got %v", statement, err)
			}
		}
		equal(t, table, column(t, f.WriterPool(), "SELECT agent FROM "+table), []string{""})
	}
}
