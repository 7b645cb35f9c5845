// Package keycloak runs a real Keycloak, which scripts/fetch-keycloak installs.
//
// It is slow to start, so a package's TestMain starts one Server, and each test
// makes its own Realm in it.
package keycloak

import (
	"net"
	"os"
	"path/filepath"

	"github.com/usher-sso/usher/test/rig/internal/server"
)

// Selectors on Keycloak's pages.
const (
	UsernameField = "#username"
	PasswordField = "#password"
	LoginButton   = "#kc-login"
	LogoutButton  = "#kc-logout"
)

// The master realm's administrator, as scripts/run-keycloak makes it.
const (
	AdminUsername = "admin"
	AdminPassword = "admin"
)

// Server is one Keycloak process. Parallel tests may share it.
type Server struct {
	URL string

	dir     string
	process *server.Process
	admin   *admin
}

// Start runs Keycloak on a throwaway database. The caller must Stop it.
func Start() (*Server, error) {
	script, err := server.InRepository("scripts/run-keycloak")
	if err != nil {
		return nil, err
	}
	port, err := server.ReservePort()
	if err != nil {
		return nil, err
	}
	port.Release()
	_, number, err := net.SplitHostPort(port.Address())
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "usher-keycloak-")
	if err != nil {
		return nil, err
	}
	process, err := server.Start(server.Command{
		Name:     "Keycloak",
		Args:     []string{script, dir, number},
		ReadyURL: port.URL() + "/realms/master",
		LogFile:  filepath.Join(dir, "server.log"),
	})
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, err
	}
	return &Server{URL: port.URL(), dir: dir, process: process, admin: newAdmin(port.URL())}, nil
}

// Stop ends Keycloak and removes its database.
func (s *Server) Stop() {
	s.process.Stop()
	_ = os.RemoveAll(s.dir)
}
