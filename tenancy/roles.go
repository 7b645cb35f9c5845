package tenancy

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// AssignRole gives a member a role: by a connection's rules, or with no connection by hand.
func (e *Editor) AssignRole(tenant, user store.ID, name string, connection *store.Connection) error {
	role, err := e.Role(tenant, name)
	if err != nil {
		return err
	}
	if err := e.Tx.Tenant(tenant).AssignRole(user, role, connection, e.Actor.String()); err != nil {
		return err
	}
	return e.Audit(tenant, "membership", "assign_role", user, nil, roleValues(name))
}

// AssignRoles gives a member, by hand, those of some roles that they have not been given so.
func (e *Editor) AssignRoles(tenant, user store.ID, names []string) error {
	held, err := e.Tx.Tenant(tenant).ManualAssignments(user)
	for _, name := range names {
		if err == nil && !slices.ContainsFunc(held, func(a store.Assignment) bool { return a.Role == name }) {
			err, held = e.AssignRole(tenant, user, name, nil), append(held, store.Assignment{Role: name})
		}
	}
	return err
}

// UnassignRole takes one assignment back.
func (e *Editor) UnassignRole(user store.ID, assignment store.Assignment) error {
	if err := e.Tx.Tenant(assignment.TenantID).UnassignRole(assignment.ID); err != nil {
		return err
	}
	return e.Audit(assignment.TenantID, "membership", "unassign_role", user, roleValues(assignment.Role), nil)
}

func roleValues(name string) store.Values {
	return store.Values{"role": fmt.Appendf(nil, "%q", name)}
}

// Role returns a role that a tenant can assign, or a *fault.Invalid.
func (e *Editor) Role(tenant store.ID, name string) (*store.Role, error) {
	role, err := e.Tx.Tenant(tenant).Role(name)
	if err == nil && role == nil {
		err = fault.Invalidf("", "%q is not a role here; the built-in ones are org-admin, org-manager and org-user", name)
	}
	return role, err
}

// RulePattern compiles a rule's pattern, which must match a value whole.
func RulePattern(rule store.RoleRule) (*regexp.Regexp, error) {
	// Compiled alone first, so that a stray parenthesis cannot escape the anchors.
	if _, err := regexp.Compile(rule.Matches); err != nil {
		return nil, err
	}
	return regexp.Compile(`\A(?:` + rule.Matches + `)\z`)
}

// CheckRoleRules returns a *fault.Invalid for each bad rule.
func (e *Editor) CheckRoleRules(tenant store.ID, rules []store.RoleRule) error {
	var problems []error
	for i, rule := range rules {
		_, err := e.Role(tenant, rule.Role)
		problems = append(problems, fault.Within(fmt.Sprintf("role_mappings[%d]", i), errors.Join(checkCondition(rule), fault.Within("role", err))))
	}
	return errors.Join(problems...)
}

// A pattern is compiled and run inside a sign-in's transaction, where others wait for it.
const maxPatternBytes, maxPatternSteps = 1000, 2000

func patternIsTooLarge(pattern string) bool {
	if len(pattern) > maxPatternBytes {
		return true
	}
	parsed, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return false // RulePattern says what is wrong with it
	}
	program, err := syntax.Compile(parsed.Simplify())
	return err == nil && len(program.Inst) > maxPatternSteps
}

func checkCondition(rule store.RoleRule) error {
	byGroup := rule.Group != "" && rule.Claim+rule.Equals+rule.Matches == ""
	byClaim := rule.Group == "" && rule.Claim != "" && (rule.Equals == "") != (rule.Matches == "")
	if !byGroup && !byClaim {
		return fault.Invalidf("", "needs either group, or claim with one of equals and matches")
	}
	if patternIsTooLarge(rule.Matches) {
		return fault.Invalidf("matches", "must have at most %d bytes, and %d steps with its repetitions written out; use + or * for long runs", maxPatternBytes, maxPatternSteps)
	}
	if _, err := RulePattern(rule); err != nil {
		return fault.Invalidf("matches", "must be a regular expression: %v", err)
	}
	return nil
}
