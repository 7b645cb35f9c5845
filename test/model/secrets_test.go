package model_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// maxSecrets bounds the work of a step.
const maxSecrets = 7

// secret is an account at a provider, or a password.
type secret struct {
	holders             []actor
	connection, subject string
	// address is what the provider asserts, or what is typed with the password.
	address, password string

	// opens and tokens are from its last try.
	opens  map[actor]bool
	tokens []token
}

func (s *secret) String() string {
	return fmt.Sprintf("%s %s (%s, held by %v)", s.connection, s.subject, s.address, s.holders)
}

func (s *secret) heldBy(a actor) bool { return slices.Contains(s.holders, a) }

// token holds the claims of an ID token.
type token struct {
	Tenant     actor
	Sub, Email string
}

// grant is what an application has kept from a sign-in.
type grant struct {
	secret          *secret
	tenant          actor
	access, refresh string
}

// connectionFor picks a provider that speaks for an address.
func (w *world) connectionFor(address string) string {
	if owner := w.owners[domainOf(address)]; owner != "" && w.dice.IntN(3) > 0 {
		return ssoOf(owner)
	}
	return google
}

// giveAccount makes the person an account. The company that has the domain can use it too, and lets them in by making it.
func (w *world) giveAccount(address, connection string) *secret {
	holders := []actor{person}
	if owner := w.owners[domainOf(address)]; owner != "" {
		holders = append(holders, owner)
		w.oracle.letIn(owner, address, person)
	}
	return w.newAccount(address, connection, holders...)
}

func (w *world) newAccount(address, connection string, holders ...actor) *secret {
	s := w.keep(&secret{holders: holders, connection: connection, address: address})
	w.publish(s)
	w.tell("new account: %s", s)
	return s
}

func (w *world) keep(s *secret) *secret {
	w.serial++
	s.subject = fmt.Sprint(w.serial)
	if w.secrets = append(w.secrets, s); len(w.secrets) > maxSecrets {
		w.secrets = slices.Delete(w.secrets, 1, 2)
	}
	return s
}

func (w *world) publish(s *secret) {
	account := fakeidp.Person{Subject: s.subject, Email: s.address, EmailVerified: true}
	if domain := domainOf(s.address); domain != "gmail.com" {
		account.HostedDomain = domain
	}
	w.providers[s.connection].Add(account)
}

func (w *world) secretsOf(holder actor) []*secret {
	return slices.DeleteFunc(slices.Clone(w.secrets), func(s *secret) bool { return !s.heldBy(holder) })
}

// signIn uses a secret in a new browser, for a tenant or for any.
func (w *world) signIn(s *secret, tenant actor) (*usher.Browser, *usher.Page) {
	browser := w.Browser(s.subject)
	page := browser.Open(w.app.URL("connection", s.connection, "tenant", string(tenant)))
	if s.password != "" {
		page = page.SignInWith(s.address, s.password)
	}
	return browser, page
}

// answer uses a secret on a page that asks for a sign-in, whether or not the page offers it.
func answer(browser *usher.Browser, page *usher.Page, s *secret) *usher.Page {
	i := slices.IndexFunc(page.Forms(), func(form usher.Form) bool { return strings.HasSuffix(form.Action, "/signin") })
	if i < 0 {
		return page
	}
	browser.Person = s.subject
	form := usher.Form{Action: page.Forms()[i].Action, Fields: usher.Changed(page.Forms()[i].Fields, "email", "", "action", "", "password", "", "credential", "")}
	if page = page.Post(form, "connection", s.connection); s.password != "" && offers(page, "password") {
		return page.SignInWith(s.address, s.password)
	}
	return page
}

func offers(page *usher.Page, field string) bool {
	return slices.ContainsFunc(page.Forms(), func(form usher.Form) bool { return form.Fields.Has(field) })
}

// tryEverything tries every secret on every tenant.
func (w *world) tryEverything() {
	for _, s := range slices.Clone(w.secrets) {
		w.try(s)
	}
}

func (w *world) try(s *secret) {
	browser, page := w.signIn(s, "")
	if s.password != "" && offers(page, "password") {
		browser = w.tryOtherAddresses(s)
	}
	s.opens, s.tokens = map[actor]bool{}, nil
	for _, tenant := range tenants {
		page := browser.Open(w.app.URL("tenant", string(tenant), "prompt", "none"))
		if !page.Params().Has("code") {
			continue
		}
		response := w.app.Post("/oauth/token", w.app.CodeForm(page), nil)
		s.opens[tenant], s.tokens = true, append(s.tokens, w.check(s, response))
		if !slices.ContainsFunc(w.grants, func(g *grant) bool { return g.secret == s && g.tenant == tenant }) {
			w.grants = append(w.grants, &grant{secret: s, tenant: tenant, access: response.Field("access_token"), refresh: response.Field("refresh_token")})
		}
	}
}

// tryOtherAddresses follows a password's user to a new address, and forgets a password that works with none.
func (w *world) tryOtherAddresses(s *secret) *usher.Browser {
	for _, other := range w.secrets {
		if other.address == s.address {
			continue
		}
		moved := *s
		moved.address = other.address
		if browser, page := w.signIn(&moved, ""); !offers(page, "password") {
			s.address = other.address
			return browser
		}
	}
	w.secrets = slices.DeleteFunc(w.secrets, func(other *secret) bool { return other == s })
	return w.Browser("")
}

func (w *world) opened() map[actor][]*secret {
	opened := map[actor][]*secret{}
	for _, s := range w.secrets {
		for tenant := range s.opens {
			opened[tenant] = append(opened[tenant], s)
		}
	}
	return opened
}

// check has the oracle judge the tokens that a secret has brought.
func (w *world) check(s *secret, response usher.Response) token {
	w.t.Helper()
	var got token
	w.claimsOf(response.Field("access_token"), &got)
	if got.Email == "" {
		got.Email = w.Request("/oauth/userinfo", nil, http.Header{"Authorization": {"Bearer " + response.Field("access_token")}}).Field("email")
	}
	if err := w.oracle.judge(got, s.holders); err != nil {
		w.t.Fatalf("%s gets a token, though %v", s, err)
	}
	return got
}

func (w *world) claimsOf(jwt string, claims *token) {
	parts := strings.Split(jwt, ".")
	if len(parts) != 3 {
		w.t.Fatalf("%q is no JWT", jwt)
	}
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err == nil {
		err = json.Unmarshal(payload, claims)
	}
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) newPassword(address string, holder actor) *secret {
	return &secret{holders: []actor{holder}, connection: store.PasswordSlug, address: address, password: fmt.Sprint(usher.Password, " ", len(w.story))}
}

// refresh renews every grant that still works.
func (w *world) refresh() actor {
	w.tell("the application refreshes")
	w.grants = slices.DeleteFunc(w.grants, func(g *grant) bool {
		response := w.app.Refresh(g.refresh)
		if response.Status != http.StatusOK {
			return true
		}
		w.check(g.secret, response)
		g.access, g.refresh = response.Field("access_token"), response.Field("refresh_token")
		return false
	})
	return person
}

// exchange offers every access token for one of every other tenant.
func (w *world) exchange() actor {
	w.tell("the application exchanges")
	for _, g := range w.grants {
		for _, tenant := range tenants {
			response := w.app.Post("/oauth/token", usher.Changed(nil, "grant_type", tenancy.GrantTokenExchange, "tenant", string(tenant),
				"subject_token", g.access, "subject_token_type", "urn:ietf:params:oauth:token-type:access_token"), nil)
			if response.Status == http.StatusOK {
				w.check(g.secret, response)
			}
		}
	}
	return person
}
