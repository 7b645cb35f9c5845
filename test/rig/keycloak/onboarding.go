package keycloak

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"testing"
)

// ServiceSecret is the secret of every service account. It has characters that HTTP Basic must escape.
const ServiceSecret = "service+secret%21"

// Realm returns a realm that something else has made.
func (s *Server) Realm(t testing.TB, name string) *Realm {
	// A new login, since an older token has no rights in the realm.
	return &Realm{Name: name, Issuer: s.URL + "/realms/" + name, t: t, admin: newAdmin(s.URL)}
}

// RealmNames lists all realms.
func (s *Server) RealmNames(t testing.TB) (names []string) {
	t.Helper()
	for _, realm := range decode[[]struct{ Realm string }](t, newAdmin(s.URL).call(t, http.MethodGet, "?briefRepresentation=true", nil)) {
		names = append(names, realm.Realm)
	}
	return names
}

// AddServiceAccount returns the id of a new client that has only some roles: those of
// the client owner or, with no owner, of the realm.
func (r *Realm) AddServiceAccount(owner string, roles ...string) string {
	r.t.Helper()
	name := "service-" + rand.Text()[:10]
	r.admin.send(r.t, http.MethodPost, r.path("clients"), object{
		"clientId": name, "secret": ServiceSecret, "serviceAccountsEnabled": true, "standardFlowEnabled": false,
	})
	account := decode[struct{ ID string }](r.t, r.admin.call(r.t, http.MethodGet, r.path("clients", r.clientID(name), "service-account-user"), nil))
	defined, mapped := r.path("roles"), r.path("users", account.ID, "role-mappings", "realm")
	if owner != "" {
		id := r.clientID(owner)
		defined, mapped = r.path("clients", id, "roles"), r.path("users", account.ID, "role-mappings", "clients", id)
	}
	for _, role := range roles {
		r.admin.call(r.t, http.MethodPost, mapped, fmt.Appendf(nil, "[%s]", r.admin.call(r.t, http.MethodGet, defined+"/"+role, nil)))
	}
	return name
}

func (r *Realm) clientID(name string) string {
	r.t.Helper()
	return decode[[]struct{ ID string }](r.t, r.admin.call(r.t, http.MethodGet, r.path("clients")+"?clientId="+url.QueryEscape(name), nil))[0].ID
}

// SendMailTo makes the realm send its mail to an smtp:// URL.
func (r *Realm) SendMailTo(server string) {
	r.t.Helper()
	parsed, err := url.Parse(server)
	if err != nil {
		r.t.Fatal(err)
	}
	r.admin.send(r.t, http.MethodPut, r.path(), object{"smtpServer": object{"host": parsed.Hostname(), "port": parsed.Port(), "from": "realm@usher.example"}})
}

// Account is a user as Keycloak has them.
type Account struct {
	ID, Email string
	Enabled   bool
}

// Accounts lists the realm's users.
func (r *Realm) Accounts() []Account {
	r.t.Helper()
	return decode[[]Account](r.t, r.admin.call(r.t, http.MethodGet, r.path("users"), nil))
}

// Members returns each organisation's alias with its members' addresses, sorted.
func (r *Realm) Members() map[string][]string {
	r.t.Helper()
	members := map[string][]string{}
	for _, organization := range decode[[]struct{ ID, Alias string }](r.t, r.admin.call(r.t, http.MethodGet, r.path("organizations")+"?max=100", nil)) {
		addresses := []string{}
		for _, member := range decode[[]Account](r.t, r.admin.call(r.t, http.MethodGet, r.path("organizations", organization.ID, "members"), nil)) {
			addresses = append(addresses, member.Email)
		}
		members[organization.Alias] = slices.Sorted(slices.Values(addresses))
	}
	return members
}

// Inventory is all users, organisations and memberships as text, for comparing two moments.
func (r *Realm) Inventory() string {
	r.t.Helper()
	text, err := json.Marshal([]any{r.Accounts(), r.Members()})
	if err != nil {
		r.t.Fatal(err)
	}
	return string(text)
}
