package access

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Holder is a live grant whose applicant has just been admitted. Only a Holder gets tokens.
type Holder struct {
	Applicant
	Grant      *store.Grant
	TenantSlug string
	Rights     tenancy.Rights
	// Exchanges counts the token exchanges that led to the grant.
	Exchanges int
	// Crossing says that the grant is about to be made by an exchange from another tenant, whose second factor need not count here.
	Crossing bool
}

var errGrantEnded = fault.Refuse(admission.CauseGrantEnded, "The grant has expired or has been revoked.")

// Hold checks a grant, stored or about to be, of an application. It returns a
// *fault.Refusal if the grant has ended or its applicant is not admitted, and
// likewise for the grants that it was exchanged from.
func (g Gate) Hold(db *store.DB, application *store.Application, grant *store.Grant) (*Holder, error) {
	if grant.RevokedAt != nil || !g.Env.Now().Before(grant.ExpiresAt) {
		return nil, errGrantEnded
	}
	holder := &Holder{Grant: grant, Applicant: Applicant{Application: application}}
	if grant.ParentID != "" {
		parent, err := g.holdParent(db, grant)
		if err != nil {
			return nil, err
		}
		holder.Exchanges = parent.Exchanges + 1
		holder.Crossing = grant.ID == "" && grant.TenantID != parent.Grant.TenantID
	}
	if grant.UserID == "" {
		return holder, g.holdForMachine(db, holder)
	}
	return holder, g.holdForPerson(db, holder)
}

// HoldStored is Hold for a grant whose application the caller has not read.
func (g Gate) HoldStored(db *store.DB, grant *store.Grant) (*Holder, error) {
	application, err := db.ApplicationByID(grant.ApplicationID)
	if err != nil {
		return nil, err
	}
	return g.Hold(db, application, grant)
}

func (g Gate) holdParent(db *store.DB, grant *store.Grant) (*Holder, error) {
	parent, err := db.ParentOf(grant)
	if parent == nil {
		return nil, cmp.Or(err, error(errGrantEnded))
	}
	return g.HoldStored(db, parent)
}

func (g Gate) holdForPerson(db *store.DB, holder *Holder) error {
	grant, tenant := holder.Grant, db.Tenant(holder.Grant.TenantID)
	person, holdings, err := tenant.StandingAndHoldings(grant.ProofID, grant.UserID)
	if person == nil {
		return cmp.Or(err, error(fault.Refuse(admission.CauseNotAMember, "The user is not a member of the tenant.")))
	}
	holder.Person, holder.TenantSlug, holder.Offline = person, person.TenantSlug, grant.Terms.Offline
	if !holder.Crossing {
		holder.granted = &grant.Terms
	}
	if err := g.Admit(db, holder.Applicant); err != nil {
		return err
	}
	// Withdrawing a consent revokes its grants, but cannot see one that is being made at that moment.
	if given, err := tenancy.HasConsent(tenant, holder.Application, person.UserID, grant.Terms.Scopes); !given {
		return cmp.Or(err, error(fault.Refuse(admission.CauseConsentMissing, "The user has not consented to this application in this tenant.")))
	}
	holder.Rights, err = tenancy.Holdings(holdings).OfMember(holder.Application.ID).Toward(db, grant.Terms.Audiences)
	return err
}

func (g Gate) holdForMachine(db *store.DB, holder *Holder) error {
	if !slices.Contains(holder.Application.GrantTypes, tenancy.GrantClientCredentials) {
		return fault.Refuse(admission.CauseApplicationDisabled, "The application %s is not a machine.", holder.Application.ClientID)
	}
	if err := g.Admit(db, holder.Applicant); err != nil {
		return err
	}
	tenant, err := db.TenantByID(holder.Grant.TenantID)
	if err != nil {
		return err
	}
	holdings, err := db.Tenant(tenant.ID).HoldingsOfRoles(holder.Application.Roles)
	if err != nil {
		return err
	}
	holder.TenantSlug = tenant.Slug
	holder.Rights, err = tenancy.Holdings(holdings).At(holder.Application.ID).Toward(db, holder.Grant.Terms.Audiences)
	return err
}

// Subject is the sub of the holder's tokens.
func (h *Holder) Subject() string {
	return cmp.Or(string(h.Grant.UserID), h.Application.ClientID)
}
