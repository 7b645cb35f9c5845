package directory

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
)

// MemberChange is one step of a change to a group. Members are ids as the directory sent them.
type MemberChange struct {
	Verb    MemberVerb
	Members []string
}

// MemberVerb says what a MemberChange does.
type MemberVerb int

// Only SetMembers reads the members that a group has.
const (
	AddMembers MemberVerb = iota
	RemoveMembers
	SetMembers
)

// GroupChange is all that one request does to a group. What is nil stays.
type GroupChange struct {
	Name, ExternalID *string
	Steps            []MemberChange
}

// Groups returns one page, and how many there are in all.
func (c *Client) Groups(query store.SCIMQuery) ([]store.SCIMGroup, int64, error) {
	return c.rows().SCIMGroups(query)
}

// Group returns one, or desk.ErrNotFound.
func (c *Client) Group(id store.ID) (*store.SCIMGroup, error) { return findGroup(c.rows(), id) }

// Members lists the users in a group.
func (c *Client) Members(group store.ID) ([]store.ID, error) { return c.rows().SCIMMembers(group) }

func findGroup(rows store.TenantDB, id store.ID) (*store.SCIMGroup, error) {
	return desk.Found(store.Find[store.SCIMGroup](rows, id))
}

// CreateGroup makes one.
func (c *Client) CreateGroup(change GroupChange) (group *store.SCIMGroup, err error) {
	err = c.write(func(w *work) error {
		group = &store.SCIMGroup{}
		return w.changeGroup(group, change)
	})
	return group, err
}

// ChangeGroup applies a change whole, or not at all.
func (c *Client) ChangeGroup(id store.ID, change GroupChange) (group *store.SCIMGroup, err error) {
	err = c.write(func(w *work) (err error) {
		if group, err = findGroup(w.Rows, id); err != nil {
			return err
		}
		return w.changeGroup(group, change)
	})
	return group, err
}

// DeleteGroup also takes back the roles that it gave.
func (c *Client) DeleteGroup(id store.ID) error {
	return c.write(func(w *work) error {
		group, err := findGroup(w.Rows, id)
		if err == nil {
			err = w.changeGroup(group, GroupChange{Steps: []MemberChange{{Verb: SetMembers}}})
		}
		if err != nil {
			return err
		}
		return w.Remove(w.Owner, group)
	})
}

func (w *work) changeGroup(group *store.SCIMGroup, change GroupChange) error {
	was := *group
	if err := w.nameGroup(group, change); err != nil {
		return err
	}
	moves := moves{}
	for _, step := range change.Steps {
		if err := w.moveMembers(group.ID, step, moves); err != nil {
			return err
		}
	}
	added, removed := moves.net()
	if err := w.recordMoves(group, added, removed); err != nil {
		return err
	}
	touched, renamed := added, was.Version > 0 && (group.Name != was.Name || group.ExternalID != was.ExternalID)
	var err error
	if renamed {
		touched, err = w.Rows.SCIMMembers(group.ID)
	}
	if err == nil && (renamed || len(removed) > 0) {
		err = w.watchAdmins()
	}
	if err != nil {
		return err
	}
	return w.SyncDirectoryRoles(w.Owner, slices.Concat(touched, removed)...)
}

func (w *work) nameGroup(group *store.SCIMGroup, change GroupChange) error {
	name, externalID := group.Name, group.ExternalID
	if change.Name != nil {
		name = *change.Name
	}
	if change.ExternalID != nil {
		externalID = *change.ExternalID
	}
	if strings.TrimSpace(name) == "" {
		return fault.Invalidf("displayName", "is required")
	}
	if store.SCIMKey(name) != group.NameKey {
		other, err := w.Rows.SCIMGroupNamed(name)
		if other != nil {
			err = taken("The displayName %s is taken by the group %s.", name, other.ID)
		}
		if err != nil {
			return err
		}
	}
	return w.Edit(w.Owner, group, func() { group.Name, group.NameKey, group.ExternalID = name, store.SCIMKey(name), externalID })
}

// moves has 1 for each record that a request has so far added, and -1 for each that it has removed.
type moves map[store.ID]int

func (m moves) net() (added, removed []store.ID) {
	for _, id := range slices.Sorted(maps.Keys(m)) {
		if m[id] > 0 {
			added = append(added, id)
		} else if m[id] < 0 {
			removed = append(removed, id)
		}
	}
	return added, removed
}

func (m moves) apply(move func(store.ID, []store.ID) ([]store.ID, error), group store.ID, records []store.ID, direction int) error {
	for batch := range slices.Chunk(records, store.SCIMBatch) {
		moved, err := move(group, batch)
		if err != nil {
			return err
		}
		for _, id := range moved {
			m[id] += direction
		}
	}
	return nil
}

func (w *work) moveMembers(group store.ID, step MemberChange, m moves) error {
	named := make([]store.ID, len(step.Members))
	for i, text := range step.Members {
		if named[i] = store.ParseID(text); named[i] == "" && step.Verb != RemoveMembers {
			return unknownMember(text)
		}
	}
	if step.Verb == RemoveMembers {
		return m.apply(w.Rows.RemoveSCIMMembers, group, named, -1)
	}
	if step.Verb == SetMembers {
		present, err := w.Rows.SCIMMembers(group)
		if err == nil {
			err = m.apply(w.Rows.RemoveSCIMMembers, group, without(present, named), -1)
		}
		if err != nil {
			return err
		}
		named = without(named, present)
	}
	return m.apply(w.addKnown, group, named, 1)
}

// addKnown refuses another tenant's record as it does a missing one.
func (w *work) addKnown(group store.ID, records []store.ID) ([]store.ID, error) {
	links, err := w.Rows.SCIMLinks(records)
	if err != nil {
		return nil, err
	}
	known := make([]store.ID, len(links))
	for i, link := range links {
		known[i] = link.ID
	}
	if unknown := without(records, known); len(unknown) > 0 {
		return nil, unknownMember(string(unknown[0]))
	}
	return w.Rows.AddSCIMMembers(group, records)
}

func unknownMember(id string) error {
	return fault.Invalidf("members", "%q is not the id of a user; a group cannot hold groups", id)
}

func without(ids, unwanted []store.ID) []store.ID {
	set := make(map[store.ID]bool, len(unwanted))
	for _, id := range unwanted {
		set[id] = true
	}
	return slices.DeleteFunc(slices.Clone(ids), func(id store.ID) bool { return set[id] })
}

// recordMoves audits only those who came and went, so that a record does not grow with the group.
func (w *work) recordMoves(group *store.SCIMGroup, added, removed []store.ID) error {
	if len(added)+len(removed) == 0 {
		return nil
	}
	for verb, ids := range map[string][]store.ID{"add_members": added, "remove_members": removed} {
		for batch := range slices.Chunk(ids, store.SCIMBatch) {
			listed, err := json.Marshal(batch)
			if err == nil {
				err = w.Audit(w.Owner, "scim_group", verb, group.ID, nil, store.Values{"scim_users": listed})
			}
			if err != nil {
				return err
			}
		}
	}
	return w.Rows.Save(group, w.Actor.String()) // for its lastModified
}
