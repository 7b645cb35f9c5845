package keycloak

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"testing"
	"time"

	"golang.org/x/oauth2"
)

// object is a JSON object of the admin interface, whose representations have
// hundreds of fields of which each call here sets a few.
type object = map[string]any

// admin calls the admin REST interface, and fails the test on any refusal.
type admin struct {
	realmsURL string
	client    *http.Client
}

func newAdmin(baseURL string) *admin {
	login := adminLogin{oauth2.Config{ClientID: "admin-cli", Endpoint: oauth2.Endpoint{
		TokenURL:  baseURL + "/realms/master/protocol/openid-connect/token",
		AuthStyle: oauth2.AuthStyleInParams,
	}}}
	client := oauth2.NewClient(context.Background(), login)
	client.Timeout = time.Minute
	return &admin{realmsURL: baseURL + "/admin/realms", client: client}
}

// adminLogin signs in afresh whenever the last token has expired.
type adminLogin struct{ config oauth2.Config }

func (l adminLogin) Token() (*oauth2.Token, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return l.config.PasswordCredentialsToken(ctx, AdminUsername, AdminPassword)
}

// call sends body as it is, and returns the answer's body.
func (a *admin) call(t testing.TB, method, path string, body []byte) []byte {
	t.Helper()
	request, err := http.NewRequest(method, a.realmsURL+path, bytes.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := a.client.Do(request)
	if err != nil {
		t.Fatalf("Keycloak: %v", err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatalf("Keycloak: %s %s: %v", method, path, err)
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		t.Fatalf("Keycloak: %s %s: %s: %s", method, path, response.Status, answer)
	}
	return answer
}

func (a *admin) send(t testing.TB, method, path string, body object) {
	t.Helper()
	encoded, err := json.Marshal(body)
	if err != nil {
		t.Fatal(err)
	}
	a.call(t, method, path, encoded)
}

func decode[T any](t testing.TB, answer []byte) T {
	t.Helper()
	var value T
	if err := json.Unmarshal(answer, &value); err != nil {
		t.Fatalf("Keycloak: %v in %s", err, answer)
	}
	return value
}
