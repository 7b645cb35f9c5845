// Package oidcprovider runs npm's oidc-provider as a real OpenID provider.
//
// Its ID tokens are thin, as OpenID Connect Core 5.4 has them: the address,
// name and groups come from userinfo. It requires PKCE, and gives a rotating
// refresh token with every code.
package oidcprovider

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"testing"

	"github.com/usher-sso/usher/test/rig/internal/server"
)

// Selectors on the provider's pages. The user name is the account's address.
const (
	UsernameField = "#username"
	PasswordField = "#password"
	LoginButton   = "#login"
	LogoutButton  = "#logout"
)

// Config describes the provider's one client and its accounts.
type Config struct {
	ClientID             string    `json:"clientId"`
	ClientSecret         string    `json:"clientSecret"`
	RedirectURI          string    `json:"redirectUri"`
	PostLogoutURI        string    `json:"postLogoutUri,omitempty"`
	BackChannelLogoutURL string    `json:"backChannelLogoutUrl,omitempty"`
	Accounts             []Account `json:"accounts,omitempty"`
}

// Account is someone who can sign in. Groups come with the profile or groups scope.
type Account struct {
	Subject  string   `json:"subject"`
	Email    string   `json:"email"`
	Password string   `json:"password"`
	Name     string   `json:"name"`
	Groups   []string `json:"groups,omitempty"`
	Disabled bool     `json:"disabled"`
}

// Provider is one oidc-provider process.
type Provider struct {
	Issuer string

	t            testing.TB
	port         server.Port
	settingsFile string
	config       Config
}

// New chooses the provider's address, which its client may need before Start.
func New(t testing.TB) *Provider {
	t.Helper()
	port := server.MustReservePort(t)
	return &Provider{Issuer: port.URL(), t: t, port: port, settingsFile: filepath.Join(t.TempDir(), "settings.json")}
}

// Start runs the provider until the test ends.
func (p *Provider) Start(config Config) {
	p.t.Helper()
	node := server.Program(p.t, "Node.js 20.19 or later", "node")
	dir, err := server.InRepository("test/interop/node")
	if err != nil {
		p.t.Fatal(err)
	}
	server.Require(p.t, filepath.Join(dir, "node_modules", "oidc-provider"), "run `npm ci` in "+dir)

	p.config = config
	p.writeSettings()
	p.port.Release()
	server.Run(p.t, server.Command{
		Name:     "oidc-provider",
		Args:     []string{node, "--import", "tsx", "provider.ts", p.settingsFile},
		Dir:      dir,
		ReadyURL: p.Issuer + "/.well-known/openid-configuration",
	})
}

// SetAccount adds an account to the running provider, or replaces the one with that subject.
func (p *Provider) SetAccount(account Account) {
	p.t.Helper()
	others := slices.DeleteFunc(slices.Clone(p.config.Accounts), func(a Account) bool { return a.Subject == account.Subject })
	p.config.Accounts = slices.Concat(others, []Account{account})
	p.writeSettings()
}

// LogoutURL is the page whose LogoutButton ends the browser's session and
// sends the back-channel logout.
func (p *Provider) LogoutURL() string { return p.Issuer + "/session/end" }

func (p *Provider) writeSettings() {
	p.t.Helper()
	settings, err := json.Marshal(struct {
		Config
		Issuer string `json:"issuer"`
	}{p.config, p.Issuer})
	if err != nil {
		p.t.Fatal(err)
	}
	server.WriteFile(p.t, p.settingsFile, settings)
}
