// Package dryrun replays role rules over each member's latest claims, and changes nothing.
package dryrun

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/desk"
)

const maxListed = 200

// DryRun is what saving some rules would come to.
type DryRun struct {
	Members int `json:"members" doc:"How many the rules were replayed over"`
	Unknown int `json:"unknown" doc:"How many more have no claims on record that the rules could be decided on"`
	// Matches has a count for each rule.
	Matches  []int        `json:"matches" nullable:"false" doc:"For each rule, how many members it matches"`
	Changed  int          `json:"changed"`
	Changes  []RoleChange `json:"changes" nullable:"false" doc:"The first 200, for a caller who may see members"`
	Warnings []string     `json:"warnings" nullable:"false"`
	LocksOut bool         `json:"locks_out" doc:"The caller would be an admin no longer"`
}

// RoleChange is what one member would gain and lose. A role that another source also gives them is neither.
type RoleChange struct {
	User  store.ID      `json:"user"`
	Email address.Email `json:"email"`
	Gains []string      `json:"gains,omitempty"`
	Loses []string      `json:"loses,omitempty"`
}

// person is a member as one source knows them. identity is nil if it has nothing on record.
type person struct {
	user     store.ID
	identity *providers.Identity
	// others are rules that the same source applies to them beside those that are tried.
	others []store.RoleRule
}

// run is one dry run under way.
type run struct {
	DryRun
	desk     *desk.Desk
	rules    []store.RoleRule
	patterns tenancy.RulePatterns
	// gave reports whether a role came from the source whose rules these are.
	gave func(store.SourcedRole) bool
	// demoted counts the admins who would be none, and promoted the reverse.
	demoted, promoted int
}

func begin(d *desk.Desk, rules []store.RoleRule, gave func(store.SourcedRole) bool) (*run, error) {
	r := &run{
		desk: d, rules: rules, patterns: tenancy.RulePatterns{}, gave: gave,
		DryRun: DryRun{Matches: make([]int, len(rules)), Changes: []RoleChange{}, Warnings: []string{}},
	}
	return r, d.CheckRoleRules(d.Owner, rules)
}

func (r *run) batch(people []person) error {
	users := make([]store.ID, len(people))
	for i, p := range people {
		users[i] = p.user
	}
	roles, err := r.desk.Rows.RolesOf(users)
	held := map[store.ID][]store.SourcedRole{}
	for _, role := range roles {
		held[role.UserID] = append(held[role.UserID], role)
	}
	for _, p := range people {
		if err == nil {
			err = r.replay(p, held[p.user])
		}
	}
	return err
}

func (r *run) replay(p person, held []store.SourcedRole) error {
	var after []string
	var err error
	if p.identity != nil {
		after, err = r.patterns.Roles(slices.Concat(p.others, r.rules), p.identity, nil)
	}
	if p.identity == nil || fault.CauseOf(err) != "" {
		r.Unknown++
		return nil
	}
	r.Members++
	r.count(p.identity)
	var before []string
	for _, role := range held {
		if before = append(before, role.Role); !r.gave(role) {
			after = append(after, role.Role)
		}
	}
	return cmp.Or(err, r.note(p.user, before, after))
}

// count notes which rules match an identity.
func (r *run) count(identity *providers.Identity) {
	for i := range r.rules {
		if roles, _ := r.patterns.Roles(r.rules[i:i+1], identity, nil); len(roles) > 0 {
			r.Matches[i]++
		}
	}
}

func without(roles, others []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return slices.Contains(others, role) }))))
}

func (r *run) note(user store.ID, before, after []string) error {
	d, change := r.desk, RoleChange{User: user, Gains: without(after, before), Loses: without(before, after)}
	if len(change.Gains)+len(change.Loses) == 0 {
		return nil
	}
	isAdmin := func(roles []string) bool {
		return slices.ContainsFunc(roles, func(role string) bool { return slices.Contains(admission.AdminRoles(d.Owner), role) })
	}
	switch was, is := isAdmin(before), isAdmin(after); {
	case was && !is:
		r.demoted++
		r.LocksOut = r.LocksOut || user == d.Caller.User && d.Caller.Tenant == d.Owner
	case is && !was:
		r.promoted++
	}
	if r.Changed++; len(r.Changes) == maxListed || !d.Has(tenancy.ViewUsers) {
		return nil
	}
	member, err := d.Rows.Membership(user)
	if member != nil {
		change.Email = member.Email
	}
	r.Changes = append(r.Changes, change)
	return err
}

// end adds the warnings. tester, if any, is who last tested the connection, and may be no member yet.
func (r *run) end(tester *providers.Identity) (DryRun, error) {
	for i, rule := range r.rules {
		if r.Matches[i] > 0 || r.Members == 0 && r.Unknown > 0 {
			continue
		}
		if roles, _ := r.patterns.Roles(r.rules[i:i+1], cmp.Or(tester, &providers.Identity{}), nil); len(roles) == 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf("Rule %d (%s) matches nobody whose claims are on record. Check its spelling and case.",
				i+1, cmp.Or(rule.Group, rule.Equals, rule.Matches)))
		}
	}
	if r.LocksOut {
		r.Warnings = append(r.Warnings, "You would lock yourself out: your own admin role comes from these rules, and you would lose it.")
	}
	admins, err := r.desk.Admins(r.desk.Owner)
	if r.demoted > 0 && len(admins)+r.promoted <= r.demoted {
		r.Warnings = append(r.Warnings, "The organisation would be left without an admin.")
	}
	return r.DryRun, err
}
