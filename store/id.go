package store

import (
	"database/sql/driver"
	"fmt"

	"github.com/google/uuid"
)

// ID is a UUIDv7 in its text form. The empty ID is stored as NULL.
type ID string

// OperatorsID is the built-in tenant whose members run the installation.
const OperatorsID ID = "019b0000-0000-7000-8000-000000000001"

// sharedOwner is the owner_id of rows that belong to no tenant.
const sharedOwner ID = "00000000-0000-0000-0000-000000000000"

// NewID returns a new ID.
func NewID() ID { return ID(uuid.Must(uuid.NewV7()).String()) }

// ParseID reads an ID from outside. Text that is no UUID gives the empty ID, which matches no row.
func ParseID(text string) ID {
	parsed, err := uuid.Parse(text)
	if err != nil {
		return ""
	}
	return ID(parsed.String())
}

// Value implements driver.Valuer.
func (id ID) Value() (driver.Value, error) {
	if id == "" {
		return nil, nil
	}
	return string(id), nil
}

// Scan implements sql.Scanner.
func (id *ID) Scan(value any) error {
	text, ok := value.(string)
	if !ok && value != nil {
		return fmt.Errorf("cannot read a %T as an id", value)
	}
	*id = ID(text)
	return nil
}
