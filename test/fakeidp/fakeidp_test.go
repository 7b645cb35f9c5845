package fakeidp_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"github.com/usher-sso/usher/test/fakeidp"
)

const redirectURI, verifier = "https://app.example/callback", "the-verifier"

func newProvider() *fakeidp.Provider {
	return fakeidp.New(fakeidp.Config{
		Issuer: "http://127.0.0.1/idp", Name: "Acme Identity", ClientID: "app", ClientSecret: "secret", RedirectURIs: []string{redirectURI},
		People: []fakeidp.Person{{Subject: "ana", Name: "Ana <Lima>"}, {Subject: "ben", Name: "Ben", Disabled: true}},
	})
}

func authorize(p *fakeidp.Provider, changes url.Values) *httptest.ResponseRecorder {
	query := url.Values{
		"client_id": {"app"}, "redirect_uri": {redirectURI}, "response_type": {"code"}, "scope": {"openid offline_access"},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(verifier)}, "code_challenge_method": {"S256"},
	}
	maps.Copy(query, changes)
	recorder := httptest.NewRecorder()
	p.ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, "/idp/authorize?"+query.Encode(), nil))
	return recorder
}

// exchange signs Ana in, and makes a token request with changes.
func exchange(t *testing.T, p *fakeidp.Provider, changes url.Values) (tokens struct {
	Error        string `json:"error"`
	RefreshToken string `json:"refresh_token"`
}) {
	t.Helper()
	callback, err := url.Parse(authorize(p, url.Values{"person": {"ana"}}).Header().Get("Location"))
	if err != nil {
		t.Fatal(err)
	}
	form := url.Values{
		"grant_type": {"authorization_code"}, "code": callback.Query()["code"], "code_verifier": {verifier},
		"redirect_uri": {redirectURI}, "client_id": {"app"}, "client_secret": {"secret"},
	}
	maps.Copy(form, changes)
	request, recorder := httptest.NewRequest(http.MethodPost, "/idp/token", strings.NewReader(form.Encode())), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	p.ServeHTTP(recorder, request)
	if err := json.NewDecoder(recorder.Body).Decode(&tokens); err != nil {
		t.Fatal(err)
	}
	return tokens
}

func TestPageOffersEachEnabledPerson(t *testing.T) {
	page := authorize(newProvider(), nil).Body.String()
	for _, part := range []string{"<title>Acme Identity</title>", "Local demo provider", `name="person" value="ana">Ana &lt;Lima&gt;`, `name="code_challenge"`} {
		if !strings.Contains(page, part) {
			t.Errorf("the page lacks %s", part)
		}
	}
	if strings.Contains(page, `value="ben"`) {
		t.Error("the page offers a disabled person")
	}
}

func TestUnregisteredRedirectURIIsNotFollowed(t *testing.T) {
	if status := authorize(newProvider(), url.Values{"person": {"ana"}, "redirect_uri": {"https://other.example"}}).Code; status != http.StatusBadRequest {
		t.Errorf("got status %d", status)
	}
}

func TestTokenEndpointEnforcesTheProtocol(t *testing.T) {
	p := newProvider()
	for name, want := range map[string]string{"client_secret": "invalid_client", "redirect_uri": "invalid_grant", "code_verifier": "invalid_grant", "code": "invalid_grant"} {
		if got := exchange(t, p, url.Values{name: {"wrong"}}).Error; got != want {
			t.Errorf("a wrong %s gives %q, want %q", name, got, want)
		}
	}
	refresh := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {exchange(t, p, nil).RefreshToken}}
	if first, second := exchange(t, p, refresh).Error, exchange(t, p, refresh).Error; first != "" || second != "invalid_grant" {
		t.Errorf("using a refresh token twice gives %q and %q", first, second)
	}
}
