package oidc_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/oidc"
	"github.com/usher-sso/usher/test/fakeidp"
)

func editUserinfo(flow *ft.Flow, changes fakeidp.Claims) {
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.Userinfo = ft.Setting(changes) })
}

func TestEmailVerifiedInEverySpelling(t *testing.T) {
	flow := connect(t, nil)
	for sent, want := range map[any]providers.Verification{
		true: providers.Verified, "true": providers.Verified,
		false: providers.Unverified, "false": providers.Unverified, "perhaps": providers.Unverified,
		nil: providers.Unstated,
	} {
		flow.Fake.Change("ana", func(p *fakeidp.Person) { p.EmailVerified = sent })
		if got := flow.SignIn("ana").Verification; got != want {
			t.Errorf("%#v reads as %v, want %v", sent, got, want)
		}
	}
}

func TestVerificationBelongsToItsAddress(t *testing.T) {
	type claims = fakeidp.Claims
	for name, test := range map[string]struct {
		names             ft.Keys
		idToken, userinfo claims
		email             string
		want              providers.Verification
	}{
		"userinfo verifies another address": {
			idToken: claims{"email": "ceo@acme.example", "email_verified": nil}, email: "ceo@acme.example", want: providers.Unstated,
		},
		"the token verifies no address": {
			idToken: claims{"email": nil}, userinfo: claims{"email_verified": nil}, email: "ana@acme.example", want: providers.Unstated,
		},
		"only userinfo calls it unverified": {
			idToken: claims{"email_verified": nil}, userinfo: claims{"email_verified": false}, email: "ana@acme.example", want: providers.Unverified,
		},
		"only userinfo calls it verified": {idToken: claims{"email_verified": nil}, email: "ana@acme.example", want: providers.Verified},
		"another claim holds the address": {
			names: ft.Keys{"email": "upn"}, idToken: claims{"upn": "ceo@acme.example"}, email: "ceo@acme.example", want: providers.Unstated,
		},
		"both claims are configured": {
			names:   ft.Keys{"email": "upn", "email_verified": "upn_ok"},
			idToken: claims{"upn": "ceo@acme.example", "upn_ok": "true"}, email: "ceo@acme.example", want: providers.Verified,
		},
		"no address at all": {idToken: claims{"email": nil}, userinfo: claims{"email": nil}, want: providers.Unstated},
	} {
		t.Run(name, func(t *testing.T) {
			flow := connect(t, ft.Keys{"claims": test.names})
			flow.EditIDToken(test.idToken)
			editUserinfo(flow, test.userinfo)
			identity := flow.SignIn("ana")
			ft.Equal(t, "the address", identity.Email, test.email)
			ft.Equal(t, "its verification", identity.Verification, test.want)
		})
	}
}

func TestGroupsInEveryShape(t *testing.T) {
	flow := connect(t, nil)
	for _, sent := range []any{"Sales, EMEA", []string{"Sales, EMEA"}, []fakeidp.Claims{{"id": 7, "name": "Sales, EMEA"}}} {
		flow.EditIDToken(fakeidp.Claims{"groups": sent})
		ft.Equal(t, "the groups", flow.SignIn("ana").Groups, []string{"Sales, EMEA"})
	}
}

func TestConfiguredNamesAndPaths(t *testing.T) {
	flow := connect(t, ft.Keys{"claims": ft.Keys{
		"subject": "employee.number", "name": "unique_name", "groups": "https://acme.example/roles", "organization": "org_id",
	}})
	flow.EditIDToken(fakeidp.Claims{
		"employee": fakeidp.Claims{"number": int64(9007199254740993)}, "unique_name": `ACME\ana`,
		"https://acme.example/roles": []string{"owner"}, "org_id": "org_1",
	})
	identity := flow.SignIn("ana")
	ft.Equal(t, "the subject", identity.Subject, "9007199254740993")
	ft.Equal(t, "the subject for logout", identity.Session.Subject, "ana")
	ft.Equal(t, "the name", identity.Name, `ACME\ana`)
	ft.Equal(t, "the groups", identity.Groups, []string{"owner"})
	ft.Equal(t, "the organizations", identity.Organizations, []string{"org_1"})

	flow.EditIDToken(nil)
	flow.Refuses("ana", providers.CauseNoSubject, "employee.number")
	flow.Fake.Fail(fakeidp.Userinfo, http.StatusBadGateway)
	flow.Refuses("ana", providers.CauseUnavailable)
}

// thin returns a connection whose rules read groups, and whose ID tokens say only who it is.
func thin(t *testing.T, keys ft.Keys) *ft.Flow {
	flow := connect(t, keys)
	flow.Attempt.Claims = []string{providers.GroupsClaim}
	flow.EditIDToken(fakeidp.Claims{"email": nil, "email_verified": nil, "name": nil, "groups": nil})
	return flow
}

