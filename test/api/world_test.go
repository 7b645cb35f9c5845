// Package api_test drives the management API of the real server, and what follows from it.
package api_test

import (
	"regexp"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// base ends in the list of applications, so that a test can add more.
const base = usher.MailConfig + `
rate_limit: {enabled: false}
connections:
  - {slug: social, name: Social, type: oidc, issuer: "${SOCIAL}", client_id: usher, client_secret: provider-secret}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - {slug: acme-sso, type: oidc, issuer: "${ACME}", client_id: usher, client_secret: provider-secret, role_mappings: [{group: admins, role: org-admin}]}
  - slug: globex
    name: Globex
    domains: [globex.example]
    connections:
      - {slug: globex-sso, type: oidc, issuer: "${GLOBEX}", client_id: usher, client_secret: provider-secret, role_mappings: [{group: admins, role: org-admin}]}
applications:
  - {client_id: app, client_secret: app-secret, name: Sample app, redirect_uris: [https://app.test/callback], scopes: ["usher:api"]}
`

// world has two tenants with a provider each, and a shared one. Ana and Gus are admins, and Ben is a plain member of Acme.
type world struct {
	*usher.Usher
	acme, globex, social *fakeidp.Provider
	app                  *usher.App
	mail                 *usher.Mailbox
}

func newWorld(t *testing.T) *world {
	t.Helper()
	w := &world{Usher: usher.New(t)}
	w.acme = w.Provider("ACME", fakeidp.New, "",
		fakeidp.Person{Subject: "ana", Email: "ana@acme.example", EmailVerified: true, Name: "Ana Admin", Groups: []string{"admins"}},
		fakeidp.Person{Subject: "ben", Email: "ben@acme.example", EmailVerified: true, Name: "Ben Member"})
	w.globex = w.Provider("GLOBEX", fakeidp.New, "",
		fakeidp.Person{Subject: "gus", Email: "gus@globex.example", EmailVerified: true, Name: "Gus Globex", Groups: []string{"admins"}})
	w.social = w.Provider("SOCIAL", fakeidp.New, "")
	w.app, w.mail = w.App("app", "app-secret"), w.Mailbox()
	return w
}

func started(t *testing.T, more string) *world {
	t.Helper()
	w := newWorld(t)
	w.Start(base + more)
	return w
}

// person is someone who has signed in, and calls the API with their token.
type person struct {
	*usher.API
	usher.Tokens
	browser *usher.Browser
}

// signIn signs a provider's subject in at a connection, in a new browser. changes are as in usher.App.Params.
func (w *world) signIn(connection, subject string, changes ...string) person {
	browser := w.Browser(subject)
	tokens := w.app.SignIn(browser, append([]string{"connection", connection, "scope", "openid profile email offline_access usher:api"}, changes...)...)
	return person{API: w.API(tokens.Access), Tokens: tokens, browser: browser}
}

var (
	linkInMail = regexp.MustCompile(`http://\S+`)
	codeInMail = regexp.MustCompile(`\b\d{8}\b`)
)
