package e2e_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/rig/usher"
)

// clientKey is an application's own, for assertions and DPoP proofs.
type clientKey struct {
	t       *testing.T
	private *ecdsa.PrivateKey
}

func newClientKey(t *testing.T) clientKey {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	return clientKey{t, private}
}

func (k clientKey) public() *jose.JSONWebKey { return &jose.JSONWebKey{Key: k.private.Public()} }

func (k clientKey) thumbprint() string {
	sum, _ := k.public().Thumbprint(crypto.SHA256) // never fails for P-256
	return base64.RawURLEncoding.EncodeToString(sum)
}

// sign leaves out the claims that are nil.
func (k clientKey) sign(claims map[string]any, options *jose.SignerOptions) string {
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: k.private}, options)
	if err != nil {
		k.t.Fatal(err)
	}
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	if err != nil {
		k.t.Fatal(err)
	}
	return token
}

func signedHeader(t *testing.T, token string) jose.Header {
	t.Helper()
	signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256, jose.ES256})
	if err != nil {
		t.Fatal(err)
	}
	return signed.Signatures[0].Protected
}

func TestPrivateKeyJWT(t *testing.T) {
	t.Parallel()
	key := newClientKey(t)
	public, _ := json.Marshal(key.public())
	w := startedIssuer(t, `  - {client_id: keyed, tenant: acme, type: machine, jwks: {"keys": [`+string(public)+"]}}\n")
	assertion := func(key clientKey, changes map[string]any) string {
		claims := map[string]any{"iss": "keyed", "sub": "keyed", "aud": w.Issuer, "jti": rand.Text(), "exp": w.Now().Add(time.Minute).Unix()}
		maps.Copy(claims, changes)
		return key.sign(claims, nil)
	}
	send := func(assertion string, changes ...string) usher.Response {
		return w.Request("/oauth/token", usher.Changed(url.Values{
			"grant_type": {"client_credentials"}, "client_assertion": {assertion},
			"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
		}, changes...), nil)
	}
	used := assertion(key, nil)
	wantValue(t, "sub", w.access(send(used), "keyed").Subject, "keyed")
	wantGranted(t, send(assertion(key, map[string]any{"aud": w.URL("/oauth/token")}), "client_id", "keyed"))
	for name, response := range map[string]usher.Response{
		"replayed":          send(used),
		"another key":       send(assertion(newClientKey(t), nil)),
		"unsigned":          send(unsignedJWT(strings.Split(assertion(key, nil), ".")[1])),
		"another iss":       send(assertion(key, map[string]any{"iss": "robot"})),
		"a keyless client":  send(assertion(key, map[string]any{"iss": "robot", "sub": "robot"})),
		"another aud":       send(assertion(key, map[string]any{"aud": "https://elsewhere.test"})),
		"a second aud":      send(assertion(key, map[string]any{"aud": []string{w.Issuer, "https://elsewhere.test"}})),
		"no jti":            send(assertion(key, map[string]any{"jti": nil})),
		"no exp":            send(assertion(key, map[string]any{"exp": nil})),
		"expired":           send(assertion(key, map[string]any{"exp": w.Now().Add(-2 * time.Minute).Unix()})),
		"too long-lived":    send(assertion(key, map[string]any{"exp": w.Now().Add(2 * time.Hour).Unix()})),
		"another client_id": send(assertion(key, nil), "client_id", "robot"),
		"another type":      send(assertion(key, nil), "client_assertion_type", "saml"),
		"only its name":     w.machineToken(w.App("keyed", "")),
	} {
		t.Run(name, func(t *testing.T) { wantOAuth(t, response, http.StatusUnauthorized, "invalid_client") })
	}
}

// proof returns a DPoP header for a POST to path.
func (w *issuerWorld) proof(key clientKey, path string, changes map[string]any) http.Header {
	claims := map[string]any{"jti": rand.Text(), "htm": "POST", "htu": w.URL(path), "iat": w.Now().Unix()}
	maps.Copy(claims, changes)
	return http.Header{"Dpop": {key.sign(claims, (&jose.SignerOptions{EmbedJWK: true}).WithType("dpop+jwt"))}}
}

func (w *issuerWorld) provenToken(app *usher.App, key clientKey, form url.Values) usher.Response {
	return app.Post("/oauth/token", form, w.proof(key, "/oauth/token", nil))
}

func (w *issuerWorld) provenUserinfo(key clientKey, token, provenToken string) usher.Response {
	hash := sha256.Sum256([]byte(provenToken))
	header := w.proof(key, "/oauth/userinfo", map[string]any{"htm": "GET", "ath": base64.RawURLEncoding.EncodeToString(hash[:])})
	header.Set("Authorization", "DPoP "+token)
	return w.Request("/oauth/userinfo", nil, header)
}

