//go:build interop

// Package interop_test runs Usher against real providers and independent clients, all on loopback.
package interop_test

import (
	"sync"
	"testing"

	"github.com/usher-sso/usher/test/rig/keycloak"
)

var shared struct {
	once     sync.Once
	keycloak *keycloak.Server
	err      error
}

func TestMain(m *testing.M) {
	m.Run()
	if shared.keycloak != nil {
		shared.keycloak.Stop()
	}
}

// sharedKeycloak starts the package's one Keycloak on first use. Each test makes its own realm in it.
func sharedKeycloak(t *testing.T) *keycloak.Server {
	t.Helper()
	shared.once.Do(func() { shared.keycloak, shared.err = keycloak.Start() })
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	return shared.keycloak
}
