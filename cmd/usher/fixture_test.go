package main

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/config"
)

var writeFixture = flag.Bool("write-fixture", false, "store the filled database under testdata, as make fixture does")

// written is the time at which every fixture is written, and read.
var written = time.Date(2026, time.January, 5, 9, 0, 0, 0, time.UTC)

const migrationsFolder = "../../store/migrations"

// fixtures are the folders of the databases that releases have written, oldest first.
func fixtures(t *testing.T) []string {
	folders, err := filepath.Glob("testdata/schema-*")
	if len(folders) == 0 {
		t.Fatalf("there is no fixture: %v", err)
	}
	return folders
}

func dialectOf(location string) string {
	if config.IsPostgres(location) {
		return "postgres"
	}
	return "sqlite"
}

// load fills the site's empty database from a fixture.
func (s *site) load(folder string) (held holdings) {
	s.t.Helper()
	s.loadInto(folder, &held)
	return held
}

// loadInto is load for a fixture that has another kind of record beside its database.
func (s *site) loadInto(folder string, record any) {
	s.t.Helper()
	name := filepath.Join(folder, dialectOf(s.Database))
	s.config = string(readFile(s.t, filepath.Join(folder, "config.yaml")))
	must(s.t, json.Unmarshal(readFile(s.t, name+".json"), record))
	unpacked, err := gzip.NewReader(bytes.NewReader(readFile(s.t, name+".gz")))
	must(s.t, err)
	content, err := io.ReadAll(unpacked)
	must(s.t, err)
	if config.IsPostgres(s.Database) {
		execute(s.t, s.Database, string(content))
	} else {
		writeFile(s.t, s.Database, content)
	}
}

// loadLatest returns a site with the newest fixture, on SQLite if file is set, and else on the suite's database.
func loadLatest(t *testing.T, file string) (*site, holdings) {
	s, folders := newSite(t, written.Add(2*time.Minute)), fixtures(t)
	if file != "" {
		s.Database = filepath.Join(t.TempDir(), file)
	}
	return s, s.load(folders[len(folders)-1])
}

func (s *site) saveFixture(held holdings) {
	migrations, err := filepath.Glob(migrationsFolder + "/sqlite/*.sql")
	must(s.t, err)
	folder := fmt.Sprintf("testdata/schema-%05d", len(migrations))
	must(s.t, os.MkdirAll(folder, 0o755))
	var content []byte
	if config.IsPostgres(s.Database) {
		content, err = exec.Command("pg_dump", "--inserts", "--no-owner", "--no-privileges", s.Database).Output()
		must(s.t, err)
		// Only psql knows its own commands, and an older server not every setting.
		content = regexp.MustCompile(`(?m)^(\\(un)?restrict |SET transaction_timeout).*\n`).ReplaceAll(content, nil)
	} else {
		copied := filepath.Join(s.t.TempDir(), "copy.db")
		s.usher(0, "backup", copied)
		content = readFile(s.t, copied)
	}
	var packed bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression) // the level is valid
	_, _ = packer.Write(content)                                    // a buffer takes anything
	must(s.t, packer.Close())
	encoded, err := json.MarshalIndent(held, "", "  ")
	must(s.t, err)
	name := filepath.Join(folder, dialectOf(s.Database))
	writeFile(s.t, filepath.Join(folder, "config.yaml"), []byte(s.config))
	writeFile(s.t, name+".gz", packed.Bytes())
	writeFile(s.t, name+".json", append(encoded, '\n'))
	writeFile(s.t, name+".sha256", []byte(strings.Join(checksums(s.t, dialectOf(s.Database)), "")))
}

// checksums are lines like sha256sum's, of a dialect's migrations in order, whatever line ends Git has given them.
func checksums(t *testing.T, dialect string) (lines []string) {
	paths, err := filepath.Glob(filepath.Join(migrationsFolder, dialect, "*"))
	must(t, err)
	for _, path := range paths {
		content := bytes.ReplaceAll(readFile(t, path), []byte("\r\n"), []byte("\n"))
		lines = append(lines, fmt.Sprintf("%x  %s\n", sha256.Sum256(content), filepath.Base(path)))
	}
	return lines
}

func execute(t *testing.T, location, statements string) {
	t.Helper()
	db, err := sql.Open(map[string]string{"postgres": "pgx", "sqlite": "sqlite"}[dialectOf(location)], location)
	must(t, err)
	defer func() { _ = db.Close() }()
	_, err = db.ExecContext(t.Context(), statements)
	must(t, err)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func writeFile(t *testing.T, path string, content []byte) {
	t.Helper()
	must(t, os.WriteFile(path, content, 0o600))
}
