// Package apache runs Debian's Apache with mod_auth_openidc as a relying party.
package apache

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"text/template"

	"github.com/usher-sso/usher/test/rig/internal/server"
)

const (
	moduleDir = "/usr/lib/apache2/modules"

	// SignedOutText is the text of the page at PostLogoutURI.
	SignedOutText = "Signed out of Apache"
)

//go:embed httpd.conf
var configTemplate string

// Config names the issuer, and the client that Apache is there.
type Config struct {
	Issuer       string
	ClientID     string
	ClientSecret string
	Scope        string // by default "openid email profile"
}

// RelyingParty is one Apache process. Its addresses are known before it starts.
type RelyingParty struct {
	// ProtectedURL demands a sign-in, then lists the claims as plain text in
	// lines such as "OIDC_CLAIM_sub=…".
	ProtectedURL         string
	RedirectURI          string
	BackChannelLogoutURL string
	// LogoutURL ends Apache's session, then the issuer's, and leads to PostLogoutURI.
	LogoutURL     string
	PostLogoutURI string

	t    testing.TB
	port server.Port
}

// New chooses the addresses that the issuer must be told.
func New(t testing.TB) *RelyingParty {
	t.Helper()
	port := server.MustReservePort(t)
	callback := port.URL() + "/protected/callback"
	signedOut := port.URL() + "/signed-out.txt"
	return &RelyingParty{
		ProtectedURL:         port.URL() + "/protected/claims.txt",
		RedirectURI:          callback,
		BackChannelLogoutURL: callback + "?logout=backchannel",
		LogoutURL:            callback + "?logout=" + url.QueryEscape(signedOut),
		PostLogoutURI:        signedOut,
		t:                    t,
		port:                 port,
	}
}

// Start runs Apache until the test ends. The issuer need not be up yet.
func (rp *RelyingParty) Start(config Config) {
	t := rp.t
	t.Helper()
	apache := server.Program(t, "Debian's apache2", "apache2", "/usr/sbin/apache2")
	server.Require(t, filepath.Join(moduleDir, "mod_auth_openidc.so"), "install Debian's libapache2-mod-auth-openidc")

	dir := rp.writeSite()
	var text bytes.Buffer
	err := template.Must(template.New("httpd.conf").Parse(configTemplate)).Execute(&text, struct {
		Config
		Dir, ModuleDir, Address, RedirectURI, Passphrase string
		Root                                             bool
	}{config, dir, moduleDir, rp.port.Address(), rp.RedirectURI, rand.Text(), os.Geteuid() == 0})
	if err != nil {
		t.Fatal(err)
	}
	configFile := filepath.Join(t.TempDir(), "httpd.conf")
	server.WriteFile(t, configFile, text.Bytes())

	rp.port.Release()
	server.Run(t, server.Command{
		Name: "Apache",
		// As it stops, Apache signals its whole process group. NO_DETACH, unlike
		// FOREGROUND, gives it a group of its own.
		Args:     []string{apache, "-f", configFile, "-D", "NO_DETACH"},
		ReadyURL: rp.PostLogoutURI,
		LogFile:  filepath.Join(dir, "error.log"),
	})
}

// writeSite makes the server's root. Workers give up root's rights, and then
// could not enter t.TempDir().
func (rp *RelyingParty) writeSite() string {
	t := rp.t
	t.Helper()
	dir, err := os.MkdirTemp("", "usher-apache-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if err := os.Chmod(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.MkdirAll(filepath.Join(dir, "site", "protected"), 0o755); err != nil {
		t.Fatal(err)
	}
	server.WriteFile(t, filepath.Join(dir, "site", "protected", "claims.txt"), []byte("<!--#printenv -->"))
	server.WriteFile(t, filepath.Join(dir, "site", "signed-out.txt"), []byte(SignedOutText))
	return dir
}
