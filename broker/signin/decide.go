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
	"github.com/usher-sso/usher/tenancy/admission"
)

// decision is what a session allows for a request.
type decision struct {
	// open has one standing for each tenant that the request could be answered for.
	open []*store.Standing
	// closed says why there is none, and closedIn is the standing that this is about, if any.
	closed   error
	closedIn *store.Standing
	// all has how each of the session's sign-ins stands in each tenant, unless the request is for the account.
	all []store.Standing
	// namesTenant says that some sign-in came through a connection that speaks for a tenant.
	namesTenant bool
	// chosen is nil while the person must pick among open.
	chosen       *store.Standing
	needsConsent bool
	// weak are those of open that lack a second factor or another proof, and nothing else.
	weak []*store.Standing
	// offers come before all else, if there are any.
	offers *offers
}

func (d decision) ready() bool {
	return d.offers == nil && d.chosen != nil && !d.needsConsent && !d.needsFactor()
}

func (d decision) needsFactor() bool { return slices.Contains(d.weak, d.chosen) }

// notEnrolled reports whether the sign-in just made would open a tenant, if only its method were enrolled there.
func (f *flow) notEnrolled(d decision) bool {
	if len(d.open) > 0 || f.request.Progress.Proof == "" || fault.CauseOf(d.closed) != admission.CauseNotEnrolled {
		return false
	}
	_, enrollable := admission.MethodOf(d.closedIn)
	return enrollable
}

func (f *flow) decide(db *store.DB, session store.ID) (decision, error) {
	d, err := f.openTenants(db, session)
	if err == nil && (len(d.open) == 0 || f.request.Welcome) {
		d.offers, err = f.offersTo(db, session)
	}
	if d.chosen = f.choose(d); d.chosen != nil && err == nil {
		d.needsConsent, err = f.needsConsent(db, d.chosen)
	}
	return d, err
}

// wantedTenant returns the one tenant that will do, if the request has come to name one.
func (r *Request) wantedTenant() store.ID {
	if r.Confirming != nil {
		return r.Confirming.Tenant
	}
	return cmp.Or(r.Tenant, r.Progress.Tenant)
}

func (f *flow) openTenants(db *store.DB, session store.ID) (decision, error) {
	d := decision{closed: fault.Refuse(admission.CauseNotAMember, "The user is not a member of the tenant that was asked for, or of any.").
		WithFix("Check that the person signs in with the account that their organization gave them.")}
	find, wanted := db.Standings, f.request.wantedTenant()
	if f.request.forAccount() {
		find, wanted = db.AccountStandings, ""
	}
	standings, err := find(session)
	if err != nil {
		return decision{}, err
	}
	if !f.request.forAccount() {
		d.all = slices.Clone(standings)
	}
	for i := range standings {
		person := &standings[i]
		if !f.counts(person) || (wanted != "" && person.TenantID != wanted) {
			continue
		}
		d.namesTenant = d.namesTenant || (person.TenantID != "" && (person.ConnectionTenantID != "" || len(person.BoundTo) > 0))
		switch weak, err := f.judge(db, person); {
		case err == nil:
			d.add(person, weak)
		case fault.CauseOf(err) == "":
			return decision{}, err
		case wanted == "" && admission.IsStranger(person):
		case admission.IsHome(person) || d.closedIn == nil:
			d.closed, d.closedIn = err, person
		}
	}
	return d, nil
}

// judge returns why a standing will not do for the request, or whether it will after one more proof.
func (f *flow) judge(db *store.DB, person *store.Standing) (weak bool, err error) {
	if f.request.Subject != "" && f.request.Subject != string(person.UserID) {
		return false, fault.Refuse(CauseWrongUser, "The application asked for user %s, and user %s signed in.", f.request.Subject, person.UserID)
	}
	// grant makes this true, if the person chooses the tenant. A silent request never does.
	person.GlassBroken = person.GlassBroken || !f.request.prompts(promptNone)
	if person.Permit, err = f.permitFor(db, person); err != nil {
		return false, err
	}
	err = f.Gate.Admit(db, access.Applicant{Application: f.application, Person: person})
	if weak = fault.CauseOf(err) == admission.CauseSecondFactorRequired; err == nil {
		weak, err = f.lacksProof(db, person)
	} else if weak {
		err = nil
	}
	if err != nil {
		return false, err
	}
	return weak, f.checkACR(person, weak)
}

