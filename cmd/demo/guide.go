package main

import (
	"fmt"
	"strings"

	"github.com/usher-sso/usher/cmd/demo/sampleapp"
)

// people are those of providers.go, as the terminal and the start page list them.
func people() []sampleapp.Person {
	return []sampleapp.Person{
		{Email: "ana@acme.example", Shows: "Acme, by OpenID Connect. An admin, who can invite people."},
		{Email: "gus@globex.example", Shows: "Globex, by its own OpenID provider."},
		{Email: inTwoTenants, Shows: "In Acme and Globex. Try switching organisation."},
		{Email: "ivy@initech.example", Shows: "Initech, by SAML. A group makes her a manager."},
		{Email: "uma@umbrella.example", Shows: "Umbrella, by the shared Microsoft button."},
		{Email: "nico@acme.example", Shows: "Not verified at his provider, so he is mailed a code."},
	}
}

func (d *demo) links() []sampleapp.Link {
	return []sampleapp.Link{
		{Title: "Acme's console", URL: d.tenantConsole(), Shows: "Sign in as Ana, its admin."},
		{Title: "The operator's console", URL: d.operatorConsole(), Shows: "Every tenant, and the installation."},
		{Title: "The set-up wizard", URL: d.setupLink, Shows: "Connect Hooli: " + d.wizardAnswers()},
		{Title: "Mailbox", URL: d.sites.mail.url(), Shows: "All the mail and text messages that Usher sends."},
		{Title: "Sign up", URL: d.issuer() + "/signup", Shows: "With any other address: choose a password, and create an organisation."},
		{Title: "Your account", URL: d.issuer() + "/account", Shows: "Addresses, an authenticator app, passkeys and sessions."},
		{Title: "Link a second account", URL: d.sites.app.url() + "/login?connection=microsoft&prompt=login", Shows: "Once Ana has signed in at Acme, choose her at Microsoft."},
		d.notEnrolledLink(),
		{Title: "Initech's dashboard tile", URL: d.tile, Shows: "Opens this app from the SAML provider's side."},
		{Title: "Partner app", URL: d.sites.partner.url(), Shows: "A second application, which must ask for consent."},
		d.consentsLink(),
		{Title: "Management API", URL: d.issuer() + "/api/v1/openapi.json", Shows: "Its OpenAPI document."},
		{Title: "Discovery document", URL: d.issuer() + "/.well-known/openid-configuration", Shows: "All that an application needs to know of Usher."},
	}
}

func (d *demo) wizardAnswers() string {
	return fmt.Sprintf("any OpenID Connect provider, issuer %s, client ID usher, secret %s", d.hooliIssuer(), clientSecret)
}

func (d *demo) consentsLink() sampleapp.Link {
	return sampleapp.Link{Title: "Your applications", URL: d.issuer() + "/account/applications", Shows: "See the consents that you gave, and take them back."}
}

func (d *demo) notEnrolledLink() sampleapp.Link {
	return sampleapp.Link{
		Title: "Enter another company's tenant", URL: d.sites.app.url() + "/login?tenant=acme&login_hint=" + notEnrolled,
		Shows: "Acme has added Gil of Globex, but has not enrolled his sign-in method. Enter a mailed code, or ask the admins and approve as Ana.",
	}
}

func (d *demo) instructions() string {
	var list strings.Builder
	for _, person := range people() {
		fmt.Fprintf(&list, "  %-22s %s\n", person.Email, person.Shows)
	}
	return fmt.Sprintf(`
Usher's demo is running. Open

  %s

and sign in as one of these. The local providers ask for no password.

%s
As Ana, open Team and invite %s, who accepts through Acme's provider.
Or choose "Create an account", with any other address. Its mail is in the mailbox.

Acme's console:      %s (as Ana)
Operator's console:  %s
Set-up wizard:       %s
  for Hooli: %s

Your account:   %s/account
Mailbox:        %s
Issuer:         %s
Usher's log:    %s
Configuration:  %s

Press Ctrl-C to stop.
`, d.sites.app.url(), list.String(), outsider, d.tenantConsole(), d.operatorConsole(), d.setupLink, d.wizardAnswers(),
		d.issuer(), d.sites.mail.url(), d.issuer(), d.logPath(), d.configPath())
}
