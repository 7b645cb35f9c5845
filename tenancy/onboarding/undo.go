package onboarding

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/kcadmin"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

const (
	actor       = "onboarding"
	undoTimeout = time.Minute
	undoPause   = time.Minute
	// settleTime is how long a call that gave no answer may still take effect in Keycloak.
	settleTime = 10 * time.Minute
	sweepBatch = 20
)

// giveUp records a failure and undoes its attempt, even though ctx has ended. It returns what the caller may be told.
func (s *Service) giveUp(ctx context.Context, attempt *store.OnboardingAttempt, cause error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTimeout)
	defer cancel()
	failure, err := s.recordFailure(ctx, attempt, cause)
	if failure == nil && store.OutageOf(cause) != "" {
		return cause
	}
	if failure == nil {
		// The commit went through after all, or the database is away and a sweep will find the attempt.
		return errors.Join(fmt.Errorf("onboarding %s: %s", attempt.ID, cause.Error()), err)
	}
	outcome := "What it made is undone"
	if s.undo(ctx, failure) != nil {
		outcome = "What it made will be undone"
	}
	if store.OutageOf(cause) != "" {
		return cause
	}
	kind, reason := fault.Upstream, "The onboarding failed."
	if denial, ok := errors.AsType[*fault.Denial](cause); ok {
		kind, reason = denial.Kind, denial.Detail
	} else if kcadmin.IsConflict(cause) {
		kind, reason = fault.Conflict, "The slug or the admin's address is taken in Keycloak."
	}
	return fault.Deny(kind, "%s %s, and the registration failure %s has the cause.", reason, outcome, failure.ID)
}

// recordFailure turns an attempt into a failure, or returns the one that it has become. It returns nil for an attempt that committed.
func (s *Service) recordFailure(ctx context.Context, attempt *store.OnboardingAttempt, cause error) (failure *store.RegistrationFailure, err error) {
	err = s.env.Store.Write(ctx, func(tx *store.DB) error {
		if err := lockAttempt(tx, attempt.ID); err != nil {
			return err
		}
		stored, err := tx.OnboardingAttempt(attempt.Slug)
		if err != nil {
			return err
		}
		log := attempt.OnboardingLog
		if stored != nil && stored.ID == attempt.ID && stored.Version > attempt.Version {
			log = stored.OnboardingLog // it has taken a step since it was read
		}
		mine, err := tx.EndOnboarding(attempt.ID)
		if err != nil {
			return err
		}
		if !mine {
			failure, err = tx.RegistrationFailure(attempt.ID)
			return err
		}
		failure = &store.RegistrationFailure{
			Record: store.Record{ID: attempt.ID}, OnboardingLog: log, Cause: cause.Error(), UndoAt: new(tx.Now().Add(undoPause)),
		}
		if err := tx.Save(failure, attempt.CreatedBy); err != nil {
			return err
		}
		return s.audit(tx, failure, "create")
	})
	if err != nil {
		return nil, err
	}
	if failure != nil {
		s.env.Log.WarnContext(ctx, "an onboarding failed", "failure", failure.ID, "tenant", failure.Slug, "error", cause)
	}
	return failure, nil
}

// lockAttempt keeps a step from being written down while a sweep copies the steps.
func lockAttempt(tx *store.DB, id store.ID) error { return tx.Lock("onboarding:" + string(id)) }

func (s *Service) audit(tx *store.DB, failure *store.RegistrationFailure, verb string) error {
	slug, err := json.Marshal(failure.Slug)
	if err != nil {
		return err
	}
	editor := &tenancy.Editor{Tx: tx, Sealer: s.env.Sealer, Actor: tenancy.ParseActor(actor)}
	return editor.Audit("", "registration_failure", verb, failure.ID, nil, store.Values{"slug": slug})
}

