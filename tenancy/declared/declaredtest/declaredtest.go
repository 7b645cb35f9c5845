// Package declaredtest gives a test an installation that it sets up with the
// text of a configuration file, and a view of the rows that came of it.
package declaredtest

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libtnb/sqlite"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/declared"
	"github.com/usher-sso/usher/test/rig/database"
)

// Installation is a migrated database and its key.
type Installation struct {
	*store.Store
	Sealer *seal.Sealer
	// Folder holds the configuration file.
	Folder string

	t      *testing.T
	raw    *sql.DB
	tables []string
}

// New returns an installation in which nothing has been declared.
func New(t *testing.T) *Installation {
	t.Helper()
	location, in := database.Migrated(t), &Installation{t: t, Folder: t.TempDir()}
	var err error
	in.Sealer, err = seal.New(seal.NewKey())
	in.check(err)
	in.Store, err = store.Open(t.Context(), location, time.Now)
	in.check(err)
	t.Cleanup(func() { in.check(in.Close()) })

	driver, tables := sqlite.DriverName, "SELECT name FROM sqlite_schema WHERE type = 'table'"
	if config.IsPostgres(location) {
		driver, tables = "pgx", "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
	}
	in.raw, err = sql.Open(driver, location)
	in.check(err)
	t.Cleanup(func() { in.check(in.raw.Close()) })
	in.tables = in.Rows(tables)
	return in
}

func (in *Installation) check(err error) {
	in.t.Helper()
	if err != nil {
		in.t.Fatal(err)
	}
}

// Records reads a file that holds text, from its first line, and an issuer.
func (in *Installation) Records(text string) (*declared.Records, error) {
	path := filepath.Join(in.Folder, "config.yaml")
	if err := os.WriteFile(path, []byte(text+"\nissuer: https://id.example\n"), 0o600); err != nil {
		return nil, err
	}
	file, err := config.Load(path, func(string) (string, bool) { return "", false })
	if err != nil {
		return nil, err
	}
	return declared.Read(file)
}

// Try applies a file that may be bad.
func (in *Installation) Try(text string) ([]tenancy.Change, error) {
	records, err := in.Records(text)
	if err != nil {
		return nil, err
	}
	return records.Apply(in.t.Context(), in.Env())
}

// Env is what applying a file needs. It sends no mail.
func (in *Installation) Env() *core.Env {
	return &core.Env{Config: &config.Config{}, Store: in.Store, Sealer: in.Sealer}
}

// Apply applies a good file.
func (in *Installation) Apply(text string) []tenancy.Change {
	in.t.Helper()
	changes, err := in.Try(text)
	in.check(err)
	return changes
}

// Rows runs a statement past the store, and returns its rows sorted, each as its values between spaces.
func (in *Installation) Rows(statement string) []string {
	in.t.Helper()
	rows, err := in.raw.QueryContext(in.t.Context(), statement)
	in.check(err)
	defer func() { _ = rows.Close() }()
	columns, err := rows.Columns()
	in.check(err)
	var lines []string
	for rows.Next() {
		values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
		for i := range values {
			targets[i] = &values[i]
		}
		in.check(rows.Scan(targets...))
		texts := make([]string, len(columns))
		for i, value := range values {
			texts[i] = value.String
		}
		lines = append(lines, strings.Join(texts, " "))
	}
	in.check(rows.Err())
	slices.Sort(lines)
	return lines
}

// Dump returns every row of every table.
func (in *Installation) Dump() string {
	in.t.Helper()
	var dump strings.Builder
	for _, table := range in.tables {
		fmt.Fprintf(&dump, "%s:\n%s\n", table, strings.Join(in.Rows("SELECT * FROM "+table), "\n"))
	}
	return dump.String()
}
