package desk

import (
	"encoding/json"
	"errors"
	"maps"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// ErrNotFound is the one answer for a missing object and for another tenant's.
var ErrNotFound = fault.Deny(fault.NotFound, "There is no such object.")

// Found turns a look-up that found nothing into ErrNotFound.
func Found[T any](row *T, err error) (*T, error) {
	if row == nil && err == nil {
		err = ErrNotFound
	}
	return row, err
}

// On makes the work of an operation on one object, which must be there.
func On[Row, In, Out any](find func(*Desk) (*Row, error), do func(*Desk, *Row, In) (Out, error)) func(*Desk, In) (Out, error) {
	return func(d *Desk, in In) (out Out, err error) {
		row, err := Found(find(d))
		if err != nil {
			return out, err
		}
		return do(d, row, in)
	}
}

// Showing makes the work of an operation that only shows one object.
func Showing[Row, Out any](find func(*Desk) (*Row, error), show func(*Desk, *Row) (Out, error)) func(*Desk, None) (Out, error) {
	return On(find, func(d *Desk, row *Row, _ None) (Out, error) { return show(d, row) })
}

// Doing makes the work of an operation on one object that takes and returns nothing.
func Doing[Row any](find func(*Desk) (*Row, error), do func(*Desk, *Row) error) func(*Desk, None) (None, error) {
	return On(find, func(d *Desk, row *Row, none None) (None, error) { return none, do(d, row) })
}

// Patching makes the work of an operation that patches one object's fields and saves them.
func Patching[Row, Fields, Out any](find func(*Desk) (*Row, error), fieldsOf func(*Row) Fields, save func(*Desk, *Row, Fields) (Out, error),
) func(*Desk, Patch[Fields]) (Out, error) {
	return On(find, func(d *Desk, row *Row, patch Patch[Fields]) (out Out, err error) {
		fields, err := patch.Over(fieldsOf(row))
		if err != nil {
			return out, err
		}
		return save(d, row, fields)
	})
}

// ID returns one of the call's references as an id. One that is no id matches no row.
func (d *Desk) ID(ref int) store.ID { return store.ParseID(d.Refs[ref]) }

// MayEdit refuses a row that config.yaml declares. One that it has dropped is still the operator's.
func (d *Desk) MayEdit(declaration store.Declaration) error {
	if declaration == store.Declared || declaration == store.Withdrawn && !d.Operator {
		return fault.Deny(fault.Conflict, "This comes from the operator's configuration file, and can be changed only there.")
	}
	return nil
}

// Meta is what every editable object shows.
type Meta struct {
	ID        store.ID  `json:"id"`
	CreatedAt time.Time `json:"created_at"`
	CreatedBy string    `json:"created_by"`
	UpdatedAt time.Time `json:"updated_at"`
	UpdatedBy string    `json:"updated_by"`
}

// MetaOf returns a row's Meta.
func MetaOf(row store.Row) Meta {
	r := row.Meta()
	return Meta{ID: r.ID, CreatedAt: r.CreatedAt, CreatedBy: r.CreatedBy, UpdatedAt: r.UpdatedAt, UpdatedBy: r.UpdatedBy}
}

// Patch holds the members of a T that are to change. Each replaces the old value whole, and null removes it.
type Patch[T any] map[string]json.RawMessage

// Over returns current with the patch's members.
func (p Patch[T]) Over(current T) (patched T, err error) {
	members := map[string]json.RawMessage{}
	encoded, err := json.Marshal(current)
	if err == nil {
		err = json.Unmarshal(encoded, &members)
	}
	maps.Copy(members, p)
	maps.DeleteFunc(members, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	if err == nil {
		encoded, err = json.Marshal(members)
	}
	if err == nil {
		err = json.Unmarshal(encoded, &patched)
	}
	if wrongType, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fault.Invalidf(wrongType.Field, "must not be a JSON %s", wrongType.Value)
	}
	return patched, err
}

// Duration is a time.Duration as the configuration file writes it: 30s, 10m, 720h.
type Duration string

// DurationOf returns "" for zero.
func DurationOf(duration time.Duration) Duration {
	if duration == 0 {
		return ""
	}
	return Duration(duration.String())
}

// Parse returns zero for "".
func (d Duration) Parse(field string) (time.Duration, error) {
	duration, err := time.ParseDuration(string(d))
	if d != "" && (err != nil || duration < 0) {
		return 0, fault.Invalidf(field, "%q is not a duration; write it like 30s, 10m or 720h", d)
	}
	return duration, nil
}

// Same reports whether two values say the same in JSON.
func Same[T any](a, b T) bool {
	first, firstErr := json.Marshal(a)
	second, secondErr := json.Marshal(b)
	return firstErr == nil && secondErr == nil && string(first) == string(second)
}
