// Package e2e_test drives the real server over HTTP, with fake providers on loopback.
package e2e_test

import (
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// twoTenants has a provider each, at ${ACME} and ${GLOBEX}.
const twoTenants = `
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - slug: acme-sso
        type: oidc
        issuer: ${ACME}
        client_id: usher
        client_secret: provider-secret
        role_mappings: [{group: admins, role: org-admin}]
  - slug: globex
    name: Globex
    domains: [globex.example]
    connections:
      - {slug: globex-sso, type: oidc, issuer: "${GLOBEX}", client_id: usher, client_secret: provider-secret}
`

// oneApp ends in the list of applications, so that a test can add more.
const oneApp = `
applications:
  - client_id: app
    client_secret: app-secret
    name: Sample app
    redirect_uris: [https://app.test/callback]
    post_logout_redirect_uris: [https://app.test/bye]
`

// world is an Usher that has not started, with the providers and the application that twoTenants and oneApp name.
type world struct {
	*usher.Usher
	acme, globex *fakeidp.Provider
	app          *usher.App
}

func newWorld(t *testing.T) *world {
	t.Helper()
	w := &world{Usher: usher.New(t)}
	w.acme = w.Provider("ACME", fakeidp.New, "",
		fakeidp.Person{Subject: "ana", Email: "ana@acme.example", EmailVerified: true, Name: "Ana Admin", Groups: []string{"admins"}},
		fakeidp.Person{Subject: "ben", Email: "ben@acme.example", EmailVerified: true, Name: "Ben Member"})
	w.globex = w.Provider("GLOBEX", fakeidp.New, "",
		fakeidp.Person{Subject: "gus", Email: "gus@globex.example", EmailVerified: true, Name: "Gus Globex"})
	w.app = w.App("app", "app-secret")
	return w
}

// started returns a world that serves twoTenants, oneApp and then more.
func started(t *testing.T, more string) *world {
	t.Helper()
	w := newWorld(t)
	w.Start(twoTenants + oneApp + more)
	return w
}
