// Package applications holds the operations on applications, their manifests and users, and on scopes.
package applications

import (
	"cmp"
	"errors"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/roles"
)

// ApplicationFields are the keys of an application in the configuration file.
type ApplicationFields struct {
	store.ClientMetadata
	AccessLifetime  desk.Duration `json:"access_lifetime,omitempty" example:"10m"`
	RefreshLifetime desk.Duration `json:"refresh_lifetime,omitempty" example:"720h"`
	Active          *bool         `json:"active,omitempty"`
}

// Application is one as it is shown.
type Application struct {
	desk.Meta
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret,omitempty" doc:"Shown once, when it is made"`
	Secrets      int    `json:"secrets" doc:"How many work: two during a rotation"`
	ApplicationFields
	Declared bool `json:"declared"`
}

// WithoutSecret returns it as every later read shows it.
func (a Application) WithoutSecret() Application {
	a.ClientSecret = ""
	return a
}

var mayManage = desk.Holds(tenancy.ManageApplications)

// The operations, on a tenant's applications or on the operator's. Their first Ref is the client id.
var (
	List = desk.Read(mayManage, func(d *desk.Desk, query desk.Query) (desk.List[Application], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.Application, error) {
			return store.List(d.Rows, store.Application{}, page)
		}, show)
	})
	Get    = desk.Read(mayManage, desk.Showing(Find, show))
	Create = desk.Write(mayManage, create)
	Change = desk.Write(mayManage, desk.Patching(findToEdit, fieldsOf, func(d *desk.Desk, row *store.Application, fields ApplicationFields) (Application, error) {
		return save(d, row, fields, row.SecretHashes)
	}))
	Delete = desk.Write(mayManage, desk.Doing(findToEdit, remove))

	// AddSecret makes a new secret. The one before it works until DropOldSecret, or the next AddSecret.
	AddSecret = desk.Write(mayManage, desk.Showing(findToEdit, func(d *desk.Desk, row *store.Application) (Application, error) {
		return saveWithSecret(d, row, fieldsOf(row))
	}))
	DropOldSecret = desk.Write(mayManage, desk.Doing(findToEdit, func(d *desk.Desk, row *store.Application) error {
		return d.Edit(d.Owner, row, func() { row.SecretHashes = newest(row.SecretHashes) })
	}))
)

// Find finds the application that the first Ref names.
func Find(d *desk.Desk) (*store.Application, error) { return d.Rows.Application(d.Refs[0]) }

// FindToSteer is Find for a change to what the application itself acts on: its manifest and its settings.
func FindToSteer(d *desk.Desk) (*store.Application, error) {
	row, err := Find(d)
	if row == nil || isCaller(d, row) {
		return row, err
	}
	return row, mayControl(d, row.ClientMetadata)
}

func isCaller(d *desk.Desk, row *store.Application) bool {
	return d.Caller.User == "" && row.ID == d.Caller.Application
}

func findToEdit(d *desk.Desk) (*store.Application, error) {
	row, err := Find(d)
	if row == nil {
		return nil, err
	}
	return row, mayEdit(d, row)
}

func mayEdit(d *desk.Desk, row *store.Application) error {
	if err := d.MayEdit(row.Declaration); err != nil {
		return err
	}
	return mayControl(d, row.ClientMetadata)
}

// mayControl checks what an application's credentials and addresses are worth
// to whoever sets them: a machine's roles, and the tokens of those who sign in.
func mayControl(d *desk.Desk, metadata store.ClientMetadata) error {
	onlyMachine := !slices.ContainsFunc(metadata.GrantTypes, func(grant string) bool { return grant != tenancy.GrantClientCredentials })
	if !d.Admin && !onlyMachine && (metadata.Consent == tenancy.ConsentSkip || slices.Contains(metadata.Scopes, tenancy.ScopeAPI)) {
		return fault.Deny(fault.Forbidden, "An application that acts for people without asking them, or with the scope %s, takes an %s.",
			tenancy.ScopeAPI, tenancy.AdminRole)
	}
	return d.MayAssign("roles", metadata.Roles)
}

