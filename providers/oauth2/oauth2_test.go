package oauth2_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/oauth2"
	"github.com/usher-sso/usher/test/fakeidp"
)

func urls(base string) ft.Keys {
	return ft.Keys{"authorization_url": base + "/authorize?audience=api", "token_url": base + "/token", "profile_url": base + "/profile"}
}

func connect(t *testing.T, keys ft.Keys) *ft.Flow {
	flow := ft.Serve(t, fakeidp.NewOAuth2, fakeidp.Config{People: []fakeidp.Person{{Subject: "ana", Email: "ana@acme.example", Name: "Ana Lima"}}})
	return flow.Open(&oauth2.Settings{}, urls(flow.Fake.Issuer()), keys)
}

func TestSignIn(t *testing.T) {
	flow := connect(t, ft.Keys{"scopes": []string{"identify", "email"}, "authorization_params": ft.Keys{"team": "t-1"}})
	got := *flow.SignIn("ana")
	ft.Equal(t, "the trace's claims", flow.Trace.Claims, got.Claims)
	got.Claims = nil
	ft.Equal(t, "the identity", got, providers.Identity{Subject: "ana", Email: "ana@acme.example", Name: "Ana Lima"})
	request := flow.Fake.LastRequest(fakeidp.Authorize)
	ft.Equal(t, "the request", [3]string{request.Get("scope"), request.Get("team"), request.Get("audience")}, [3]string{"identify email", "t-1", "api"})
}

func TestProfileFields(t *testing.T) {
	flow := connect(t, ft.Keys{"token_endpoint_auth_method": "client_secret_post", "claims": ft.Keys{
		"subject": "data.id", "email": "data.mail", "email_verified": "data.confirmed", "groups": "data.teams.slug",
	}})
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.AuthMethod = "client_secret_post" })
	flow.Fake.Intercept(fakeidp.Userinfo, ft.Answering(http.StatusOK, `{"data":{"id":123456789012345678901,"mail":"ana@acme.example",
		"confirmed":1,"api_token":"s3cr3t","teams":[{"slug":"eng","name":"Engineering"}]}}`))
	identity := flow.SignIn("ana")
	ft.Equal(t, "the subject", identity.Subject, "123456789012345678901")
	ft.Equal(t, "the verification", identity.Verification, providers.Verified)
	ft.Equal(t, "the groups", identity.Groups, []string{"eng"})
}

func TestProfileThatNamesNobody(t *testing.T) {
	flow := connect(t, nil)
	for _, body := range []string{`{"ok":false}`, `{"id":null}`, `{"id":" "}`, `{"id":true}`, `{"id":[1,2]}`, `{"id":{"id":1}}`, `{"id":"\ud800"}`} {
		flow.Fake.Intercept(fakeidp.Userinfo, ft.Answering(http.StatusOK, body))
		flow.Refuses("ana", providers.CauseNoSubject, `"id"`)
	}
	flow.Fake.Intercept(fakeidp.Userinfo, ft.Answering(http.StatusOK, `[{"id":1}]`))
	flow.Refuses("ana", providers.CauseMalformed)
	flow.Fake.Fail(fakeidp.Userinfo, http.StatusServiceUnavailable)
	flow.Refuses("ana", providers.CauseUnavailable)
}

func TestCallbackIssuerIsCheckedWhenConfigured(t *testing.T) {
	sending := func(flow *ft.Flow, issuer string) *ft.Flow {
		flow.Fake.Alter(func(b *fakeidp.Behavior) { b.Callback = func(v url.Values) { v.Set("iss", issuer) } })
		return flow
	}
	sending(connect(t, nil), "https://any.example").SignIn("ana")
	flow := connect(t, ft.Keys{"issuer": "https://id.acme.example"})
	flow.Refuses("ana", providers.CauseWrongIssuer)
	sending(flow, "https://any.example").Refuses("ana", providers.CauseWrongIssuer)
	sending(flow, "https://id.acme.example").SignIn("ana")
}

func TestSettings(t *testing.T) {
	ft.Invalid(t, new(oauth2.Settings).Validate(), "authorization_url", "token_url", "profile_url", "client_id", "client_secret")
	settings := func(keys ft.Keys) *oauth2.Settings {
		return ft.Decode(t, &oauth2.Settings{}, urls("https://id.acme.example"), keys)
	}
	ft.Invalid(t, settings(ft.Keys{"authorization_url": "javascript:alert(1)"}).Validate(), "authorization_url")
	for _, keys := range []ft.Keys{{"token_url": "https://other.example"}, {"profile_url": "https://other.example"}, {"claims": ft.Keys{"subject": "login"}}} {
		if settings(keys).SubjectScope() == settings(nil).SubjectScope() {
			t.Errorf("%v inherits the subjects", keys)
		}
	}
}
