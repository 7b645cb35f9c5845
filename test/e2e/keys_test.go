package e2e_test

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/usher-sso/usher/cmd/usher/service"
	"github.com/usher-sso/usher/test/rig/database"
	"github.com/usher-sso/usher/test/rig/usher"
)

func (w *issuerWorld) signingKey() string {
	return signedHeader(w.t, w.robot.Tokens(w.machineToken(w.robot)).Access).KeyID
}

func TestKeysRotateOnScheduleAndOutliveARestart(t *testing.T) {
	t.Parallel()
	const settings = "keys: {rotate_every: 240h, publish_ahead: 2h}\ntokens: {access_lifetime: 24h}\nsessions: {max_lifetime: 1h}\n"
	w := newIssuerWorld(t)
	w.Database = database.New(t) // the schedule counts from the first start
	w.serve(settings)
	first := w.signingKey()
	w.Advance(237 * time.Hour)
	w.maintain()
	wantValue(t, "keys before a successor is due", len(w.publishedKeys()), 2)
	w.Advance(time.Hour)
	w.maintain()
	announced := w.publishedKeys()
	wantValue(t, "keys once it is", len(announced), 4)

	w.Advance(119 * time.Minute)
	last := w.tokensFor(w.app)
	w.serve(settings)
	wantValue(t, "the key in use until the last minute, and after a restart", w.signingKey(), first)
	w.Advance(time.Minute)
	second := w.signingKey()
	wantValue(t, "the next key is new, and was announced", second != first && slices.Contains(announced, second), true)

	w.Advance(24*time.Hour - 3*time.Minute)
	w.maintain()
	wantGranted(t, w.userinfo(last.Access))
	w.Verify(last.ID, "app", &usher.Claims{})
	w.Advance(5 * time.Minute)
	w.maintain()
	left := w.publishedKeys()
	wantValue(t, "only the new keys are left", len(left) == 2 && slices.Contains(left, second), true)
}

// serveReplica serves the same database at another address.
func (w *world) serveReplica(t *testing.T, options service.Options) (replica *service.Service, address string) {
	t.Helper()
	replica, err := service.Prepare(t.Context(), options)
	listener, listenErr := net.Listen("tcp", "127.0.0.1:0")
	if err = errors.Join(err, listenErr); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- replica.Serve(ctx, listener) }()
	t.Cleanup(func() {
		cancel()
		if err := errors.Join(<-stopped, replica.Store.Close()); err != nil {
			t.Error(err)
		}
	})
	return replica, "http://" + listener.Addr().String()
}

// replica returns another, and a way to call it.
func (w *issuerWorld) replica() (*service.Service, func(path string, header http.Header) usher.Response) {
	replica, address := w.serveReplica(w.t, w.Options())
	return replica, func(path string, header http.Header) usher.Response {
		request, _ := http.NewRequestWithContext(w.t.Context(), http.MethodGet, address+path, nil) // the address is good
		request.Header, request.Close = header, true
		return w.Send(request)
	}
}

func TestTwoReplicasShareTheirKeys(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	replica, ask := w.replica()
	first := w.signingKey()

	w.Advance(90 * 24 * time.Hour)
	done := make(chan error)
	go func() { done <- replica.Maintain(t.Context()) }()
	if err := errors.Join(w.Maintain(t.Context()), <-done); err != nil {
		t.Fatal(err)
	}
	wantValue(t, "keys after both found a rotation due", len(w.publishedKeys()), 4)
	wantValue(t, "both publish the same", slices.Equal(w.publishedKeys(), keyIDsIn(t, ask("/oauth/jwks", http.Header{}))), true)
	wantValue(t, "the key in use", w.signingKey(), first)

	made, err := w.Keys.Rotate(t.Context(), 0)
	if err != nil {
		t.Fatal(err)
	}
	token := w.tokensFor(w.app).Access
	wantValue(t, "the key in use after a rotation by hand", signedHeader(t, token).KeyID, string(made[0].ID))
	wantGranted(t, ask("/oauth/userinfo", http.Header{"Authorization": {"Bearer " + token}}))
	w.Advance(2 * time.Hour)
	wantValue(t, "the key in use when the overtaken one falls due", w.signingKey(), string(made[0].ID))
}
