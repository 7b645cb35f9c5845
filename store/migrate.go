package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

// Each dialect has the same migrations. A released one is never edited.
//
//go:embed migrations
var migrations embed.FS

// Schema says how far a database has been migrated. Current is 0 for an empty one.
type Schema struct{ Current, Latest int64 }

// Schema reads the database's version without changing anything. A database
// newer than this binary is an error.
func (s *Store) Schema(ctx context.Context) (Schema, error) {
	migrator, err := s.migrator()
	if err != nil {
		return Schema{}, err
	}
	sources := migrator.ListSources()
	schema := Schema{Latest: sources[len(sources)-1].Version}
	db := s.reader.WithContext(ctx)
	if db.Migrator().HasTable(goose.DefaultTablename) {
		err = db.Table(goose.DefaultTablename).Select("COALESCE(MAX(version_id), 0)").Scan(&schema.Current).Error
	}
	if err == nil && schema.Current > schema.Latest {
		err = fmt.Errorf("the database is at schema version %d, but this usher knows only up to %d; run the newer usher, or restore a backup",
			schema.Current, schema.Latest)
	}
	return schema, err
}

// Migrate brings the database to the latest schema and returns where it stood.
// Replicas that start together take turns.
func (s *Store) Migrate(ctx context.Context) (Schema, error) {
	if !s.postgres {
		release, err := s.takeTurn(ctx)
		if err != nil {
			return Schema{}, err
		}
		defer release()
	}
	schema, err := s.Schema(ctx)
	if err != nil {
		return schema, err
	}
	migrator, err := s.migrator()
	if err != nil {
		return schema, err
	}
	// Unlike Up, UpTo and UpByOne, which first make the version table
	// unlocked, ApplyVersion does everything under the lock.
	for version := schema.Current + 1; version <= schema.Latest; version++ {
		if _, err := migrator.ApplyVersion(ctx, version, true); err != nil && !errors.Is(err, goose.ErrAlreadyApplied) {
			return schema, fmt.Errorf("cannot migrate the database: %w", err)
		}
	}
	return schema, s.migrateJobs(ctx)
}

func (s *Store) migrator() (*goose.Provider, error) {
	dialect, folder := goose.DialectSQLite3, "migrations/sqlite"
	options := []goose.ProviderOption{goose.WithDisableGlobalRegistry(true)}
	if s.postgres {
		const everySecond, tenMinutes = 1, 600
		locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(everySecond, tenMinutes))
		if err != nil {
			return nil, err
		}
		dialect, folder = goose.DialectPostgres, "migrations/postgres"
		options = append(options, goose.WithSessionLocker(locker))
	}
	files, err := fs.Sub(migrations, folder)
	if err != nil {
		return nil, err
	}
	return goose.NewProvider(dialect, s.pools[0], files, options...)
}

type installation struct {
	ID       int64
	KeyCheck []byte
}

func (installation) TableName() string { return "installation" }

// KeyCheck returns the sealed value that shows which secret_key the database
// was first used with, or nil.
func (db *DB) KeyCheck() ([]byte, error) {
	row, err := one[installation](db.gorm)
	if row == nil {
		return nil, err
	}
	return row.KeyCheck, nil
}

// SetKeyCheck stores that value, unless there is one.
func (db *DB) SetKeyCheck(sealed []byte) error {
	return db.gorm.Clauses(ignoreConflict()).Create(&installation{ID: 1, KeyCheck: sealed}).Error
}
