package oidc_test

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

func signWithUnknownKey(flow *ft.Flow, unknown bool) {
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.UnknownKey = unknown })
}

func TestEveryRotationIsFollowedAtOnce(t *testing.T) {
	for _, noKeyID := range []bool{false, true} {
		flow := connect(t, nil)
		flow.Fake.Alter(func(b *fakeidp.Behavior) { b.NoKeyID = noKeyID })
		for rotations := range 8 {
			flow.SignIn("ana")
			ft.Equal(t, "key requests", flow.Fake.Requests(fakeidp.Keys), rotations+1)
			flow.Fake.RotateKeys()
			flow.Fake.WithdrawOldKeys()
		}
	}
}

func TestOnlyFruitlessRefetchesAreLimited(t *testing.T) {
	flow := connect(t, nil)
	flow.SignIn("ana")
	signWithUnknownKey(flow, true)
	for range 20 {
		flow.Refuses("ana", providers.CauseBadSignature, fakeidp.UnknownKeyID)
	}
	ft.Equal(t, "key requests", flow.Fake.Requests(fakeidp.Keys), 4)

	signWithUnknownKey(flow, false)
	flow.SignIn("ana")
	flow.Fake.RotateKeys()
	flow.Advance(10 * time.Second)
	flow.SignIn("ana")
}

func TestForgedLogoutTokensCannotHoldUpARotation(t *testing.T) {
	flow := connect(t, nil)
	flow.SignIn("ana")
	signWithUnknownKey(flow, true)
	for range 20 {
		_, err := postLogout(t, flow, flow.Fake.LogoutToken("ana", "", nil))
		ft.Refused(t, err, providers.CauseBadSignature)
	}
	ft.Equal(t, "key requests", flow.Fake.Requests(fakeidp.Keys), 4)

	signWithUnknownKey(flow, false)
	flow.Fake.RotateKeys()
	flow.SignIn("ana")
}

func TestConcurrentSignInsShareEachFetch(t *testing.T) {
	flow := connect(t, nil)
	for round := range 2 {
		var group sync.WaitGroup
		for range 16 {
			group.Go(func() {
				if _, err := flow.Try("ana", nil); err != nil {
					t.Error(err)
				}
			})
		}
		group.Wait()
		ft.Equal(t, "discovery requests", flow.Fake.Requests(fakeidp.Discovery), 1)
		ft.Equal(t, "key requests", flow.Fake.Requests(fakeidp.Keys), round+1)
		flow.Fake.RotateKeys()
	}
}

func TestWithdrawnKeyStopsWorkingWithinTheHour(t *testing.T) {
	flow := connect(t, nil)
	flow.SignIn("ana")
	flow.Advance(time.Hour)
	token := flow.Fake.LogoutToken("ana", "", nil)
	flow.Fake.RotateKeys()
	flow.Fake.WithdrawOldKeys()
	_, err := postLogout(t, flow, token)
	ft.Refused(t, err, providers.CauseBadSignature)
}

func TestNewKeyWhileTheKeysAreDownIsNoBadSignature(t *testing.T) {
	flow := connect(t, nil)
	flow.SignIn("ana")
	flow.Fake.RotateKeys()
	flow.Fake.Fail(fakeidp.Keys, http.StatusBadGateway)
	flow.Refuses("ana", providers.CauseUnavailable)
}

func TestKeyForEncryptionVerifiesNothing(t *testing.T) {
	flow := connect(t, nil)
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.Key = ft.Setting(fakeidp.Claims{"use": "enc"}) })
	flow.Refuses("ana", providers.CauseMalformed, "signing key")
}

func TestAlgorithmsComeFromDiscovery(t *testing.T) {
	signWith := func(algorithm string, listed ...string) *ft.Flow {
		flow := connect(t, nil)
		flow.Fake.Alter(func(b *fakeidp.Behavior) {
			b.Algorithm, b.Discovery = algorithm, ft.Setting(fakeidp.Claims{"id_token_signing_alg_values_supported": listed})
		})
		return flow
	}
	signWith("PS256", "RS256", "PS256").SignIn("ana")
	signWith("RS256").SignIn("ana")
	signWith("PS256", "RS256").Refuses("ana", providers.CauseBadSignature, "PS256")
	signWith("HS256", "RS256", "HS256").Refuses("ana", providers.CauseBadSignature, "HS256", "choose RS256")
	signWith("none", "RS256", "none").Refuses("ana", providers.CauseBadSignature, "none")
}
