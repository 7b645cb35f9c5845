//go:build browser

package browser_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/chromium"
	"github.com/usher-sso/usher/test/rig/example"
)

// reactConfig goes on with the list of applications in the example's usher.yaml.
const reactConfig = `
  - {client_id: robot, client_secret: robot-secret, type: machine, tenant: operators, scopes: ["usher:api"], roles: [operator]}
issuer: ${ISSUER}
listen: ${LISTEN}
database: usher.db
outbound: {allow: [127.0.0.0/8]}
rate_limit: {enabled: false}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - {slug: acme-sso, type: oidc, issuer: "${ACME}", client_id: usher, client_secret: provider-secret, role_mappings: [{group: admins, role: org-admin}]}
  - {slug: globex, name: Globex, trusted_tenants: [acme]}
`

// reactWorld is the React example with the packed SDK, its Go API, and the usher binary on another site.
type reactWorld struct {
	app, issuer string
	// folder is the example's copy, outside the repository and its node_modules.
	folder     string
	startUsher func()
	stopUsher  func()
}

func newReactWorld(t *testing.T) *reactWorld {
	t.Helper()
	server, app, bin := example.NewSite(t), example.NewSite(t), t.TempDir()
	w := &reactWorld{app: app.URL(), issuer: strings.Replace(server.URL(), "127.0.0.1", "localhost", 1), folder: t.TempDir()}
	example.Run(t, example.Path(t, "."), "go", "build", "-ldflags=-s -w", "-o", bin, "./cmd/usher", "./examples/react/api")
	w.buildExample(t)

	provider := httptest.NewUnstartedServer(nil)
	acme := "http://" + provider.Listener.Addr().String()
	provider.Config.Handler = fakeidp.New(fakeidp.Config{Issuer: acme, Name: "Acme", ClientID: "usher", ClientSecret: "provider-secret", People: []fakeidp.Person{
		{Subject: "ana", Email: ana, EmailVerified: true, Name: "Ana Admin", Groups: []string{"admins"}},
		{Subject: "ben", Email: "ben@acme.example", EmailVerified: true, Name: "Ben Member"},
		{Subject: "nico", Email: "nico@acme.example", EmailVerified: false},
	}})
	provider.Start()
	t.Cleanup(provider.Close)

	example.Write(t, bin, "config.yaml", example.Read(t, "examples/react/usher.yaml", example.Listen, app.Address())+reactConfig)
	env := []string{"ISSUER=" + w.issuer, "LISTEN=" + server.Address(), "ACME=" + acme}
	w.startUsher = func() { w.stopUsher = server.Serve(bin, "/readyz", env, filepath.Join(bin, "usher"), "serve") }
	w.startUsher()
	w.manage(t, http.MethodPut, "/applications/notice-board/manifest", example.Read(t, "examples/react/manifest.json"))
	app.Serve(w.folder, "/", nil, filepath.Join(bin, "api"), "-issuer", w.issuer, "-listen", app.Address(), "-public", "public")
	return w
}

func (w *reactWorld) buildExample(t *testing.T) {
	t.Helper()
	for _, name := range []string{"src", "public"} {
		if err := os.CopyFS(filepath.Join(w.folder, name), os.DirFS(example.Path(t, "examples/react/"+name))); err != nil {
			t.Fatal(err)
		}
	}
	tarball := example.Run(t, example.Path(t, "sdk/react"), "npm", "pack", "--silent", "--pack-destination", w.folder)
	example.Write(t, w.folder, "package.json", example.Read(t, "examples/react/package.json", "../../sdk/react", tarball))
	example.Run(t, w.folder, "npm", "install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund")
	w.bundle(t)
}

// bundle builds the page, with replacements in main.tsx.
func (w *reactWorld) bundle(t *testing.T, replacements ...string) {
	t.Helper()
	example.Write(t, w.folder, "src/main.tsx", example.Read(t, "examples/react/src/main.tsx", append(replacements, example.Issuer, w.issuer)...))
	example.Run(t, w.folder, "npm", "run", "build") // not minified, so React's development build, with strict mode's double effects
}

// manage calls the management API as an operator.
func (w *reactWorld) manage(t *testing.T, method, path, body string) {
	t.Helper()
	robot := clientcredentials.Config{ClientID: "robot", ClientSecret: "robot-secret", TokenURL: w.issuer + "/oauth/token"}
	request, err := http.NewRequestWithContext(t.Context(), method, w.issuer+"/api/v1"+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := robot.Client(t.Context()).Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if answer, _ := io.ReadAll(response.Body); response.StatusCode/100 != 2 {
		t.Fatalf("%s %s answered %s %s", method, path, response.Status, answer)
	}
}

func statusOf(t *testing.T, address, token string) int {
	t.Helper()
	response, err := oauth2.NewClient(t.Context(), oauth2.StaticTokenSource(&oauth2.Token{AccessToken: token})).Get(address)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode
}

// signInAtAcme answers Usher's page, and then the provider's.
func signInAtAcme(tab *chromium.Tab, person string) {
	enterAddress(tab, person+"@acme.example")
	tab.Click(button("person", person))
}

// spy wraps the page's fetch. It keeps refresh requests back while spy.holding, and notes them and the API's token.
const spy = `(() => {
	const realFetch = fetch, realNow = Date.now;
	window.spy = {refreshes: [], holding: false, skip(minutes) { Date.now = () => realNow() + minutes * 60000; return true; }};
	window.fetch = async (url, init) => {
		if (init?.body?.get?.("refresh_token")) {
			spy.refreshes.push(init.body.get("scope"));
			while (spy.holding) await new Promise(resolve => setTimeout(resolve, 20));
		}
		if (String(url).startsWith("/api/")) spy.token = init.headers.Authorization.split(" ")[1];
		return realFetch(url, init);
	};
	return true;
})()`

// openForm opens the page for writing, with the spy in it and a notice typed.
func (w *reactWorld) openForm(tab *chromium.Tab, notice string) {
	tab.Open(w.app + "/write")
	tab.WaitFor(`nav a[href="/write"]`)
	tab.Fill("#notice", notice)
	tab.Evaluate(spy)
}

// wantError requires an error state, and that the page is still the application's.
func (w *reactWorld) wantError(t *testing.T, tab *chromium.Tab, code, path string) {
	t.Helper()
	tab.WaitFor(`[data-error="` + code + `"]`)
	// A redirect is a request for Usher's metadata away, and so is this.
	tab.Evaluate(`(window.settled = null, fetch("` + w.issuer + `/.well-known/openid-configuration").catch(() => {}).then(() => setTimeout(() => settled = true, 100)), true)`)
	if tab.Evaluate("window.settled"); tab.URL() != w.app+path {
		t.Fatalf("after the error %s the tab is at %s, want %s", code, tab.URL(), path)
	}
}
