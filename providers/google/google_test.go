package google_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/google"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

func serve(t *testing.T) *ft.Flow {
	return ft.Serve(t, fakeidp.NewGoogle, fakeidp.Config{People: []fakeidp.Person{
		{Subject: "1000", Email: "ana@acme.example", EmailVerified: true, HostedDomain: "acme.example", Groups: ft.Numbered("g%d@acme.example", 450)},
		{Subject: "1001", Email: "ana+old@acme.example", EmailVerified: true},
	}})
}

func open(flow *ft.Flow, keys ...ft.Keys) *ft.Flow {
	return flow.Open(&google.Settings{}, append(keys, ft.Keys{"issuer": flow.Fake.Issuer()})...)
}

func TestTenantAdmitsOnlyItsHostedDomains(t *testing.T) {
	flow := open(serve(t))
	identity := flow.SignIn("1000")
	ft.Equal(t, "the verification", identity.Verification, providers.Verified)
	ft.Equal(t, "the organizations", identity.Organizations, []string{"acme.example"})

	flow.Refuses("1001", providers.CauseWrongOrganization, "personal")
	for _, hosted := range []string{"notacme.example", "eu.acme.example", "acme.example.other.example"} {
		flow.EditIDToken(fakeidp.Claims{"hd": hosted})
		flow.Refuses("1000", providers.CauseWrongOrganization, hosted)
	}
	flow.Attempt.Domains = nil
	flow.EditIDToken(nil)
	flow.Refuses("1000", providers.CauseWrongOrganization)
}

func TestWhatGoogleVouchesFor(t *testing.T) {
	flow := open(serve(t))
	flow.Shared()
	for name, test := range map[string]struct {
		claims fakeidp.Claims
		want   providers.Verification
	}{
		"company address, personal account": {nil, providers.Unverified},
		"managed account":                   {fakeidp.Claims{"hd": "acme.example"}, providers.Verified},
		"managed but unverified":            {fakeidp.Claims{"hd": "acme.example", "email_verified": false}, providers.Unverified},
		"managed but unstated":              {fakeidp.Claims{"hd": "acme.example", "email_verified": nil}, providers.Unverified},
		"Gmail":                             {fakeidp.Claims{"email": "ana@Gmail.com"}, providers.Verified},
		"Gmail, unverified":                 {fakeidp.Claims{"email": "ana@gmail.com", "email_verified": false}, providers.Unverified},
		"like Gmail":                        {fakeidp.Claims{"email": "ana@notgmail.com"}, providers.Unverified},
	} {
		flow.EditIDToken(test.claims)
		ft.Equal(t, name, flow.SignIn("1001").Verification, test.want)
	}
	flow.EditIDToken(nil)
	ft.Equal(t, "a personal account's organizations", flow.SignIn("1001").Organizations, nil)
}

func TestBothIssuerSpellings(t *testing.T) {
	flow := open(serve(t))
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.BareIssuer = true })
	ft.Equal(t, "the subject", flow.SignIn("1000").Subject, "1000")
	for _, issuer := range []any{"accounts.other.example", nil} {
		flow.EditIDToken(fakeidp.Claims{"iss": issuer})
		flow.Refuses("1000", providers.CauseWrongIssuer)
	}
}

func TestAuthorizationRequest(t *testing.T) {
	flow := open(serve(t))
	ft.Equal(t, "hd for one domain", flow.Request("1000").Get("hd"), "acme.example")
	flow.Attempt.Domains = []string{"acme.example", "eu.acme.example"}
	ft.Equal(t, "hd for several", flow.Request("1000").Get("hd"), "*")
	flow.Shared()
	ft.Equal(t, "hd at a shared connection", flow.Request("1000").Has("hd"), false)
	flow.Attempt.Organization = "acme.example"
	ft.Equal(t, "hd for a bound tenant", flow.Request("1000").Get("hd"), "acme.example")

	flow.Attempt.Fresh, flow.Attempt.SelectAccount = true, true
	request := flow.Request("1000")
	ft.Equal(t, "a fresh sign-in", [3]string{request.Get("prompt"), request.Get("max_age"), request.Get("access_type")}, [3]string{"select_account", "0", ""})
}

func TestRefreshTokenComesOnceAndLasts(t *testing.T) {
	flow := open(serve(t), ft.Keys{"offline_access": true})
	first, second := flow.SignIn("1000").Session, flow.SignIn("1000").Session
	ft.Equal(t, "the first sign-in has one", len(first.Lasting) > 0, true)
	ft.Equal(t, "what the second would replace it with", second.Lasting, nil)

	second.Lasting = first.Lasting
	identity, err := flow.Recheck(second)
	ft.Check(t, err)
	ft.Equal(t, "the token after a recheck", identity.Session.Lasting, first.Lasting)

	flow.Fake.Change("1000", func(p *fakeidp.Person) { p.HostedDomain = "" })
	_, err = flow.Recheck(identity.Session)
	ft.Refused(t, err, providers.CauseRevoked, "hd")

	flow.Shared()
	open(flow, ft.Keys{"offline_access": true, "authorization_params": ft.Keys{"prompt": "consent"}})
	ft.Equal(t, "forced consent brings another", len(flow.SignIn("1000").Session.Lasting) > 0, true)
}

