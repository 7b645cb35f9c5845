package apiwalk

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// Fixtures makes objects in an installation that has mail, a shared connection
// social and, for each tenant, the domain TENANT.example and the connection TENANT-sso.
type Fixtures struct {
	T        testing.TB
	Usher    *usher.Usher
	Operator *usher.API
	App      *usher.App
	// Providers are those of the tenants' connections, by tenant.
	Providers map[string]*fakeidp.Provider
	// Loopback is the URL of one of the test's own servers, for every address that Usher might call.
	Loopback string

	made int
}

// Param is a path parameter with its value.
type Param struct{ Name, Value string }

// Path returns a template with values.
func Path(template string, params []Param) string {
	for _, param := range params {
		template = strings.Replace(template, "{"+param.Name+"}", param.Value, 1)
	}
	return template
}

// place is where an object is to be made.
type place struct {
	tenant string
	// owner is the tenant's path, or empty for the installation. collection is the path up to the parameter.
	owner, collection string
	// name is new, and user is the name of the user that the path has named so far.
	name, user string
	userID     store.ID
}

// Make makes a new object for each parameter of a path, each within the one before. It fails on a name that it does not know.
func (f *Fixtures) Make(template, tenant string) []Param {
	f.T.Helper()
	var params []Param
	at := place{tenant: tenant}
	for segment := range strings.SplitSeq(template[1:], "/") {
		if name, isParam := strings.CutPrefix(strings.TrimSuffix(segment, "}"), "{"); isParam {
			f.made++
			at.name = fmt.Sprintf("fixture%d", f.made)
			segment = f.object(name, &at)
			params = append(params, Param{name, segment})
		}
		at.collection += "/" + segment
	}
	return params
}

func (f *Fixtures) post(path, field, format string, args ...any) string {
	f.T.Helper()
	return f.Operator.Must(http.MethodPost, path, fmt.Sprintf(format, args...)).Field(field)
}

func (f *Fixtures) put(at *place, body string) string {
	f.T.Helper()
	f.Operator.Must(http.MethodPut, at.collection+"/"+at.name, body)
	return at.name
}

func (f *Fixtures) object(param string, at *place) string {
	f.T.Helper()
	switch param {
	case "tenant":
		at.owner = "/tenants/" + at.tenant
		return at.tenant
	case "user":
		at.user, at.userID = at.name, store.ID(f.member(at))
		return string(at.userID)
	case "method":
		return f.method(at)
	case "request":
		return f.accessRequest(at)
	case "session":
		return f.signIn(at.tenant, at.user).Claims.SessionID
	case "reference":
		return f.reference(at)
	case "role", "permission":
		return f.right(param, at)
	case "held":
		return f.held(at)
	case "failure":
		return f.failure(at)
	case "client_id":
		return f.post(at.owner+"/applications", "client_id", `{"redirect_uris": [%q]}`, usher.Callback)
	case "key":
		return f.put(at, `{"type": "int", "value": 1}`)
	case "group":
		return f.put(at, `{}`)
	case "domain":
		return f.post(at.collection, "id", `{"name": "%s.example"}`, at.name)
	case "invitation":
		return f.post(at.collection, "id", `{"email": "%s@partner.example"}`, at.name)
	case "scope":
		return f.post(at.collection, "id", `{"name": %q}`, at.name)
	case "webhook":
		return f.post(at.collection, "id", `{"url": %q, "active": false}`, f.Loopback)
	case "setup_link":
		return f.post(at.collection, "id", `{}`)
	case "scim_token":
		return f.scimToken(at)
	case "kid":
		return f.pendingKey(at)
	case "binding":
		return f.post(at.collection, "id", `{"connection": "social", "external_id": %q}`, at.name)
	case "connection":
		return f.post(at.collection, "id", `{"slug": %q, "type": "oidc", "settings": {"issuer": %q, "client_id": "usher", "client_secret": "s"}}`, at.name, f.Loopback)
	}
	f.T.Fatalf("the path parameter {%s} has no fixture: add one to test/rig/apiwalk", param)
	return ""
}

func (f *Fixtures) member(at *place) string {
	return f.post("/tenants/"+at.tenant+"/members", "id", `{"email": "%s@%s.example"}`, at.name, at.tenant)
}

func (f *Fixtures) signIn(tenant, name string) usher.Tokens {
	f.Providers[tenant].Add(fakeidp.Person{Subject: name, Email: name + "@" + tenant + ".example", EmailVerified: true})
	return f.App.SignIn(f.Usher.Browser(name), "connection", tenant+"-sso")
}

func (f *Fixtures) reference(at *place) string {
	f.signIn(at.tenant, at.name)
	var list struct{ Items []struct{ ID string } }
	if err := json.Unmarshal([]byte(f.Operator.Must(http.MethodGet, at.collection+"?limit=1", "").Body), &list); err != nil || len(list.Items) == 0 {
		f.T.Fatalf("no sign-in is listed: %v", err)
	}
	return list.Items[0].ID
}

// pendingKey has signed nothing, so revoking it leaves the callers' tokens good.
func (f *Fixtures) pendingKey(at *place) string {
	var list struct{ Items []struct{ KID string } }
	if err := json.Unmarshal([]byte(f.Operator.Must(http.MethodPost, at.collection, `{}`).Body), &list); err != nil || len(list.Items) == 0 {
		f.T.Fatalf("no key is listed: %v", err)
	}
	return list.Items[0].KID
}

