package store

import "slices"

// Tenant is a customer's organisation.
type Tenant struct {
	Record
	Slug   string `json:"slug"`
	Name   string `json:"name"`
	Status Status `json:"status"`
	Policy
	JoinOnSignIn bool `json:"join_on_sign_in"`
	ParentID     ID   `json:"parent_id,omitempty"`
	// TrustedTenants are those, beside its ancestors, whose connections open it too.
	TrustedTenants []ID `json:"trusted_tenant_ids,omitempty" gorm:"serializer:json;not null"`
	General
	// LogoHash changes with the logo, and is empty without one.
	LogoHash string `json:"logo,omitempty"`
	// Entitlements are the permission groups that it may use. With none, it may use all.
	Entitlements []string    `json:"entitlements,omitempty" gorm:"serializer:json;not null"`
	Declaration  Declaration `json:"declaration,omitempty"`
}

// Policy is what a tenant demands of a sign-in.
type Policy struct {
	SSORequired       bool `json:"sso_required" required:"false" gorm:"column:sso_required" doc:"Only its own or bound connections open it to members"`
	GuestSSORequired  bool `json:"guest_sso_required" required:"false" gorm:"column:guest_sso_required" doc:"sso_required holds for guests too"`
	MFARequired       bool `json:"mfa_required" required:"false" gorm:"column:mfa_required" doc:"It takes a second factor"`
	AcceptProviderMFA bool `json:"accept_provider_mfa" required:"false" gorm:"column:accept_provider_mfa" doc:"One that its own provider says it checked will do"`
}

// RequiresSSOOf reports whether a member or a guest must come through the tenant's own or bound connections.
func (p Policy) RequiresSSOOf(guest bool) bool {
	return p.SSORequired && (!guest || p.GuestSSORequired)
}

// General is what a tenant says about itself.
type General struct {
	Description  string `json:"description,omitempty" maxLength:"1000"`
	Country      string `json:"country,omitempty" doc:"ISO 3166-1 alpha-2" example:"DE"`
	Currency     string `json:"currency,omitempty" doc:"ISO 4217" example:"EUR"`
	Language     string `json:"language,omitempty" doc:"BCP 47" example:"de-DE"`
	ContactPhone string `json:"contact_phone,omitempty" doc:"E.164" example:"+4930901820"`
	Colour       string `json:"colour,omitempty" doc:"For its pages and mail" example:"#0b6e4f"`
}

func (*Tenant) global() {}

var tenantBySlug = selectWhere[Tenant]("slug = $1")

// TenantBySlug finds a tenant in any status.
func (db *DB) TenantBySlug(slug string) (*Tenant, error) {
	return tenantBySlug.one(db, slug)
}

var tenantByID = selectWhere[Tenant]("id = $1")

// TenantByID finds a tenant in any status.
func (db *DB) TenantByID(id ID) (*Tenant, error) {
	return tenantByID.one(db, id)
}

func (Tenant) searched() []string { return []string{"slug", "name"} }

// Tenants lists tenants that are like an example.
func (db *DB) Tenants(like Tenant, page Page) ([]Tenant, error) {
	return paged[Tenant](db.gorm.Where(&like), page)
}

// TenantSlugs lists the slugs of some tenants, sorted.
func (db *DB) TenantSlugs(ids []ID) ([]string, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	slugs, err := all[string](db.gorm.Raw("SELECT slug FROM tenants WHERE id IN ?", ids))
	slices.Sort(slugs) // the databases' collations disagree about hyphens
	return slugs, err
}

// Ancestors lists the tenants above one, nearest first.
func (db *DB) Ancestors(id ID) ([]Tenant, error) {
	const maxDepth = 100
	return all[Tenant](db.gorm.Raw(`
		WITH RECURSIVE above (id, depth) AS (
			SELECT parent_id, 1 FROM tenants WHERE id = ?
			UNION ALL SELECT t.parent_id, depth + 1 FROM tenants t JOIN above ON t.id = above.id WHERE depth < ?)
		SELECT t.* FROM tenants t JOIN above ON t.id = above.id ORDER BY depth`, id, maxDepth))
}

// TrustedBy lists the tenants whose connections open one too: its ancestors, and those that it has named.
func (db *DB) TrustedBy(id ID) ([]ID, error) {
	tenant, err := db.TenantByID(id)
	if tenant == nil {
		return nil, err
	}
	above, err := db.Ancestors(id)
	trusted := tenant.TrustedTenants
	for _, ancestor := range above {
		trusted = append(trusted, ancestor.ID)
	}
	return trusted, err
}