func TestDPoP(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "  - {client_id: strict, client_secret: strict-secret, tenant: acme, type: machine, require_dpop: true}\n")
	key, otherKey, machine := newClientKey(t), newClientKey(t), url.Values{"grant_type": {"client_credentials"}}
	codeForm := func(app *usher.App, changes ...string) url.Values {
		return app.CodeForm(w.authorize(app, w.Browser("ana"), changes...))
	}
	t.Run("an access token works only with its key", func(t *testing.T) {
		response := w.provenToken(w.full, key, codeForm(w.full))
		token := w.full.Tokens(response).Access
		wantValue(t, "token_type", response.Field("token_type"), "DPoP")
		wantValue(t, "introspection names the key", strings.Contains(w.introspect(w.full, token).Body, `"cnf":{"jkt":"`+key.thumbprint()), true)
		wantGranted(t, w.provenUserinfo(key, token, token))
		wantOAuth(t, w.userinfo(token), http.StatusUnauthorized, "invalid_token")
		wantOAuth(t, w.provenUserinfo(key, token, "another token"), http.StatusUnauthorized, "invalid_dpop_proof")
		refused := w.provenUserinfo(otherKey, token, token)
		wantOAuth(t, refused, http.StatusUnauthorized, "invalid_dpop_proof")
		wantValue(t, "the challenge is DPoP's", strings.HasPrefix(refused.Header.Get("WWW-Authenticate"), "DPoP "), true)

		wantOAuth(t, w.exchange(w.full, token), http.StatusBadRequest, "invalid_request")
		wantGranted(t, w.provenToken(w.full, key, usher.Changed(nil,
			"grant_type", tenancy.GrantTokenExchange, "subject_token", token, "subject_token_type", "urn:ietf:params:oauth:token-type:access_token")))
	})
	t.Run("only a public client's refresh token is bound", func(t *testing.T) {
		refreshForm := func(app *usher.App) url.Values {
			return url.Values{"grant_type": {"refresh_token"}, "refresh_token": {app.Tokens(w.provenToken(app, key, codeForm(app))).Refresh}}
		}
		form := refreshForm(w.spa)
		wantInvalidGrant(t, w.spa.Post("/oauth/token", form, nil))
		wantInvalidGrant(t, w.provenToken(w.spa, otherKey, form))
		wantGranted(t, w.provenToken(w.spa, key, form))
		wantGranted(t, w.provenToken(w.app, otherKey, refreshForm(w.app)))
	})
	t.Run("dpop_jkt or a pushed proof binds the code", func(t *testing.T) {
		pushed := w.spa.Post("/oauth/par", w.spa.Params("tenant", "acme"), w.proof(key, "/oauth/par", nil))
		for _, form := range []url.Values{codeForm(w.spa, "dpop_jkt", key.thumbprint()), codeForm(w.spa, "request_uri", pushed.Field("request_uri"))} {
			wantInvalidGrant(t, w.spa.Post("/oauth/token", form, nil))
			wantInvalidGrant(t, w.provenToken(w.spa, otherKey, form))
			wantGranted(t, w.provenToken(w.spa, key, form))
		}
		mismatch := w.spa.Post("/oauth/par", w.spa.Params("dpop_jkt", otherKey.thumbprint()), w.proof(key, "/oauth/par", nil))
		wantOAuth(t, mismatch, http.StatusBadRequest, "invalid_dpop_proof")
	})
	strict, used := w.client("strict"), w.proof(key, "/oauth/token", nil)
	wantGranted(t, strict.Post("/oauth/token", machine, used))
	changed := func(name string, value any) http.Header {
		return w.proof(key, "/oauth/token", map[string]any{name: value})
	}
	untyped := map[string]any{"jti": "x", "htm": "POST", "htu": w.URL("/oauth/token"), "iat": w.Now().Unix()}
	for name, header := range map[string]http.Header{
		"none where it is required": nil, "replayed": used, "no JWT": {"Dpop": {"x"}},
		"another method": changed("htm", "GET"), "another URL": changed("htu", w.URL("/oauth/par")),
		"no jti": changed("jti", nil), "no iat": changed("iat", nil),
		"old": changed("iat", w.Now().Add(-6*time.Minute).Unix()), "from the future": changed("iat", w.Now().Add(3*time.Minute).Unix()),
		"repeated": {"Dpop": {changed("jti", "a").Get("Dpop"), changed("jti", "b").Get("Dpop")}},
		"no typ":   {"Dpop": {key.sign(untyped, &jose.SignerOptions{EmbedJWK: true})}},
		"forged":   {"Dpop": {otherKey.sign(untyped, (&jose.SignerOptions{}).WithType("dpop+jwt").WithHeader("jwk", key.public()))}},
	} {
		t.Run(name, func(t *testing.T) {
			wantOAuth(t, strict.Post("/oauth/token", machine, header), http.StatusBadRequest, "invalid_dpop_proof")
		})
	}
}
