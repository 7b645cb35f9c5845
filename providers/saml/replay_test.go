package saml_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

func TestAResponseWorksOnceAcrossProcesses(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	memo, answer := r.visit(alice.Subject)
	_, err := r.finish(memo, answer)
	flowtest.Check(t, err)
	_, err = r.paste(saml.Settings{}).finish(memo, answer)
	flowtest.Refused(t, err, providers.CauseReplayed, "assertion has been used", "Back")
}

func TestARequestIsAnsweredOnce(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	handoff, memo := r.begin()
	finish := func() error {
		answer, err := r.fake.Answer(t.Context(), fakesaml.Handoff(handoff), alice.Subject)
		flowtest.Check(t, err)
		_, err = r.finish(memo, answer.Form)
		return err
	}
	flowtest.Check(t, finish())
	flowtest.Refused(t, finish(), providers.CauseReplayed, "request has been used")
}

func TestOneOfManyConcurrentCopiesPasses(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	memo, answer := r.visit(alice.Subject)
	var passed atomic.Int64
	var copies sync.WaitGroup
	for range 8 {
		copies.Go(func() {
			if _, err := r.provider.Finish(t.Context(), r.attempt, memo, answer, nil); err == nil {
				passed.Add(1)
			}
		})
	}
	copies.Wait()
	flowtest.Equal(t, "the number of sign-ins", passed.Load(), 1)
}

// A tile's response has no request ID to fall back on.
func TestAnAssertionIsRememberedUntilNoSettingWouldAcceptIt(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{TileApplication: "app", ClockSkew: time.Second})
	answer := r.tile()
	_, err := r.provider.Launch(t.Context(), answer, nil)
	flowtest.Check(t, err)

	r.paste(saml.Settings{TileApplication: "app", ClockSkew: 10 * time.Minute})
	for range 30 {
		r.advance(time.Minute)
		_, err = r.provider.Launch(t.Context(), answer, nil)
		if cause := fault.CauseOf(err); cause != providers.CauseReplayed && cause != providers.CauseExpired {
			t.Fatalf("after %v: got %v", r.now().Sub(epoch), err)
		}
	}
}

func TestNobodySignsInWhileReplaysCannotBeRecorded(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	down := errors.New("the database is down")
	r.env.Memory.(*memory).broken = down
	if _, err := r.finish(r.visit(alice.Subject)); !errors.Is(err, down) || fault.CauseOf(err) != "" {
		t.Errorf("got %v, want Usher's own error", err)
	}
}
