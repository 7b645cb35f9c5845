package declared_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers/oidc"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/declared/declaredtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

const directory = "1111abcd-1111-4111-8111-111111111111"

const whole = `
applications:
  - {client_id: app, client_secret: s3cr3t-app, redirect_uris: [https://app.example/callback]}
connections:
  - {slug: microsoft, type: entra, directory_id: organizations, client_id: usher, client_secret: s3cr3t-entra}
tenants:
  - slug: acme
    name: Acme
    domains: [Acme.example, bücher.example]
    bindings: [{connection: microsoft, external_id: ` + directory + `}]
    connections:
      - slug: acme-sso
        type: oidc
        issuer: https://login.acme.example
        client_id: usher
        client_secret: s3cr3t-acme
        role_mappings: [{group: admins, role: org-admin}]
  - {slug: globex, domains: [globex.example]}
`

func install(t *testing.T) *declaredtest.Installation {
	t.Helper()
	t.Parallel()
	return declaredtest.New(t)
}

// edited returns the whole file with each old text replaced by the new one after it.
func edited(t *testing.T, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(whole, pairs[i]) {
			t.Fatalf("the file has no %q", pairs[i])
		}
	}
	return strings.NewReplacer(pairs...).Replace(whole)
}

func lines(changes []tenancy.Change) []string {
	var texts []string
	for _, change := range changes {
		texts = append(texts, change.String())
	}
	slices.Sort(texts)
	return texts
}

func each(verb string) []string {
	texts := []string{
		"application app", "binding " + directory, "connection acme-sso", "connection microsoft",
		"domain acme.example", "domain globex.example", "domain xn--bcher-kva.example", "tenant acme", "tenant globex",
	}
	for i := range texts {
		texts[i] = verb + " " + texts[i]
	}
	return texts
}

