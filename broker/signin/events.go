package signin

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

// Why a sign-in fails in the broker itself.
const (
	CauseUnknownAttempt fault.Cause = "unknown_attempt"
	CauseOtherBrowser   fault.Cause = "other_browser"
	CauseStaleSignIn    fault.Cause = "sign_in_not_fresh"
	CauseWrongUser      fault.Cause = "wrong_user"
	CauseWrongCode      fault.Cause = "wrong_code"
	CauseWrongPassword  fault.Cause = "wrong_password"
	CausePasswordLocked fault.Cause = "password_locked"
	CauseWrongPasskey   fault.Cause = "wrong_passkey"
	CauseWrongFactor    fault.Cause = "wrong_second_factor"
	CauseLinkClosed     fault.Cause = "link_closed"
	CauseWeakSignIn     fault.Cause = "acr_not_met"
)

// A provider decides what it sends, so a trace has limits.
const (
	maxTraceSteps  = 200
	maxTraceClaims = 100
	maxTraceValues = 300
	maxTraceText   = 1000
	maxTraceBytes  = 64 << 10
)

func (f *flow) eventAt(connection *store.Connection) *store.SignInEvent {
	return &store.SignInEvent{TenantID: connection.TenantID, ConnectionID: connection.ID, Identifier: f.request.LoginHint}
}

// fail records a refusal, and returns the page that explains it.
func (f *flow) fail(ctx context.Context, event *store.SignInEvent, cause error, trace *providers.Trace) (Step, error) {
	refusal, _ := errors.AsType[*fault.Refusal](cause)
	if f.trial != nil {
		return f.endTest(ctx, store.ConnectionTest{}, refusal, trace)
	}
	reference, err := f.recordFailure(ctx, event, refusal, trace)
	failure := Failure{Cause: refusal.Cause, Message: refusal.Public, Reference: reference}
	if f.browser.Brand = cmp.Or(f.browser.Brand, event.TenantID); err == nil && f.application != nil {
		failure.Page, err = f.page(ctx)
	}
	return failure, err
}

func (f *flow) recordFailure(ctx context.Context, event *store.SignInEvent, refusal *fault.Refusal, trace *providers.Trace) (store.ID, error) {
	event.Outcome, event.Cause = store.Failed, refusal.Cause
	if mapping.IsHeld(refusal.Cause) {
		event.Outcome = store.Held
	}
	err := f.Env.Store.Write(ctx, func(tx *store.DB) error {
		// A user who was made for this attempt has been rolled back with it.
		if user, err := tx.User(event.UserID); err != nil {
			return err
		} else if user == nil {
			event.UserID = ""
		}
		return f.record(tx, event, trace, refusal)
	})
	f.Env.Log.InfoContext(ctx, "a sign-in was refused", "reference", event.ID, "cause", refusal.Cause, "request_id", f.browser.Origin.RequestID)
	return event.ID, err
}

func (f *flow) record(tx *store.DB, event *store.SignInEvent, trace *providers.Trace, refusal *fault.Refusal) error {
	event.Origin, event.Country, f.browser.Recorded = f.browser.Origin, f.browser.Country, event
	event.Identifier, event.Subject = plain.Clip(event.Identifier, maxHintLength), plain.Clip(event.Subject, store.MaxExternalIDLength)
	if f.application != nil {
		event.ApplicationID = f.application.ID
	}
	return tx.AppendSignIn(event, clipTrace(trace, refusal), f.Env.Config.Traces.Retention)
}

// clipTrace returns a trace as it is kept.
func clipTrace(trace *providers.Trace, refusal *fault.Refusal) store.Trace {
	budget := maxTraceBytes
	clip := func(texts []string, limit int) (clipped []string) {
		for _, text := range texts[:min(len(texts), limit)] {
			if text = plain.Clip(text, maxTraceText); len(text) <= budget {
				clipped, budget = append(clipped, text), budget-len(text)
			}
		}
		return clipped
	}
	kept := store.Trace{Steps: clip(trace.Steps, maxTraceSteps), Claims: map[string][]string{}}
	names := slices.Sorted(maps.Keys(trace.Claims))
	for _, name := range names[:min(len(names), maxTraceClaims)] {
		kept.Claims[plain.Clip(name, maxHintLength)] = clip(trace.Claims[name], maxTraceValues)
	}
	if refusal != nil {
		kept.Detail, kept.Fix = plain.Clip(refusal.Detail, maxTraceText), plain.Clip(refusal.Fix, maxTraceText)
	}
	return kept
}
