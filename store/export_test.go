package store

import (
	"database/sql"
	"errors"
	"strings"

	"gorm.io/gorm"
)

// WriterPool lets tests say what the API never would, and see the settings that writes run under.
func (s *Store) WriterPool() *sql.DB { return s.pools[0] }

// LockAtOnce lets a test stand in for a replica that is migrating.
func (db *DB) LockAtOnce(name string) error { return db.lockAtOnce(name) }

// OnStatement tells of each statement that GORM has run for a writer.
func (s *Store) OnStatement(ran func(statement string, values []any)) error {
	const name = "test:statement"
	tell := func(db *gorm.DB) {
		if !db.DryRun {
			ran(db.Statement.SQL.String(), db.Statement.Vars)
		}
	}
	on := s.writer.Callback()
	return errors.Join(on.Query().Register(name, tell), on.Raw().Register(name, tell))
}

// StandingWithout is TenantDB.Standing by a statement from which a part has been cut.
func (t TenantDB) StandingWithout(part string, proof ID) (*Standing, error) {
	cut := &query[Standing]{sql: strings.Replace(standingOf.sql, part, "", 1), model: standingOf.model, whole: standingOf.whole}
	return cut.one(t.db, proof, t.id)
}
