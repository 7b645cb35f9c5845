package access

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Holder is a live grant whose applicant has just been admitted. Only a Holder gets tokens.
type Holder struct {
	Applicant
	Grant      *store.Grant
	TenantSlug string
	Rights     store.Rights
}

// Hold checks a grant, stored or about to be, of an application. It returns a
// *fault.Refusal if the grant has ended or its applicant is not admitted.
func (g Gate) Hold(db *store.DB, application *store.Application, grant *store.Grant) (*Holder, error) {
	if grant.RevokedAt != nil || !g.Env.Now().Before(grant.ExpiresAt) {
		return nil, fault.Refuse(CauseGrantEnded, "The grant has expired or has been revoked.")
	}
	holder := &Holder{Grant: grant, Applicant: Applicant{Application: application}}
	if grant.UserID == "" {
		return holder, g.holdForMachine(db, holder)
	}
	tenant := db.Tenant(grant.TenantID)
	person, err := tenant.Standing(grant.ProofID)
	if person == nil {
		return nil, cmp.Or(err, error(fault.Refuse(CauseNotAMember, "The user is not a member of the tenant.")))
	}
	holder.Person, holder.TenantSlug, holder.Offline = person, person.TenantSlug, grant.Terms.Offline
	if err := g.Admit(db, holder.Applicant); err != nil {
		return nil, err
	}
	holder.Rights, err = tenancy.RightsOf(tenant, person.UserID)
	return holder, err
}

func (g Gate) holdForMachine(db *store.DB, holder *Holder) error {
	if !slices.Contains(holder.Application.GrantTypes, tenancy.GrantClientCredentials) {
		return fault.Refuse(CauseApplicationDisabled, "The application %s is not a machine.", holder.Application.ClientID)
	}
	if err := g.Admit(db, holder.Applicant); err != nil {
		return err
	}
	tenant, err := db.TenantByID(holder.Grant.TenantID)
	if err != nil {
		return err
	}
	holder.TenantSlug = tenant.Slug
	holder.Rights, err = db.Tenant(tenant.ID).RightsOfRoles(holder.Application.Roles)
	return err
}

// Subject is the sub of the holder's tokens.
func (h *Holder) Subject() string {
	return cmp.Or(string(h.Grant.UserID), h.Application.ClientID)
}