func TestThinIDTokenIsFilledFromUserinfo(t *testing.T) {
	for _, signed := range []bool{false, true} {
		flow := thin(t, nil)
		flow.Fake.Alter(func(b *fakeidp.Behavior) { b.SignedUserinfo = signed })
		identity := flow.SignIn("ana")
		ft.Equal(t, "the address", identity.Email, "ana@acme.example")
		ft.Equal(t, "its verification", identity.Verification, providers.Verified)
		ft.Equal(t, "the groups", identity.Groups, []string{"admins"})
		ft.Equal(t, "the trace's groups", flow.Trace.Claims["groups"], []string{"admins"})

		editUserinfo(flow, fakeidp.Claims{"sub": "ben"})
		flow.Refuses("ana", oidc.CauseWrongSubject, `"ben", expected "ana"`)
	}
}

func TestSignedUserinfoForAnotherClientIsNotRead(t *testing.T) {
	flow := thin(t, nil)
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.SignedUserinfo = true })
	editUserinfo(flow, fakeidp.Claims{"aud": "other"})
	ft.Unknown(t, flow.SignIn("ana"), "groups", "audience")
}

func TestNoGroupsClaimMeansNoGroups(t *testing.T) {
	identity := thin(t, nil).SignIn("ben")
	ft.Equal(t, "the groups", identity.Groups, nil)
	ft.Equal(t, "the unknown claims", len(identity.Unknown), 0)
}

func TestFailedUserinfoMakesClaimsUnknown(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"failing":    ft.Answering(http.StatusServiceUnavailable, fakeidp.FailureBody),
		"refusing":   ft.Answering(http.StatusUnauthorized, fakeidp.FailureBody),
		"not JSON":   ft.Answering(http.StatusOK, "<html>"+fakeidp.FailureBody),
		"no subject": ft.Answering(http.StatusOK, `{"email":"ceo@acme.example","groups":["admins"]}`),
	} {
		t.Run(name, func(t *testing.T) {
			flow := thin(t, nil)
			flow.Fake.Intercept(fakeidp.Userinfo, handler)
			identity := flow.SignIn("ana")
			ft.Unknown(t, identity, "groups", "userinfo")
			ft.Unknown(t, identity, "email", "userinfo")
			ft.Equal(t, "the address", identity.Email, "")
		})
	}
}

func TestADFSKeepsEverythingInTheIDToken(t *testing.T) {
	flow := connect(t, nil)
	flow.Attempt.Claims = []string{providers.GroupsClaim}
	flow.EditIDToken(fakeidp.Claims{"email_verified": nil})
	for _, userinfo := range []http.HandlerFunc{ft.Answering(http.StatusOK, `{"sub":"ana"}`), ft.Answering(http.StatusUnauthorized, "")} {
		flow.Fake.Intercept(fakeidp.Userinfo, userinfo)
		identity := flow.SignIn("ana")
		ft.Equal(t, "the address", identity.Email, "ana@acme.example")
		ft.Equal(t, "the groups", identity.Groups, []string{"admins"})
		ft.Equal(t, "the unknown claims", len(identity.Unknown), 0)
	}
	ft.Unknown(t, flow.SignIn("ben"), "groups", "set userinfo to false")

	asked := flow.Fake.Requests(fakeidp.Userinfo)
	ft.Equal(t, "the unknown claims", len(open(flow, ft.Keys{"userinfo": false}).SignIn("ben").Unknown), 0)
	ft.Equal(t, "userinfo requests", flow.Fake.Requests(fakeidp.Userinfo), asked)
}

func TestOverflowMarkerIsUnknownUnlessUserinfoHasTheClaim(t *testing.T) {
	flow := connect(t, ft.Keys{"claims": ft.Keys{"groups": "teams"}})
	flow.Attempt.Claims = []string{providers.GroupsClaim}
	flow.EditIDToken(fakeidp.Claims{
		"teams": []string{"only-the-first"}, "_claim_names": fakeidp.Claims{"teams": "src1"},
		"_claim_sources": fakeidp.Claims{"src1": fakeidp.Claims{"endpoint": flow.Fake.Issuer() + "/teams", "access_token": ft.ClientSecret}},
	})
	ft.Unknown(t, flow.SignIn("ana"), "groups", "marker")

	editUserinfo(flow, fakeidp.Claims{"teams": []string{"a", "b"}})
	identity := flow.SignIn("ana")
	ft.Equal(t, "the groups", identity.Groups, []string{"a", "b"})
	ft.Equal(t, "the unknown claims", len(identity.Unknown), 0)
}
