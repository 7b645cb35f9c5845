package e2e_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/test/rig/usher"
)

func TestConfigPlanAndLogoutDiscovery(t *testing.T) {
	t.Parallel()
	w := newIssuerWorld(t)
	// As behind a proxy that ends TLS: the test calls the listener, and never the issuer's name.
	listener, issuer := w.Issuer, "https://id.test/auth"
	w.Issuer = issuer
	w.serve("")
	w.Issuer = listener + "/auth"
	response := w.Request("/.well-known/openid-configuration", nil, nil)
	document := response.JSON()

	t.Run("oidcc-discovery-endpoint-verification", func(t *testing.T) {
		wantGranted(t, response)
		wantValue(t, "it is JSON", strings.HasPrefix(response.Header.Get("Content-Type"), "application/json"), true)
		wantValue(t, "issuer", response.Field("issuer"), issuer)
		for _, name := range strings.Fields("authorization token userinfo introspection revocation device_authorization pushed_authorization_request") {
			wantValue(t, name+" is under the issuer", strings.HasPrefix(response.Field(name+"_endpoint"), issuer+"/"), true)
		}
		wantValue(t, "jwks_uri", response.Field("jwks_uri"), issuer+"/oauth/jwks")
		for name, values := range map[string]string{
			"response_types": "code", "response_modes": "query form_post", "subject_types": "public", "code_challenge_methods": "S256",
			"grant_types": "authorization_code refresh_token client_credentials", "id_token_signing_alg_values": "RS256 ES256",
			"scopes": "openid profile email address phone offline_access usher:api orders:read", "claims": "sub email tenant roles sid",
			"token_endpoint_auth_methods": "client_secret_basic client_secret_post private_key_jwt none",
		} {
			listed, _ := document[name+"_supported"].([]any)
			for value := range strings.FieldsSeq(values) {
				wantValue(t, name+" has "+value, slices.Contains(listed, any(value)), true)
			}
		}
		wantValue(t, "request_uri_parameter_supported, whose default is true", document["request_uri_parameter_supported"], false)
		wantValue(t, "implicit or password is offered", strings.Contains(response.Body, "implicit") || strings.Contains(response.Body, "password"), false)
		wantValue(t, "the number of keys", len(w.publishedKeys()), 2)
	})
	t.Run("oidcc-rp-initiated-logout-discovery-endpoint-verification", func(t *testing.T) {
		wantValue(t, "end_session_endpoint", response.Field("end_session_endpoint"), issuer+"/oauth/logout")
	})
	t.Run("oidcc-backchannel-logout-discovery-endpoint-verification", func(t *testing.T) {
		wantValue(t, "backchannel_logout_supported", document["backchannel_logout_supported"], true)
		wantValue(t, "backchannel_logout_session_supported", document["backchannel_logout_session_supported"], true)
	})
	t.Run("RFC 8414 has the same document at both of its addresses", func(t *testing.T) {
		w.Issuer = listener
		for _, path := range []string{"/auth/.well-known/oauth-authorization-server", "/.well-known/oauth-authorization-server/auth"} {
			wantValue(t, path, w.Request(path, nil, http.Header{"X-Forwarded-Host": {"elsewhere.test"}}).Body, response.Body)
		}
	})
}

// publishedKeys returns the ids in the JWKS, whose keys must be valid, public and distinct.
func (w *issuerWorld) publishedKeys() []string {
	return keyIDsIn(w.t, w.Request("/oauth/jwks", nil, nil))
}

func keyIDsIn(t *testing.T, response usher.Response) (ids []string) {
	t.Helper()
	var set jose.JSONWebKeySet
	if err := json.Unmarshal([]byte(response.Body), &set); err != nil {
		t.Fatal(err)
	}
	for _, key := range set.Keys {
		if !key.Valid() || !key.IsPublic() || key.KeyID == "" || slices.Contains(ids, key.KeyID) {
			t.Errorf("the JWKS is %s", response.Body)
		}
		ids = append(ids, key.KeyID)
	}
	return ids
}
