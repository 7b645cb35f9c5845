//go:build browser

package browser_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

const sharedAndSMS = `
connections:
  - {slug: google, type: google, issuer: "${GOOGLE}", client_id: usher, client_secret: provider-secret}
sms: {webhook_url: "${SMS}", secret: "` + usher.SecretKey + `"}
`

// textedCodes serves ${SMS}.
func (w *world) textedCodes() <-chan string {
	codes := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var message struct{ Data struct{ Code string } }
		_ = json.NewDecoder(r.Body).Decode(&message) // an empty code fails the test
		codes <- message.Data.Code
	}))
	w.t.Cleanup(server.Close)
	w.Env["SMS"] = server.URL
	return codes
}

// German has the longest words, so it tries the layout hardest.
func TestABrandedAccountInGerman(t *testing.T) {
	t.Parallel()
	const second = "anastasia.charlotte.von.hohenzollern-sigmaringen@rechtsschutzversicherung.example"
	w := newWorld(t)
	w.Provider("GOOGLE", fakeidp.NewGoogle, "")
	mail, texted := w.Mailbox(), w.textedCodes()
	tab := w.start(twoTenants + sharedAndSMS + usher.SignupConfig)
	w.addToBothTenants(ana)
	w.brand("acme")
	tab.SetLanguages("de-CH", "en")

	tab.Open(w.app + "/login?tenant=acme&connection=usher:password")
	look(tab, "Passwort eingeben", "branded-password")
	w.signIn(tab)
	tab.Open(w.URL("/account"))
	tab.Click(linkTo("/add-email"))
	tab.WaitForText("Wir senden einen Code")
	send(tab, "email", "no address")
	look(tab, "vollständige Adresse", "branded-add-email-error")
	send(tab, "email", second)
	look(tab, "Code eingeben", "branded-code")
	letter := mail.For(second)
	send(tab, "code", regexp.MustCompile(`\d{8}`).FindString(letter.Text))
	tab.Click(linkTo("/add-phone"))
	send(tab, "phone", "+49 30 901820")
	tab.WaitForText("Code eingeben")
	select {
	case code := <-texted:
		send(tab, "code", code)
	case <-time.After(30 * time.Second):
		t.Fatal("no text message was sent")
	}
	look(tab, "Ihre Änderung ist gespeichert", "branded-profile")

	for _, page := range []struct{ path, text string }{{"security", "Google"}, {"organisations", "Globex"}, {"delete", "Ihr Konto löschen?"}} {
		tab.Open(w.URL("/account/" + page.path))
		look(tab, page.text, "branded-"+page.path)
	}
	w.Advance(15 * time.Minute)
	tab.Open(w.URL("/account/export"))
	look(tab, "Bestätigen Sie, dass Sie es sind", "branded-confirm")
	tab.WaitFor("img.logo")

	lookAtMail(t, tab, letter, "branded-code")
	lookAtMail(t, tab, mailAbout(mail, ana, "Sicherheitshinweis"), "branded-notice")
}

func TestAnotherTenantsProviderOpensAPartOfTheAccount(t *testing.T) {
	t.Parallel()
	const second = "ana@initech.example"
	w := newWorld(t)
	w.Provider("INITECH", fakeidp.New, "", fakeidp.Person{Subject: "ana", Email: second, EmailVerified: true})
	mail := w.Mailbox()
	tab := w.start(twoTenants + `
  - slug: initech
    name: Initech
    domains: [initech.example]
    connections: [{slug: initech-sso, type: oidc, issuer: "${INITECH}", client_id: usher, client_secret: provider-secret}]
` + usher.MailConfig)
	w.signIn(tab)
	tab.Open(w.URL("/account/add-email"))
	send(tab, "email", second)
	send(tab, "code", regexp.MustCompile(`\d{8}`).FindString(mail.For(second).Text))
	look(tab, "Your change is saved", "account-profile")

	tab.ClearCookies()
	tab.Open(w.URL("/account/security"))
	enterAddress(tab, second)
	tab.Click(button("person", "ana"))
	look(tab, "Managed by your organisation", "account-limited-security")
	if shown := tab.Text("body"); !strings.Contains(shown, second) || strings.Contains(strings.ToLower(shown), "acme") {
		t.Errorf("want Initech's account and nothing of Acme, got %q", shown)
	}
	tab.Open(w.URL("/account/sessions"))
	look(tab, "opens only a part of your account", "account-limited")
}

func TestAnInvitedGuestSetsUpTheFactorThatATenantRequires(t *testing.T) {
	t.Parallel()
	const guest = "pat@partner.example"
	w := newWorld(t)
	mail := w.Mailbox()
	tab := w.start(twoTenants + "  - {slug: hooli, name: Hooli, mfa_required: true}\n" + usher.SignupConfig)
	tab.DisableJavaScript()
	w.AsOperator().Must(http.MethodPost, "/tenants/hooli/invitations", `{"email": "`+guest+`"}`)

	tab.Open(w.app + "/login")
	tab.Click(action("newcomer"))
	tab.WaitForText("We will mail you a link")
	send(tab, "email", guest)
	tab.WaitForText("Check your mail")
	tab.Open(mail.Link(guest, "/signup/verify"))
	send(tab, "given_name", "Pat", "family_name", "Partner", "password", usher.Password)
	look(tab, "Join your organisation", "welcome-invited")
	tab.Click(`button[name="join"]`)
	look(tab, "Hooli requires a second factor", "set-up-factor")
	send(tab, "code", w.authenticatorApp(tab)())
	look(tab, "Save your recovery codes", "recovery-codes")
	tab.Click(primaryButton)
	expect(t, tab, "#tenant", "hooli")

	tab.Open(w.URL("/account/add-passkey"))
	look(tab, "Passkeys need JavaScript", "account-passkey-no-scripts")
}

func TestAnAccountWithNoOrganisation(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	mail := w.Mailbox()
	tab := w.start(twoTenants + usher.SignupConfig)
	mail.SignUp(w.Browser(""), founder)

	tab.Open(w.URL("/account/organisations"))
	enterAddress(tab, founder)
	send(tab, "password", usher.Password)
	look(tab, "ask one of its admins for an invitation", "account-organisations-empty")
	tab.Click(`nav a[href$="/applications"]`)
	look(tab, "Applications appear here", "account-applications-empty")
}
