package e2e_test

import (
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
)

func TestAnotherOfAPersonsGitHubAddressesIsNoChangeOfAddress(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	github := w.Provider("GITHUB", fakeidp.NewGitHub, "")
	w.Start(twoTenants + `
connections:
  - {slug: github, type: github, base_url: "${GITHUB}", ` + providerClient + `}
` + oneApp)
	ana := w.claimsAt("acme-sso", "ana").Subject
	github.Add(fakeidp.Person{Subject: "1", Email: "ana@globex.example", EmailVerified: true, OtherEmails: map[string]bool{"ana@acme.example": true}})
	w.claimsAt("github", "1", "login_hint", "ana@acme.example")
	wantValue(t, "the address after a sign-in with no hint", w.claimsAt("github", "1").Email, "ana@acme.example")
	w.globex.Add(verifiedPerson("someone-else", "ana@globex.example"))
	if stranger := w.claimsAt("globex-sso", "someone-else"); stranger.Subject == ana {
		t.Error("another tenant's provider has become the user")
	}

	github.Add(fakeidp.Person{Subject: "1", Email: "ana.new@acme.example", EmailVerified: true})
	if renamed := w.claimsAt("github", "1"); renamed.Subject != ana || renamed.Email != "ana.new@acme.example" {
		t.Errorf("a new address in the same tenant gave %+v", renamed)
	}
}
