package entra_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/entra"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

const (
	acme  = fakeidp.DefaultDirectory
	other = "2222abcd-2222-4222-8222-222222222222"
)

func serve(t *testing.T, config fakeidp.Config) *ft.Flow {
	config.People = []fakeidp.Person{
		{Subject: "o-1", Email: "ana@acme.example", Name: "Ana Lima", Roles: []string{"Admin"}, Groups: []string{"g-1"}},
		{Subject: "o-9", Email: "ana@acme.example", Directory: other},
		{Subject: "personal", Email: "ana@acme.example", Directory: fakeidp.ConsumerDirectory},
	}
	return ft.Serve(t, fakeidp.NewEntra, config)
}

func open(flow *ft.Flow, keys ft.Keys) *ft.Flow {
	return flow.Open(&entra.Settings{}, ft.Keys{"authority": flow.Fake.Issuer(), "directory_id": acme, "graph_url": flow.Fake.APIURL()}, keys)
}

func connect(t *testing.T, keys ft.Keys) *ft.Flow { return open(serve(t, fakeidp.Config{}), keys) }

func shared(t *testing.T, directory string) *ft.Flow {
	flow := connect(t, ft.Keys{"directory_id": directory})
	flow.Shared()
	return flow
}

func TestMemberOfTheDirectory(t *testing.T) {
	flow := connect(t, nil)
	got := *flow.SignIn("o-1")
	ft.Equal(t, "app roles", got.Claims["roles"], []string{"Admin"})
	ft.Equal(t, "the secret in the form", flow.Fake.LastRequest(fakeidp.Token).Get("client_secret"), ft.ClientSecret)
	got.Claims, got.Session = nil, providers.Session{}
	ft.Equal(t, "the identity", got, providers.Identity{
		Subject: acme + ":o-1", Email: "ana@acme.example", DirectoryAddress: true, Name: "Ana Lima",
		Organizations: []string{acme}, Groups: []string{"g-1"},
	})

	flow.EditIDToken(fakeidp.Claims{"sub": "as-another-registration-sees-it"})
	ft.Equal(t, "the subject", flow.SignIn("o-1").Subject, got.Subject)
	flow.EditIDToken(fakeidp.Claims{"oid": nil})
	flow.Refuses("o-1", providers.CauseNoSubject, "oid")
}

func TestOneDirectoryAdmitsNoOther(t *testing.T) {
	flow := connect(t, nil)
	flow.Refuses("o-9", providers.CauseMisconfigured, "AADSTS50020", "not in this directory")
	for _, changes := range []fakeidp.Claims{
		{"tid": other}, {"tid": nil},
		{"tid": other, "iss": flow.Fake.Issuer() + "/" + other + "/v2.0"},
		{"iss": "https://sts.windows.net/" + acme + "/"},
	} {
		flow.EditIDToken(changes)
		flow.Refuses("o-1", providers.CauseWrongIssuer)
	}
	flow.Fake.Alter(func(b *fakeidp.Behavior) {
		b.Discovery = ft.Setting(fakeidp.Claims{"issuer": flow.Fake.Issuer() + "/{tenantid}/v2.0"})
	})
	open(flow, nil).Refuses("o-1", providers.CauseWrongIssuer, "discovery")
}

func TestSharedAuthorityTiesTheIssuerToTid(t *testing.T) {
	flow := shared(t, "organizations")
	flow.Attempt.Organization = acme
	flow.SignIn("o-1")
	flow.Refuses("o-9", providers.CauseWrongOrganization, other, acme)
	flow.Attempt.Organization = strings.ToUpper(other)
	flow.SignIn("o-9")

	flow.Attempt.Organization = ""
	for _, changes := range []fakeidp.Claims{
		{"tid": other},
		{"iss": "https://other.example/" + acme + "/v2.0"},
		{"iss": flow.Fake.Issuer() + "/{tenantid}/v2.0", "tid": "{tenantid}"},
		{"iss": flow.Fake.Issuer() + "/acme.example/v2.0", "tid": "acme.example"},
	} {
		flow.EditIDToken(changes)
		flow.Refuses("o-1", providers.CauseWrongIssuer)
	}
}

func TestSameAddressInAnotherDirectoryIsSomeoneElse(t *testing.T) {
	flow := shared(t, "organizations")
	flow.EditIDToken(fakeidp.Claims{"oid": "o-1", "email_verified": true})
	identity := flow.SignIn("o-9")
	ft.Equal(t, "the subject", identity.Subject, other+":o-1")
	ft.Equal(t, "the organizations", identity.Organizations, []string{other})
	ft.Equal(t, "the verification", identity.Verification, providers.Unstated)
}

func TestKeyOfOneDirectorySignsForNoOther(t *testing.T) {
	flow := shared(t, "common")
	flow.Fake.Alter(func(b *fakeidp.Behavior) {
		b.Key = ft.Setting(fakeidp.Claims{"issuer": flow.Fake.Issuer() + "/" + fakeidp.ConsumerDirectory + "/v2.0"})
	})
	flow.SignIn("personal")
	flow.Refuses("o-1", providers.CauseWrongIssuer, "signed with a key of")
}