func fieldsOf(row *store.Application) ApplicationFields {
	return ApplicationFields{
		ClientMetadata: row.ClientMetadata, Active: new(row.Active),
		AccessLifetime: desk.DurationOf(row.AccessLifetime), RefreshLifetime: desk.DurationOf(row.RefreshLifetime),
	}
}

func show(_ *desk.Desk, row *store.Application) (Application, error) {
	return Application{
		Meta: desk.MetaOf(row), ClientID: row.ClientID, Secrets: len(row.SecretHashes),
		ApplicationFields: fieldsOf(row), Declared: row.Declaration == store.Declared,
	}, nil
}

func create(d *desk.Desk, fields ApplicationFields) (Application, error) {
	if err := checkMaker(d); err != nil {
		return Application{}, err
	}
	// Generated, so that a machine's sub is never a user's, and no tenant takes another's name.
	row := &store.Application{ClientID: "app_" + secret.New()[:22]}
	if fields.Kind == tenancy.KindSPA || fields.Kind == tenancy.KindNative || len(fields.JWKS) > 0 {
		return save(d, row, fields, nil)
	}
	return saveWithSecret(d, row, fields)
}

func checkMaker(d *desk.Desk) error {
	if d.Operator {
		return nil
	}
	emails, err := d.Tx.Emails(d.Caller.User)
	if err == nil && (len(emails) == 0 || !emails[0].Verified) {
		err = fault.Deny(fault.Forbidden, "Only a person with a verified address can make an application.")
	}
	limit, limitErr := tenancy.MaxApplicationsPerUser.In(d.Rows)
	if err = cmp.Or(err, limitErr, d.Tx.Lock(d.Actor.String())); err != nil || limit == 0 {
		return err
	}
	made, err := d.Tx.ApplicationsMadeBy(d.Actor.String())
	if made >= limit {
		return fault.Deny(fault.Conflict, "You have made all of the %d applications that %s allows.", limit, tenancy.MaxApplicationsPerUser.Key)
	}
	return err
}

func newest(hashes [][]byte) [][]byte { return hashes[:min(len(hashes), 1)] }

func saveWithSecret(d *desk.Desk, row *store.Application, fields ApplicationFields) (Application, error) {
	text := secret.New()
	shown, err := save(d, row, fields, append([][]byte{secret.Hash(text)}, newest(row.SecretHashes)...))
	shown.ClientSecret = text
	return shown, err
}

func save(d *desk.Desk, row *store.Application, fields ApplicationFields, hashes [][]byte) (Application, error) {
	spec := tenancy.ApplicationSpec{ClientID: row.ClientID, ClientMetadata: fields.ClientMetadata}
	if len(hashes) > 0 {
		spec.ClientSecret = secret.Mask
	}
	if d.Tenant != nil {
		spec.Tenant, spec.Consent = d.Tenant.Slug, cmp.Or(spec.Consent, tenancy.ConsentAsk)
	}
	var accessErr, refreshErr error
	spec.AccessLifetime, accessErr = fields.AccessLifetime.Parse("access_lifetime")
	spec.RefreshLifetime, refreshErr = fields.RefreshLifetime.Parse("refresh_lifetime")
	metadata, err := d.CheckApplication(d.Owner, spec)
	if err = errors.Join(err, accessErr, refreshErr); err == nil {
		err = mayControl(d, metadata)
	}
	if err == nil {
		err = d.Edit(d.Owner, row, func() {
			row.ClientMetadata, row.SecretHashes, row.Active = metadata, hashes, fields.Active == nil || *fields.Active
		})
	}
	if err != nil {
		return Application{}, err
	}
	return show(d, row)
}

func remove(d *desk.Desk, row *store.Application) error {
	own, err := store.List(d.Rows, store.Role{ApplicationID: row.ID}, store.Everything())
	if err == nil && len(own) > 0 {
		err = d.Edit(d.Owner, row, func() { row.Roles = nil })
	}
	for _, role := range own {
		if err == nil {
			err = roles.Remove(d, &role)
		}
	}
	if err != nil {
		return err
	}
	return d.Remove(d.Owner, row)
}
