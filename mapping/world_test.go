package mapping_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/declared/declaredtest"
)

const (
	acmeDirectory   = "11111111-1111-4111-8111-111111111111"
	globexDirectory = "22222222-2222-4222-8222-222222222222"
	strayDirectory  = "33333333-3333-4333-8333-333333333333"
)

// base is the installation that each test edits. No provider is ever called.
const base = `
connections:
  - &oidc {slug: realm, type: oidc, issuer: https://realm.example, client_id: a, client_secret: b}
  - {slug: microsoft, type: entra, directory_id: organizations, client_id: a, client_secret: b}
tenants:
  - slug: acme
    domains: [acme.example, labs.example]
    bindings:
      - {connection: microsoft, external_id: ` + acmeDirectory + `}
      - {connection: realm, external_id: acme-org}
    connections:
      - {slug: acme-sso, issuer: https://acme.example, <<: *oidc}
      - {slug: acme-new, issuer: https://new.acme.example, <<: *oidc}
  - slug: globex
    domains: [globex.example]
    bindings:
      - {connection: microsoft, external_id: ` + globexDirectory + `}
      - {connection: realm, external_id: globex-org}
    connections:
      - {slug: globex-sso, issuer: https://globex.example, <<: *oidc}
`

// Edits are pairs of an old text in base and its replacement.
type edits = []string

func acmeHas(key string) edits { return edits{"slug: acme\n", "slug: acme\n    " + key + "\n"} }

func connectionHas(slug, key string) edits {
	return edits{"slug: " + slug + ",", "slug: " + slug + ", " + key + ","}
}

var (
	labsLapses   = edits{"acme.example, labs.example", "acme.example"}
	labsToGlobex = edits{"acme.example, labs.example", "acme.example", "[globex.example]", "[globex.example, labs.example]"}
)

type world struct {
	*declaredtest.Installation
	t *testing.T
}

func newWorld(t *testing.T, changes ...edits) *world {
	t.Helper()
	t.Parallel()
	w := &world{Installation: declaredtest.New(t), t: t}
	w.configure(changes...)
	return w
}

// configure applies base with these edits, and no earlier ones.
func (w *world) configure(changes ...edits) {
	w.t.Helper()
	text := base
	for _, pairs := range changes {
		for i := 0; i < len(pairs); i += 2 {
			if !strings.Contains(text, pairs[i]) {
				w.t.Fatalf("the file has no %q", pairs[i])
			}
			text = strings.Replace(text, pairs[i], pairs[i+1], 1)
		}
	}
	w.Apply(text)
}

func verified(subject, email string, organizations ...string) providers.Identity {
	return providers.Identity{Subject: subject, Email: email, Verification: providers.Verified, Organizations: organizations}
}

// inDirectory is someone as Entra shows them without xms_edov.
func inDirectory(directory, object, email string) providers.Identity {
	return providers.Identity{Subject: directory + ":" + object, Email: email, DirectoryAddress: true, Organizations: []string{directory}}
}

func (w *world) edit(change func(*tenancy.Editor) error) error {
	return w.Write(w.t.Context(), func(tx *store.DB) error {
		return change(&tenancy.Editor{Tx: tx, Sealer: w.Sealer, Actor: tenancy.Actor{Name: "test"}})
	})
}

// try resolves an identity as the broker does: in a transaction that a refusal rolls back.
func (w *world) try(slug string, identity providers.Identity) (match mapping.Match, err error) {
	connection := must(w.db().ConnectionBySlug(slug))
	err = w.edit(func(editor *tenancy.Editor) error {
		match, err = mapping.Resolve(editor, connection, &identity, mapping.Circumstances{}, &providers.Trace{})
		return err
	})
	return match, err
}

func (w *world) signIn(slug string, identity providers.Identity) mapping.Match {
	w.t.Helper()
	match, err := w.try(slug, identity)
	if err != nil {
		w.t.Fatalf("%s at %s: %v", identity.Email, slug, err)
	}
	return match
}

func (w *world) user(slug string, identity providers.Identity) store.ID {
	w.t.Helper()
	return w.signIn(slug, identity).Identity.UserID
}

// refuses requires a refusal with that cause, which leaves the database as it was.
func (w *world) refuses(slug string, identity providers.Identity, cause fault.Cause) mapping.Match {
	w.t.Helper()
	before := w.Dump()
	match, err := w.try(slug, identity)
	if fault.CauseOf(err) != cause {
		w.t.Errorf("%s at %s: got %v, want %s", identity.Email, slug, err, cause)
	} else if w.Dump() != before {
		w.t.Errorf("%s at %s: the refusal changed the database", identity.Email, slug)
	}
	return match
}

func (w *world) db() *store.DB { return w.Read(w.t.Context()) }

func (w *world) tenant(slug string) store.ID { return must(w.db().TenantBySlug(slug)).ID }

func (w *world) list(query string, user store.ID) string {
	return strings.Join(w.Rows(query+" WHERE user_id = '"+string(user)+"'"), ", ")
}

func (w *world) addresses(user store.ID) string { return w.list("SELECT address FROM emails", user) }

func (w *world) memberships(user store.ID) string {
	return w.list("SELECT t.slug, m.status FROM memberships m JOIN tenants t ON t.id = m.tenant_id", user)
}

func (w *world) roles(tenant string, user store.ID) string {
	return strings.Join(tenancy.Holdings(must(w.db().Tenant(w.tenant(tenant)).Holdings(user))).OfMember("").Roles, ", ")
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
