package dryrun

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/desk"
)

const batchSize = 500

// The operations. Their Ref is the connection or the binding whose rules would be replaced.
var (
	OfConnection = desk.Read(connections.MaySetUp, desk.On(connections.FindForSetup, ofConnection))
	OfBinding    = desk.Read(desk.Holds(tenancy.ManageSSO), desk.On(func(d *desk.Desk) (*store.ExternalIdentity, error) { return d.Rows.Binding(d.ID(0)) }, ofBinding))
	OfDirectory  = desk.Read(desk.Holds(tenancy.ManageSSO), ofDirectory)
)

func from(connection *store.Connection) func(store.SourcedRole) bool {
	return func(role store.SourcedRole) bool { return role.ConnectionID == connection.ID }
}

func ofConnection(d *desk.Desk, connection *store.Connection, in connections.Rules) (DryRun, error) {
	r, err := begin(d, in.RoleRules, from(connection))
	if err != nil || connection.Shared() { // its people are every tenant's, and the page says that they are not replayed
		return r.DryRun, err
	}
	err = r.overClaimants(connection, func(store.Claimant) ([]store.RoleRule, bool) { return nil, true })
	setup, setupErr := d.Rows.Setup(connection.ID)
	if err = cmp.Or(err, setupErr); err != nil {
		return DryRun{}, err
	}
	var tester *providers.Identity
	if test := setup.LastTest; test != nil {
		tester = &providers.Identity{Groups: test.Groups, Claims: test.Trace.Claims}
	}
	return r.end(tester)
}

func ofBinding(d *desk.Desk, binding *store.ExternalIdentity, in connections.Rules) (DryRun, error) {
	connection, err := desk.Found(d.Tx.ConnectionByID(binding.ConnectionID))
	if err != nil {
		return DryRun{}, err
	}
	operatorsRules, err := d.WithoutHiddenRoles(d.Owner, connection, connection.RoleRules, nil)
	if err != nil {
		return DryRun{}, err
	}
	siblings, siblingsErr := d.Rows.BindingsAt(connection)
	r, err := begin(d, in.RoleRules, from(connection))
	if err = cmp.Or(err, siblingsErr); err == nil {
		err = r.overClaimants(connection, func(claimant store.Claimant) ([]store.RoleRule, bool) {
			if claimant.Claims == nil {
				return nil, true
			}
			others := operatorsRules
			for _, sibling := range siblings {
				if sibling.ID != binding.ID && slices.Contains(claimant.Claims.Organizations, sibling.ExternalID) {
					others = slices.Concat(others, sibling.RoleRules)
				}
			}
			return others, slices.Contains(claimant.Claims.Organizations, binding.ExternalID)
		})
	}
	if err != nil {
		return DryRun{}, err
	}
	return r.end(nil)
}

// overClaimants replays over those of a connection's people to whom the rules apply, with the other rules that do.
func (r *run) overClaimants(connection *store.Connection, applies func(store.Claimant) ([]store.RoleRule, bool)) error {
	for page := (store.Page{Limit: batchSize}); ; {
		claimants, err := r.desk.Rows.Claimants(connection, page)
		if len(claimants) == 0 {
			return err
		}
		var people []person
		for _, claimant := range claimants {
			if others, ok := applies(claimant); ok {
				people = append(people, person{user: claimant.UserID, identity: identityOf(claimant.Claims), others: others})
			}
			page.After = claimant.ID
		}
		if err := r.batch(people); err != nil {
			return err
		}
	}
}

func identityOf(claims *store.LatestClaims) *providers.Identity {
	if claims == nil {
		return nil
	}
	identity := &providers.Identity{Groups: claims.Groups, Claims: claims.Claims, Unknown: map[string]*fault.Refusal{}}
	for _, name := range claims.Unknown {
		identity.Unknown[name] = &fault.Refusal{}
	}
	return identity
}

func ofDirectory(d *desk.Desk, in connections.Rules) (DryRun, error) {
	records, recordsErr := d.Rows.ActiveSCIMUsers()
	r, err := begin(d, in.RoleRules, func(role store.SourcedRole) bool { return role.Source == store.SourceSCIM })
	if err = cmp.Or(err, recordsErr); err != nil {
		return DryRun{}, err
	}
	for batch := range slices.Chunk(records, batchSize) {
		links, linksErr := d.Rows.SCIMLinks(batch)
		places, err := d.Rows.SCIMPlaces(batch)
		var people []person
		for _, link := range links {
			if link.UserID != "" {
				people = append(people, person{user: link.UserID, identity: tenancy.IdentityIn(places[link.ID])})
			}
		}
		if err = cmp.Or(err, linksErr, r.batch(people)); err != nil {
			return DryRun{}, err
		}
	}
	return r.end(nil)
}
