package signin

import (
	"context"
	"errors"
	"slices"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/credentials"
)

// askFactor shows the page that takes a second factor. person is nil before there is a sign-in to step up.
func (f *flow) askFactor(ctx context.Context, next nextProof, person *store.Standing, problem *i18n.Text) (step Step, err error) {
	page := AskFactor{
		HasAuthenticator: next.challenge.Has(store.MethodAuthenticator), HasPasskey: next.challenge.Has(store.MethodPasskey), CanSetUp: next.maySetUp,
		CanAskAdmins: person != nil && person.TenantID != "" && !next.maySetUp && admission.WayIn(person) == admission.WayEntry, Problem: problem,
	}
	page.Page, err = f.pageWithPasskey(ctx)
	return page, err
}

// awaitedFactor returns the challenge of a right password, or of the sign-in that a claimant waits for. It returns errGone if that is over.
func (f *flow) awaitedFactor(db *store.DB) (nextProof, error) {
	if halfway := f.request.Progress.Halfway; halfway != nil {
		// Before the factor, so that a former password neither tries codes nor uses one up.
		if _, err := halfway.password(db); err != nil {
			return nextProof{}, err
		}
		factors, err := f.guardsOfPassword(db, halfway.User)
		return nextProof{challenge: credentials.Challenge{Factors: factors}}, err
	}
	person := &store.Standing{MemberFacts: store.MemberFacts{UserID: f.request.Progress.User}, SessionFacts: store.SessionFacts{ProofID: f.request.Progress.Proof}}
	next, err := f.nextProof(db, person)
	if fault.CauseOf(err) != "" {
		return next, errGone
	}
	return next, err
}

func (f *flow) askAwaitedFactor(ctx context.Context, problem *i18n.Text) (Step, error) {
	next, err := f.awaitedFactor(f.Env.Store.Read(ctx))
	switch {
	case errors.Is(err, errGone) && f.request.Progress.Halfway != nil:
		return f.askPassword(ctx, AskPassword{})
	case errors.Is(err, errGone):
		return Failure{Cause: CauseUnknownAttempt}, nil
	case err != nil:
		return nil, err
	}
	return f.askFactor(ctx, next, nil, problem)
}

// answerFactor checks a code or a passkey: after a password, for a claimant, or for a session's sign-in that lacks one.
func (f *flow) answerFactor(ctx context.Context, handle string, answer Answer) (Step, error) {
	halfway := f.request.Progress.Halfway
	if halfway == nil && !f.request.claimAwaitsFactor() {
		return f.answerStepUpFactor(ctx, handle, answer)
	}
	next, err := f.awaitedFactor(f.Env.Store.Read(ctx))
	if err != nil {
		return f.askAwaitedFactor(ctx, nil)
	}
	user, keep := f.request.Progress.User, func(tx *store.DB, shown sessions.Shown) error {
		return f.keepStepUp(tx, f.request.Progress.User, f.request.Progress.Proof, shown)
	}
	if halfway != nil {
		user, keep = halfway.User, func(*store.DB, sessions.Shown) error { return nil }
	}
	shown, problem, err := f.takeFactor(ctx, user, next.challenge, handle, answer, keep)
	switch {
	case err != nil:
		return nil, err
	case problem != nil:
		return f.askAwaitedFactor(ctx, problem)
	case halfway != nil:
		return f.enterByPassword(ctx, halfway, shown)
	}
	return f.claimWithFactor(ctx, shown.Factor)
}

func (f *flow) answerStepUpFactor(ctx context.Context, handle string, answer Answer) (Step, error) {
	d, err := f.decideForBrowser(ctx)
	if err != nil {
		return nil, err
	}
	if !d.needsFactor() {
		return f.advance(ctx)
	}
	person := d.chosen
	next, err := f.nextProof(f.Env.Store.Read(ctx), person)
	if err != nil {
		return nil, err
	}
	if next.lack != admission.LacksFactor {
		return f.advance(ctx)
	}
	// The factors that a recovery code stands for may be lost, so the tenant gets a new one.
	if next.maySetUp && answer.Action == ActionFactorCode && credentials.IsRecoveryCode(answer.Value) {
		return f.setUpFactor(ctx, person, Answer{})
	}
	_, problem, err := f.takeFactor(ctx, person.UserID, next.challenge, handle, answer, func(tx *store.DB, shown sessions.Shown) error {
		if next.maySetUp {
			return f.addFirstFactor(tx, person, shown)
		}
		return f.keepStepUp(tx, person.UserID, person.ProofID, shown)
	})
	if err != nil && !errors.Is(err, errGone) {
		return nil, err
	}
	if problem != nil {
		return f.askFactor(ctx, next, person, problem)
	}
	return f.advance(ctx)
}

func (f *flow) keepStepUp(tx *store.DB, user, proof store.ID, shown sessions.Shown) error {
	if err := sessions.AddFactor(tx, proof, shown); err != nil {
		return err
	}
	return f.keeper(tx, user).Audit("", "user", "step_up", user, nil, nil)
}

// takeFactor checks an answer, and calls keep in the same transaction if it is right. It logs one that is wrong, and says why.
func (f *flow) takeFactor(ctx context.Context, user store.ID, challenge credentials.Challenge, handle string, answer Answer,
	keep func(*store.DB, sessions.Shown) error,
) (shown sessions.Shown, problem *i18n.Text, err error) {
	err = f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		if err := tx.LockUser(user); err != nil {
			return err
		}
		if shown, problem, err = f.checkFactor(tx, user, challenge, handle, answer); err != nil || problem != nil {
			return err
		}
		return keep(tx, shown)
	})
	if err != nil || problem == nil {
		return shown, nil, err
	}
	event, err := f.eventOfUser(f.Env.Store.Read(ctx), "", user)
	if err != nil {
		return shown, nil, err
	}
	_, err = f.recordFailure(ctx, &event, fault.Refuse(CauseWrongFactor, "The second factor was refused: %s", problem.In(i18n.English)), &providers.Trace{})
	return shown, problem, err
}

func (f *flow) checkFactor(tx *store.DB, user store.ID, challenge credentials.Challenge, handle string, answer Answer) (sessions.Shown, *i18n.Text, error) {
	if answer.Action == ActionFactorCode {
		ids, problem, err := f.keeper(tx, user).SpendCode(answer.Value, challenge)
		return sessions.Shown{Factor: store.FactorCode, FactorIDs: ids}, problem, err
	}
	passkey, err := credentials.SpendPasskey(f.Env, tx, handle, answer.Value)
	switch {
	case passkey == nil || passkey.UserID != user:
		return sessions.Shown{}, i18n.T("That passkey is not one of this account's."), err
	case !slices.Contains(challenge.IDs(), passkey.ID):
		return sessions.Shown{}, i18n.T("That passkey is not set up for this organisation. Use another second factor."), nil
	}
	return sessions.Shown{Factor: store.FactorPasskey, FactorIDs: []store.ID{passkey.ID}}, nil, nil
}