func TestLogoutIsLocal(t *testing.T) {
	flow := open(serve(t))
	handoff, err := flow.Provider.(providers.LogoutStarter).BeginLogout(t.Context(), flow.SignIn("1000").Session, "state")
	ft.Check(t, err)
	ft.Equal(t, "the handoff", handoff, nil)
}

func directoryKeys(flow *ft.Flow) ft.Keys {
	return ft.Keys{"service_account_key": flow.Fake.ServiceAccountKey(), "admin_email": fakeidp.GoogleAdmin, "directory_url": flow.Fake.APIURL()}
}

func TestGroupsFromTheDirectory(t *testing.T) {
	flow := serve(t)
	open(flow, directoryKeys(flow)).Shared()
	flow.SignIn("1000")
	flow.Attempt.Claims = []string{providers.GroupsClaim}
	ft.Equal(t, "a personal account's unknown claims", len(flow.SignIn("1001").Unknown), 0)
	ft.Equal(t, "requests that nothing needed", flow.Fake.Requests(fakeidp.ServiceToken), 0)

	ft.Equal(t, "the groups", flow.SignIn("1000").Groups, ft.Numbered("g%d@acme.example", 450))
	flow.Fake.Change("1000", func(p *fakeidp.Person) { p.Groups = nil })
	ft.Equal(t, "the unknown claims of someone in no group", len(flow.SignIn("1000").Unknown), 0)

	flow.Fake.Fail(fakeidp.Groups, http.StatusInternalServerError)
	ft.Unknown(t, flow.SignIn("1000"), "groups", "500")
	open(flow, directoryKeys(flow), ft.Keys{"admin_email": "ben@acme.example"})
	ft.Unknown(t, flow.SignIn("1000"), "groups", "unauthorized_client", "domain-wide delegation")

	ft.Equal(t, "the groups with no service account", open(flow).SignIn("1000").Groups, nil)
}

func TestValidate(t *testing.T) {
	flow := serve(t)
	validate := func(keys ...ft.Keys) error { return ft.Decode(t, &google.Settings{}, keys...).Validate() }
	ft.Invalid(t, validate())
	ft.Invalid(t, new(google.Settings).Validate(), "client_id", "client_secret")
	ft.Invalid(t, validate(directoryKeys(flow), ft.Keys{"admin_email": ""}), "admin_email")
	ft.Invalid(t, validate(directoryKeys(flow), ft.Keys{"service_account_key": "s3cr3t"}), "service_account_key")
	ft.Invalid(t, validate(directoryKeys(flow), ft.Keys{"issuer": flow.Fake.Issuer(), "directory_url": ""}), "directory_url")

	settings := ft.Decode(t, &google.Settings{}, ft.Keys{"service_account_key_file": "key.json", "admin_email": fakeidp.GoogleAdmin})
	ft.Invalid(t, settings.Validate(), "service_account_key_file")
	ft.Check(t, settings.LoadFiles(func(string) ([]byte, error) { return []byte(flow.Fake.ServiceAccountKey()), nil }))
	ft.Check(t, settings.Validate())
}

func TestBindingIsSpelledAsTheSignInWillBe(t *testing.T) {
	const stored = "xn--bcher-kva.example"
	ft.Organizations(t, &google.Settings{}, map[string]string{
		"acme.example": "acme.example", "Acme.Example.": "acme.example", "Bücher.example": stored,
		"acme": "", "*": "", "ana@acme.example": "", "": "",
	})
	flow := open(serve(t))
	flow.Shared()
	flow.EditIDToken(fakeidp.Claims{"hd": "BÜCHER.example"})
	ft.Equal(t, "the organizations", flow.SignIn("1000").Organizations, []string{stored})
}

func TestSecondaryDomainIsAHostedDomainOfItsOwn(t *testing.T) {
	flow := open(serve(t))
	flow.Attempt.Domains = []string{"acme.example", "eu.acme.example"}
	flow.EditIDToken(fakeidp.Claims{"hd": "eu.acme.example"})
	ft.Equal(t, "the organizations", flow.SignIn("1000").Organizations, []string{"eu.acme.example"})
}

func TestRecreatedAddressIsAnotherSubject(t *testing.T) {
	flow := open(serve(t))
	flow.Fake.Add(fakeidp.Person{Subject: "2000", Email: "ana@acme.example", EmailVerified: true, HostedDomain: "acme.example"})
	ft.Equal(t, "the subjects", [2]string{flow.SignIn("1000").Subject, flow.SignIn("2000").Subject}, [2]string{"1000", "2000"})
}
