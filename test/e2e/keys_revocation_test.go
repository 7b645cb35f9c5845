package e2e_test

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/keys"
	"github.com/usher-sso/usher/cmd/usher/service"
	"github.com/usher-sso/usher/test/rig/database"
	"github.com/usher-sso/usher/test/rig/usher"
)

// revocationDelay is how long the docs let a replica take to notice.
const revocationDelay = 2 * time.Second

// revokeAt revokes a key through a ring, which may be another replica's, and returns its successor.
func (w *issuerWorld) revokeAt(ring *keys.Ring, kid string) string {
	w.t.Helper()
	successor, err := ring.Revoke(w.t.Context(), kid)
	if err != nil {
		w.t.Fatal(err)
	}
	return string(successor)
}

// rotateIn returns the kid of the new RS256 key.
func (w *issuerWorld) rotateIn(lead time.Duration) string {
	w.t.Helper()
	made, err := w.Keys.Rotate(w.t.Context(), lead)
	if err != nil {
		w.t.Fatal(err)
	}
	return string(made[0].ID)
}

// acceptedAt says which of the places that take a signed token accept those of a sign-in at the application full.
func (w *issuerWorld) acceptedAt(tokens usher.Tokens, browser *usher.Browser) map[string]bool {
	return map[string]bool{
		"the management API": w.API(tokens.Access).Do(http.MethodGet, "/me", "").Status == http.StatusOK,
		"userinfo":           w.userinfo(tokens.Access).Status == http.StatusOK,
		"introspection":      w.active(w.full, tokens.Access),
		"token exchange":     w.exchange(w.full, tokens.Access).Status == http.StatusOK,
		"a sign-in's hint":   w.silently(w.full, browser, "id_token_hint", tokens.ID) == "",
	}
}

// logOutWith returns the status of a logout with a hint, which ends its session if it is accepted.
func (w *issuerWorld) logOutWith(hint string) int {
	return w.Browser("").Once(w.URL("/oauth/logout?"+url.Values{"id_token_hint": {hint}}.Encode()), nil, "").Status
}

func TestARevokedKeysTokensAreRefusedByEveryReplica(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	replica, ask := w.replica()
	old, browser := w.signIn(w.full, "ana", "scope", "openid offline_access usher:api orders:read")
	leaked, bearer := signedHeader(t, old.Access).KeyID, http.Header{"Authorization": {"Bearer " + old.Access}}
	wantGranted(t, ask("/oauth/userinfo", bearer))
	for place, accepted := range w.acceptedAt(old, browser) {
		wantValue(t, "before the revocation, accepted by "+place, accepted, true)
	}

	successor := w.revokeAt(replica.Keys, leaked)
	wantValue(t, "the revoking replica's answer, at once", ask("/oauth/userinfo", bearer).Status, http.StatusUnauthorized)
	w.Advance(revocationDelay)
	for place, accepted := range w.acceptedAt(old, browser) {
		wantValue(t, "at the other replica, accepted by "+place, accepted, false)
	}
	wantValue(t, "a logout with its hint", w.logOutWith(old.ID), http.StatusBadRequest)
	for _, published := range [][]string{w.publishedKeys(), keyIDsIn(t, ask("/oauth/jwks", http.Header{}))} {
		wantValue(t, "the revoked key is published", slices.Contains(published, leaked), false)
		wantValue(t, "its successor is published", slices.Contains(published, successor), true)
	}

	renewed := w.full.Tokens(w.full.Refresh(old.Refresh))
	wantValue(t, "the key that signs after a refresh", signedHeader(t, renewed.Access).KeyID, successor)
	for place, accepted := range w.acceptedAt(renewed, browser) {
		wantValue(t, "the successor's tokens are accepted by "+place, accepted, true)
	}
	wantValue(t, "a logout with the successor's hint", w.logOutWith(renewed.ID), http.StatusOK)
}

func TestAnotherReplicaStopsSigningWithARevokedKey(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	replica, _ := w.replica()
	successor := w.revokeAt(replica.Keys, w.signingKey())
	w.Advance(revocationDelay)
	wantValue(t, "the key in use", w.signingKey(), successor)
}

