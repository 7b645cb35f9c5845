package e2e_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/cmd/usher/service"
)

// refreshStatementsInRelease1 is what this test measures there.
const refreshStatementsInRelease1 = 7

func TestARefreshTakesNoMoreStatementsThanInRelease1(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	token := w.app.SignIn(w.Browser("ana"), "connection", "acme-sso").Refresh
	replica, address := w.replicaWithAStoppedClock(t)

	// A replica's chores at its start, and its first reading of the keys, can only add to a count.
	var counts []int64
	for range 10 {
		form := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}}
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, address+"/oauth/token", strings.NewReader(form.Encode())) // the address is good
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		request.SetBasicAuth(w.app.ClientID, w.app.Secret)
		request.Close = true
		before := replica.Store.Tally.Statements.Load()
		response := w.Send(request)
		counts = append(counts, replica.Store.Tally.Statements.Load()-before)
		token = w.app.Tokens(response).Refresh
	}
	if got := slices.Min(counts); got == 0 || got > refreshStatementsInRelease1 {
		t.Errorf("refreshes took %v statements, want at most %d", counts, refreshStatementsInRelease1)
	}
	t.Logf("statements: %v", counts)
}

// replicaWithAStoppedClock never finds its copy of the signing keys stale.
func (w *world) replicaWithAStoppedClock(t *testing.T) (replica *service.Service, address string) {
	t.Helper()
	options, now := w.Options(), w.Now()
	options.Now = func() time.Time { return now }
	return w.serveReplica(t, options)
}
