package mapping_test

import (
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
)

func TestProfileFollowsTheProviderAndKeepsWhatItLeavesOut(t *testing.T) {
	w := newWorld(t)
	identity := verified("ana", "ana@acme.example")
	identity.GivenName, identity.FamilyName, identity.Picture = "Ana", "<Lima>", "https://acme.example/ana.png"
	identity.Claims = map[string][]string{"nickname": {"Aninha"}, "address.locality": {"Porto"}, "address.region": {"Norte"}, "gender": {"a", "b"}}
	ana := w.user("acme-sso", identity)
	want := store.Profile{
		GivenName: "Ana", FamilyName: "<Lima>", DisplayName: "Ana <Lima>", Picture: identity.Picture,
		Details: store.Details{Nickname: "Aninha", Address: store.PostalAddress{Locality: "Porto", Region: "Norte"}},
	}
	equal(t, "at first", must(w.db().User(ana)).Profile, want)

	identity = verified("ana", "ana@acme.example")
	identity.Name, identity.FamilyName, identity.Picture = "Ana\x00\nL.", strings.Repeat("é", 500), "javascript:alert(1)"
	identity.Claims = map[string][]string{"website": {"javascript:alert(1)"}, "profile": {"https://acme.example/ana"}, "address.locality": {"Faro"}}
	w.signIn("acme-sso", identity)
	want.DisplayName, want.FamilyName = "Ana  L.", strings.Repeat("é", 100)
	want.Details.Profile, want.Details.Address = "https://acme.example/ana", store.PostalAddress{Locality: "Faro"}
	equal(t, "later", must(w.db().User(ana)).Profile, want)

	identity.Email, identity.Name = "ana@globex.example", "Someone Else"
	w.signIn("acme-sso", identity)
	equal(t, "after a sign-in that does not vouch for her address", must(w.db().User(ana)).Profile, want)
}
