package tenancy

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

// GroupIDsClaim holds, for a directory's rules, the externalId of each of a member's groups.
// It is kept apart from the names, so that no group can be named after another's id.
const GroupIDsClaim = "group_ids"

// SyncDirectoryRoles replaces what the directory has given the members of some of its
// records with what its rules give now. Roles from other sources stay.
func (e *Editor) SyncDirectoryRoles(tenant store.ID, records ...store.ID) error {
	if len(records) == 0 {
		return nil
	}
	directory, err := e.Tx.Tenant(tenant).SCIMDirectory()
	sync := roleSync{Editor: e, tenant: tenant, rules: directory.RoleRules, roles: map[string]*store.Role{}}
	for batch := range slices.Chunk(records, store.SCIMBatch) {
		if err == nil {
			err = sync.batch(batch)
		}
	}
	return err
}

type roleSync struct {
	*Editor
	tenant store.ID
	rules  []store.RoleRule
	// roles are those read so far.
	roles map[string]*store.Role
}

func (s roleSync) batch(records []store.ID) error {
	rows := s.Tx.Tenant(s.tenant)
	links, err := rows.SCIMLinks(records)
	links = slices.DeleteFunc(links, func(link store.SCIMLink) bool { return link.UserID == "" })
	if len(links) == 0 {
		return err
	}
	users := make([]store.ID, len(links))
	for i, link := range links {
		users[i] = link.UserID
	}
	places, placesErr := rows.SCIMPlaces(records)
	assignments, err := rows.SCIMAssignments(users)
	held := map[store.ID][]store.Assignment{}
	for _, assignment := range assignments {
		held[assignment.UserID] = append(held[assignment.UserID], assignment.Assignment)
	}
	err = cmp.Or(err, placesErr)
	for _, link := range links {
		if err == nil {
			err = s.member(link, places[link.ID], held[link.UserID])
		}
	}
	return err
}

func (s roleSync) member(link store.SCIMLink, places []store.SCIMPlace, held []store.Assignment) (err error) {
	var due []string
	if link.Active {
		due, err = RolesByRules(s.rules, IdentityIn(places), nil)
	}
	for _, assignment := range held {
		if i := slices.Index(due, assignment.Role); i >= 0 {
			due = slices.Delete(due, i, i+1)
		} else if err == nil {
			err = s.UnassignRole(link.UserID, assignment)
		}
	}
	for _, name := range due {
		if err == nil {
			err = s.assign(link.UserID, name)
		}
	}
	return err
}

// IdentityIn returns what a directory's rules read of a member in some groups.
func IdentityIn(places []store.SCIMPlace) *providers.Identity {
	identity := &providers.Identity{Claims: map[string][]string{}}
	for _, place := range places {
		identity.Groups = append(identity.Groups, place.Name)
		if place.ExternalID != "" {
			identity.Claims[GroupIDsClaim] = append(identity.Claims[GroupIDsClaim], place.ExternalID)
		}
	}
	return identity
}

// assign passes over a role that has gone with its application.
func (s roleSync) assign(user store.ID, name string) (err error) {
	rows := s.Tx.Tenant(s.tenant)
	if _, read := s.roles[name]; !read {
		s.roles[name], err = rows.Role(name)
	}
	if s.roles[name] == nil {
		return err
	}
	if err := rows.AssignSCIMRole(user, s.roles[name], s.Actor.String()); err != nil {
		return err
	}
	return s.Audit(s.tenant, "membership", "assign_role", user, nil, roleValues(name))
}
