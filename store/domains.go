package store

import "time"

// Domain is a tenant's claim to a domain name. Only one claim can be verified.
type Domain struct {
	Record
	Owned
	Name      string `json:"name"`
	IsPrimary bool   `json:"primary"`
	Verified  bool   `json:"verified"`
	// Proof is the value that its TXT record must hold. CheckedAt is nil unless that is what verified it.
	Proof     string     `json:"-"`
	CheckedAt *time.Time `json:"-" gorm:"->"`
	// Lapsed says that the record was missing when last looked for.
	Lapsed      bool        `json:"lapsed,omitempty"`
	Declaration Declaration `json:"declaration,omitempty"`
}

var tenantByDomain = selectWhere[Tenant]("id = (SELECT tenant_id FROM domains WHERE name = $1 AND verified)")

// TenantByDomain finds the tenant that has verified a domain.
func (db *DB) TenantByDomain(name string) (*Tenant, error) {
	return tenantByDomain.one(db, name)
}

// Domain finds the tenant's claim to a name.
func (t TenantDB) Domain(name string) (*Domain, error) {
	return one[Domain](t.rows().Where("name = ?", name))
}

var verifiedDomains = newQuery[string]("SELECT name FROM domains WHERE tenant_id = $1 AND verified ORDER BY name")

// VerifiedDomains lists the names that the tenant has verified.
func (t TenantDB) VerifiedDomains() ([]string, error) {
	return verifiedDomains.all(t.db, t.id)
}

func (Domain) searched() []string { return []string{"name"} }

// NoteDomainCheck records that a domain's TXT record has just been looked for.
func (t TenantDB) NoteDomainCheck(id ID) error {
	return t.db.gorm.Exec("UPDATE domains SET checked_at = ? WHERE id = ? AND tenant_id = ?", t.db.Now(), id, t.id).Error
}

// ClaimDomainChecks returns some verified domains that were last checked at or
// before due, and notes them as checked, so that no other replica takes them.
func (db *DB) ClaimDomainChecks(due time.Time, limit int) ([]Domain, error) {
	return all[Domain](db.gorm.Raw(`
		UPDATE domains SET checked_at = ? WHERE checked_at <= ?
		AND id IN (SELECT id FROM domains WHERE verified AND checked_at <= ? ORDER BY checked_at LIMIT ?) RETURNING *`, db.Now(), due, due, limit))
}

// NoteFormerDomain records that this tenant gives up a verified domain. It marks the addresses
// in it as this tenant's, if no tenant's yet, so that their users do not pass on with the domain.
func (t TenantDB) NoteFormerDomain(name string) error {
	if err := t.db.gorm.Exec("INSERT INTO former_domains (name, tenant_id) VALUES (?, ?) ON CONFLICT DO NOTHING", name, t.id).Error; err != nil {
		return err
	}
	return t.db.gorm.Exec("UPDATE emails SET domain_tenant_id = ?, version = version + 1 WHERE domain = ? AND domain_tenant_id IS NULL", t.id, name).Error
}

var formerDomainTenants = newQuery[ID]("SELECT tenant_id FROM former_domains WHERE name = $1")
