package api_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// scene runs one subtest on the shared server.
func (w *world) scene(t *testing.T, name string, play func(*testing.T)) {
	t.Run(name, func(t *testing.T) {
		defer w.ReportTo(t)()
		play(t)
	})
}

// enrol adds someone to a provider, under their address's local part.
func enrol(provider *fakeidp.Provider, email string, verified bool) {
	subject, _, _ := strings.Cut(email, "@")
	provider.Add(fakeidp.Person{Subject: subject, Email: email, EmailVerified: verified})
}

// arriveAt begins a sign-in in a new browser, and returns where it stops.
func (w *world) arriveAt(connection, subject string, changes ...string) (*usher.Browser, *usher.Page) {
	browser := w.Browser(subject)
	return browser, browser.Open(w.app.URL(append([]string{"connection", connection}, changes...)...))
}

// stopOf is arriveAt for a sign-in that goes no further.
func (w *world) stopOf(connection, subject string, changes ...string) *usher.Page {
	_, page := w.arriveAt(connection, subject, changes...)
	return page
}

// inviteTo returns the new invitation's path.
func inviteTo(caller *usher.API, tenant, email string) string {
	path := "/tenants/" + tenant + "/invitations"
	return path + "/" + caller.Must(http.MethodPost, path, `{"email": "`+email+`"}`).Field("id")
}

func appointTo(operator *usher.API, tenant, email, role string) string {
	return operator.Must(http.MethodPost, "/tenants/"+tenant+"/members", `{"email": "`+email+`", "roles": ["`+role+`"]}`).Field("sub")
}

func (w *world) mailedLink(email string) string { return linkInMail.FindString(w.mail.For(email).Text) }

func (w *world) mailedCode(email string) string { return codeInMail.FindString(w.mail.For(email).Text) }

func pageSays(t *testing.T, page *usher.Page, text string) {
	t.Helper()
	if !strings.Contains(page.Text(), text) {
		t.Fatalf("want %q on %s", text, page)
	}
}

func answersWith(t *testing.T, response usher.Response, status int) {
	t.Helper()
	if response.Status != status {
		t.Fatalf("got %d %s, want %d", response.Status, response.Body, status)
	}
}

func mustBe[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func bodyAs[T any](t *testing.T, body string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(body), &value); err != nil {
		t.Fatalf("%v in %s", err, body)
	}
	return value
}

func listedAs[T any](t *testing.T, caller *usher.API, path string) []T {
	t.Helper()
	return bodyAs[struct{ Items []T }](t, caller.Must(http.MethodGet, path, "").Body).Items
}

// opensTenant reports whether a browser's session gives tokens for a tenant with no further sign-in.
func (w *world) opensTenant(browser *usher.Browser, tenant string) bool {
	return browser.Open(w.app.URL("tenant", tenant, "prompt", "none")).Params().Has("code")
}

// postbox is a server on loopback that keeps what is posted to it.
type postbox struct {
	url   string
	posts chan postedRequest
}

type postedRequest struct {
	header http.Header
	body   string
}

// newPostbox answers with statuses in turn, and then with 200.
func newPostbox(t *testing.T, statuses ...int) *postbox {
	box, answers := &postbox{posts: make(chan postedRequest, 100)}, make(chan int, len(statuses))
	for _, status := range statuses {
		answers <- status
	}
	close(answers)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if status, ok := <-answers; ok {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
		}
		box.posts <- postedRequest{r.Header, string(body)}
	}))
	t.Cleanup(server.Close)
	box.url = server.URL
	return box
}

func (b *postbox) next(t *testing.T) postedRequest {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	select {
	case post := <-b.posts:
		return post
	case <-ctx.Done():
		t.Fatal("nothing was posted")
		return postedRequest{}
	}
}
