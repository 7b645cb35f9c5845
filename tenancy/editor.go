// Package tenancy holds the operations on tenants, people, connections and
// applications. Every door calls these, and each writes its own audit record in
// the caller's transaction.
package tenancy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/store"
)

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
	summary := Change{Verb: verb, Entity: after.entity, Label: after.label, Fields: slices.Sorted(maps.Keys(is))}
	if before.enabled() && !after.enabled() {
		summary.Verb = "disable"
	}
	e.Changes = append(e.Changes, summary)
	return e.Audit(tenant, after.entity, verb, cmp.Or(after.id, row.Meta().ID), was, is)
}

// Remove deletes one of a tenant's rows, and records what it held.
func (e *Editor) Remove(tenant store.ID, row store.OwnedRow) error {
	return e.remove(tenant, row, func() error { return e.Tx.Tenant(tenant).Delete(row) })
}

// Forget is Remove for a row that no tenant owns.
func (e *Editor) Forget(row store.GlobalRow) error {
	return e.remove("", row, func() error { return e.Tx.Delete(row) })
}

func (e *Editor) remove(tenant store.ID, row store.Row, deleteRow func() error) error {
	before, err := e.snapshot(row)
	if err == nil {
		err = deleteRow()
	}
	if err != nil {
		return err
	}
	was, _ := difference(before, snapshot{})
	return e.Audit(tenant, before.entity, "delete", before.id, was, nil)
}

func (e *Editor) save(tenant store.ID, row store.Row) error {
	switch row := row.(type) {
	case store.OwnedRow:
		return e.Tx.Tenant(tenant).Save(row, e.Actor.String())
	case store.GlobalRow:
		return e.Tx.Save(row, e.Actor.String())
	}
	return fmt.Errorf("a %T cannot be saved", row)
}
