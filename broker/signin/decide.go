package signin

import (
	"cmp"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// decision is what a session allows for a request.
type decision struct {
	// open has one standing for each tenant that the request could be answered for.
	open []*store.Standing
	// closed says why there is none.
	closed error
	// namesTenant says that some sign-in came through a connection that speaks for a tenant.
	namesTenant bool
	// chosen is nil while the person must pick among open.
	chosen       *store.Standing
	needsConsent bool
}

func (d decision) ready() bool { return d.chosen != nil && !d.needsConsent }

func (f *flow) decide(db *store.DB, session store.ID) (decision, error) {
	d, err := f.openTenants(db, session)
	if d.chosen = f.choose(d); d.chosen != nil {
		d.needsConsent, err = f.needsConsent(db, d.chosen)
	}
	return d, err
}

func (f *flow) openTenants(db *store.DB, session store.ID) (decision, error) {
	standings, err := db.Standings(session)
	if err != nil {
		return decision{}, err
	}
	d := decision{closed: fault.Refuse(access.CauseNotAMember, "The user is not a member of the tenant that was asked for, or of any.").
		WithFix("Check that the person signs in with the account that their organization gave them.")}
	wanted := cmp.Or(f.request.Tenant, f.request.Progress.Tenant)
	for i := range standings {
		person := &standings[i]
		if !f.counts(person) || wanted != "" && person.TenantID != wanted {
			continue
		}
		d.namesTenant = d.namesTenant || person.ConnectionTenantID != "" || person.Bound
		err := cmp.Or(f.Gate.Admit(db, access.Applicant{Application: f.application, Person: person}), f.checkDemands(person))
		switch {
		case err == nil:
			d.add(person)
		case fault.CauseOf(err) == "":
			return decision{}, err
		case access.IsHome(person) || fault.CauseOf(d.closed) == access.CauseNotAMember:
			d.closed = err
		}
	}
	return d, nil
}

// add keeps a tenant's latest proof, unless an earlier one came through its own connection.
func (d *decision) add(person *store.Standing) {
	i := slices.IndexFunc(d.open, func(other *store.Standing) bool { return other.TenantID == person.TenantID })
	if i < 0 {
		d.open = append(d.open, person)
	} else if access.IsHome(person) && !access.IsHome(d.open[i]) {
		d.open[i] = person
	}
}

// counts reports whether a proof is of the kind that the request asks for.
func (f *flow) counts(person *store.Standing) bool {
	r := &f.request
	hint, hintErr := address.ParseTyped(r.LoginHint)
	switch {
	case r.Progress.User != "" && r.Progress.User != person.UserID, r.Connection != "" && r.Connection != person.ConnectionSlug:
		return false
	case r.Progress.Proof != "":
		return r.Progress.Proof == person.ProofID
	case r.prompts(promptLogin):
		return false
	case hintErr == nil && hint != person.Email && hint != person.VouchedAddress:
		return false
	}
	// By the time of the request, so that a sign-in stays recent enough while the person reads a page.
	return r.MaxAge == 0 || r.AskedAt.Sub(person.AuthTime) <= time.Duration(r.MaxAge)*time.Second
}

func (f *flow) checkDemands(person *store.Standing) error {
	if f.request.Subject != "" && f.request.Subject != string(person.UserID) {
		return fault.Refuse(CauseWrongUser, "The application asked for user %s, and user %s signed in.", f.request.Subject, person.UserID)
	}
	if acr, enough := f.request.acrOf(person); !enough {
		return fault.Refuse(CauseWeakSignIn, "The application demands an acr of %v, and the sign-in has %s.", f.request.ACRValues, acr).
			WithFix("Have the provider check a second factor, and send mfa in its amr claim.")
	}
	return nil
}

// choose returns the tenant that needs no picker. A connection that speaks for
// a tenant names that one, and never silently another.
func (f *flow) choose(d decision) *store.Standing {
	r, open := &f.request, d.open
	picked := r.Progress.Tenant != ""
	// After a sign-in for this very request, the account has been selected.
	if r.prompts(promptSelectAccount) && !picked && (r.Progress.Proof == "" || len(open) > 1) {
		return nil
	}
	if d.namesTenant && r.Tenant == "" && !picked {
		open = slices.DeleteFunc(slices.Clone(open), func(person *store.Standing) bool { return !access.IsHome(person) })
	}
	if len(open) != 1 {
		return nil
	}
	return open[0]
}

func (f *flow) needsConsent(db *store.DB, person *store.Standing) (bool, error) {
	// RFC 8628 section 5.4: a device is always confirmed, since its link may come from a stranger.
	if f.request.Device != "" || f.request.prompts(promptConsent) && f.application.Consent == tenancy.ConsentAsk {
		return true, nil
	}
	given, err := tenancy.HasConsent(db.Tenant(person.TenantID), f.application, person.UserID, tokens.ScopesToConsent(f.request.Terms))
	return !given, err
}
