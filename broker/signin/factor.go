package signin

import (
	"cmp"
	"context"
	"errors"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/credentials"
)

// lacksProof reports whether a sign-in that the gate admits still needs a second factor, or another proof, for this request's sake.
func (f *flow) lacksProof(db *store.DB, person *store.Standing) (bool, error) {
	if f.request.Errand.Elevate {
		need, err := f.elevationNeed(db, person.ProofID)
		return need.Lack != admission.LacksNothing, err
	}
	if f.request.Confirming != nil && admission.MayEnrol(person) && f.Gate.Freshness(person) != admission.LacksNothing {
		return true, nil
	}
	return f.request.prefersTwoFactors() && !admission.HasTwoFactors(person) && len(person.EnrolledFactors) > 0, nil
}

// elevationNeed returns a *fault.Refusal for a sign-in that cannot elevate the browser's session.
func (f *flow) elevationNeed(db *store.DB, proof store.ID) (access.Need, error) {
	visitor, err := f.visitor(db)
	if err != nil {
		return access.Need{}, err
	}
	if visitor != nil {
		if need, ok := visitor.NeedOf(proof); ok {
			return need, nil
		}
	}
	return access.Need{}, fault.Refuse(admission.CauseOutOfReach, "The sign-in opens none of the user's tenants, so it cannot change their account.").
		WithFix("Have the person use a method that opens one of them.").
		WithPublic(i18n.T("That way of signing in opens none of your organisations. Use one that does."))
}

// nextProof is what a weak sign-in is asked for.
type nextProof struct {
	lack admission.Lack
	// challenge holds the factors that will do, if it lacks one.
	challenge credentials.Challenge
	// maySetUp says that the tenant has no factor of the member's, and takes one from this sign-in.
	maySetUp bool
}

func (f *flow) nextProof(db *store.DB, person *store.Standing) (nextProof, error) {
	factors, err := db.Factors(person.UserID)
	if err != nil {
		return nextProof{}, err
	}
	through := cmp.Or(person.ConnectionTenantID, person.DomainTenantID)
	if person.TenantID == "" {
		need, err := f.elevationNeed(db, person.ProofID)
		return nextProof{lack: need.Lack, challenge: credentials.Challenge{Factors: factors.Only(need.Factors), Through: through}}, err
	}
	anyOfTheirs := credentials.Challenge{Factors: factors, Unenrolled: true}
	if !admission.MayBringPasskey(person) {
		anyOfTheirs.Factors = factors.WithoutPasskeys()
	}
	switch freshness := f.Gate.Freshness(person); {
	case admission.FactorOf(person) != "":
		return nextProof{lack: freshness}, nil
	case len(person.EnrolledFactors) > 0:
		return nextProof{lack: admission.LacksFactor, challenge: credentials.Challenge{Factors: factors.Only(person.EnrolledFactors), Through: through}}, nil
	case admission.WayIn(person) == admission.WayEntry && person.UserHasFactor:
		return nextProof{lack: admission.LacksFactor, challenge: anyOfTheirs}, nil
	case !admission.MaySetUpFactor(person):
		return nextProof{lack: admission.LacksFactor}, nil
	case freshness != admission.LacksNothing && person.Permit == "":
		return nextProof{lack: freshness}, nil
	}
	return nextProof{lack: admission.LacksFactor, challenge: anyOfTheirs, maySetUp: true}, nil
}