// inUse lists the ids of the declarable rows that are in use.
func inUse(in *declaredtest.Installation) []string {
	return in.Rows(`SELECT id FROM tenants WHERE status = 'active' UNION SELECT id FROM domains WHERE verified
		UNION SELECT id FROM connections WHERE status = 'active' UNION SELECT id FROM external_identities WHERE active
		UNION SELECT id FROM applications WHERE active`)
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

func TestWhatIsDeclaredIsActiveAtOnce(t *testing.T) {
	in := install(t)
	equal(t, "the changes", lines(in.Apply(whole)), each("create"))

	db := in.Read(t.Context())
	acme := must(db.TenantByDomain("xn--bcher-kva.example"))
	if acme.Name != "Acme" || acme.Status != store.Active || !acme.JoinOnSignIn || acme.SSORequired {
		t.Errorf("the tenant is %+v", acme)
	}
	equal(t, "the primary domains", in.Rows("SELECT name FROM domains WHERE is_primary"), []string{"acme.example", "globex.example"})
	connection := must(db.ConnectionBySlug("acme-sso"))
	equal(t, "the connection's owner", connection.TenantID, acme.ID)
	equal(t, "its secret", must(tenancy.OpenSettings(in.Sealer, connection)).(*oidc.Settings).ClientSecret, "s3cr3t-acme")
	equal(t, "the bound connection", must(db.Tenant(acme.ID).BoundConnections())[0].Name, "Microsoft")
	if app := must(db.ApplicationByClientID("app")); app.Name != "app" || !secret.Matches("s3cr3t-app", app.SecretHashes[0]) {
		t.Errorf("the application is %+v", app)
	}
}

func TestSecondApplyChangesNothing(t *testing.T) {
	in := install(t)
	in.Apply(whole)
	before := in.Dump()
	respelled := edited(t, directory, strings.ToUpper(directory), "bücher.example", "XN--BCHER-KVA.example.", "name: Acme", "name: Acme\n    join_on_sign_in: true")
	for _, text := range []string{whole, respelled} {
		equal(t, "the changes", lines(in.Apply(text)), nil)
		equal(t, "the database is as it was", in.Dump() == before, true)
	}
}

func TestWhatIsRemovedIsDisabledAndComesBack(t *testing.T) {
	in := install(t)
	in.Apply(whole)
	before := inUse(in)
	equal(t, "the changes", lines(in.Apply("")), each("disable"))
	equal(t, "the rows in use", inUse(in), []string{string(store.OperatorsID), string(store.PasswordConnectionID), string(store.PasskeyConnectionID)})
	equal(t, "the changes of a second time", lines(in.Apply("")), nil)
	in.Apply(whole)
	equal(t, "the rows in use again", inUse(in), before)
}

func TestOnlyTheEditedFieldsChange(t *testing.T) {
	in := install(t)
	in.Apply(whole)
	text := edited(t, "name: Acme", "name: Acme\n    sso_required: true", "        role_mappings: [{group: admins, role: org-admin}]\n", "")
	equal(t, "the changes", lines(in.Apply(text)), []string{"update connection acme-sso: role_mappings", "update tenant acme: sso_required"})
	equal(t, "the rules", must(in.Read(t.Context()).ConnectionBySlug("acme-sso")).RoleRules, nil)
}

func TestPlanTellsAndChangesNothing(t *testing.T) {
	in := install(t)
	for _, text := range []string{whole, edited(t, "name: Acme", "name: Acme Ltd"), ""} {
		before := in.Dump()
		planned := lines(must(must(in.Records(text)).Plan(t.Context(), in.Env())))
		equal(t, "the database is as it was", in.Dump() == before, true)
		equal(t, "something is planned", len(planned) > 0, true)
		equal(t, "what applying does", lines(in.Apply(text)), planned)
	}
}

func TestReplicasApplyAtOnce(t *testing.T) {
	in := install(t)
	var replicas sync.WaitGroup
	records := must(in.Records(whole))
	for range 4 {
		replicas.Go(func() {
			if _, err := records.Apply(t.Context(), in.Env()); err != nil {
				t.Error(err)
			}
		})
	}
	replicas.Wait()
	equal(t, "audit records", len(in.Rows("SELECT id FROM audit_events")), len(each("create")))
}

func TestDomainAndBindingPassBetweenTenants(t *testing.T) {
	in := install(t)
	in.Apply(whole)
	binding := "bindings: [{connection: microsoft, external_id: " + directory + "}]"
	passed := edited(t, "Acme.example, ", "", binding, "", "[globex.example]", "[globex.example, acme.example], "+binding)
	for _, step := range []struct{ text, owner string }{{passed, "globex"}, {whole, "acme"}} {
		in.Apply(step.text)
		equal(t, "the domain's tenant", must(in.Read(t.Context()).TenantByDomain("acme.example")).Slug, step.owner)
		equal(t, "the binding's tenant", in.Rows("SELECT t.slug FROM external_identities b JOIN tenants t ON t.id = b.tenant_id WHERE b.active"), []string{step.owner})
		equal(t, "primary domains", len(in.Rows("SELECT id FROM domains WHERE is_primary")), 2)
	}
}

func TestScopesConvergeToo(t *testing.T) {
	in := install(t)
	const acme = "tenants: [{slug: acme}]\n"
	const text = acme + `scopes: [{name: orders, display_names: {en: Orders}, apis: [https://api.example]}, {name: notes, tenant: acme, apis: []}]
applications: [{client_id: robot, client_secret: s3cr3t, tenant: acme, grant_types: [client_credentials], scopes: [orders, notes, "usher:api"], roles: [org-admin]}]`
	in.Apply(text)
	equal(t, "the changes of a second time", lines(in.Apply(text)), nil)
	equal(t, "without them", lines(in.Apply(acme)), []string{"disable application robot", "disable scope notes", "disable scope orders"})
	in.Apply(text)
	equal(t, "the active scopes", in.Rows("SELECT name FROM scopes WHERE active"), []string{"notes", "orders", "usher:api"})
}

func TestApplicationIsPublicOnlyWithoutCredentials(t *testing.T) {
	in := install(t)
	key := jose.JSONWebKey{Key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public(), KeyID: "1"}
	for _, keys := range []string{"", "client_secret: s3cr3t, ", "jwks: {keys: [" + string(must(key.MarshalJSON())) + "]}, ", ""} {
		text := "applications: [{client_id: app, " + keys + "redirect_uris: [https://app.example/callback]}]"
		in.Apply(text)
		equal(t, "public, with "+keys, must(in.Read(t.Context()).ApplicationByClientID("app")).Public(), keys == "")
		equal(t, "the changes of a second time", lines(in.Apply(text)), nil)
	}
}

func TestOperatorsTenantOutlivesItsDeclaration(t *testing.T) {
	in := install(t)
	in.Apply("tenants: [{slug: operators, sso_required: true, domains: [ops.example]}]")
	equal(t, "the tenant", must(in.Read(t.Context()).TenantByDomain("ops.example")).ID, store.OperatorsID)
	in.Apply("")
	if got := must(in.Read(t.Context()).TenantByID(store.OperatorsID)); got.Status != store.Active || got.SSORequired || got.JoinOnSignIn {
		t.Errorf("it is %+v", got)
	}
}

func TestSecretsAreAuditedMaskedAndStoredUnreadable(t *testing.T) {
	in := install(t)
	in.Apply(whole)
	changes := lines(in.Apply(edited(t, "s3cr3t-app", "s3cr3t-2", "s3cr3t-acme", "s3cr3t-3")))
	equal(t, "the changes", changes, []string{"update application app: client_secret", "update connection acme-sso: client_secret"})

	db := in.Read(t.Context())
	masked := store.Values{"client_secret": []byte(`"` + secret.Mask + `"`)}
	for action, owner := range map[string]store.ID{"application.update": "", "connection.update": must(db.TenantBySlug("acme")).ID} {
		event := must(db.Tenant(owner).AuditEvents(1))[0]
		equal(t, "the record", [2]string{event.Actor, event.Action}, [2]string{"config", action})
		equal(t, "its values", [2]store.Values{event.OldValues, event.NewValues}, [2]store.Values{masked, masked})
	}
	dump := in.Dump()
	equal(t, "the database holds a secret", strings.Contains(dump, "s3cr3t"), false)
	equal(t, "the database holds the issuer", strings.Contains(dump, `"issuer":"https://login.acme.example"`), true)
}

func TestNamedFileIsReadBesideTheConfiguration(t *testing.T) {
	in := install(t)
	const text = `connections: [{slug: google, type: google, client_id: a, client_secret: b, admin_email: ana@acme.example, service_account_key_file: key.json}]`
	_, err := in.Try(text)
	refused(t, err, "line 1: connections[0].service_account_key_file", "key.json")

	key := fakeidp.NewGoogle(fakeidp.Config{Issuer: "http://127.0.0.1"}).ServiceAccountKey()
	equal(t, "writing the key", os.WriteFile(filepath.Join(in.Folder, "key.json"), []byte(key), 0o600), nil)
	equal(t, "the changes", lines(in.Apply(text)), []string{"create connection google"})
	equal(t, "the database holds the key", strings.Contains(in.Dump(), "PRIVATE KEY"), false)
}