// right makes a role or a permission of the owner's own, and gives it to the path's member, if it has one.
func (f *Fixtures) right(kind string, at *place) string {
	given := ""
	switch {
	case kind == "role":
		f.post(at.owner+"/roles", "", `{"name": %q}`, at.name)
	case at.owner == "":
		f.post("/permissions", "", `{"name": %q, "group": "Fixtures"}`, at.name)
	default:
		manifest := at.owner + "/applications/" + f.object("client_id", at) + "/manifest"
		f.Operator.Must(http.MethodPut, manifest, fmt.Sprintf(`{"permissions": [{"name": %q, "group": "Fixtures"}]}`, at.name))
		given = `{"effect": "deny"}`
	}
	if at.user != "" {
		f.put(at, given)
	}
	return at.name
}

func (f *Fixtures) held(at *place) string {
	row := &store.HeldIdentity{
		ExternalID: at.name, Address: address.Email(at.name + "@" + at.tenant + ".example"), UserID: store.ID(f.member(at)), Cause: "address_reused",
	}
	f.write(func(tx *store.DB) error {
		connection, err := tx.ConnectionBySlug(at.tenant + "-sso")
		if err != nil {
			return err
		}
		row.ConnectionID, row.SubjectScope = connection.ID, connection.SubjectScope
		if at.owner == "" {
			return tx.Tenant("").Save(row, "test")
		}
		return tx.Tenant(connection.TenantID).Save(row, "test")
	})
	return string(row.ID)
}

// method enrols an account for the path's member, and leaves it to be reviewed.
func (f *Fixtures) method(at *place) string {
	row := &store.Enrolment{UserID: at.userID, Kind: store.MethodAccount, MethodID: f.account(at, at.userID), Basis: store.BasisUpgrade, NeedsReview: true}
	f.writeIn(at, func(rows store.TenantDB) error { return rows.Save(row, "test") })
	return string(row.ID)
}

func (f *Fixtures) accessRequest(at *place) string {
	user := store.ID(f.member(at))
	row := &store.AccessRequest{
		UserID: user, Kind: store.MethodAccount, MethodID: f.account(at, user), Status: store.Pending, ExpiresAt: f.Usher.Store.Read(f.T.Context()).Now().Add(24 * time.Hour),
	}
	f.writeIn(at, func(rows store.TenantDB) error { return rows.Save(row, "test") })
	return string(row.ID)
}

// account gives a user one at the connection social, which opens nothing yet.
func (f *Fixtures) account(at *place, user store.ID) store.ID {
	row := &store.ExternalIdentity{EntityType: store.EntityUser, ExternalID: at.name, UserID: user, Active: true, SelfLinked: true}
	f.write(func(tx *store.DB) error {
		connection, err := tx.ConnectionBySlug("social")
		if err != nil {
			return err
		}
		row.ConnectionID, row.SubjectScope = connection.ID, connection.SubjectScope
		return tx.Save(row, "test")
	})
	return row.ID
}

func (f *Fixtures) failure(at *place) string {
	row := &store.RegistrationFailure{Cause: "A fixture.", Undone: true}
	row.Slug, row.Request = at.name, fmt.Appendf(nil,
		`{"tenant": {"slug": "%[1]s"}, "domain": "%[1]s.example", "admin": {"email": "a@%[1]s.example", "given_name": "A", "family_name": "B"}}`, at.name)
	f.write(func(tx *store.DB) error { return tx.Save(row, "test") })
	return string(row.ID)
}

func (f *Fixtures) write(change func(*store.DB) error) {
	if err := f.Usher.Store.Write(f.T.Context(), change); err != nil {
		f.T.Fatal(err)
	}
}

func (f *Fixtures) writeIn(at *place, change func(store.TenantDB) error) {
	f.write(func(tx *store.DB) error {
		tenant, err := tx.TenantBySlug(at.tenant)
		if err != nil {
			return err
		}
		return change(tx.Tenant(tenant.ID))
	})
}

const onePixelGIF = "R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAICRAEAOw=="

// Body returns an operation's body as JSON, with what its schema cannot say, and with no address beyond loopback.
func (f *Fixtures) Body(operation Operation) string {
	if operation.Body == nil {
		return ""
	}
	body := operation.Body
	switch operation.Schema {
	case "ApplicationFields":
		body["redirect_uris"] = []string{usher.Callback}
	case "NewConnection":
		body["settings"] = map[string]string{"issuer": f.Loopback, "client_id": "usher", "client_secret": "s"}
	case "DraftSettings":
		body["settings"] = map[string]string{"client_id": "another"}
	case "InvitationFile":
		body["csv"] = []byte("listed@partner.example")
	case "NewBinding":
		body["connection"] = "social"
	case "SettingFields":
		body["value"] = "text"
	case "NewLogo":
		body["image"] = onePixelGIF
	case "Preferences":
		body["default_tenant"] = "acme"
	}
	if _, calledByUsher := body["url"]; calledByUsher {
		body["url"], body["active"] = f.Loopback, false
	}
	encoded, err := json.Marshal(body)
	if err != nil {
		f.T.Fatal(err)
	}
	return string(encoded)
}
