package main

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestABackupMadeWhileServingIsRestored(t *testing.T) {
	t.Parallel()
	s, held := loadLatest(t, "usher.db")
	s.Start(s.config)
	s.worksTheQueue(held)
	finishSignIns := s.beginSignIns(held)
	backup := filepath.Join(t.TempDir(), "the 100% backup?.db")

	// Each transaction adds two rows, so a torn copy would show.
	var pairs atomic.Int64
	var stop atomic.Bool
	var writer errgroup.Group
	writer.Go(func() (err error) {
		for ; err == nil && !stop.Load(); pairs.Add(1) {
			err = s.Store.Write(t.Context(), func(tx *store.DB) error {
				if err := tx.AddTicket(secret.Hash(secret.New()), "pair", "a", s.Config.Sessions.MaxLifetime); err != nil {
					return err
				}
				return tx.AddTicket(secret.Hash(secret.New()), "pair", "b", s.Config.Sessions.MaxLifetime)
			})
		}
		return err
	})
	await(t, "a write", func() bool { return pairs.Load() > 0 })
	acknowledged := pairs.Load()
	mentions(t, s.usher(0, "backup", backup), "written and verified", "secret_key")
	stop.Store(true)
	must(t, writer.Wait())
	if info, err := os.Stat(backup); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the backup is %v, %v", info, err)
	}
	s.operator().Must(http.MethodPut, "/settings/later", `{"type": "int", "value": 1}`)
	mentions(t, s.usher(1, "restore", backup), "stop usher serve")
	s.operator().Must(http.MethodGet, "/settings/later", "")

	s.Stop()
	mentions(t, s.usher(0, "restore", backup), "usher.db.replaced-", "is restored")
	s.Start(s.config)
	rows, _ := strconv.ParseInt(s.Tables().Query("SELECT count(*) FROM tickets WHERE purpose = 'pair'")[0][0], 10, 64)
	if rows%2 != 0 || rows < 2*acknowledged {
		t.Errorf("%d rows of pairs are restored, and %d pairs were written before the backup", rows, acknowledged)
	}
	same(t, "the status of a later setting", s.operator().Do(http.MethodGet, "/settings/later", "").Status, http.StatusNotFound)
	finishSignIns()
	s.honoursPeople(held)
	s.honoursSecrets(held)
	s.honoursTokens(held)
}

func TestBackupAndRestoreRefuseWhatWouldLoseData(t *testing.T) {
	t.Parallel()
	f := newFolder(t, minimal)
	at := func(name string) string { return filepath.Join(f.path, name) }
	mentions(t, f.run(1, "backup", "good.db"), "usher.db")
	f.run(0, "migrate")
	mentions(t, f.run(0, "backup", "good.db"), "usher.db.key")
	good, live := readFile(t, at("good.db")), readFile(t, at("data/usher.db"))
	mentions(t, f.run(1, "backup", "good.db"), "overwrites nothing")
	mentions(t, f.run(1, "backup", "nowhere/good.db"), "nowhere")

	f.write("empty.db", "")
	f.write("text.db", strings.Repeat("not a database\n", 100))
	f.write("cut.db", string(good[:len(good)/2]))
	f.write("newer.db", string(good))
	execute(t, at("newer.db"), "INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, true)")
	f.write("other.yaml", minimal+"database: other.db\n")
	f.run(0, "migrate", "--config", "other.yaml")
	for file, says := range map[string]string{
		"missing.db": "missing.db", "empty.db": "not a sound database", "text.db": "not a database", "cut.db": "malformed",
		"newer.db": "newer usher", "other.db": "another key",
	} {
		mentions(t, f.run(1, "restore", file), says)
	}
	if left, _ := filepath.Glob(at("data/*.*-*-*")); len(left) > 0 || !bytes.Equal(readFile(t, at("data/usher.db")), live) {
		t.Errorf("a refusal has changed the database, or left %v", left)
	}

	f.write("data/usher.db", "damaged")
	f.run(0, "restore", "good.db")
	mentions(t, f.run(0, "check"), "would change nothing")
	kept, _ := filepath.Glob(at("data/usher.db.replaced-*/usher.db"))
	if len(kept) != 1 || string(readFile(t, kept[0])) != "damaged" {
		t.Errorf("the replaced database is in %v", kept)
	}

	f.write("config.yaml", minimal+"database: postgres://127.0.0.1/unused\n"+secretKeys(usher.SecretKey))
	mentions(t, f.run(1, "backup", "next.db"), "pg_dump")
	mentions(t, f.run(1, "restore", "good.db"), "pg_restore")
}

func TestEndingAllSessionsLeavesNoWayInButSigningIn(t *testing.T) {
	t.Parallel()
	s, held := loadLatest(t, "")
	s.Start(s.config)
	link := s.OperatorsLink("olga@usher.example")
	mentions(t, s.usher(0, "sessions", "end-all"), "Sessions ended: 4.")

	returning := s.Browser("")
	returning.Header.Set("Cookie", held.Cookies)
	same(t, "the answer to a session", returning.Open(s.app.URL("prompt", "none")).Params().Get("error"), "login_required")
	same(t, "the answer to a refresh token", s.app.Refresh(held.Refresh).Field("error"), "invalid_grant")
	mentions(t, s.shop.Post("/oauth/introspect", usher.Changed(nil, "token", held.ReferenceToken), nil).Body, `"active":false`)
	mentions(t, s.Browser("").Open(link).Submit("", "").Text(), "has been used already")
	same(t, "the user who signs in again", s.signIn(s.Browser("ana"), "acme-sso").Claims.Subject, held.Ana)
	mentions(t, s.operator().Must(http.MethodGet, "/audit-events?action=session.end_all", "").Body, "session.end_all")
}