// add keeps a tenant's latest proof, unless an earlier one needs no second factor, or came through its own connection.
func (d *decision) add(person *store.Standing, weak bool) {
	if weak {
		d.weak = append(d.weak, person)
	}
	i := slices.IndexFunc(d.open, func(other *store.Standing) bool { return other.TenantID == person.TenantID })
	if i < 0 {
		d.open = append(d.open, person)
	} else if otherWeak := slices.Contains(d.weak, d.open[i]); otherWeak && !weak || otherWeak == weak && admission.IsHome(person) && !admission.IsHome(d.open[i]) {
		d.open[i] = person
	}
}

// counts reports whether a proof is of the kind that the request asks for.
func (f *flow) counts(person *store.Standing) bool {
	r := &f.request
	hint, hintErr := address.ParseTyped(r.LoginHint)
	switch {
	case r.Progress.User != "" && r.Progress.User != person.UserID, !r.takesConnectionOf(person):
		return false
	case r.Progress.Proof != "":
		return r.Progress.Proof == person.ProofID
	case r.prompts(promptLogin):
		return false
	case hintErr == nil && hint != person.Email && hint != person.MemberAddress && (!person.Vouched || hint != person.VouchedAddress):
		return false
	}
	// By the time of the request, so that a sign-in stays recent enough while the person reads a page.
	return r.MaxAge == 0 || r.AskedAt.Sub(person.AuthTime) <= time.Duration(r.MaxAge)*time.Second
}

// takesConnectionOf lets a passkey answer a request for a password, whose page offers both.
func (r *Request) takesConnectionOf(person *store.Standing) bool {
	return r.Connection == "" || r.Connection == person.ConnectionSlug || r.Connection == store.PasswordSlug && store.IsCredential(person.ConnectionID)
}

func (f *flow) checkACR(person *store.Standing, getsFactor bool) error {
	if acr, enough := f.request.acrOf(person); !enough && (!getsFactor || !f.request.prefersTwoFactors()) {
		return fault.Refuse(CauseWeakSignIn, "The application demands an acr of %v, and the sign-in has %s.", f.request.ACRValues, acr).
			WithFix("Have the person add a second factor on their account page, or the provider check one and send mfa in its amr claim.")
	}
	return nil
}

// choose returns the tenant that needs no picker. A connection that speaks for
// a tenant names that one, and never silently another.
func (f *flow) choose(d decision) *store.Standing {
	r, open := &f.request, d.open
	picked := r.Progress.Tenant != "" || r.Confirming != nil
	// After a sign-in for this very request, the account has been selected.
	if r.prompts(promptSelectAccount) && !picked && (r.Progress.Proof == "" || len(open) > 1) {
		return nil
	}
	if d.namesTenant && r.Tenant == "" && !picked {
		open = slices.DeleteFunc(slices.Clone(open), func(person *store.Standing) bool { return !admission.IsHome(person) })
	}
	if len(open) != 1 {
		return nil
	}
	return open[0]
}

func (f *flow) needsConsent(db *store.DB, person *store.Standing) (bool, error) {
	if f.request.Confirming != nil {
		return false, nil // the request is decided again after that
	}
	// RFC 8628 section 5.4: a device is always confirmed, since its link may come from a stranger.
	if f.request.Device != "" || f.request.prompts(promptConsent) && f.application.Consent == tenancy.ConsentAsk {
		return true, nil
	}
	given, err := tenancy.HasConsent(db.Tenant(person.TenantID), f.application, person.UserID, tokens.ScopesToConsent(f.request.Terms))
	return !given, err
}
