package main

import (
	"database/sql"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/test/rig/database"
	"github.com/usher-sso/usher/test/rig/usher"
)

const (
	minimal  = "issuer: http://127.0.0.1:8400\nlisten: 127.0.0.1:0\n"
	otherKey = "YW5vdGhlciBrZXksIHdoaWNoIG9wZW5zIG5vdGhpbmc="
)

func TestCheckPrintsChangesAndCreatesNothing(t *testing.T) {
	t.Parallel()
	f := newFolder(t, minimal+"tenants: [{slug: acme, name: Acme, domains: [acme.example]}]\n")
	f.env = []string{"TMPDIR=" + f.path}
	mentions(t, f.run(0, "check"), "set up the database", "create tenant acme", "create domain acme.example")
	mentions(t, f.run(1, "trace", "x"), "run usher migrate")
	if files, err := os.ReadDir(f.path); err != nil || len(files) != 1 {
		t.Errorf("the folder holds %v, %v", files, err)
	}
}

func TestAMistakeInTheFileIsNamedWithItsLine(t *testing.T) {
	t.Parallel()
	for line, says := range map[string]string{
		"tokenz: {}":                      "tokenz",
		"tokens: {access_lifetime: soon}": "access_lifetime",
		"secret_key: ${USHER_TEST_UNSET}": "USHER_TEST_UNSET",
		"tenants: [{slug: acme, name: Acme, domains: [gmail.com]}]":                        "gmail.com",
		"tenants: [{slug: acme, name: Acme, bindings: [{connection: x, external_id: y}]}]": "shared connection",
	} {
		f := newFolder(t, minimal+line+"\n")
		for _, command := range []string{"check", "serve"} {
			mentions(t, f.run(1, command), "config.yaml: line 3", says)
		}
	}
	mentions(t, newFolder(t, "").run(1, "serve", "--config", "missing.yaml"), "missing.yaml")
}

func TestTheKeyFileIsPrivateAndNeverReplaced(t *testing.T) {
	t.Parallel()
	f := newFolder(t, minimal)
	// Relative paths are relative to the file, wherever the command runs.
	newFolder(t, "").run(0, "migrate", "--config", filepath.Join(f.path, "config.yaml"))
	path := filepath.Join(f.path, "data", "usher.db.key")
	for _, private := range []string{path, strings.TrimSuffix(path, ".key")} {
		if info, err := os.Stat(private); err != nil || info.Mode().Perm() != 0o600 {
			t.Fatalf("%s is %v, %v", private, info, err)
		}
	}
	key, err := os.ReadFile(path)
	if err == nil {
		err = os.Remove(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range []string{"serve", "check", "migrate"} {
		mentions(t, f.run(1, command), "usher.db.key is missing", "restore the file")
	}
	f.write("config.yaml", minimal+"secret_key: "+string(key))
	mentions(t, f.run(0, "check"), "valid")
}

func TestMigrateThenRefuseAnotherKeyOrANewerDatabase(t *testing.T) {
	t.Parallel()
	location := database.New(t)
	f := newFolder(t, minimal+"database: "+location+"\nsecret_key: ${KEY}\n")
	f.env = []string{"KEY=" + usher.SecretKey}
	mentions(t, f.run(0, "check"), "set up the database")
	mentions(t, f.run(0, "migrate"), "it was at 0")
	if again := f.run(0, "migrate"); strings.Contains(again, "it was at 0") {
		t.Errorf("the second run says %s", again)
	}

	f.env = []string{"KEY=" + otherKey}
	for _, command := range []string{"serve", "check", "migrate"} {
		mentions(t, f.run(1, command), "secret_key is not the key that this database was set up with")
	}

	f.env = []string{"KEY=" + usher.SecretKey}
	driver := "sqlite"
	if config.IsPostgres(location) {
		driver = "pgx"
	}
	db, err := sql.Open(driver, location)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	if _, err := db.ExecContext(t.Context(), "INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, true)"); err != nil {
		t.Fatal(err)
	}
	for _, command := range []string{"serve", "check", "migrate"} {
		mentions(t, f.run(1, command), "schema version 9999", "run the newer usher")
	}
}

func TestOperatorLinkPrintsALinkThatWorksOnce(t *testing.T) {
	t.Parallel()
	u := usher.New(t).Start("")
	f := newFolder(t, "")
	mentions(t, f.run(1, "operator", "link", "olga", "--config", u.ConfigPath), "not an email address")
	link := strings.TrimSpace(f.run(0, "operator", "link", "olga@usher.example", "--config", u.ConfigPath))
	mentions(t, u.Browser("").Open(link).Submit("", "").Text(), "You are signed in as an operator")
	mentions(t, u.Browser("").Open(link).Submit("", "").Text(), "has been used already")
}

func TestVersionAndUnknownCommands(t *testing.T) {
	t.Parallel()
	f := newFolder(t, "")
	mentions(t, f.run(0, "version"), "usher ", runtime.Version(), runtime.GOOS)
	for _, args := range [][]string{{"serv"}, {"keys", "rotat"}, {"application", "blok", "app", "ana@acme.example"}, {"saml", "inspekt", "idp.xml"}} {
		mentions(t, f.run(1, args...), "unknown command")
	}
	mentions(t, f.run(0, "keys"), "rotate")
}

func TestSAMLInspectExitsWithOneOnUnusableMetadata(t *testing.T) {
	t.Parallel()
	f := newFolder(t, "")
	document, fingerprint := samlMetadata(t, "urn:acme", time.Now())
	f.write("idp.xml", document)
	f.write("login.xml", "<!doctype html><html><body>Sign in</body></html>")
	mentions(t, f.run(0, "saml", "inspect", "idp.xml"), fingerprint)
	mentions(t, f.run(1, "saml", "inspect", "login.xml"), "login.xml", "HTML")
}
