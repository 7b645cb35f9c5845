package store

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"gorm.io/gorm"

	"github.com/usher-sso/usher/store/internal/batch"
)

// The statements of sign-ins and tokens are written out once, with $1, $2 and so on, and run without
// GORM, whose building and scanning cost more than the database's work. They use the same models.

// query is a statement that returns rows of a model or, for a text type, one column.
type query[T any] struct {
	sql   string
	model model
	// whole makes it an error for the statement to lack one of the model's columns.
	whole bool
	// returned are the model's columns in the order of the result.
	returned atomic.Pointer[[]modelColumn]
}

func newQuery[T any](sql string) *query[T] {
	if reflect.TypeFor[T]().Kind() == reflect.String {
		q := &query[T]{sql: sql}
		q.returned.Store(&[]modelColumn{{name: "the only column"}})
		return q
	}
	return &query[T]{sql: sql, model: modelOf[T]()}
}

// newWholeQuery is newQuery for a model that a decision rests on, where a forgotten column must not read as false.
func newWholeQuery[T any](sql string) *query[T] {
	return &query[T]{sql: sql, model: modelOf[T](), whole: true}
}

// selectWhere returns the query for whole rows of a model's table.
func selectWhere[T any](condition string) *query[T] {
	table := modelOf[T]().table
	return newQuery[T]("SELECT " + columnsOf[T](table) + " FROM " + table + " WHERE " + condition)
}

func (q *query[T]) one(db *DB, args ...any) (row *T, err error) {
	if err := db.run(q.first(&row, args...)); err != nil {
		return nil, err
	}
	return row, nil
}

func (q *query[T]) all(db *DB, args ...any) (rows []T, err error) {
	if err := db.run(q.each(&rows, args...)); err != nil {
		return nil, err
	}
	return rows, nil
}

// first is one as a step.
func (q *query[T]) first(row **T, args ...any) step {
	s := newStep(q.sql, args...)
	s.Row = func(result batch.Columns, values []driver.Value) error {
		if *row != nil {
			return nil
		}
		*row = new(T)
		return q.scan(*row, result, values)
	}
	return s
}

// each is all as a step.
func (q *query[T]) each(rows *[]T, args ...any) step {
	s := newStep(q.sql, args...)
	*rows = []T{}
	s.Row = func(result batch.Columns, values []driver.Value) error {
		*rows = append(*rows, *new(T))
		return q.scan(&(*rows)[len(*rows)-1], result, values)
	}
	return s
}

func (q *query[T]) scan(row *T, result batch.Columns, values []driver.Value) error {
	returned := q.returned.Load()
	if returned == nil {
		returned = new([]modelColumn)
		for _, name := range result.Columns() {
			i := slices.IndexFunc(q.model.columns, func(c modelColumn) bool { return c.name == name })
			if i < 0 {
				return fmt.Errorf("a %T has no field for the column %s", row, name)
			}
			*returned = append(*returned, q.model.columns[i])
		}
		for _, c := range q.model.columns {
			if q.whole && !slices.Contains(result.Columns(), c.name) {
				return fmt.Errorf("the statement for a %T lacks the column %s", row, c.name)
			}
		}
		q.returned.Store(returned)
	}
	fields := reflect.ValueOf(row).Elem()
	for i, c := range *returned {
		if err := c.read(fields, values[i]); err != nil {
			return err
		}
	}
	return nil
}

// insertion adds rows of a model as they are: it sets no id and no time.
type insertion[T any] struct {
	sql     string
	columns []modelColumn
}

// newInsertion takes what follows the values, such as ON CONFLICT.
func newInsertion[T any](ending string) insertion[T] {
	m := modelOf[T]()
	columns := slices.DeleteFunc(m.columns, func(c modelColumn) bool { return !c.creatable })
	var names, places []string
	for i, c := range columns {
		names, places = append(names, c.name), append(places, "$"+strconv.Itoa(i+1))
	}
	return insertion[T]{fmt.Sprintf("INSERT INTO %s (%s) VALUES (%s) %s", m.table, strings.Join(names, ", "), strings.Join(places, ", "), ending), columns}
}

func (n insertion[T]) of(row *T) step {
	s := step{Call: &batch.Call{SQL: n.sql, Args: make([]driver.Value, len(n.columns))}}
	fields := reflect.ValueOf(row).Elem()
	for i := 0; i < len(n.columns) && s.err == nil; i++ {
		s.Args[i], s.err = n.columns[i].value(fields)
	}
	return s
}

// step is a statement with its arguments, or why they will not do.
type step struct {
	*batch.Call
	err error
}

func newStep(sql string, args ...any) step {
	s := step{Call: &batch.Call{SQL: sql, Args: make([]driver.Value, len(args))}}
	for i := 0; i < len(args) && s.err == nil; i++ {
		s.Args[i], s.err = parameter(args[i])
	}
	return s
}

// orElse makes it an error for a write to change no row.
func (s step) orElse(missing error) step {
	s.Missing = missing
	return s
}

// returning keeps the id that the step returns.
func (s step) returning(id *ID) step {
	s.Row = func(_ batch.Columns, values []driver.Value) error { return id.Scan(values[0]) }
	return s
}

// run runs steps in order, in one round trip.
func (db *DB) run(steps ...step) error {
	calls := make([]*batch.Call, len(steps))
	for i, s := range steps {
		if calls[i] = s.Call; s.err != nil {
			return s.err
		}
	}
	err := batch.Run(db.gorm.Statement.Context, db.gorm.Statement.ConnPool, calls...)
	for _, call := range calls {
		db.store.Tally.count(call.Rows)
	}
	return translated(db.gorm, err)
}

// changes runs a conditional write, and reports whether it found its row.
func (db *DB) changes(sql string, args ...any) (bool, error) {
	s := newStep(sql, args...)
	err := db.run(s)
	return err == nil && s.Rows > 0, err
}

// queue runs a step that returns nothing, before whatever comes next in the
// transaction. Its error may be that of a later statement, or of Write.
func (db *DB) queue(s step) error {
	if s.err != nil {
		return s.err
	}
	db.store.Tally.count(1)
	return translated(db.gorm, batch.Queue(db.gorm.Statement.Context, db.gorm.Statement.ConnPool, s.Call))
}

// translated gives a broken constraint the error that GORM would.
func translated(db *gorm.DB, err error) error {
	if err == nil || errors.Is(err, gorm.ErrDuplicatedKey) {
		return err
	}
	return db.Dialector.(gorm.ErrorTranslator).Translate(err)
}
