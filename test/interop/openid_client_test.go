//go:build interop

package interop_test

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/test/fakeidp"
)

// nodeApplications continues commonConfig's list with the clients that node/client.ts names.
const nodeApplications = `
  - client_id: web
    client_secret: ${CLIENT_SECRET}
    redirect_uris: [https://app.test/callback]
    post_logout_redirect_uris: [https://app.test/bye]
    grant_types: [authorization_code, refresh_token, "urn:ietf:params:oauth:grant-type:token-exchange"]
    scopes: [orders, billing]
  - client_id: public
    redirect_uris: [https://app.test/callback]
    grant_types: [authorization_code, refresh_token, "urn:ietf:params:oauth:grant-type:device_code"]
    scopes: [orders]
    signing_algorithm: ES256
  - client_id: pushing
    client_secret: ${CLIENT_SECRET}
    redirect_uris: [https://app.test/callback]
    require_par: true
  - client_id: keyed
    jwks: {keys: [%s]}
    redirect_uris: [https://app.test/callback]
  - client_id: robot
    client_secret: ${CLIENT_SECRET}
    tenant: acme
    grant_types: [client_credentials]
    scopes: [orders]
    roles: [org-manager]
    access_token_format: reference
  - client_id: orders-api
    client_secret: ${CLIENT_SECRET}
    tenant: acme
    grant_types: [client_credentials]
    apis: ["https://orders.test/"]
scopes:
  - {name: orders, apis: ["https://orders.test/"]}
  - {name: billing, apis: ["https://billing.test/"]}
`

// Each scenario's assertions are in node/client.ts, on the library's own results and errors.
func TestOpenIDClient(t *testing.T) {
	t.Parallel()
	for _, scenario := range []string{
		"code", "refresh", "userinfo", "clientCredentials", "privateKeyJwt", "device",
		"pushedRequest", "dpop", "tokenExchange", "introspection", "revocation", "logout",
	} {
		t.Run(scenario, func(t *testing.T) {
			t.Parallel()
			const secret = "a secret: 100% +/=&~"
			private, public := newClientKey(t)
			w := newWorld(t)
			w.Provider("PROVIDER", fakeidp.New, "",
				fakeidp.Person{Subject: "ana", Email: "ana@acme.example", EmailVerified: true, Name: "Ana Admin", Groups: []string{"admins"}})
			w.Env["CLIENT_SECRET"] = secret
			w.start(fmt.Sprintf(nodeApplications, public) + oidcTenant)
			w.runScenario(scenario, "ISSUER="+w.Issuer, "CLIENT_SECRET="+secret, "CLIENT_KEY="+string(private))
		})
	}
}

func newClientKey(t *testing.T) (privateJWK, publicJWK []byte) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err == nil {
		privateJWK, err = jose.JSONWebKey{Key: key}.MarshalJSON()
	}
	if err == nil {
		publicJWK, err = jose.JSONWebKey{Key: key.Public()}.MarshalJSON()
	}
	if err != nil {
		t.Fatal(err)
	}
	return privateJWK, publicJWK
}

// driverLine is what node/client.ts prints: a visit that it wants, or at the end the scenario's name.
type driverLine struct {
	Visit   string
	Presses []struct{ Name, Value string }
	Passed  string
}

// runScenario runs node/client.ts, and is its browser.
func (w *world) runScenario(scenario string, env ...string) {
	t := w.t
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var complaints bytes.Buffer
	driver := exec.CommandContext(ctx, "node", "--import", "tsx", "client.ts", scenario)
	driver.Dir, driver.Stderr = "node", &complaints
	driver.Env = append(driver.Environ(), env...)
	answers, inErr := driver.StdinPipe()
	lines, outErr := driver.StdoutPipe()
	if err := errors.Join(inErr, outErr, driver.Start()); err != nil {
		t.Fatalf("starting Node.js, of which 20.19 or later must be installed: %v", err)
	}

	browser, decoder := w.Browser("ana"), json.NewDecoder(lines)
	var line driverLine
	for decoder.Decode(&line) == nil && line.Passed == "" {
		page := browser.Open(line.Visit)
		for _, press := range line.Presses {
			page = page.Submit(press.Name, press.Value)
		}
		if _, err := fmt.Fprintln(answers, page.URL); err != nil {
			break
		}
		line = driverLine{}
	}
	_ = answers.Close() // lets the driver exit; Wait reports whatever went wrong
	if err := driver.Wait(); err != nil || line.Passed != scenario {
		t.Fatalf("client.ts %s did not pass: %v\n%s", scenario, err, &complaints)
	}
}
