package e2e_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestSessionLimits(t *testing.T) {
	t.Parallel()
	w, inbox := newIssuerWorld(t), newLogoutInbox(t)
	w.serve(inbox.application("told") + "sessions: {idle_timeout: 1h, max_lifetime: 3h}\ntokens: {access_lifetime: 2h}\n")
	w.AsOperator().Must(http.MethodPut, "/settings/MaxSessionsPerUser", `{"type": "int", "value": 2}`)
	t.Run("an idle session ends, with all but its offline grants", func(t *testing.T) {
		offline, browser := w.signIn(w.app, "ana")
		online := w.app.SignIn(browser, "scope", "openid")
		w.Advance(59 * time.Minute)
		wantGranted(t, w.userinfo(online.Access))
		w.Advance(time.Minute)
		wantValue(t, "the error", w.silently(w.app, browser), "login_required")
		wantOAuth(t, w.userinfo(online.Access), http.StatusUnauthorized, "invalid_token")
		offline = w.app.Tokens(w.app.Refresh(offline.Refresh))
		wantValue(t, "the error after a refresh", w.silently(w.app, browser), "login_required")

		w.logout(browser, "id_token_hint", offline.ID)
		wantInvalidGrant(t, w.app.Refresh(offline.Refresh))
	})
	t.Run("use keeps a session until the absolute limit", func(t *testing.T) {
		_, browser := w.signIn(w.app, "ana")
		for _, want := range []string{"", "", "", "login_required"} {
			w.Advance(45 * time.Minute)
			wantValue(t, "the error", w.silently(w.app, browser), want)
		}
	})
	t.Run("past MaxSessionsPerUser the oldest ends, and its applications are told", func(t *testing.T) {
		app := w.client("told")
		_, ana := w.signIn(app, "ana")
		oldest, first := w.signIn(app, "ben")
		_, second := w.signIn(app, "ben")
		app.Redeem(w.authorize(app, second, "prompt", "login"))
		wantValue(t, "the first's error after a second sign-in in one browser", w.silently(app, first), "")
		_, third := w.signIn(app, "ben")
		w.wantTold(inbox, app, oldest)
		wantInvalidGrant(t, app.Refresh(oldest.Refresh))
		for browser, want := range map[*usher.Browser]string{first: "login_required", second: "", third: "", ana: ""} {
			wantValue(t, "the error", w.silently(app, browser), want)
		}
	})
}

func TestSweepingRemovesExpiredRowsAndKeepsLiveOnes(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "sessions: {idle_timeout: 1h, max_lifetime: 1h}\n")
	offline := w.tokensFor(w.app)
	online, device := w.tokensFor(w.opaque, "scope", "openid"), w.beginDevice(w.full)
	// More than two batches of 500.
	const spent = 1100
	spend := func() (unused int) {
		err := w.Store.Write(t.Context(), func(tx *store.DB) error {
			for i := range spent {
				first, err := tx.Spend([]byte{byte(i), byte(i >> 8)}, tx.Now().Add(time.Minute))
				if err != nil {
					return err
				}
				if first {
					unused++
				}
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		return unused
	}
	wantStored := func(want bool) {
		t.Helper()
		db := w.Store.Read(t.Context())
		session, sessionErr := db.SessionByID(store.ID(online.Claims.SessionID))
		token, tokenErr := db.ReferenceToken(secret.Hash(online.Access))
		request, requestErr := db.DeviceRequestByCode(secret.Hash(device.Field("device_code")))
		wantValue(t, "the errors", [3]error{sessionErr, tokenErr, requestErr}, [3]error{})
		wantValue(t, "session, token and device are stored", [3]bool{session != nil, token != nil, request != nil}, [3]bool{want, want, want})
	}
	spend()
	w.maintain()
	wantStored(true)
	wantValue(t, "ids forgotten early", spend(), 0)

	w.Advance(2 * time.Hour)
	w.maintain()
	wantStored(false)
	wantValue(t, "ids forgotten after their expiry", spend(), spent)
	wantGranted(t, w.app.Refresh(offline.Refresh))

	w.Advance(30 * 24 * time.Hour)
	w.maintain()
	if session, err := w.Store.Read(t.Context()).SessionByID(store.ID(offline.Claims.SessionID)); session != nil || err != nil {
		t.Errorf("after its last grant, the session is %+v, %v", session, err)
	}
}
