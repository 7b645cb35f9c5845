package entra_test

import (
	"testing"

	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

const guestsUPN = "pat_partner.example#EXT#@acme.onmicrosoft.com"

func TestDomainOwnerVerified(t *testing.T) {
	flow := shared(t, "organizations")
	for sent, want := range map[any]providers.Verification{
		true: providers.Verified, "true": providers.Verified, "1": providers.Verified,
		false: providers.Unverified, "0": providers.Unverified, nil: providers.Unstated,
	} {
		flow.EditIDToken(fakeidp.Claims{"xms_edov": sent})
		if got := flow.SignIn("o-1").Verification; got != want {
			t.Errorf("%#v reads as %v, want %v", sent, got, want)
		}
	}
}

func TestUPNStandsInForAMissingAddress(t *testing.T) {
	own, anyones := connect(t, nil), shared(t, "organizations")
	withName := func(flow *ft.Flow, name string) *ft.Flow {
		flow.EditIDToken(fakeidp.Claims{"email": nil, "preferred_username": name, "xms_edov": true, "email_verified": true})
		return flow
	}
	for _, flow := range []*ft.Flow{own, anyones} {
		identity := withName(flow, "Ben@Acme.example").SignIn("o-1")
		ft.Equal(t, "the address", identity.Email, "Ben@Acme.example")
		ft.Equal(t, "the verification", identity.Verification, providers.Unstated)
		withName(flow, "+15550100").Refuses("o-1", providers.CauseNoEmail, `"email"`)
		withName(flow, guestsUPN).Refuses("o-1", providers.CauseNoEmail)
	}
	withName(own, "ben@acme.onmicrosoft.com").Refuses("o-1", providers.CauseNoEmail)

	own.EditIDToken(fakeidp.Claims{"email": nil, "acct": 1})
	own.Refuses("o-1", providers.CauseNoEmail)
	own.EditIDToken(fakeidp.Claims{"email": nil, "preferred_username": nil, "upn": "ben@acme.example"})
	ft.Equal(t, "the address", own.SignIn("o-1").Email, "ben@acme.example")
}

func TestGuests(t *testing.T) {
	flow := connect(t, nil)
	for name, person := range map[string]fakeidp.Person{
		"by idp":      {Guest: true},
		"by live.com": {Claims: fakeidp.Claims{"idp": "live.com"}},
		"by acct":     {Claims: fakeidp.Claims{"acct": 1}},
		"by UPN":      {Claims: fakeidp.Claims{"upn": guestsUPN}},
	} {
		person.Subject, person.Email = "pat", "pat@partner.example"
		flow.Fake.Add(person)
		for range 2 {
			identity := flow.SignIn("pat")
			if !identity.Guest || identity.DirectoryAddress || identity.Email != "pat@partner.example" || identity.Subject != acme+":pat" {
				t.Errorf("%s: got %+v", name, identity)
			}
		}
	}
	flow.EditIDToken(fakeidp.Claims{"acct": 0, "idp": "https://sts.windows.net/" + acme + "/"})
	ft.Equal(t, "a member is a guest", flow.SignIn("o-1").Guest, false)
}
