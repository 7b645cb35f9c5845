package connections

import (
	"slices"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
)

// Rules are all of a source's role rules.
type Rules struct {
	RoleRules []store.RoleRule `json:"role_mappings" maxItems:"200"`
}

// draftRulesOf returns the rules that a test would use, and that turning the connection on would make serve.
func draftRulesOf(row *store.Connection, setup *store.ConnectionSetup) []store.RoleRule {
	if setup.DraftRules == nil {
		return row.RoleRules
	}
	return *setup.DraftRules
}

func setDraftRules(d *desk.Desk, row *store.Connection, in Rules) (Setup, error) {
	if err := storeDraftRules(d, row, in.RoleRules); err != nil {
		return Setup{}, err
	}
	return showSetup(d, row)
}

// storeDraftRules changes nothing that serves. Its caller must be allowed to give the roles, and so must whoever turns the draft on.
func storeDraftRules(d *desk.Desk, row *store.Connection, rules []store.RoleRule) error {
	behind, err := d.Behind()
	if err != nil {
		return err
	}
	if row.Status == store.Draft {
		fields := fieldsOf(row)
		fields.RoleRules = rules
		_, err := save(behind, row, fields)
		return err
	}
	if d.Link != nil {
		return desk.ErrNotFound
	}
	if err := d.MayEdit(row.Declaration); err != nil {
		return err
	}
	if slices.Equal(rules, row.RoleRules) {
		return editSetup(d, row, func(setup *store.ConnectionSetup) { setup.DraftRules, setup.Submitted = nil, false })
	}
	if err := d.CheckRoleRules(d.Owner, rules); err != nil {
		return err
	}
	if err := d.MayRule(rules); err != nil {
		return err
	}
	waiting := append([]store.RoleRule{}, rules...) // a nil list would be stored as no change
	return editSetup(d, row, func(setup *store.ConnectionSetup) { setup.DraftRules, setup.Submitted = &waiting, false })
}
