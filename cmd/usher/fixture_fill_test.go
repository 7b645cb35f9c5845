package main

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"time"

	"github.com/usher-sso/usher/cmd/usher/service"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/notify"
	"github.com/usher-sso/usher/test/rig/apiwalk"
	"github.com/usher-sso/usher/test/rig/usher"
)

// holdings is what people and programs have been given by an installation, and expect it to honour.
type holdings struct {
	Ana, Gus, Pat        string
	Cookies              string
	IDToken              string
	Refresh, UsedRefresh string
	ReferenceToken       string
	Authenticator        string
	RecoveryCode         string
	SCIMToken            string
	WebhookSecret        string
	SAMLCertificate      string
	Draft                string
}

// awkward is a text that COPY, SQL and JSON must each escape.
const awkward = `"Tab\t, \\N, 'quote', \"{é}\" 😀"`

// fill starts the site, puts a row into every table, and stops it with a mail and a webhook still to be sent.
func (s *site) fill() (held holdings) {
	s.hookStatus = http.StatusServiceUnavailable
	s.Start(s.config)
	s.fillPeople(&held)
	s.fillTenants(&held)
	s.fillWaysIn(held)
	s.fillRareRows(held)

	held.WebhookSecret = s.operator().Must(http.MethodPost, "/tenants/acme/webhooks", `{"url": "`+outside+`/hook", "events": ["membership.update"]}`).Field("secret")
	s.operator().Must(http.MethodPatch, "/tenants/acme/members/"+held.Ana, `{"job_title": "Chief"}`)
	tables := s.Tables()
	await(s.t, "a failed delivery, and all mail", func() bool {
		unfinished := tables.Query("SELECT errors IS NULL FROM river_job WHERE finalized_at IS NULL")
		return len(unfinished) == 1 && (unfinished[0][0] == "0" || unfinished[0][0] == "false")
	})
	s.Stop()

	env, err := service.Open(s.t.Context(), s.Options())
	must(s.t, err)
	must(s.t, errors.Join(env.Store.Write(s.t.Context(), func(tx *store.DB) error {
		return notify.Mail(env, tx, "queued@acme.example", "Waiting", "This was in the queue.")
	}), env.Store.Close()))
	// River goes by the machine's clock, which may be behind this one's when the fixture is read.
	execute(s.t, s.Database, "UPDATE river_job SET state = 'available', scheduled_at = '2026-01-05 09:00:00.000' WHERE finalized_at IS NULL")
	return held
}

func (s *site) fillPeople(held *holdings) {
	ana := s.Browser("ana")
	first := s.signIn(ana, "acme-sso")
	held.Ana, held.IDToken, held.UsedRefresh = first.Claims.Subject, first.ID, first.Refresh
	held.Refresh = s.app.Tokens(s.app.Refresh(first.Refresh)).Refresh
	held.ReferenceToken = s.shop.Redeem(ana.Open(s.shop.URL("scope", "openid orders:read")).Submit("action", "allow")).Access
	issuer, _ := url.Parse(s.Issuer)
	for _, cookie := range ana.Jar.Cookies(issuer) {
		held.Cookies += cookie.String() + "; "
	}
	held.Gus = s.signIn(s.Browser("gus"), "social").Claims.Subject

	pat := s.Browser("")
	s.operator().Must(http.MethodPost, "/tenants/acme/invitations", `{"email": "pat@partner.example", "roles": ["org-manager"]}`)
	s.mail.SignUpInvited(pat, "pat@partner.example")
	held.Pat = s.app.SignIn(pat).Claims.Subject
	authenticator := s.AddAuthenticator(pat)
	held.Authenticator, held.RecoveryCode = authenticator.Secret, authenticator.RecoveryCodes[0]
	s.AddPasskey(pat)

	s.Browser("ana").Open(s.app.URL("connection", "acme-sso"))
	s.OperatorsLink("olga@usher.example")
	s.App("tv", "").Post("/oauth/device", url.Values{"scope": {"openid"}}, nil)
}

func (s *site) fillTenants(held *holdings) {
	operator := s.operator()
	made := &apiwalk.Fixtures{T: s.t, Usher: s.Usher, Operator: operator, Loopback: outside + "/acme"}
	for _, path := range []string{
		"/tenants/{tenant}/members/{user}/roles/{role}", "/tenants/{tenant}/members/{user}/permissions/{permission}", "/tenants/{tenant}/domains/{domain}",
		"/tenants/{tenant}/held-identities/{held}", "/tenants/{tenant}/setup-links/{setup_link}", "/registration-failures/{failure}",
	} {
		made.Make(path, "acme")
	}
	operator.Must(http.MethodPost, "/tenants/acme/roles", `{"name": "lead", "permissions": ["view-users"], "child_roles": ["org-user"]}`)
	held.Draft = made.Make("/tenants/{tenant}/connections/{connection}", "acme")[1].Value
	operator.Must(http.MethodPatch, "/tenants/acme/connections/"+held.Draft, `{"status": "active", "skip_test": true}`)
	operator.Must(http.MethodPut, "/tenants/acme/connections/"+held.Draft+"/setup/draft", `{"settings": {"client_id": "another"}}`)
	operator.Must(http.MethodPut, "/tenants/acme/logo", made.Body(apiwalk.Operation{Schema: "NewLogo", Body: map[string]any{}}))
	operator.Must(http.MethodPut, "/settings/sealed", `{"type": "string", "encrypted": true, "value": `+awkward+`}`)
	operator.Must(http.MethodPost, "/tenants/acme/health/check", "")
	held.SAMLCertificate = s.samlCertificate()

	directory := s.Directory(operator, "acme")
	held.SCIMToken = directory.Token
	operator.Must(http.MethodPatch, "/tenants/acme/scim", `{"role_mappings": [{"group": "Staff", "role": "lead"}]}`)
	sam := directory.Must(http.MethodPost, "/Users", `{"userName": "sam@acme.example", "title": `+awkward+`, "emails": [{"type": "work", "value": "sam@acme.example"}]}`)
	directory.Must(http.MethodPost, "/Groups", `{"displayName": "Staff", "members": [{"value": "`+sam.Field("id")+`"}]}`)
}