// undo takes back what a failure's attempt made, and notes how that went. It can run any number of times, anywhere.
func (s *Service) undo(ctx context.Context, failure *store.RegistrationFailure) error {
	began := s.env.Now()
	problem := s.takeBack(ctx, failure)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTimeout)
	defer cancel()
	err := s.env.Store.Write(ctx, func(tx *store.DB) error {
		row, err := tx.RegistrationFailure(failure.ID)
		if row == nil {
			return err
		}
		wasUndone, settled := row.Undone, row.CreatedAt.Add(settleTime)
		row.Undone, row.UndoError, row.UndoAt = problem == nil, "", nil
		if problem != nil {
			row.UndoError, row.UndoAt = problem.Error(), new(tx.Now().Add(undoPause))
		} else if began.Before(settled) && slices.ContainsFunc(row.Steps, func(step store.OnboardingStep) bool { return step.Outcome == outcomeUnknown }) {
			row.UndoAt = &settled
		}
		if err := tx.Save(row, actor); err != nil || wasUndone || !row.Undone {
			return err
		}
		return s.audit(tx, row, "undo")
	})
	return cmp.Or(problem, err)
}

// takeBack deletes, in reverse order, only what Keycloak said that it made for the attempt, or what has the attempt's tag.
func (s *Service) takeBack(ctx context.Context, failure *store.RegistrationFailure) error {
	if s.keycloak == nil {
		return errors.New("onboarding.keycloak is no longer set")
	}
	realm, tag := failure.Realm, string(failure.ID)
	var problems []error
	for _, step := range slices.Backward(failure.Steps) {
		switch ownRealm := failure.Steps[0].Name == stepRealm; {
		case step.Outcome == outcomeRefused:
		case step.Name == stepRealm:
			problems = append(problems, s.keycloak.DeleteRealm(ctx, realm, tag, step.Outcome == outcomeDone && !failure.Undone))
		case step.Name == stepUser && !ownRealm:
			problems = append(problems, s.deleteUser(ctx, realm, tag, step.Made))
		case step.Name == stepOrganization:
			problems = append(problems, s.deleteOrganization(ctx, realm, tag, step.Made))
		}
	}
	return errors.Join(problems...)
}

func (s *Service) deleteUser(ctx context.Context, realm, tag, id string) error {
	if id == "" {
		found, err := s.keycloak.FindUser(ctx, realm, tag)
		if found == nil {
			return err
		}
		id = found.ID
	}
	return s.keycloak.DeleteUser(ctx, realm, id)
}

func (s *Service) deleteOrganization(ctx context.Context, realm, tag, id string) (err error) {
	if id == "" {
		if id, err = s.keycloak.FindOrganization(ctx, realm, tag); id == "" {
			return err
		}
	}
	return s.keycloak.DeleteOrganization(ctx, realm, id)
}

// Sweep fails the attempts whose process has died, and undoes the failures that are due. Replicas may run it at once.
func (s *Service) Sweep(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, undoTimeout)
	defer cancel()
	db := s.env.Store.Read(ctx)
	abandoned, abandonedErr := db.AbandonedOnboardings(sweepBatch)
	due, dueErr := db.FailuresToUndo(sweepBatch)
	problems := []error{abandonedErr, dueErr}
	for _, attempt := range abandoned {
		failure, err := s.recordFailure(ctx, &attempt, errors.New("the process stopped before the onboarding was complete"))
		if problems = append(problems, err); failure != nil {
			due = append(due, *failure)
		}
	}
	for _, failure := range due {
		if err := s.undo(ctx, &failure); err != nil {
			problems = append(problems, fmt.Errorf("undoing the registration failure %s: %w", failure.ID, err))
		}
	}
	return errors.Join(problems...)
}

// WarnIfUnready logs what would make every onboarding in the shared realm fail.
func (s *Service) WarnIfUnready(ctx context.Context) {
	if s.env.Config.Onboarding.Keycloak.Mode != config.ModeOrganization {
		return
	}
	_, realm, err := s.sharedRealm(s.env.Store.Read(ctx))
	if err == nil {
		err = s.keycloak.CheckSharedRealm(ctx, realm)
	}
	if err != nil && ctx.Err() == nil {
		s.env.Log.WarnContext(ctx, "onboarding cannot use Keycloak", "error", err)
	}
}
