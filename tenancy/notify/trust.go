package notify

import (
	"fmt"
	"slices"
	"strings"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
)

// AnnounceTrust mails a tenant's admins if it now trusts tenants that are not among before.
func AnnounceTrust(env *core.Env, editor *tenancy.Editor, tenant *store.Tenant, before []store.ID) error {
	added := slices.DeleteFunc(slices.Clone(tenant.TrustedTenants), func(id store.ID) bool { return slices.Contains(before, id) })
	if len(added) == 0 {
		return nil
	}
	slugs, err := editor.Tx.TenantSlugs(added)
	if err != nil {
		return err
	}
	text := fmt.Sprintf("%[1]s now accepts sign-ins through the identity providers of other organisations.\n\nAdded: %[2]s\nBy: %[3]s\n\n"+
		"Whoever controls a trusted organisation's identity provider can sign in as any member of %[1]s whose email address is in that organisation's domains. "+
		"If you did not expect this, check the sign-in policy and read the audit log now.\n",
		tenant.Name, strings.Join(slugs, ", "), editor.Actor.String())
	return MailAdmins(env, editor, tenant.ID, tenant.Name+" now trusts another organisation", text)
}