// stepUp asks for what the chosen sign-in lacks, or has the person set a second factor up.
func (f *flow) stepUp(ctx context.Context, person *store.Standing, answer Answer) (Step, error) {
	f.request.Progress.User, f.request.Progress.Tenant = person.UserID, person.TenantID
	next, err := f.nextProof(f.Env.Store.Read(ctx), person)
	wantsNew := len(next.challenge.Factors) == 0 || answer.Action == ActionEnrol || answer.Action == ActionNewFactor
	switch {
	case err != nil:
		return nil, err
	case next.lack == admission.LacksAnotherProof && f.Env.Config.Mail.Available():
		return f.mailPresenceCode(ctx, person)
	case next.lack == admission.LacksAnotherProof:
		f.request.Connection, f.request.LoginHint = store.PasswordSlug, cmp.Or(f.request.LoginHint, string(person.Email))
		return f.askPassword(ctx, AskPassword{})
	case next.lack != admission.LacksFactor:
		f.request.Prompt, f.request.Progress = append(f.request.Prompt, promptLogin), Progress{}
		return f.route(ctx)
	case next.maySetUp && wantsNew:
		return f.setUpFactor(ctx, person, answer)
	case len(next.challenge.Factors) > 0:
		return f.askFactor(ctx, next, person, nil)
	}
	event := &store.SignInEvent{TenantID: person.TenantID, UserID: person.UserID, ConnectionID: person.ConnectionID, Identifier: string(person.Email)}
	return f.fail(ctx, event, fault.Refuse(admission.CauseSecondFactorRequired,
		"The member has no second factor here, and a sign-in through another organization's provider may not add one.").
		WithFix("Send the person a sign-in link, with which they can set one up."), &providers.Trace{})
}

// mailPresenceCode mails the code to the address that the tenant has, or that the session is shown.
func (f *flow) mailPresenceCode(ctx context.Context, person *store.Standing) (Step, error) {
	visitor, err := f.visitor(f.Env.Store.Read(ctx))
	if visitor == nil {
		return Failure{Cause: CauseUnknownAttempt}, err
	}
	f.request.Progress.Proof = person.ProofID
	return f.mailMemberCode(ctx, memberCode{Address: cmp.Or(person.MemberAddress, visitor.Person.Email), Proof: person.ProofID})
}

// answerStepUp answers a page of stepUp, if the sign-in is still weak.
func (f *flow) answerStepUp(ctx context.Context, answer Answer) (Step, error) {
	d, err := f.decideForBrowser(ctx)
	if err != nil {
		return nil, err
	}
	if !d.needsFactor() {
		return f.advance(ctx)
	}
	return f.stepUp(ctx, d.chosen, answer)
}

// setUpFactor shows the page that sets an authenticator app up, or takes its answer.
func (f *flow) setUpFactor(ctx context.Context, person *store.Standing, answer Answer) (step Step, err error) {
	page := SetUpFactor{Tenant: person.TenantName, Enrolment: credentials.Enrol(f.Env, person.SessionID, person.Email.Readable(), answer.Ticket)}
	if answer.Action == ActionEnrol {
		var added credentials.Added
		err = f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
			if err := tx.LockUser(person.UserID); err != nil {
				return err
			}
			if added, err = f.keeper(tx, person.UserID).AddAuthenticator(page.Enrolment, answer.Value, nil); err != nil {
				return err
			}
			return f.addFirstFactor(tx, person, sessions.Shown{Factor: store.FactorCode, FactorIDs: []store.ID{added.MethodID}})
		})
		if err == nil {
			shown, err := f.page(ctx)
			return RecoveryCodes{Page: shown, Codes: added.RecoveryCodes}, err
		}
		if errors.Is(err, errGone) {
			return f.advance(ctx)
		}
		if page.Problem = i18n.ProblemOf(err); page.Problem == nil {
			return nil, err
		}
	}
	page.Page, err = f.page(ctx)
	return page, err
}

// addFirstFactor records a factor, and enrols it as the member's first in the tenant; an entry enrols it with its method.
// It returns errGone if another has been enrolled meanwhile, or the session has ended. The caller has locked the user.
func (f *flow) addFirstFactor(tx *store.DB, was *store.Standing, shown sessions.Shown) error {
	person, err := tx.Tenant(was.TenantID).Standing(was.ProofID)
	if person == nil {
		return cmp.Or(err, errGone)
	}
	person.Permit = was.Permit
	if person.SessionEndedAt != nil || !admission.MaySetUpFactor(person) || admission.FactorOf(person) != "" {
		return errGone
	}
	if err := sessions.AddFactor(tx, person.ProofID, shown); err != nil || admission.WayIn(person) == admission.WayEntry {
		return err
	}
	factors, err := tx.Factors(person.UserID)
	if err != nil {
		return err
	}
	return f.editor(tx, tenancy.UserActor(person.UserID)).Enrol(person.TenantID, person.UserID, store.BasisConfirmed, factors.Only(shown.FactorIDs).Methods()...)
}
