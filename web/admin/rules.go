package admin

import (
	"fmt"
	"net/url"
	"slices"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/directory"
	"github.com/usher-sso/usher/tenancy/dryrun"
	"github.com/usher-sso/usher/web/page"
)

// ruleSource is what has role rules: a connection, a binding or the directory.
type ruleSource struct {
	// Name is what the page calls it, and Back the link to its own page.
	Name, Back string
	// Wizard is set for a connection that is on its way to being turned on.
	Wizard   *wizardPage
	Test     *store.ConnectionTest
	ReadOnly bool
	// AtOnce says that saving changes members' roles, and does not wait for their next sign-in.
	AtOnce bool
	// BesideDraft says that these are the rules that serve, of a connection that also has a draft.
	BesideDraft bool
	// Shared says that the rules give roles in any tenant, and are not replayed.
	Shared bool

	rules []store.RoleRule
	// form has the source's version.
	form   page.Form
	dryRun desk.Operation[connections.Rules, dryrun.DryRun]
	save   func([]store.RoleRule) error
	next   string
}

// connectionRules are the draft's if there is one, and otherwise those that serve.
func (v visit) connectionRules() (ruleSource, error) {
	w, err := v.wizard("rules")
	if err != nil {
		return ruleSource{}, err
	}
	source := v.servingRulesOf(w)
	if w.Connection.Status != store.Draft && !w.HasDraft {
		return source, nil
	}
	source.Wizard, source.BesideDraft = &w, false
	source.rules, source.next = w.RoleRules, "/"+string(w.Connection.ID)+"/turn-on"
	source.save = func(rules []store.RoleRule) error {
		_, err := change(unchanged(v, connections.GetSetup), connections.SetRules, connections.Rules{RoleRules: rules})
		return err
	}
	return source, nil
}

// servingRules lets an admin change them without waiting for a draft, or dropping it.
func (v visit) servingRules() (ruleSource, error) {
	w, err := v.wizard("")
	return v.servingRulesOf(w), err
}

func (v visit) servingRulesOf(w wizardPage) ruleSource {
	return ruleSource{
		Name: w.Connection.Name, Back: w.Path, Test: w.Test, ReadOnly: w.Connection.Declared, Shared: v.call.Tenant == "", BesideDraft: w.HasDraft,
		rules: w.Connection.RoleRules, form: versioned(page.Form{}, w.Setup), dryRun: dryrun.OfConnection, next: "/" + string(w.Connection.ID) + "?saved",
		save: func(rules []store.RoleRule) error {
			_, err := patch(unchanged(v, connections.GetSetup), connections.Change, connections.ConnectionFields{RoleRules: rules}, "role_mappings")
			return err
		},
	}
}

func (v visit) bindingRules() (ruleSource, error) {
	binding, err := get(v, connections.GetBinding)
	return ruleSource{
		Name: binding.ExternalID, Back: v.Pages.Base() + v.root + v.section, ReadOnly: binding.Declared, next: "?saved",
		rules: binding.RoleRules, form: versioned(page.Form{}, binding), dryRun: dryrun.OfBinding,
		save: func(rules []store.RoleRule) error {
			_, err := patch(unchanged(v, connections.GetBinding), connections.ChangeBinding, connections.BindingFields{RoleRules: rules}, "role_mappings")
			return err
		},
	}, err
}

func (v visit) directoryRules() (ruleSource, error) {
	shown, err := get(v, directory.Get)
	return ruleSource{
		Name: "Directory", Back: v.Pages.Base() + v.root + v.section, AtOnce: true, next: "?saved",
		rules: shown.RoleRules, form: versioned(page.Form{}, shown), dryRun: dryrun.OfDirectory,
		save: func(rules []store.RoleRule) error {
			_, err := patch(unchanged(v, directory.Get), directory.Change, directory.DirectoryFields{RoleRules: rules}, "role_mappings")
			return err
		},
	}, err
}

type rulesPage struct {
	ruleSource
	// Rows are the prefixes of the fields of each rule.
	Rows              []string
	Conditions, Roles []page.Choice
	DryRun            *dryrun.DryRun
}

// editRules saves only the rules whose dry run the page has just shown.
func (v visit) editRules(find func(visit) (ruleSource, error)) error {
	source, err := find(v)
	if err != nil {
		return err
	}
	if !v.posted() {
		return v.showRules(source, len(source.rules), page.Form{Values: withRules(source.form.Values, source.rules)}, nil)
	}
	rules := v.typedRules()
	tried, err := desk.VersionOf(rules)
	saving := v.params.Has("save") && v.params.Get("tried") == tried
	v.params = withRules(url.Values{"version": v.params["version"], "tried": {tried}}, rules)
	var result dryrun.DryRun
	switch {
	case err != nil:
	case saving:
		if err = source.save(rules); err == nil {
			return v.goTo(source.next)
		}
		// A form that is sent twice shows the first result, even if the two requests overlap.
		if now, findErr := find(v); findErr == nil && slices.Equal(rules, now.rules) {
			return v.goTo(source.next)
		}
	default:
		result, err = change(v, source.dryRun, connections.Rules{RoleRules: rules})
	}
	if err != nil {
		return v.again(err, func(form page.Form) error { return v.showRules(source, len(rules), form, nil) })
	}
	return v.showRules(source, len(rules), page.Form{Values: v.params}, &result)
}

func (v visit) showRules(source ruleSource, count int, form page.Form, result *dryrun.DryRun) error {
	const blankRows = 2
	roles, err := get(v, connections.RuleRoles)
	if err != nil {
		return err
	}
	content := rulesPage{ruleSource: source, DryRun: result, Roles: choices(roles...), Conditions: []page.Choice{
		{Value: "group", Label: "Is in the group"}, {Value: "equals", Label: "Claim equals"}, {Value: "matches", Label: "Claim matches"},
	}}
	if !source.ReadOnly {
		count += blankRows
	}
	for i := range count {
		row := ruleRow(i)
		if content.Rows = append(content.Rows, row); !form.Values.Has(row + ".role") {
			form.Values.Set(row+".role", tenancy.DefaultRole)
		}
	}
	return v.render("rules", content, form)
}

func ruleRow(i int) string { return fmt.Sprintf("role_mappings[%d]", i) }

// typedRules leaves out the rows with no value. Whatever its condition, a row's value is in the field matches.
func (v visit) typedRules() []store.RoleRule {
	rules := []store.RoleRule{}
	const maxRules = 200 // one more is enough for the operation to refuse
	for i := 0; len(rules) <= maxRules && v.params.Has(ruleRow(i)+".role"); i++ {
		field := func(name string) string { return v.text(ruleRow(i) + "." + name) }
		rule := store.RoleRule{Role: field("role")}
		switch field("condition") {
		case "equals":
			rule.Claim, rule.Equals = field("claim"), field("matches")
		case "matches":
			rule.Claim, rule.Matches = field("claim"), field("matches")
		default:
			rule.Group = field("matches")
		}
		if field("matches") != "" {
			rules = append(rules, rule)
		}
	}
	return rules
}

func withRules(values url.Values, rules []store.RoleRule) url.Values {
	for i, rule := range rules {
		condition := "group"
		if rule.Equals != "" {
			condition = "equals"
		} else if rule.Matches != "" {
			condition = "matches"
		}
		for name, value := range map[string]string{
			"": "", ".condition": condition, ".claim": rule.Claim, ".matches": rule.Group + rule.Equals + rule.Matches, ".role": rule.Role,
		} {
			values.Set(ruleRow(i)+name, value)
		}
	}
	return values
}
