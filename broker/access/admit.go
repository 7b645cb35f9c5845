// Package access reads what package admission decides on. Every sign-in, grant,
// introspection and page asks Gate.Admit, on the database's present state.
package access

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/core"
)

// Gate puts questions to admission.Decide.
type Gate struct{ Env *core.Env }

// Applicant is whoever wants tokens.
type Applicant struct {
	// Application is nil on Usher's own pages.
	Application *store.Application
	// Person is nil for a machine, which acts for its application's tenant. On the account's pages it has no tenant.
	Person *store.Standing
	// Offline says that the grant was made to outlive the browser's session.
	Offline bool
	// granted is nil before there is a grant for this tenant.
	granted *store.Terms
}

// Admit returns nil, or a *fault.Refusal that says why not.
func (g Gate) Admit(db *store.DB, applicant Applicant) error {
	application, person := applicant.Application, applicant.Person
	if application != nil && !application.Active {
		return fault.Refuse(admission.CauseApplicationDisabled, "The application %s is disabled.", application.ClientID)
	}
	if person == nil {
		return admitMachine(db, application)
	}
	question := admission.Question{
		Person: person, Application: application, Grant: applicant.granted, Offline: applicant.Offline, Now: g.Env.Now(), Limits: g.Env.Config.Sessions,
	}
	if application != nil && person.TenantID != "" && person.BlockedSomewhere {
		var err error
		if question.Blocked, err = db.Tenant(person.TenantID).Blocked(application.ID, person.UserID); err != nil {
			return err
		}
	}
	return admission.Decide(question)
}

func admitMachine(db *store.DB, application *store.Application) error {
	tenant, err := db.TenantByID(application.TenantID)
	if err != nil {
		return err
	}
	if tenant == nil {
		return fault.Refuse(admission.CauseWrongTenant, "The application %s belongs to no tenant.", application.ClientID)
	}
	return admission.CheckTenant(tenant.Slug, tenant.Status)
}

// Freshness returns what a sign-in lacks for a sensitive change in its tenant.
func (g Gate) Freshness(p *store.Standing) admission.Lack {
	return admission.Freshness(p, g.Env.Now(), g.Env.Config.Mail.Available())
}

// TenantsOpened lists the tenants that some sign-ins open, or will once a second factor is shown.
func (g Gate) TenantsOpened(db *store.DB, standings []store.Standing) (tenants []store.ID) {
	for _, p := range standings {
		refusal := g.Admit(db, Applicant{Person: &p})
		if refusal == nil || fault.CauseOf(refusal) == admission.CauseSecondFactorRequired {
			tenants = append(tenants, p.TenantID)
		}
	}
	return tenants
}
