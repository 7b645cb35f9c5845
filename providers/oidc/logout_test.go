package oidc_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

func postLogout(t *testing.T, flow *ft.Flow, token string) (*providers.LogoutNotice, error) {
	message := providers.Message{Method: http.MethodPost, Form: url.Values{"logout_token": {token}}}
	return flow.Provider.(providers.LogoutReceiver).ReceiveLogout(t.Context(), message)
}

func beginLogout(t *testing.T, flow *ft.Flow) (*providers.Handoff, error) {
	return flow.Provider.(providers.LogoutStarter).BeginLogout(t.Context(), flow.SignIn("ana").Session, "state-1")
}

func TestLogoutAtTheProvider(t *testing.T) {
	flow := connect(t, nil)
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.EndSession = true })
	handoff, err := beginLogout(t, flow)
	ft.Check(t, err)
	back, err := flow.Follow(handoff.URL)
	ft.Check(t, err)
	ft.Equal(t, "the state that comes back", back.Get("state"), "state-1")
	ft.Equal(t, "the return address", flow.Fake.LastRequest(fakeidp.EndSession).Get("post_logout_redirect_uri"), ft.BaseURL+"/logout")

	flow.Fake.Change("ana", func(p *fakeidp.Person) { p.Groups = ft.Numbered("a-group-with-a-long-name-%d", 300) })
	handoff, err = beginLogout(t, flow)
	ft.Check(t, err)
	ft.Equal(t, "the address for a large token", handoff.URL, flow.Fake.Issuer()+"/logout")
	ft.Equal(t, "the parts of the posted token", strings.Count(handoff.Form.Get("id_token_hint"), "."), 2)

	handoff, err = beginLogout(t, open(flow, ft.Keys{"end_session": false}))
	ft.Check(t, err)
	ft.Equal(t, "the handoff when switched off", handoff, nil)
}

func TestLogoutSendsTheBrowserOnlyToTheWeb(t *testing.T) {
	flow := connect(t, nil)
	flow.Fake.Alter(func(b *fakeidp.Behavior) {
		b.Discovery = ft.Setting(fakeidp.Claims{"end_session_endpoint": "javascript:alert(1)"})
	})
	_, err := beginLogout(t, flow)
	ft.Refused(t, err, providers.CauseMisconfigured, "end_session_endpoint")
}

func TestBackChannelLogout(t *testing.T) {
	flow := connect(t, nil)
	for _, want := range []providers.LogoutNotice{{Subject: "ana", SessionIDs: []string{"s-1"}}, {Subject: "ana"}, {SessionIDs: []string{"s-1"}}} {
		token := flow.Fake.LogoutToken(want.Subject, strings.Join(want.SessionIDs, ""), nil)
		notice, err := postLogout(t, flow, token)
		ft.Check(t, err)
		ft.Equal(t, "the notice", *notice, want)

		_, err = postLogout(t, flow, token)
		ft.Refused(t, err, providers.CauseReplayed)
	}
}

func TestBadLogoutTokens(t *testing.T) {
	flow := connect(t, nil)
	for name, test := range map[string]struct {
		changes fakeidp.Claims
		cause   fault.Cause
	}{
		"other issuer":   {fakeidp.Claims{"iss": "https://other.example"}, providers.CauseWrongIssuer},
		"other audience": {fakeidp.Claims{"aud": "other"}, providers.CauseWrongAudience},
		"expired":        {fakeidp.Claims{"exp": flow.Env.Now().Add(-time.Hour).Unix()}, providers.CauseExpired},
		"no event":       {fakeidp.Claims{"events": nil}, providers.CauseMalformed},
		"a nonce":        {fakeidp.Claims{"nonce": "n"}, providers.CauseMalformed},
		"no jti":         {fakeidp.Claims{"jti": nil}, providers.CauseMalformed},
		"nobody":         {fakeidp.Claims{"sub": nil}, providers.CauseMalformed},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := postLogout(t, flow, flow.Fake.LogoutToken("ana", "", ft.Setting(test.changes)))
			ft.Refused(t, err, test.cause)
		})
	}
	_, err := postLogout(t, flow, "")
	ft.Refused(t, err, providers.CauseMalformed, "logout_token")
}
