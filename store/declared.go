package store

// Declarable are the kinds of row that config.yaml can declare.
type Declarable interface {
	Tenant | Domain | Connection | ExternalIdentity | Application | Scope
}

// DeclaredRows lists the rows of one kind that config.yaml declared when it
// was last applied, in every tenant: the file is the operator's.
func DeclaredRows[T Declarable](db *DB) ([]T, error) {
	return all[T](db.gorm.Where("declaration = 'present'").Order("id"))
}
