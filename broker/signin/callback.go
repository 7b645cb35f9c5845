package signin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

const answerLabel = "sign-in-answer"

// ErrNoConnection says that a callback's address is no connection's.
var ErrNoConnection = errors.New("no connection has this slug")

// Callback takes a provider's answer, which was posted or came in the query.
func (s *Service) Callback(ctx context.Context, browser *Browser, slug string, answer url.Values, posted bool) (Step, error) {
	if !plain.Storable(slug) {
		return nil, ErrNoConnection
	}
	state := sessions.StateOf(answer)
	connection, pending, err := s.Env.Store.Read(ctx).Answered(slug, secret.Hash(state))
	if connection == nil {
		return nil, cmp.Or(err, ErrNoConnection)
	}
	release, err := makeRoomFor(pending)
	if err != nil {
		return nil, err
	}
	defer release()
	stranger := &flow{Service: s, browser: browser}
	ours := pending != nil && pending.ConnectionID == connection.ID
	switch {
	case !ours && posted:
		return stranger.launch(ctx, connection, answer)
	case !ours:
		return stranger.failUnknown(ctx, connection)
	case !browser.began(pending.BrowserHash) && posted && pending.SealedAnswer == nil:
		return stranger.parkAnswer(ctx, connection, pending, answer)
	case !browser.began(pending.BrowserHash):
		return stranger.fail(ctx, stranger.eventAt(connection), fault.Refuse(CauseOtherBrowser, "The answer came to another browser than the one that began.").
			WithFix("Have the person begin and finish in one browser, with cookies allowed."), &providers.Trace{})
	}
	f, err := s.unpark(ctx, browser, pending.Request)
	if err != nil {
		return nil, err
	}
	if f == nil {
		return stranger.failUnknown(ctx, connection)
	}
	if connection, err = f.underTest(ctx, connection); err != nil {
		return nil, err
	}
	return f.complete(ctx, connection, pending, state, answer)
}

func (f *flow) failUnknown(ctx context.Context, connection *store.Connection) (Step, error) {
	refusal := fault.Refuse(CauseUnknownAttempt, "The answer belongs to no sign-in that waits at this connection: it came too late, or twice.")
	return f.fail(ctx, f.eventAt(connection), refusal, &providers.Trace{})
}

// parkAnswer keeps a cross-site POST, which carries no SameSite=Lax cookie, for
// the GET that follows. The new handle goes only to the browser that posted, so
// whoever began the attempt cannot collect someone else's answer.
func (f *flow) parkAnswer(ctx context.Context, connection *store.Connection, pending *store.PendingSignIn, answer url.Values) (Step, error) {
	handle, parked := secret.New(), false
	err := f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		parked, err = tx.ParkAnswer(pending.HandleHash, secret.Hash(handle), f.Env.Sealer.Seal(answerLabel, []byte(answer.Encode())))
		return err
	})
	if err == nil && !parked {
		return f.failUnknown(ctx, connection)
	}
	return Leave{URL: f.Env.Config.URL(protocol.ConnectionPath(connection.Slug) + "/callback?state=" + handle)}, err
}

// complete verifies the answer, outside any transaction, and settles it.
func (f *flow) complete(ctx context.Context, connection *store.Connection, pending *store.PendingSignIn, state string, answer url.Values) (Step, error) {
	trace := &providers.Trace{}
	trace.Step("%s asked for a sign-in, and the browser came back from %s.", f.application.ClientID, connection.Slug)
	attempt := providers.Attempt{State: state}
	identity, err := f.verify(ctx, connection, pending, &attempt, answer, trace)
	if err == nil && f.trial != nil {
		return f.settleTest(ctx, pending, identity, trace)
	}
	if err == nil {
		if attempt.AllOrganizations, err = leavesTenantsOut(f.Env.Store.Read(ctx), connection, attempt, identity); attempt.AllOrganizations {
			if err := f.abandon(ctx, pending); err != nil {
				return nil, err
			}
			return f.handOff(ctx, connection, attempt, "")
		}
	}
	if err == nil {
		return f.settle(ctx, pending, arrival{connection: connection, identity: identity}, trace)
	}
	if fault.CauseOf(err) == "" {
		return nil, err
	}
	if err := f.abandon(ctx, pending); err != nil {
		return nil, err
	}
	return f.fail(ctx, f.eventAt(connection), err, trace)
}

func (f *flow) abandon(ctx context.Context, pending *store.PendingSignIn) error {
	err := f.Env.Store.Write(ctx, func(tx *store.DB) error { return tx.ConsumePendingSignIn(pending.HandleHash) })
	if errors.Is(err, store.ErrSpent) {
		return nil
	}
	return err
}

// verify completes attempt, which has only its State, and has the provider check the answer to it.
func (f *flow) verify(ctx context.Context, connection *store.Connection, pending *store.PendingSignIn, attempt *providers.Attempt,
	answer url.Values, trace *providers.Trace,
) (*providers.Identity, error) {
	if connection.Status != store.Active {
		return nil, fault.Refuse(admission.CauseConnectionDisabled, "The connection %s is %s.", connection.Slug, connection.Status)
	}
	memo, memoErr := f.Env.Sealer.Open(memoLabel, pending.SealedMemo)
	parked, parkedErr := f.Env.Sealer.Open(answerLabel, pending.SealedAnswer)
	provider, err := f.Providers.Provider(connection)
	if err = errors.Join(err, memoErr, parkedErr, json.Unmarshal(pending.Attempt, attempt)); err != nil {
		return nil, err
	}
	if parked != nil {
		answer, _ = url.ParseQuery(string(parked))
		attempt.State = sessions.StateOf(answer)
	}
	if attempt.Expectations, err = f.expectations(f.Env.Store.Read(ctx), connection); err != nil {
		return nil, err
	}
	identity, err := provider.Finish(ctx, *attempt, memo, answer, trace)
	if err != nil {
		return nil, err
	}
	return identity, checkFresh(*attempt, identity, pending.ExpiresAt.Add(-PendingLifetime))
}

// checkFresh catches a provider that ignores prompt=login or max_age.
func checkFresh(attempt providers.Attempt, identity *providers.Identity, begunAt time.Time) error {
	allowed := attempt.MaxAge
	if attempt.Fresh {
		allowed = 0
	}
	age := begunAt.Sub(identity.AuthTime)
	if (attempt.Fresh || attempt.MaxAge > 0) && !identity.AuthTime.IsZero() && age > allowed+admission.ProviderClockSkew {
		return fault.Refuse(CauseStaleSignIn, "The application demanded a fresh sign-in, and the provider answered with one from %v before.", age.Round(time.Second)).
			WithFix("Have the person sign out at the provider first, and check that it honours prompt=login, max_age or ForceAuthn.")
	}
	return nil
}
