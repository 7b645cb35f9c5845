package tenancy

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// DefaultRole is the role of a member who has no other. It has no permissions.
const DefaultRole = "org-user"

// RightsOf returns what a member may do in a tenant now.
func RightsOf(tenant store.TenantDB, user store.ID) (store.Rights, error) {
	rights, err := tenant.RightsOf(user)
	if len(rights.Roles) == 0 {
		rights.Roles = []string{DefaultRole}
	}
	return rights, err
}

// AssignRole gives a member a role: by a connection's rules, or with no connection by hand.
func (e *Editor) AssignRole(tenant, user store.ID, name string, connection *store.Connection) error {
	role, err := e.role(tenant, name)
	if err != nil {
		return err
	}
	if err := e.Tx.Tenant(tenant).AssignRole(user, role, connection, e.Actor.Name); err != nil {
		return err
	}
	return e.audit(tenant, "user", "assign_role", user, nil, roleValues(name))
}

// UnassignRole takes one assignment back.
func (e *Editor) UnassignRole(user store.ID, assignment store.Assignment) error {
	if err := e.Tx.Tenant(assignment.TenantID).UnassignRole(assignment.ID); err != nil {
		return err
	}
	return e.audit(assignment.TenantID, "user", "unassign_role", user, roleValues(assignment.Role), nil)
}

func roleValues(name string) store.Values {
	return store.Values{"role": fmt.Appendf(nil, "%q", name)}
}

func (e *Editor) role(tenant store.ID, name string) (*store.Role, error) {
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

func (e *Editor) checkRoleRules(tenant store.ID, rules []store.RoleRule) error {
	var problems []error
	for i, rule := range rules {
		_, err := e.role(tenant, rule.Role)
		problems = append(problems, fault.Within(fmt.Sprintf("role_mappings[%d]", i), errors.Join(checkCondition(rule), fault.Within("role", err))))
	}
	return errors.Join(problems...)
}

func checkCondition(rule store.RoleRule) error {
	byGroup := rule.Group != "" && rule.Claim+rule.Equals+rule.Matches == ""
	byClaim := rule.Group == "" && rule.Claim != "" && (rule.Equals == "") != (rule.Matches == "")
	if !byGroup && !byClaim {
		return fault.Invalidf("", "needs either group, or claim with one of equals and matches")
	}
	if _, err := RulePattern(rule); err != nil {
		return fault.Invalidf("matches", "must be a regular expression: %v", err)
	}
	return nil
}
