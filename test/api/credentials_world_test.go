package api_test

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/credentials"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// Acme has SSO, Hooli takes anyone in its domain, and Initech nobody.
const credentialsTenants = `
rate_limit: {enabled: false}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections: [{slug: acme-sso, type: oidc, issuer: "${ACME}", client_id: usher, client_secret: provider-secret}]
  - {slug: hooli, name: Hooli, domains: [hooli.example], join_on_sign_in: true}
  - {slug: initech, name: Initech, domains: [initech.example], join_on_sign_in: false}
applications:
  - {client_id: app, client_secret: app-secret, name: Sample app, redirect_uris: [https://app.test/callback], scopes: ["usher:api"]}
`

const (
	credentialsConfig = usher.SignupConfig + credentialsTenants + "trusted_proxies: [127.0.0.0/8]\n"

	anotherPassword                             = "amber kettle moss orbit"
	saysWrongPassword, saysDeadLink, saysFactor = "The address or the password is wrong", "This link works no longer", "One more step"
)

type credentialScenes struct {
	*world
	tables   usher.Tables
	browsers int
}

func newCredentialScenes(t *testing.T) *credentialScenes {
	w := &world{Usher: usher.New(t).OnLocalhost()}
	w.acme = w.Provider("ACME", fakeidp.New, "")
	w.app, w.mail = w.App("app", "app-secret"), w.Mailbox()
	w.Start(credentialsConfig)
	return &credentialScenes{world: w, tables: w.Tables()}
}

// browser returns a new one, from a client address of its own.
func (s *credentialScenes) browser() *usher.Browser {
	s.browsers++
	browser := s.Browser("")
	browser.Header.Set("X-Forwarded-For", fmt.Sprintf("2001:db8:%x::1", s.browsers))
	return browser
}

// member makes a member of Hooli with usher.Password, without waiting for mail, and returns their signed-in browser.
func (s *credentialScenes) member(t *testing.T, email string) *usher.Browser {
	t.Helper()
	hooli := store.ID(s.tables.Query("SELECT id FROM tenants WHERE slug = 'hooli'")[0][0])
	hash, hashErr := s.SignIn.Passwords.Hash(t.Context(), usher.Password)
	err := s.Store.Write(t.Context(), func(tx *store.DB) (err error) {
		keeper := credentials.Keeper{Editor: &tenancy.Editor{Tx: tx, Sealer: s.Sealer, Actor: tenancy.Actor{Name: "test"}}, Env: s.Broker.Env}
		keeper.User, err = keeper.UserWithAddress(address.Email(email), store.Profile{})
		password, passwordErr := keeper.SetPassword(hash, nil)
		return cmp.Or(err, passwordErr, keeper.AddMember(hooli, keeper.User, address.Email(email)), keeper.Enrol(hooli, keeper.User, store.BasisApproved, password))
	})
	if err = cmp.Or(hashErr, err); err != nil {
		t.Fatal(err)
	}
	browser := s.browser()
	browser.Open(s.app.URL("connection", "usher:password")).SignInWith(email, usher.Password)
	return browser
}

// begin sends a new browser from the application. changes are as in usher.App.Params.
func (s *credentialScenes) begin(changes ...string) *usher.Page {
	return s.browser().Open(s.app.URL(changes...))
}

// opens reports whether a password alone brings the application a code.
func (s *credentialScenes) opens(name, password string) bool {
	return s.begin().SignInWith(name, password).Params().Has("code")
}

func (s *credentialScenes) askForSignUp(browser *usher.Browser, email string) *usher.Page {
	return browser.Open(s.URL(protocol.PathSignUp)).Fill("action", "sign-up", "email", email)
}

func (s *credentialScenes) askForReset(browser *usher.Browser, name string) *usher.Page {
	return browser.Open(s.URL(protocol.PathForgot)).Fill("action", "reset", "email", name)
}

func (s *credentialScenes) resetLink(email string) string {
	s.askForReset(s.browser(), email)
	return s.mail.Link(email, protocol.PathReset)
}

func setUpAccount(page *usher.Page, password string) *usher.Page {
	return page.Fill("given_name", "Test", "family_name", "User", "password", password)
}

// mailsAbout counts the mails to an address that have a subject, once no more are on their way.
func (s *credentialScenes) mailsAbout(t *testing.T, email, subject string) (count int) {
	t.Helper()
	poll, deadline := time.Tick(10*time.Millisecond), time.After(time.Minute)
	for len(s.tables.Query("SELECT id FROM river_job WHERE kind IN ('mailed_link', 'mail') AND finalized_at IS NULL")) > 0 {
		select {
		case <-poll:
		case <-deadline:
			t.Fatal("mail is still queued")
		}
	}
	for _, mail := range s.mail.All() {
		if slices.Contains(mail.To, email) && mail.Subject == subject {
			count++
		}
	}
	return count
}

func (s *credentialScenes) lastCause() string {
	return s.tables.Query("SELECT cause FROM sign_in_events ORDER BY id DESC LIMIT 1")[0][0]
}

// scan opens a link as mail scanners do.
func (s *credentialScenes) scan(t *testing.T, link string) {
	t.Helper()
	for _, method := range []string{http.MethodHead, http.MethodGet} {
		request, err := http.NewRequestWithContext(t.Context(), method, link+"&given_name=A&family_name=B&password=chosen+by+a+scanner", nil)
		if err != nil {
			t.Fatal(err)
		}
		answersWith(t, s.Send(request), http.StatusOK)
	}
}

func (s *credentialScenes) amrAndACR(page *usher.Page) string {
	var claims struct {
		AMR []string
		ACR string
	}
	s.Verify(s.app.Redeem(page).ID, "app", &claims)
	return strings.TrimSpace(strings.Join(claims.AMR, " ") + " " + claims.ACR)
}
