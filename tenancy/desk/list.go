package desk

import (
	"cmp"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

const defaultPageSize = 50

// Query asks for one page of a list.
type Query struct {
	Cursor string `query:"cursor" maxLength:"36" doc:"The next_cursor of the page before"`
	Limit  int    `query:"limit" minimum:"1" maximum:"200" default:"50"`
	Search string `query:"q" maxLength:"200" doc:"Text that a name or address must contain"`
}

// List is one page. NextCursor is nil on the last.
type List[T any] struct {
	Items      []T     `json:"items" nullable:"false"`
	NextCursor *string `json:"next_cursor"`
}

// ListOf fetches a page of rows and shows each.
func ListOf[Row, View any](query Query, fetch func(store.Page) ([]Row, error), id func(*Row) store.ID, show func(*Row) (View, error)) (List[View], error) {
	list, limit := List[View]{Items: []View{}}, cmp.Or(query.Limit, defaultPageSize)
	after := store.ParseID(query.Cursor)
	if after == "" && query.Cursor != "" {
		return list, fault.Invalidf("cursor", "must be the next_cursor of an earlier page")
	}
	rows, err := fetch(store.Page{After: after, Limit: limit + 1, Search: query.Search})
	if len(rows) > limit {
		rows, list.NextCursor = rows[:limit], new(string(id(&rows[limit-1])))
	}
	for i := 0; i < len(rows) && err == nil; i++ {
		var view View
		view, err = show(&rows[i])
		list.Items = append(list.Items, view)
	}
	return list, err
}

// RowsOf is ListOf for editable rows.
func RowsOf[Row, View any, Pointer interface {
	*Row
	store.Row
}](d *Desk, query Query, fetch func(store.Page) ([]Row, error), show func(*Desk, *Row) (View, error),
) (List[View], error) {
	return ListOf(query, fetch, func(row *Row) store.ID { return Pointer(row).Meta().ID }, func(row *Row) (View, error) { return show(d, row) })
}
