//go:build browser

package browser_test

import (
	"bytes"
	"io"
	"net/http"
	"regexp"
	"testing"

	"github.com/usher-sso/usher/test/rig/chromium"
	"github.com/usher-sso/usher/test/rig/simplesamlphp"
)

func TestTheWizardPreparesSimpleSAMLphpForAnAdminToApprove(t *testing.T) {
	t.Parallel()
	idp := simplesamlphp.Start(t, simplesamlphp.Config{EmailAttribute: "workContact", Users: []simplesamlphp.User{
		{Username: "tess", Password: "secret", Email: "tess@initech.example", GivenName: "Tess", FamilyName: "Tester", Groups: []string{"managers", "it"}},
		{Username: "ivy", Password: "secret", Email: ivy, Groups: []string{"managers"}},
	}})
	w := newWizard(t, `{}`)
	tab := w.tab
	w.pictures = "wizard-"
	tab.IgnoreConsole(idp.URL)
	w.proveDomain("Proved")
	tab.Click(button("vendor", "saml"))
	ours := download(t, w.copied("Entity ID, and metadata URL"))
	idp.RegisterServiceProvider(ours)

	certificate := regexp.MustCompile(`X509Certificate[^>]*>([^<]+)</`)
	theirs := download(t, idp.MetadataURL)
	wrong := bytes.ReplaceAll(theirs, certificate.FindSubmatch(theirs)[1], certificate.FindSubmatch(ours)[1])
	tab.Upload("#metadata_file", "metadata.xml", wrong)
	tab.Click(primaryButton)
	w.look("No user or session is made", "test")
	tab.Click("#test")
	signInAtSimpleSAMLphp(tab, "tess")
	w.verdict("The provider signed with a certificate that we do not know", "The message is signed with", "the provider's current metadata")
	tab.Screenshots("wizard-wrong-certificate")

	tab.Click("#mend")
	tab.Fill("#metadata_url", idp.MetadataURL)
	w.test()
	w.verdict("The provider sent no email address", "name the claim or attribute that holds it")
	shows(t, tab, "#arrived", "workContact")
	tab.Screenshots("wizard-no-address")

	tab.Click("#mend")
	shows(t, tab, "#email_attribute-hint", "workContact")
	tab.Fill("#email_attribute", "workContact")
	tab.Screenshots("wizard-saml")
	w.test()
	w.verdict("The test passed", "tess@initech.example")
	tab.Screenshots("wizard-passed")
	w.giveRole("managers", "org-manager")
	tab.Click("#ask")
	w.look("admins have been asked", "asked")

	w.approve()
	member := w.atSampleApp(idp.URL)
	signInAtSimpleSAMLphp(member, "ivy")
	expect(t, member, "#tenant", "initech")
	expect(t, member, "#roles", "org-manager")
}

// approve has Initech's admin, who signs in at another tenant's provider, turn the draft on in the console.
func (w *wizard) approve() {
	w.t.Helper()
	app := w.App("app", "app-secret")
	app.RedirectURI = w.app + "/callback"
	user := app.SignIn(w.Browser("ana"), "connection", "acme-sso").Claims.Subject
	w.AsOperator().Must(http.MethodPost, "/tenants/initech/members", `{"email": "`+ana+`", "roles": ["org-admin"]}`)
	w.Admit("initech", user)
	admin := w.tab.NewProfile()
	admin.Open(w.URL("/admin/initech"))
	enterAddress(admin, ana)
	admin.Click(button("person", "ana"))
	look(admin, "Awaiting approval", "overview-waiting")
	admin.Click(`a[href$="/resume"]`)
	look(admin, "The group managers gives org-manager", "wizard-approve")
	admin.Click("#turn-on")
	admin.WaitForText("Single sign-on is on")
}

func signInAtSimpleSAMLphp(tab *chromium.Tab, username string) {
	tab.Fill(simplesamlphp.UsernameField, username)
	tab.Fill(simplesamlphp.PasswordField, "secret")
	tab.Click(simplesamlphp.LoginButton)
}

func download(t *testing.T, address string) []byte {
	t.Helper()
	response, err := http.Get(address)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s answered %s %s: %v", address, response.Status, body, err)
	}
	return body
}
