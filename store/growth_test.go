package store_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/store"
)

// forbidSteps fails if a statement that work runs has a forbidden step in its plan. seen counts those so far.
// SQLite's plans do not depend on what the tables hold. PostgreSQL has the same indexes.
func forbidSteps(t *testing.T, forbidden func(step string) bool, work func(s *store.Store, seen func() int)) {
	t.Helper()
	s := open(t, filepath.Join(t.TempDir(), "usher.db"), time.Now)
	must(s.Migrate(t.Context()))
	ran := map[string][]any{}
	check(t, s.OnStatement(func(statement string, values []any) { ran[statement] = values }))
	work(s, func() int { return len(ran) })

	for statement, values := range ran {
		plan := must(s.WriterPool().QueryContext(t.Context(), "EXPLAIN QUERY PLAN "+statement, values...))
		for plan.Next() {
			var number int
			var step string
			check(t, plan.Scan(&number, &number, &number, &step))
			if forbidden(step) {
				t.Errorf("%s: %s", statement, step)
			}
		}
		check(t, plan.Err())
	}
}

func TestLookUpsDoNotReadWholeTables(t *testing.T) {
	t.Parallel()
	readsWholeTable := func(step string) bool {
		// The index of declared identities holds no others.
		return strings.HasPrefix(step, "SCAN ") && !strings.HasSuffix(step, "USING INDEX external_identities_declared")
	}
	id, page := store.NewID(), store.Page{Limit: 25}
	forbidSteps(t, readsWholeTable, func(s *store.Store, seen func() int) {
		check(t, s.Write(t.Context(), func(tx *store.DB) error {
			rows := tx.Tenant(id)
			must(store.DeclaredRows[store.ExternalIdentity](tx))
			must(tx.Users(store.User{Status: store.Suspended}, page))
			must(tx.SessionsInBrowser(newHash()))
			must(tx.ForgetRolesFrom(id))
			must(rows.Connections(page))
			must(rows.SignInLog(store.SignInEvent{}, store.Period{}, page))
			must(rows.AuditLog(store.AuditEvent{}, store.Period{}, page))
			must(store.List(rows, store.Membership{}, page))
			must(store.List(rows, store.ApplicationUser{UserID: id}, page))
			must(store.List(rows, store.Application{}, page))
			must(store.List(rows, store.Scope{}, page))
			must(store.List(rows, store.Role{ApplicationID: id}, page))
			must(store.List(rows, store.Permission{ApplicationID: id}, page))
			must(store.List(rows, store.PermissionGroup{}, page))
			must(store.List(rows, store.Webhook{}, page))
			return nil
		}))
		equal(t, "statements seen", seen(), 15)
		must(s.Sweep(t.Context(), 10))
	})
}

// To spare itself a sort, SQLite would rather walk an index whose first column is all that it can match.
func TestLookUpsDoNotReadAWholeTenantOrConnection(t *testing.T) {
	t.Parallel()
	readsAllOfOne := regexp.MustCompile(`^SCAN |\((tenant|connection)_id=\?\)`).MatchString
	id := store.NewID()
	forbidSteps(t, readsAllOfOne, func(s *store.Store, seen func() int) {
		check(t, s.Write(t.Context(), func(tx *store.DB) error {
			must(tx.Tenant(id).Admins([]string{"org-admin", "group-admin"}, "assign-permissions"))
			must(tx.Tenant(id).SCIMUsersAt("ada@acme.example"))
			must(tx.Tenant(id).Enrolments(id))
			return nil
		}))
		equal(t, "statements seen", seen(), 3)
	})
}

func TestSweepPassesOverASessionUntilItsGrantEnds(t *testing.T) {
	f := newFixture(t)
	grantUntil := func(c *company, end time.Duration) {
		must(f.WriterPool().Exec("UPDATE grants SET expires_at = $1 WHERE id = $2", start.Add(end).UTC(), c.grant.ID))
	}
	sweepAfter := func(wait time.Duration) (sessions []string, touched int64) {
		f.advance(wait)
		before := f.Tally.Rows.Load()
		must(f.Sweep(t.Context(), 1))
		return column(t, f.WriterPool(), "SELECT id FROM sessions ORDER BY id"), f.Tally.Rows.Load() - before
	}
	acme, globex := f.company("acme"), f.company("globex")
	grantUntil(acme, 24*time.Hour)
	grantUntil(globex, 24*time.Hour)

	sessions, touched := sweepAfter(2 * time.Hour)
	equal(t, "expired sessions that are kept, and marked", []int{len(sessions), int(touched)}, []int{2, 2})
	sessions, touched = sweepAfter(time.Hour)
	equal(t, "those kept, and marked again", []int{len(sessions), int(touched)}, []int{2, 0})

	grantUntil(globex, 48*time.Hour)
	sessions, _ = sweepAfter(24 * time.Hour)
	equal(t, "sessions once one grant has ended, and the other was extended", sessions, []string{string(globex.session.ID)})
	sessions, _ = sweepAfter(24 * time.Hour)
	equal(t, "sessions once both have ended", len(sessions), 0)
}
