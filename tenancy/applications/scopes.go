package applications

import (
	"cmp"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

const maxScopes = 200

// ScopeFields are what can be changed.
type ScopeFields struct {
	DisplayNames map[string]string `json:"display_names,omitempty" maxProperties:"50" doc:"By language tag"`
	APIs         []string          `json:"apis,omitempty" maxItems:"50" doc:"The audiences of its tokens"`
}

// NewScope is what it takes to make one.
type NewScope struct {
	Name string `json:"name" maxLength:"200" example:"reports:read"`
	ScopeFields
}

// Scope is one as it is shown.
type Scope struct {
	desk.Meta
	NewScope
	Declared bool `json:"declared"`
}

// The operations, on a tenant's scopes or on the operator's. Their Ref is the scope's name or id.
var (
	Scopes = desk.Read(mayManage, func(d *desk.Desk, query desk.Query) (desk.List[Scope], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.Scope, error) {
			return store.List(d.Rows, store.Scope{Active: true}, page)
		}, showScope)
	})
	GetScope    = desk.Read(mayManage, desk.Showing(findScope, showScope))
	CreateScope = desk.Write(mayManage, createScope)
	ChangeScope = desk.Write(mayManage, desk.Patching(findScope, scopeFieldsOf, saveScope))
	DeleteScope = desk.Write(mayManage, desk.Doing(findScope, func(d *desk.Desk, row *store.Scope) error {
		if err := mayEditScope(d, row); err != nil {
			return err
		}
		return d.Remove(d.Owner, row)
	}))
)

func findScope(d *desk.Desk) (*store.Scope, error) {
	row, err := store.Find[store.Scope](d.Rows, d.ID(0))
	if row == nil && err == nil {
		row, err = d.Rows.Scope(d.Refs[0])
	}
	if row != nil && !row.Active {
		return nil, nil
	}
	return row, err
}

func scopeFieldsOf(row *store.Scope) ScopeFields {
	return ScopeFields{DisplayNames: row.DisplayNames, APIs: row.APIs}
}

func showScope(_ *desk.Desk, row *store.Scope) (Scope, error) {
	return Scope{Meta: desk.MetaOf(row), NewScope: NewScope{row.Name, scopeFieldsOf(row)}, Declared: row.Declaration == store.Declared}, nil
}

func mayEditScope(d *desk.Desk, row *store.Scope) error {
	if row.Version > 0 && row.Name == tenancy.ScopeAPI {
		return fault.Deny(fault.Conflict, "The scope %s is built in.", row.Name)
	}
	return d.MayEdit(row.Declaration)
}

func createScope(d *desk.Desk, in NewScope) (Scope, error) {
	rival, err := d.Rows.UsableScope(in.Name)
	row, ownErr := d.Rows.Scope(in.Name)
	others, listErr := d.Rows.ActiveScopes()
	switch err = cmp.Or(err, ownErr, listErr); {
	case err != nil:
	case rival != nil:
		err = fault.Deny(fault.Conflict, "The name %s is taken.", in.Name)
	case len(others) >= maxScopes:
		err = fault.Deny(fault.Conflict, "There can be at most %d scopes.", maxScopes)
	}
	if err != nil {
		return Scope{}, err
	}
	return saveScope(d, cmp.Or(row, &store.Scope{Name: in.Name}), in.ScopeFields)
}

func saveScope(d *desk.Desk, row *store.Scope, fields ScopeFields) (Scope, error) {
	err := cmp.Or(mayEditScope(d, row), tenancy.CheckScopeSpec(tenancy.ScopeSpec{Name: row.Name, DisplayNames: fields.DisplayNames, APIs: fields.APIs}))
	if err == nil && !d.Operator {
		err = checkOwnAPIs(d, fields.APIs)
	}
	if err == nil {
		err = d.Edit(d.Owner, row, func() { row.DisplayNames, row.APIs, row.Active = fields.DisplayNames, fields.APIs, true })
	}
	if err != nil {
		return Scope{}, err
	}
	return showScope(d, row)
}

// checkOwnAPIs keeps a tenant from having tokens made, with scopes of its own invention, for the operator's APIs.
func checkOwnAPIs(d *desk.Desk, apis []string) error {
	shared, err := d.Tx.Tenant("").ActiveScopes()
	return cmp.Or(err, tenancy.CheckEach("apis", apis, func(api string) error {
		if strings.HasPrefix(api, d.Env.Config.URL("/")) || slices.ContainsFunc(shared, func(scope store.Scope) bool { return slices.Contains(scope.APIs, api) }) {
			return fault.Invalidf("", "%q is the operator's; use the operator's scopes for it", api)
		}
		return nil
	}))
}
