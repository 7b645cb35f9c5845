package api_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// fakeAdmin is Keycloak's admin API with its known traps. Its searches are as
// loose as a release's can be: they match substrings, and ignore q.
type fakeAdmin struct {
	*http.ServeMux
	mutex  sync.Mutex
	realms map[string]*fakeRealm
	// serial numbers tokens, realms and ids alike. Tokens below revokedBelow get 401.
	serial, revokedBelow, logins int
	looseSearches                int
}

type fakeRealm struct {
	Realm                 string            `json:"realm"`
	Attributes            map[string]string `json:"attributes"`
	OrganizationsEnabled  bool              `json:"organizationsEnabled"`
	LoginWithEmailAllowed bool              `json:"loginWithEmailAllowed"`

	made          int
	users         []*fakeAccount
	organizations []*fakeOrganization
}

type fakeAccount struct {
	ID              string   `json:"id"`
	Username        string   `json:"username"`
	Email           string   `json:"email"`
	Enabled         bool     `json:"enabled"`
	EmailVerified   bool     `json:"emailVerified"`
	RequiredActions []string `json:"requiredActions"`
	Credentials     []struct {
		Value string `json:"value"`
	} `json:"credentials"`
	mails int
}

type fakeOrganization struct {
	ID      string `json:"id"`
	Alias   string `json:"alias"`
	Domains []struct {
		Name string `json:"name"`
	} `json:"domains"`
	Attributes map[string][]string `json:"attributes"`
	members    []string
}

// fakeCall is a request within a realm. Its handler returns a status and a body.
type fakeCall struct {
	*http.Request
	*fakeRealm
	header http.Header
}

func newFakeAdmin() *fakeAdmin {
	f := &fakeAdmin{ServeMux: http.NewServeMux(), realms: map[string]*fakeRealm{"shared": {Realm: "shared", OrganizationsEnabled: true, LoginWithEmailAllowed: true}}}
	f.handle("POST /realms/master/protocol/openid-connect/token", func(fakeCall) (int, any) {
		f.logins++
		return http.StatusOK, map[string]any{"access_token": "token-" + strconv.Itoa(f.next()), "expires_in": 60}
	})
	f.handle("POST /admin/realms/{$}", f.createRealm)
	f.handle("GET /admin/realms/{realm}", func(c fakeCall) (int, any) { return http.StatusOK, c.fakeRealm })
	f.handle("DELETE /admin/realms/{realm}", func(c fakeCall) (int, any) {
		delete(f.realms, c.Realm)
		return http.StatusNoContent, nil
	})
	f.userRoutes("/admin/realms/{realm}/users")
	f.organizationRoutes("/admin/realms/{realm}/organizations")
	return f
}

func (f *fakeAdmin) next() int {
	f.serial++
	return f.serial
}

func (f *fakeAdmin) locked(do func()) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	do()
}

func (f *fakeAdmin) handle(pattern string, serve func(fakeCall) (int, any)) {
	f.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		f.mutex.Lock()
		defer f.mutex.Unlock()
		token, _ := strconv.Atoi(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer token-"))
		realm := f.realms[r.PathValue("realm")]
		var status int
		var body any
		switch {
		case strings.Contains(pattern, "/admin/") && token <= f.revokedBelow:
			status = http.StatusUnauthorized
		case r.PathValue("realm") != "" && realm == nil:
			status = http.StatusNotFound
		case realm != nil && token < realm.made:
			status = http.StatusForbidden
		default:
			status, body = serve(fakeCall{Request: r, fakeRealm: realm, header: w.Header()})
		}
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(body)
	})
}

func fakeRefusal(status int, text string) (int, any) {
	return status, map[string]string{"errorMessage": text}
}

func fakeBody[T any](c fakeCall) *T {
	var body T
	_ = json.NewDecoder(c.Body).Decode(&body)
	return &body
}

func fakePage[T any](c fakeCall, all []T, size string) (int, any) {
	first, _ := strconv.Atoi(c.FormValue("first"))
	limit, _ := strconv.Atoi(cmp.Or(c.FormValue("max"), size))
	return http.StatusOK, all[min(first, len(all)):min(first+limit, len(all))]
}

func (c fakeCall) created(id string) (int, any) {
	c.header.Set("Location", "http://"+c.Host+strings.TrimSuffix(c.URL.Path, "/")+"/"+id)
	return http.StatusCreated, nil
}

func (f *fakeAdmin) createRealm(c fakeCall) (int, any) {
	realm := fakeBody[fakeRealm](c)
	if f.realms[realm.Realm] != nil {
		return fakeRefusal(http.StatusConflict, "Conflict detected")
	}
	realm.made, f.realms[realm.Realm] = f.next(), realm
	return c.created(realm.Realm)
}

func (r *fakeRealm) user(id string) int {
	return slices.IndexFunc(r.users, func(user *fakeAccount) bool { return user.ID == id })
}

