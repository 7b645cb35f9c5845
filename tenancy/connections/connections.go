// Package connections holds the operations on connections and bindings.
//
// Whoever controls a connection can become any member in its domains. So
// manage-sso alone prepares drafts, and all else takes an admin and is mailed to the others.
package connections

import (
	"cmp"
	"fmt"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

const maxConnections = 50

// ConnectionFields are what can be changed.
type ConnectionFields struct {
	Name         string           `json:"name,omitempty" maxLength:"200"`
	Status       store.Status     `json:"status,omitempty" enum:"draft,active,disabled" doc:"A new one is a draft unless given"`
	Domains      []string         `json:"domains,omitempty" maxItems:"100"`
	TrustEmail   bool             `json:"trust_email,omitempty"`
	RoleRules    []store.RoleRule `json:"role_mappings,omitempty" maxItems:"200"`
	MaxSignInAge desk.Duration    `json:"max_sign_in_age,omitempty" example:"24h"`
	Settings     store.Values     `json:"settings,omitempty" doc:"The keys of its type, as in the configuration file. Those given change, and null removes one. Secrets are never shown."`
	SkipTest     bool             `json:"skip_test,omitempty" writeOnly:"true" doc:"An operator's word in place of a test sign-in"`
}

// NewConnection is what it takes to make one.
type NewConnection struct {
	Slug string `json:"slug" maxLength:"63" example:"acme-sso"`
	Kind string `json:"type" enum:"oidc,keycloak,google,entra,github,oauth2,saml"`
	ConnectionFields
}

// Connection is one as it is shown.
type Connection struct {
	desk.Meta
	NewConnection
	Secrets  []string `json:"secrets" nullable:"false" doc:"The secret settings that are set"`
	BaseURL  string   `json:"base_url" doc:"Its /callback, /acs, /metadata and /logout are what the provider needs"`
	Declared bool     `json:"declared"`
}

var mayManage = desk.Holds(tenancy.ManageSSO)

// The operations, on a tenant's connections or on the shared ones. Their Ref is the slug or id.
var (
	List = desk.Read(mayManage, func(d *desk.Desk, query desk.Query) (desk.List[Connection], error) {
		return desk.RowsOf(d, query, d.Rows.Connections, show)
	})
	Get    = desk.Read(mayManage, desk.Showing(find, show))
	Create = desk.Write(mayManage, create)
	Change = desk.Write(mayManage, desk.Patching(find, fieldsOf, save))
	Delete = desk.Write(mayManage, desk.Doing(find, remove))
)

func find(d *desk.Desk) (*store.Connection, error) { return named(d, d.Refs[0]) }

func named(d *desk.Desk, ref string) (*store.Connection, error) {
	if id := store.ParseID(ref); id != "" && !store.IsBuiltIn(id) {
		return store.Find[store.Connection](d.Rows, id)
	}
	return d.Rows.Connection(ref)
}

// fieldsOf leaves the settings out: save changes only those that are given.
func fieldsOf(row *store.Connection) ConnectionFields {
	return ConnectionFields{
		Name: row.Name, Status: row.Status, Domains: row.Domains, TrustEmail: row.TrustEmail,
		RoleRules: row.RoleRules, MaxSignInAge: desk.DurationOf(row.MaxSignInAge),
	}
}

func show(d *desk.Desk, row *store.Connection) (shown Connection, err error) {
	shown = Connection{
		Meta: desk.MetaOf(row), NewConnection: NewConnection{Slug: row.Slug, Kind: row.Kind, ConnectionFields: fieldsOf(row)},
		BaseURL: d.Env.Config.URL("/sso/" + row.Slug), Declared: row.Declaration == store.Declared,
	}
	settings, err := storedSettings(d, row)
	if err == nil {
		shown.Settings, shown.Secrets, err = showSettings(settings)
	}
	return shown, err
}

func create(d *desk.Desk, in NewConnection) (Connection, error) {
	taken, err := d.Tx.ConnectionBySlug(in.Slug)
	if taken != nil {
		err = fault.Deny(fault.Conflict, "The slug %s is not available.", in.Slug)
	}
	err = cmp.Or(err, checkRoom(d))
	if err != nil {
		return Connection{}, err
	}
	return save(d, &store.Connection{Record: store.Record{ID: store.NewID()}, Slug: in.Slug, Kind: in.Kind, Status: store.Draft}, in.ConnectionFields)
}

func checkRoom(d *desk.Desk) error {
	others, err := d.Rows.Connections(store.Page{Limit: maxConnections})
	if len(others) == maxConnections {
		return fault.Deny(fault.Conflict, "There can be at most %d connections.", maxConnections)
	}
	return err
}

func save(d *desk.Desk, row *store.Connection, fields ConnectionFields) (Connection, error) {
	settings, err := storedSettings(d, row)
	if err = cmp.Or(mayEdit(d, row, cmp.Or(fields.Status, row.Status), fields.RoleRules), err); err == nil {
		settings, err = changedSettings(row.Kind, settings, fields.Settings)
	}
	if err != nil {
		return Connection{}, err
	}
	return saveWith(d, row, fields, settings)
}

// saveWith is save with whole settings in place of those of fields.
func saveWith(d *desk.Desk, row *store.Connection, fields ConnectionFields, settings providers.Settings) (Connection, error) {
	was, status := row.Status, cmp.Or(fields.Status, row.Status)
	maxAge, err := fields.MaxSignInAge.Parse("max_sign_in_age")
	if err = cmp.Or(mayEdit(d, row, status, fields.RoleRules), err); err == nil {
		err = checkTested(d, row, status, settings, fields.SkipTest)
	}
	if err == nil && was == store.Draft && status != store.Draft {
		err = endLinks(d, row)
	}
	if err != nil {
		return Connection{}, err
	}
	spec := tenancy.ConnectionSpec{
		Slug: row.Slug, Kind: row.Kind, Name: fields.Name, Domains: fields.Domains,
		TrustEmail: fields.TrustEmail, RoleRules: fields.RoleRules, MaxSignInAge: maxAge,
	}
	changes := len(d.Changes)
	// Read first: the roles that a connection gave stop counting when it is turned off.
	admins, err := adminsOf(d)
	if err == nil {
		err = keepingAnAdmin(d, func() error { return d.SaveConnection(d.Tenant, row, spec, settings, status, row.Declaration) })
	}
	if err == nil && status == store.Active {
		err = dropServedDraft(d, row, settings)
	}
	if err == nil && was == store.Active && status != store.Active {
		err = cmp.Or(checkSSOStays(d), checkCallerStays(d))
	}
	if err == nil && len(d.Changes) > changes && (was == store.Active || status == store.Active) {
		err = announce(d, admins, fmt.Sprintf("The connection %s is %s. Changed: %v.", row.Slug, status, d.Changes[changes].Fields))
	}
	if err != nil {
		return Connection{}, err
	}
	return show(d, row)
}

func mayEdit(d *desk.Desk, row *store.Connection, status store.Status, rules []store.RoleRule) error {
	if err := d.MayEdit(row.Declaration); err != nil {
		return err
	}
	if row.Status != store.Draft && status == store.Draft {
		return fault.Deny(fault.Conflict, "A connection that has been on cannot be a draft again. Disable it.")
	}
	if row.Status == store.Draft && status == store.Draft {
		return d.MayRule(rules)
	}
	if status != store.Active && desk.Same(rules, row.RoleRules) {
		return desk.AnAdmin(d)
	}
	return cmp.Or(desk.AnAdmin(d), d.MayRule(rules))
}

// checkSSOStays refuses to take away the only way into a tenant that requires SSO.
func checkSSOStays(d *desk.Desk) error {
	if d.Tenant == nil || !d.Tenant.SSORequired || d.Operator {
		return nil
	}
	return tenancy.CheckHasSSO(d.Rows)
}

// checkCallerStays refuses to turn off the caller's last way in. Another connection of the tenant's is one, though they have yet to use it.
func checkCallerStays(d *desk.Desk) error {
	if has, err := d.CallerHasWayIn(); has || err != nil {
		return err
	}
	others, err := d.Rows.ActiveConnections()
	if len(others) > 0 || err != nil {
		return err
	}
	return desk.ErrLockout
}

// keepingAnAdmin lets an operator turn off any connection, since they can appoint another admin.
func keepingAnAdmin(d *desk.Desk, change func() error) error {
	if d.Operator && d.Owner != store.OperatorsID {
		return change()
	}
	return d.KeepingAnAdmin(change)
}

func remove(d *desk.Desk, row *store.Connection) error {
	used, err := d.Tx.HasIdentities(row.ID)
	if err = cmp.Or(err, d.MayEdit(row.Declaration)); err == nil && row.Status != store.Draft {
		err = desk.AnAdmin(d)
	}
	if err == nil && (used || row.Status == store.Active) {
		err = fault.Deny(fault.Conflict, "Only a connection that is off, and that nobody has signed in at, can be deleted. Disable it instead.")
	}
	if err != nil {
		return err
	}
	return d.Remove(d.Owner, row)
}
