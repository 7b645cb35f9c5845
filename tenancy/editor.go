// Package tenancy holds the operations on tenants, people, connections and
// applications. Every door calls these, and each writes its own audit record in
// the caller's transaction.
package tenancy

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/store"
)

// Actor is who makes a change: "config", or "sign-in:" and a connection's slug.
type Actor struct {
	Name string
	store.Origin
}

// Editor makes one actor's changes in one transaction.
type Editor struct {
	Tx     *store.DB
	Sealer *seal.Sealer
	Actor  Actor
	// Changes lists what has been changed so far.
	Changes []Change
}

// Change is one line of what an Editor did. It holds names and no values.
type Change struct {
	Verb, Entity, Label string
	Fields              []string
}

func (c Change) String() string {
	line := c.Verb + " " + c.Entity + " " + c.Label
	if c.Verb == "update" {
		line += ": " + strings.Join(c.Fields, ", ")
	}
	return line
}

// Edit applies change to a new or stored row and, if that made a difference,
// saves it and records the difference in the audit log of tenant.
func (e *Editor) Edit(tenant store.ID, row store.Row, change func()) error {
	verb, before := "create", snapshot{}
	if row.Meta().Version > 0 {
		var err error
		if before, err = e.snapshot(row); err != nil {
			return err
		}
		verb = "update"
	}
	change()
	after, err := e.snapshot(row)
	if err != nil {
		return err
	}
	was, is := difference(before, after)
	if len(is) == 0 {
		return nil
	}
	if err := e.save(tenant, row); err != nil {
		return err
	}
	if verb == "create" {
		was = nil
	}
	if before.enabled() && !after.enabled() {
		verb = "disable"
	}
	e.Changes = append(e.Changes, Change{Verb: verb, Entity: after.entity, Label: after.label, Fields: slices.Sorted(maps.Keys(is))})
	return e.audit(tenant, after.entity, verb, row.Meta().ID, was, is)
}

func (e *Editor) save(tenant store.ID, row store.Row) error {
	switch row := row.(type) {
	case store.OwnedRow:
		return e.Tx.Tenant(tenant).Save(row, e.Actor.Name)
	case store.GlobalRow:
		return e.Tx.Save(row, e.Actor.Name)
	}
	return fmt.Errorf("a %T cannot be saved", row)
}

func (e *Editor) audit(tenant store.ID, entity, verb string, id store.ID, was, is store.Values) error {
	return e.Tx.Tenant(tenant).AppendAudit(&store.AuditEvent{
		Actor: e.Actor.Name, Origin: e.Actor.Origin,
		Action: entity + "." + verb, EntityType: entity, EntityID: id, OldValues: was, NewValues: is,
	})
}