func TestWhichKeySignsAfterARevocation(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	retired, active := w.tokensFor(w.app).Access, w.rotateIn(0)

	wantValue(t, "a pending key's successor", w.revokeAt(w.Keys, w.rotateIn(time.Minute)), "")
	w.Advance(time.Minute)
	wantValue(t, "the key in use when a revoked one falls due", w.signingKey(), active)

	fresh := w.revokeAt(w.Keys, active)
	wantValue(t, "the key in use", w.signingKey(), fresh)
	wantValue(t, "a retired key took over", fresh == signedHeader(t, retired).KeyID, false)
	w.Advance(-time.Minute)
	wantValue(t, "the key in use where the clock is behind", w.signingKey(), fresh)
	w.Advance(time.Minute)

	pending := w.rotateIn(time.Hour)
	wantValue(t, "the successor when one is published already", w.revokeAt(w.Keys, fresh), pending)
	wantValue(t, "the key in use", w.signingKey(), pending)

	w.maintain()
	wantGranted(t, w.userinfo(retired))
	wantValue(t, "a retired key's successor", w.revokeAt(w.Keys, signedHeader(t, retired).KeyID), "")
	wantValue(t, "the answer to its token", w.userinfo(retired).Status, http.StatusUnauthorized)
	wantValue(t, "the key in use at the end", w.signingKey(), pending)
}

func TestARevokedKeyNeverComesBack(t *testing.T) {
	t.Parallel()
	const settings = "keys: {rotate_every: 240h, publish_ahead: 2h}\nsessions: {max_lifetime: 1h}\n"
	w := newIssuerWorld(t)
	w.Database = database.New(t) // the schedule counts from the first start
	w.serve(settings)
	first := w.signingKey()
	second := w.revokeAt(w.Keys, first)
	revoked := []string{first, w.rotateIn(time.Hour)}
	w.revokeAt(w.Keys, revoked[1])
	w.serve(settings)
	for _, step := range []time.Duration{0, time.Hour, 48 * time.Hour, 190 * time.Hour, 2 * time.Hour, 48 * time.Hour} {
		w.Advance(step)
		w.maintain()
		for _, kid := range append(w.publishedKeys(), w.signingKey()) {
			wantValue(t, "a revoked key signs or is published", slices.Contains(revoked, kid), false)
		}
	}
	wantValue(t, "the schedule went on", w.signingKey() != second, true)
	wantValue(t, "the keys that are still stored", len(w.Tables().Query("SELECT id FROM signing_keys")), 2)
}

func TestRevocationsAtOnceLeaveAKeyToSignWith(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	replica, _ := w.replica()
	kids := []string{w.signingKey(), w.rotateIn(time.Hour)}
	var group sync.WaitGroup
	for _, ring := range []*keys.Ring{w.Keys, replica.Keys} {
		for _, kid := range kids {
			group.Go(func() {
				if _, err := ring.Revoke(t.Context(), kid); err != nil && !errors.Is(err, keys.ErrAlreadyRevoked) {
					t.Error(err)
				}
			})
		}
	}
	group.Wait()
	w.Advance(revocationDelay)
	wantValue(t, "a revoked key signs", slices.Contains(kids, w.signingKey()), false)
	wantValue(t, "audit records", len(w.Tables().Query("SELECT id FROM audit_events WHERE action = 'signing_key.revoke'")), 2)
}

func TestSigningReadsTheKeysOnlyWhenItsCopyIsStale(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	// A replica that does not serve, with a clock that stands still, keeps background work and real time out of the count.
	options, now := w.Options(), w.Now()
	options.Now = func() time.Time { return now }
	idle, err := service.Prepare(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = idle.Store.Close() })
	statements := func() int64 {
		before := idle.Store.Tally.Statements.Load()
		for range 3 {
			if _, err := idle.Keys.Sign(t.Context(), "ES256", keys.AccessToken, []byte("{}")); err != nil {
				t.Fatal(err)
			}
		}
		return idle.Store.Tally.Statements.Load() - before
	}
	now = now.Add(revocationDelay - time.Millisecond)
	wantValue(t, "statements while the copy is fresh", statements(), 0)
	now = now.Add(time.Millisecond)
	wantValue(t, "statements once it is stale", statements(), 1)
}
