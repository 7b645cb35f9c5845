package model_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const config = usher.MailConfig + `
rate_limit: {enabled: false}
connections:
  - {slug: google, name: Google, type: google, issuer: "${GOOGLE}", client_id: usher, client_secret: provider-secret}
applications:
  - client_id: app
    client_secret: app-secret
    redirect_uris: [https://app.test/callback]
    scopes: ["usher:api"]
    grant_types: [authorization_code, refresh_token, "urn:ietf:params:oauth:grant-type:token-exchange"]
`

const (
	google = "google"
	// roaming is the domain that passes from one company to another.
	roaming = "roaming.example"
)

// homes are the addresses that the person may start with.
var homes = []string{"pat@acme.example", "pat@globex.example", "pat@" + roaming, "pat@gmail.com", "pat@labs.example"}

type world struct {
	*usher.Usher
	t      *testing.T
	dice   *rand.Rand
	story  []string
	oracle *oracle

	app       *usher.App
	mail      *usher.Mailbox
	tables    usher.Tables
	providers map[string]*fakeidp.Provider
	staff     map[actor]*usher.API
	directory map[actor]*usher.Directory

	home        string
	owners      map[string]actor
	requiresSSO map[actor]bool
	// closed holds the subs of deleted accounts.
	closed      map[string]bool
	secrets     []*secret
	grants      []*grant
	invitations []invitation
	serial      int
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{
		Usher: usher.New(t), t: t, dice: rand.New(rand.NewPCG(seed, 0)), oracle: newOracle(), //nolint:gosec // a story must repeat
		home: homes[seed%uint64(len(homes))], owners: map[string]actor{}, requiresSSO: map[actor]bool{},
		closed: map[string]bool{}, directory: map[actor]*usher.Directory{},
	}
	w.providers = map[string]*fakeidp.Provider{google: w.Provider("GOOGLE", fakeidp.NewGoogle, "")}
	w.app, w.mail = w.App("app", "app-secret"), w.Mailbox()
	w.Start(config)
	w.tables, w.staff = w.Tables(), map[actor]*usher.API{operators: w.AsOperator()}
	// Each try is a session, and the cap would soon end the grants that are kept for refreshing.
	w.staff[operators].Must(http.MethodPut, "/settings/MaxSessionsPerUser", `{"type": "int", "value": 0}`)
	for _, company := range companies {
		w.found(company)
	}
	w.staff[operators].Must(http.MethodPatch, pathOf(labs), `{"parent": "acme"}`)
	w.verify(acme, roaming)
	return w
}

func (w *world) found(company actor) {
	operator, slug := w.staff[operators], string(company)
	operator.Must(http.MethodPost, "/tenants", fmt.Sprintf(`{"slug": %q, "name": %[1]q}`, slug))
	w.verify(company, slug+".example")
	provider := w.Provider(slug, fakeidp.New, "")
	w.providers[ssoOf(company)] = provider
	operator.Must(http.MethodPost, pathOf(company, "connections"), fmt.Sprintf(`{"slug": %q, "type": "oidc", "status": "active", "skip_test": true,
		"role_mappings": [{"group": "admins", "role": "org-admin"}],
		"settings": {"issuer": %q, "client_id": "usher", "client_secret": "provider-secret"}}`, ssoOf(company), provider.Issuer()))
	operator.Must(http.MethodPost, pathOf(company, "members"), fmt.Sprintf(`{"email": "founder@%s.example", "roles": ["org-admin"]}`, slug))
	w.staff[company] = w.AsMachine(slug, "org-admin")
	w.directory[company] = w.Directory(w.staff[company], slug)
}

func (w *world) verify(company actor, domain string) {
	w.staff[operators].Must(http.MethodPost, pathOf(company, "domains"), fmt.Sprintf(`{"name": %q}`, domain))
	w.staff[operators].Must(http.MethodPatch, pathOf(company, "domains", domain), `{"verified": true}`)
	w.owners[domain] = company
}

func ssoOf(company actor) string { return string(company) + "-sso" }

func pathOf(tenant actor, parts ...string) string {
	return strings.Join(append([]string{"/tenants", string(tenant)}, parts...), "/")
}

func domainOf(address string) string { return address[strings.Index(address, "@")+1:] }

func pick[T any](w *world, from []T) T { return from[w.dice.IntN(len(from))] }

// someAddress is mostly the person's first one, so that the steps of a story bear on each other.
func (w *world) someAddress() string {
	if w.dice.IntN(5) > 0 {
		return w.home
	}
	return pick(w, append([]string{"pat.new@" + domainOf(w.home), "pat.new@acme.example"}, homes...))
}

func (w *world) tell(format string, args ...any) {
	w.story = append(w.story, fmt.Sprintf(format, args...))
}

// ask has a tenant's staff make a call, which may be refused.
func (w *world) ask(by actor, method, path, body string) (usher.Response, bool) {
	response := w.staff[by].Do(method, path, body)
	w.tell("%s: %s %s %s -> %d", by, method, path, body, response.Status)
	return response, response.Status/100 == 2
}

func list[T any](w *world, tenant actor, parts ...string) []T {
	var page struct{ Items []T }
	if err := json.Unmarshal([]byte(w.staff[tenant].Must(http.MethodGet, pathOf(tenant, parts...), "").Body), &page); err != nil {
		w.t.Fatal(err)
	}
	return page.Items
}

type membership struct {
	Sub, Email, Address, Status string
	Roles                       []string
}

type listed struct{ ID, Kind, Reason string }

// memberships returns the person's in a tenant, which may be those of several users.
func (w *world) memberships(tenant actor) []membership {
	all := slices.DeleteFunc(list[membership](w, tenant, "members?q=pat"), func(m membership) bool { return !strings.HasPrefix(m.Address, "pat") })
	for _, m := range all {
		if m.Status == "active" && w.oracle.addresses[member{tenant, m.Sub}] != nil {
			w.oracle.know(tenant, m.Sub, m.Address)
		}
	}
	slices.SortStableFunc(all, func(a, b membership) int { return strings.Compare(a.Address, b.Address) })
	return all
}

// snapshot returns what each tenant's admins see of their members, and of what they have enrolled.
func (w *world) snapshot() map[actor]string {
	seen := map[actor]string{}
	for _, tenant := range tenants {
		for _, m := range w.memberships(tenant) {
			// A removed member's enrolments bind nobody, so another tenant may replace their password.
			methods := slices.DeleteFunc(list[listed](w, tenant, "members", m.Sub, "sign-in-methods"), func(l listed) bool {
				return l.Reason != "enrolled" || m.Status == "inactive"
			})
			seen[tenant] += fmt.Sprintln(m, methods)
		}
	}
	return seen
}

// mailed returns what matches in the mail that an act sends to an address, or "".
func (w *world) mailed(address, pattern string, act func()) (found string) {
	earlier := len(w.mail.All())
	act()
	poll, deadline := time.Tick(5*time.Millisecond), time.After(time.Minute)
	for len(w.tables.Query("SELECT id FROM river_job WHERE kind IN ('mailed_link', 'mail') AND finalized_at IS NULL")) > 0 {
		select {
		case <-poll:
		case <-deadline:
			w.t.Fatal("mail is still queued")
		}
	}
	for _, mail := range w.mail.All()[earlier:] {
		if match := regexp.MustCompile(pattern).FindString(mail.Text); match != "" && slices.Contains(mail.To, address) {
			found = match
		}
	}
	return found
}
