package store

import (
	"regexp"
	"strings"

	"gorm.io/gorm"

	"github.com/usher-sso/usher/internal/address"
)

// Page is one part of a list, in the order of its ids, which is that of creation.
type Page struct {
	// After is the last id of the page before.
	After ID
	Limit int
	// Search is text that one of the row's searched columns must contain, whatever the case of its ASCII letters.
	// In a list of people, the whole address of one of them finds only that one.
	Search string
}

// searchable names a row's columns, and those of other tables as (SELECT column FROM table WHERE condition).
type searchable interface{ searched() []string }

// person is a row that stands for a user. withAddress is the condition that they are shown with @email.
type person interface{ withAddress() string }

func (User) withAddress() string {
	return "id = (SELECT user_id FROM emails WHERE address = @email AND verified AND is_primary)"
}

func (Membership) withAddress() string {
	return "user_id = (SELECT user_id FROM emails WHERE address = @email AND verified) AND email = @email"
}

type ownedPointer[T any] interface {
	*T
	OwnedRow
}

// Find finds one of an owner's rows by its id.
func Find[T any, _ ownedPointer[T]](t TenantDB, id ID) (*T, error) {
	return one[T](t.rows().Where("id = ?", id))
}

// List lists an owner's rows whose fields equal those that are set in like.
func List[T searchable, _ ownedPointer[T]](t TenantDB, like T, page Page) ([]T, error) {
	return paged[T](t.rows().Where(&like), page)
}

// Delete deletes one of this owner's rows, and what the schema says goes with it.
func (t TenantDB) Delete(row OwnedRow) error { return remove(t.rows(), row) }

func paged[T searchable](query *gorm.DB, page Page) ([]T, error) {
	if found, err := withAddress[T](query, page); len(found) > 0 || err != nil {
		return found, err
	}
	if page.After != "" {
		query = query.Where("id > ?", page.After)
	}
	return all[T](search[T](query, page.Search).Order("id").Limit(page.Limit))
}

// withAddress finds a person by index, where a search would read every row.
func withAddress[T searchable](query *gorm.DB, page Page) ([]T, error) {
	row, isPerson := any(*new(T)).(person)
	email, _ := address.Parse(page.Search) // other text is searched for
	if !isPerson || email == "" || page.After != "" {
		return nil, nil
	}
	return all[T](query.Session(&gorm.Session{}).Where(row.withAddress(), map[string]any{"email": email}))
}

// pagedBackward is paged for a log, which reads newest first.
func pagedBackward[T searchable](query *gorm.DB, page Page) ([]T, error) {
	if page.After != "" {
		query = query.Where("id < ?", page.After)
	}
	return all[T](search[T](query, page.Search).Order("id DESC").Limit(page.Limit))
}

func search[T searchable](query *gorm.DB, text string) *gorm.DB {
	if text == "" {
		return query
	}
	var row T
	var conditions []string
	for _, column := range row.searched() {
		conditions = append(conditions, matching(query, column))
	}
	return query.Where("("+strings.Join(conditions, " OR ")+")", map[string]any{"pattern": containing(text)})
}

var lookedUp = regexp.MustCompile(`^\(SELECT (\w+) (FROM .+ WHERE .+)\)$`)

// matching returns the condition that a searched column is like @pattern.
func matching(query *gorm.DB, column string) string {
	if query.Name() != "postgres" {
		// SQLite's LIKE ignores case by itself, and lower() would copy every value.
		return column + " LIKE @pattern ESCAPE '!'"
	}
	// With EXISTS, PostgreSQL reads the other table once for a long list, and by index for a short one.
	if parts := lookedUp.FindStringSubmatch(column); parts != nil {
		return "EXISTS (SELECT 1 " + parts[2] + " AND " + matching(query, parts[1]) + ")"
	}
	return "lower(" + column + ") LIKE lower(@pattern) ESCAPE '!'"
}

// containing returns a LIKE pattern, for ESCAPE '!', in which text stands for itself.
func containing(text string) string {
	return "%" + strings.NewReplacer("!", "!!", "%", "!%", "_", "!_").Replace(text) + "%"
}

// Everything is the Page for a list that is known to be short.
func Everything() Page { return Page{Limit: -1} }