// fillWaysIn leaves a request to the admins, a sign-in link, and a domain that has been given up.
func (s *site) fillWaysIn(held holdings) {
	operator, ana := s.operator(), s.Browser("ana")
	operator.Must(http.MethodPost, "/tenants", `{"slug": "hooli"}`)
	operator.Must(http.MethodPost, "/tenants/hooli/members", `{"email": "ana@acme.example"}`)
	s.follow(ana, ana.Open(s.app.URL("connection", "acme-sso", "tenant", "hooli"))).Fill("action", "ask-admins")
	operator.Must(http.MethodPost, "/tenants/hooli/members/"+held.Ana+"/sign-in-link", "")
	operator.Must(http.MethodPost, "/tenants/hooli/domains", `{"name": "hooli.example"}`)
	operator.Must(http.MethodPatch, "/tenants/hooli/domains/hooli.example", `{"verified": true}`)
	operator.Must(http.MethodDelete, "/tenants/hooli/domains/hooli.example", "")
}

// fillRareRows goes behind the doors for what takes Keycloak, a telephone or an emergency.
func (s *site) fillRareRows(held holdings) {
	found := s.Tables().Query(`SELECT p.id, p.connection_id, t.id FROM session_proofs p, tenants t WHERE p.upstream_subject = 'gus' AND t.slug = 'acme'`)[0]
	proof, social, acme := store.ID(found[0]), store.ID(found[1]), store.ID(found[2])
	s.Tables().Query("INSERT INTO closed_proofs (proof_id, tenant_id) VALUES ('" + found[0] + "', '" + found[2] + "')")
	must(s.t, s.Store.Write(s.t.Context(), func(tx *store.DB) error {
		_, glassErr := tx.Tenant(acme).BreakGlass(proof)
		_, spendErr := tx.Spend(secret.Hash("an assertion's id"), tx.Now().Add(time.Hour))
		return errors.Join(glassErr, spendErr, tx.NoteRemovedAddress(store.ID(held.Pat), "pat@former.example"),
			tx.Save(&store.Phone{UserID: store.ID(held.Pat), Number: "+447700900123", IsPrimary: true}, "test"),
			tx.Save(&store.OnboardingAttempt{OnboardingLog: store.OnboardingLog{Slug: "initech", Request: []byte("{}")}, AbandonedAt: tx.Now().Add(time.Hour)}, "test"),
			tx.Save(&store.ProvisionedAccount{ConnectionID: social, Address: "new@acme.example"}, "test"),
			tx.Tenant(acme).Save(&store.ProvisionedTenant{ConnectionID: social, Realm: "acme"}, "test"))
	}))
}

// samlCertificate is the one that a tenant has pasted into its provider.
func (s *site) samlCertificate() string {
	s.t.Helper()
	metadata := s.Request("/sso/globex-saml/metadata", nil, nil).Body
	found := regexp.MustCompile(`X509Certificate[^>]*>([^<]+)<`).FindStringSubmatch(metadata)
	if found == nil {
		s.t.Fatalf("there is no certificate in %s", metadata)
	}
	return found[1]
}

// beginSignIns leaves one at its provider, and one that has proved an address and
// must yet sign in as its user. The function that it returns finishes both.
func (s *site) beginSignIns(held holdings) (finish func()) {
	plain, linking := s.Browser("ana"), s.Browser("ana-at-home")
	atProvider := plain.Open(s.app.URL("connection", "acme-sso"))
	askedForCode := s.follow(linking, linking.Open(s.app.URL("connection", "social")))
	askedToSignIn := askedForCode.Submit("code", regexp.MustCompile(`\b\d{8}\b`).FindString(s.mail.For("ana@acme.example").Text))
	linking.Person = "ana"
	linkingAtProvider := askedToSignIn.Submit("connection", "acme-sso")
	return func() {
		s.t.Helper()
		for browser, page := range map[*usher.Browser]*usher.Page{plain: atProvider, linking: linkingAtProvider} {
			same(s.t, "the user of a sign-in that was under way", s.app.Redeem(s.follow(browser, page)).Claims.Subject, held.Ana)
		}
	}
}