func (f *fakeAdmin) userRoutes(users string) {
	f.handle("POST "+users, func(c fakeCall) (int, any) {
		user := fakeBody[fakeAccount](c)
		if slices.ContainsFunc(c.users, func(other *fakeAccount) bool { return other.Email == user.Email || other.Username == user.Username }) {
			return fakeRefusal(http.StatusConflict, "User exists with same email")
		}
		user.ID, c.users = "u-"+strconv.Itoa(f.next()), append(c.users, user)
		return c.created(user.ID)
	})
	f.handle("GET "+users, func(c fakeCall) (int, any) {
		if c.FormValue("exact") != "true" {
			f.looseSearches++
		}
		return fakePage(c, slices.DeleteFunc(slices.Clone(c.users), func(user *fakeAccount) bool {
			return !strings.Contains(user.Email, c.FormValue("email")) || !strings.Contains(user.Username, c.FormValue("username"))
		}), "100")
	})
	on := func(pattern string, change func(fakeCall, int)) {
		f.handle(pattern, func(c fakeCall) (int, any) {
			i := c.user(c.PathValue("id"))
			if i < 0 {
				return fakeRefusal(http.StatusNotFound, "User not found")
			}
			change(c, i)
			return http.StatusNoContent, nil
		})
	}
	on("DELETE "+users+"/{id}", func(c fakeCall, i int) { c.users = slices.Delete(c.users, i, i+1) })
	on("PUT "+users+"/{id}", func(c fakeCall, i int) { c.users[i].Enabled = fakeBody[fakeAccount](c).Enabled })
	on("PUT "+users+"/{id}/execute-actions-email", func(c fakeCall, i int) { c.users[i].mails++ })
}

func (f *fakeAdmin) organizationRoutes(organizations string) {
	f.handle("POST "+organizations, func(c fakeCall) (int, any) {
		organization := fakeBody[fakeOrganization](c)
		for _, other := range c.organizations {
			if other.Alias == organization.Alias {
				return fakeRefusal(http.StatusConflict, "A organization with the same alias already exists")
			}
		}
		organization.ID, c.organizations = "o-"+strconv.Itoa(f.next()), append(c.organizations, organization)
		return c.created(organization.ID)
	})
	f.handle("GET "+organizations, func(c fakeCall) (int, any) {
		var shown []fakeOrganization
		for _, organization := range c.organizations {
			if shown = append(shown, *organization); c.FormValue("briefRepresentation") != "false" {
				shown[len(shown)-1].Attributes = nil
			}
		}
		return fakePage(c, shown, "10")
	})
	on := func(pattern string, serve func(fakeCall, *fakeOrganization) (int, any)) {
		f.handle(pattern, func(c fakeCall) (int, any) {
			i := slices.IndexFunc(c.organizations, func(o *fakeOrganization) bool { return o.ID == c.PathValue("id") })
			if user := c.PathValue("user"); i < 0 || user != "" && !slices.Contains(c.organizations[i].members, user) {
				return fakeRefusal(http.StatusNotFound, "Not found")
			}
			return serve(c, c.organizations[i])
		})
	}
	on("DELETE "+organizations+"/{id}", func(c fakeCall, o *fakeOrganization) (int, any) {
		c.organizations = slices.DeleteFunc(c.organizations, func(other *fakeOrganization) bool { return other == o })
		return http.StatusNoContent, nil
	})
	on("POST "+organizations+"/{id}/members", func(c fakeCall, o *fakeOrganization) (int, any) {
		id, _ := io.ReadAll(c.Body)
		if c.user(string(id)) < 0 || c.Header.Get("Content-Type") != "application/json" {
			return fakeRefusal(http.StatusBadRequest, "User does not exist")
		}
		if slices.Contains(o.members, string(id)) {
			return fakeRefusal(http.StatusConflict, "User is already a member of the organization.")
		}
		o.members = append(o.members, string(id))
		return c.created(string(id))
	})
	on("GET "+organizations+"/{id}/members/{user}", func(fakeCall, *fakeOrganization) (int, any) { return http.StatusOK, nil })
	on("DELETE "+organizations+"/{id}/members/{user}", func(c fakeCall, o *fakeOrganization) (int, any) {
		o.members = slices.DeleteFunc(o.members, func(id string) bool { return id == c.PathValue("user") })
		return http.StatusNoContent, nil
	})
}

// inventory is everything as sorted lines.
func (f *fakeAdmin) inventory() (lines []string) {
	f.locked(func() {
		for name, realm := range f.realms {
			lines = append(lines, "realm "+name)
			for _, user := range realm.users {
				lines = append(lines, fmt.Sprintf("%s user %s enabled=%t", name, user.Email, user.Enabled))
			}
			for _, organization := range realm.organizations {
				lines = append(lines, fmt.Sprintf("%s organization %s %v", name, organization.Alias, organization.Domains))
				for _, id := range organization.members {
					if i := realm.user(id); i >= 0 {
						lines = append(lines, fmt.Sprintf("%s has %s", organization.Alias, realm.users[i].Email))
					}
				}
			}
		}
	})
	return slices.Sorted(slices.Values(lines))
}

// account returns a copy of the one with an address, in any realm.
func (f *fakeAdmin) account(email string) (found fakeAccount) {
	f.locked(func() {
		for _, realm := range f.realms {
			if i := slices.IndexFunc(realm.users, func(user *fakeAccount) bool { return user.Email == email }); i >= 0 {
				found = *realm.users[i]
			}
		}
	})
	return found
}