func TestPersonalAccounts(t *testing.T) {
	identity := shared(t, "common").SignIn("personal")
	ft.Equal(t, "the organizations", identity.Organizations, nil)
	ft.Equal(t, "DirectoryAddress", identity.DirectoryAddress, false)

	flow := shared(t, "organizations")
	flow.EditIDToken(fakeidp.Claims{"tid": fakeidp.ConsumerDirectory, "iss": flow.Fake.Issuer() + "/" + fakeidp.ConsumerDirectory + "/v2.0"})
	flow.Refuses("o-1", providers.CauseWrongOrganization, "personal")
}

func TestTenantCannotOwnASharedAuthority(t *testing.T) {
	for directory, person := range map[string]string{"organizations": "o-9", "Common": "o-9", fakeidp.ConsumerDirectory: "personal"} {
		flow := shared(t, directory)
		memo, answer, err := flow.Visit(person)
		ft.Check(t, err)
		flow.Attempt.Shared = false
		_, err = flow.Provider.Finish(t.Context(), flow.Attempt, memo, answer, nil)
		ft.Refused(t, err, providers.CauseMisconfigured, "directory_id")
		_, _, err = flow.Provider.Begin(t.Context(), flow.Attempt)
		ft.Refused(t, err, providers.CauseMisconfigured, "directory_id")
	}
}

func TestApplicationsOwnSigningKey(t *testing.T) {
	flow := connect(t, nil)
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.AppKey = true })
	keys := flow.Fake.Issuer() + "/" + acme + "/discovery/v2.0/keys?appid=broker"
	flow.Refuses("o-1", providers.CauseBadSignature, `"app-1"`, keys)
	open(flow, ft.Keys{"jwks_url": keys}).SignIn("o-1")
}

func TestErrorNumbersBecomeHints(t *testing.T) {
	for number, test := range map[int]struct {
		code    string
		cause   fault.Cause
		mention string
	}{
		50146:   {"invalid_request", providers.CauseMisconfigured, "AADSTS50146"},
		7000222: {"invalid_client", providers.CauseMisconfigured, "secret has expired"},
		50105:   {"invalid_grant", "code_refused", "not assigned"},
		1:       {"temporarily_unavailable", providers.CauseUnavailable, "AADSTS1."},
	} {
		flow := connect(t, nil)
		flow.Fake.Intercept(fakeidp.Token, fakeidp.AADSTS(test.code, number))
		flow.Refuses("o-1", test.cause, test.mention, fakeidp.CorrelationID)
		ft.Equal(t, "token requests", flow.Fake.Requests(fakeidp.Token), 1)
	}
	connect(t, ft.Keys{"client_secret": "the-secret-id"}).Refuses("o-1", providers.CauseMisconfigured, "AADSTS7000215", "Value")

	flow := connect(t, nil)
	flow.Fake.Intercept(fakeidp.Discovery, fakeidp.AADSTS("invalid_tenant", 90002))
	flow.Refuses("o-1", providers.CauseMisconfigured, "directory_id", "cloud")
}

func TestPromptsAndHints(t *testing.T) {
	flow := connect(t, nil)
	sent := func() [2]string {
		request := flow.Request("o-1")
		return [2]string{request.Get("prompt"), request.Get("login_hint")}
	}
	flow.Attempt.LoginHint = "ana@acme.example"
	ft.Equal(t, "plain", sent(), [2]string{"", "ana@acme.example"})
	flow.Attempt.SelectAccount = true
	ft.Equal(t, "with the chooser", sent(), [2]string{"select_account", ""})
	flow.Attempt.Fresh = true
	ft.Equal(t, "fresh", sent(), [2]string{"login", "ana@acme.example"})
	ft.Equal(t, "the time of a fresh sign-in", flow.SignIn("o-1").AuthTime, flow.Env.Now())
	flow.Attempt.LoginHint = "pat_partner.example#ext#@acme.onmicrosoft.com"
	ft.Equal(t, "with a guest's name", sent(), [2]string{"login", ""})
}

func TestFrontChannelLogoutNeedsOnlySid(t *testing.T) {
	flow := connect(t, nil)
	id := flow.SignIn("o-1").Session.ID
	for query, want := range map[string][]string{"sid=" + url.QueryEscape(id): {flow.Fake.SessionID("o-1")}, "sid=": nil, "%": nil} {
		notice, err := flow.Provider.(providers.LogoutReceiver).ReceiveLogout(t.Context(), providers.Message{Method: http.MethodGet, RawQuery: query})
		ft.Check(t, err)
		ft.Equal(t, "the notice for "+query, *notice, providers.LogoutNotice{SessionIDs: want})
	}
}
