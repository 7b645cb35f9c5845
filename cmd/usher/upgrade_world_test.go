package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/descope/virtualwebauthn"
	"github.com/pquerna/otp/totp"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// census is what release 1 recorded beside its database: who is in it, and who got in where.
type census struct {
	// Accounts are by connection. A subject is a person's name.
	Accounts   map[string][]account
	People     map[string]*resident
	Tries      []try
	Invitation string
}

type account struct {
	Subject, Email          string
	Verified                bool
	HostedDomain, Directory string `json:",omitempty"`
}

type resident struct {
	ID, Email     string
	Authenticator string                      `json:",omitempty"`
	Passkey       *virtualwebauthn.Credential `json:",omitempty"`
}

// try is a sign-in in a new browser. With is a connection, "password" or "passkey".
type try struct {
	Who, With, Tenant string
	// Got is the outcome in release 1.
	Got string
	// Refresh is a token from the same sign-in, made before the database was stored.
	Refresh string `json:",omitempty"`
}

func (t try) String() string { return t.Who + " " + t.With + " " + t.Tenant }

const refused, afterAFactor = "refused", "; after a second factor"

// town is a site with the providers that a census names.
type town struct {
	*site
	census
	providers map[string]*fakeidp.Provider
}

func newTown(t *testing.T, at time.Time) *town {
	w := &town{site: newSite(t, at), providers: map[string]*fakeidp.Provider{}}
	for connection, newFake := range map[string]func(fakeidp.Config) *fakeidp.Provider{
		"acme-sso": fakeidp.New, "initech-sso": fakeidp.New, "social": fakeidp.New, "google": fakeidp.NewGoogle, "microsoft": fakeidp.NewEntra,
	} {
		path := "/town/" + connection
		w.providers[connection] = newFake(fakeidp.Config{Issuer: outside + path, ClientID: "usher", ClientSecret: "provider-secret", Now: w.Now})
		w.routes.Handle(path+"/", w.providers[connection])
	}
	return w
}

func (w *town) openAccounts() {
	for connection, accounts := range w.Accounts {
		for _, a := range accounts {
			w.providers[connection].Add(fakeidp.Person{Subject: a.Subject, Email: a.Email, EmailVerified: a.Verified, HostedDomain: a.HostedDomain, Directory: a.Directory})
		}
	}
}

// arrive makes a try, and shows a second factor if it is asked for one.
func (w *town) arrive(t try) (browser *usher.Browser, page *usher.Page, showedFactor bool) {
	w.t.Helper()
	browser, person := w.Browser(t.Who), w.People[t.Who]
	open := func(connection string) *usher.Page {
		return browser.Open(w.app.URL("tenant", t.Tenant, "connection", connection))
	}
	switch t.With {
	case "password":
		page = open(store.PasswordSlug).SignInWith(person.Email, usher.Password)
	case "passkey":
		page = w.passkeyOf(person).Use(open(store.PasswordSlug))
	default:
		if page = open(t.With); strings.HasPrefix(page.URL.String(), outside) {
			page = w.follow(browser, page)
		}
	}
	asks := func(action string) bool {
		return slices.ContainsFunc(page.Forms(), func(form usher.Form) bool {
			return form.Fields.Get("action") == action || slices.Contains(form.Buttons["action"], action)
		})
	}
	switch {
	case asks("factor-code") && person.Authenticator != "":
		w.Advance(30 * time.Second)
		code, err := totp.GenerateCode(person.Authenticator, w.Now())
		must(w.t, err)
		return browser, page.GiveCode(code), true
	case asks("factor-passkey"):
		return browser, w.passkeyOf(person).Use(page), true
	}
	return browser, page, false
}

func (w *town) passkeyOf(person *resident) *usher.Passkey {
	key := w.NewPasskey()
	key.Credential, key.Device.Options.UserHandle = *person.Passkey, []byte(person.ID)
	return key
}

// attempt makes a try, and returns what came of it.
func (w *town) attempt(t try) (outcome string, tokens usher.Tokens, page *usher.Page) {
	w.t.Helper()
	_, page, showedFactor := w.arrive(t)
	if !strings.HasPrefix(page.URL.String(), usher.Callback) || !page.Params().Has("code") {
		return refused, tokens, page
	}
	tokens = w.app.Redeem(page)
	if outcome = describe(tokens.Claims); showedFactor {
		outcome += afterAFactor
	}
	return outcome, tokens, page
}

func describe(c usher.Claims) string {
	return strings.Join([]string{c.Subject, c.Email, c.Tenant, strings.Join(c.Roles, " "), strings.Join(c.Permissions, " ")}, "; ")
}
