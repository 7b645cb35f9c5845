package store

// Tenant is a customer's organisation.
type Tenant struct {
	Record
	Slug         string      `json:"slug"`
	Name         string      `json:"name"`
	Status       Status      `json:"status"`
	SSORequired  bool        `json:"sso_required" gorm:"column:sso_required"`
	JoinOnSignIn bool        `json:"join_on_sign_in"`
	Declaration  Declaration `json:"declaration,omitempty"`
}

func (*Tenant) global() {}

// TenantBySlug finds a tenant in any status.
func (db *DB) TenantBySlug(slug string) (*Tenant, error) {
	return one[Tenant](db.gorm.Where("slug = ?", slug))
}

// TenantByID finds a tenant in any status.
func (db *DB) TenantByID(id ID) (*Tenant, error) {
	return one[Tenant](db.gorm.Where("id = ?", id))
}

// Domain is a tenant's claim to a domain name. Only one claim can be verified.
type Domain struct {
	Record
	Owned
	Name        string      `json:"name"`
	IsPrimary   bool        `json:"primary"`
	Verified    bool        `json:"verified"`
	Declaration Declaration `json:"declaration,omitempty"`
}

// TenantByDomain finds the tenant that has verified a domain.
func (db *DB) TenantByDomain(name string) (*Tenant, error) {
	return one[Tenant](db.gorm.Where("id = (SELECT tenant_id FROM domains WHERE name = ? AND verified)", name))
}

// Domain finds the tenant's claim to a name.
func (t TenantDB) Domain(name string) (*Domain, error) {
	return one[Domain](t.rows().Where("name = ?", name))
}

// VerifiedDomains lists the names that the tenant has verified.
func (t TenantDB) VerifiedDomains() ([]string, error) {
	return all[string](t.rows().Table("domains").Select("name").Where("verified").Order("name"))
}
