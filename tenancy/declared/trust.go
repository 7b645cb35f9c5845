package declared

import (
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/notify"
)

// declareTrust runs once all of the file's tenants exist, so that one can name another that comes later.
func declareTrust(env *core.Env, e *tenancy.Editor, t tenant) error {
	row, err := e.Tx.TenantBySlug(t.Slug)
	if err != nil {
		return err
	}
	before := row.TrustedTenants
	trusted, err := e.TrustedTenantIDs(row, t.TrustedTenants)
	if err != nil {
		return err
	}
	if err := e.Edit(row.ID, row, func() { row.TrustedTenants = trusted }); err != nil {
		return err
	}
	return notify.AnnounceTrust(env, e, row, before)
}
