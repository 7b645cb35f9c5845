// Package database gives each test an empty database of its own.
package database

import (
	"context"
	"crypto/rand"
	"database/sql"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib" // registers the "pgx" driver
)

const postgresVariable = "USHER_TEST_POSTGRES"

// New returns a value for the `database` configuration key: the path of a
// SQLite file that does not exist yet or, when USHER_TEST_POSTGRES holds a
// postgres:// URL, the URL of a new database on that server. Either is removed
// when the test ends.
func New(t testing.TB) string {
	t.Helper()
	server := os.Getenv(postgresVariable)
	if server == "" {
		return filepath.Join(t.TempDir(), "usher.db")
	}
	address, err := url.Parse(server)
	if err != nil || (address.Scheme != "postgres" && address.Scheme != "postgresql") {
		t.Fatalf("%s must be a postgres:// URL", postgresVariable)
	}

	name := "usher_test_" + strings.ToLower(rand.Text())
	// Nobody can connect to template0, so parallel copies never find it in use.
	execute(t, server, "CREATE DATABASE "+name+" TEMPLATE template0")
	t.Cleanup(func() { execute(t, server, "DROP DATABASE "+name+" WITH (FORCE)") })

	address.Path = "/" + name
	query := address.Query()
	query.Del("dbname") // it would override the path
	address.RawQuery = query.Encode()
	return address.String()
}

func execute(t testing.TB, server, statement string) {
	t.Helper()
	// Not t.Context(): that is cancelled before clean-ups run.
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	db, err := sql.Open("pgx", server)
	if err != nil {
		t.Fatalf("%s: %v", postgresVariable, err)
	}
	defer func() { _ = db.Close() }()
	if _, err := db.ExecContext(ctx, statement); err != nil {
		t.Fatalf("%s: %s: %v", postgresVariable, statement, err)
	}
}
