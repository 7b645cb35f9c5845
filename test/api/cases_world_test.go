package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/nameserver"
	"github.com/usher-sso/usher/test/rig/usher"
)

const rivalsConfig = usher.MailConfig + `
rate_limit: {enabled: false}
dns: {resolver: "${DNS}", recheck_every: 1h}
connections:
  - {slug: social, name: Social, type: oidc, issuer: "${SOCIAL}", client_id: usher, client_secret: provider-secret}
  - {slug: google, name: Google, type: google, issuer: "${GOOGLE}", client_id: usher, client_secret: provider-secret}
  - {slug: microsoft, name: Microsoft, type: entra, directory_id: organizations, authority: "${ENTRA}", graph_url: "${GRAPH}",
     client_id: usher, client_secret: provider-secret}
applications:
  - client_id: app
    client_secret: app-secret
    redirect_uris: [https://app.test/callback]
    grant_types: [authorization_code, refresh_token, "urn:ietf:params:oauth:grant-type:token-exchange"]
    scopes: ["usher:api"]
`

const (
	patAtAcme    = "pat@acme.example"
	rivalsGlobex = "/tenants/globex"
)

// rivals has two tenants with a domain and a provider each, and three shared connections. Ana runs Acme, and Gus runs Globex.
// Everything is made through the API and the pages, so every membership has the ways in that a real one would.
type rivals struct {
	*campus
	gus           person
	google, entra *fakeidp.Provider
	dns           *nameserver.Server
}

func newRivals(t *testing.T) *rivals {
	t.Helper()
	w := &world{Usher: usher.New(t).OnLocalhost()}
	r := &rivals{campus: &campus{office: &office{world: w, t: t}}, dns: nameserver.Start(t)}
	r.google, r.entra = w.Provider("GOOGLE", fakeidp.NewGoogle, ""), w.Provider("ENTRA", fakeidp.NewEntra, "")
	w.social, w.app, w.mail = w.Provider("SOCIAL", fakeidp.New, ""), w.App("app", "app-secret"), w.Mailbox()
	w.Env["DNS"], w.Env["GRAPH"] = r.dns.Address, r.entra.APIURL()
	w.Start(rivalsConfig)
	r.operator = w.AsOperator()
	for _, slug := range []string{"acme", "globex"} {
		r.found(slug)
		r.verifyDomain(slug, slug+".example")
	}
	w.acme, w.globex = r.connect("acme", "acme-sso"), r.connect("globex", "globex-sso")
	r.ana, r.gus = r.adminAt(w.acme, "acme", "ana"), r.adminAt(w.globex, "globex", "gus")
	return r
}

// rivalsCase runs a test on an installation of its own.
func rivalsCase(t *testing.T, name string, test func(*rivals)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(newRivals(t))
	})
}

func (r *rivals) found(slug string) {
	r.t.Helper()
	r.operator.Must(http.MethodPost, "/tenants", fmt.Sprintf(`{"slug": %q, "name": %q}`, slug, strings.ToUpper(slug[:1])+slug[1:]))
}

func (r *rivals) verifyDomain(tenant, domain string) {
	r.t.Helper()
	path := "/tenants/" + tenant + "/domains"
	r.operator.Must(http.MethodPost, path, `{"name": "`+domain+`"}`)
	r.operator.Must(http.MethodPatch, path+"/"+domain, `{"verified": true}`)
}

// connect turns a new provider on for a tenant. Its group admins gives org-admin.
func (r *rivals) connect(tenant, slug string) *fakeidp.Provider {
	r.t.Helper()
	provider, path := r.Provider(slug, fakeidp.New, ""), "/tenants/"+tenant+"/connections"
	r.operator.Must(http.MethodPost, path, fmt.Sprintf(`{"slug": %q, "type": "oidc", %s, %s}`, slug, groupRule("admins", "org-admin"), r.oidcSettings(slug)))
	r.operator.Must(http.MethodPatch, path+"/"+slug, `{"status": "active", "skip_test": true}`)
	return provider
}

func (r *rivals) adminAt(provider *fakeidp.Provider, tenant, name string) person {
	r.t.Helper()
	provider.Add(fakeidp.Person{Subject: name, Email: name + "@" + tenant + ".example", EmailVerified: true, Groups: []string{"admins"}})
	return r.signIn(tenant+"-sso", name)
}

// inWorkspace gives an address an account in its domain's Google Workspace.
func (r *rivals) inWorkspace(subject, email string) {
	_, domain, _ := strings.Cut(email, "@")
	r.google.Add(fakeidp.Person{Subject: subject, Email: email, EmailVerified: true, HostedDomain: domain})
}

// bindTo returns the new binding's path.
func (r *rivals) bindTo(caller apiCaller, tenant, connection, organization string) string {
	r.t.Helper()
	path := "/tenants/" + tenant + "/bindings"
	return path + "/" + r.expect(caller, fmt.Sprintf(`POST %s {"connection": %q, "external_id": %q}`, path, connection, organization), http.StatusCreated).Field("id")
}

// via answers a request for a tenant at a connection, in a new browser.
func (r *rivals) via(connection, subject, tenant string) *usher.Page {
	r.t.Helper()
	return r.ask(r.Browser(subject), tenant, "connection", connection)
}

func (r *rivals) viaPassword(email, tenant string) *usher.Page {
	r.t.Helper()
	_, page := r.byPassword(email, tenant)
	return page
}

func (r *rivals) viaPasskey(key *usher.Passkey, tenant string) *usher.Page {
	r.t.Helper()
	return key.Use(r.ask(r.Browser(""), tenant, "connection", store.PasswordSlug))
}

// getsIn requires that a page brings the application tokens for a tenant, with some roles.
func (r *rivals) getsIn(page *usher.Page, tenant string, roles ...string) usher.Tokens {
	r.t.Helper()
	tokens := r.app.Redeem(page)
	r.same("the tenant", tokens.Claims.Tenant, tenant)
	for _, role := range roles {
		r.same("the token has the role "+role, slices.Contains(tokens.Claims.Roles, role), true)
	}
	return tokens
}

func (r *rivals) notEnrolled(page *usher.Page) *usher.Page {
	r.t.Helper()
	r.Refused(page, admission.CauseNotEnrolled)
	return page
}

// staysShut requires that a session gives no tokens for a tenant, silently or in exchange for its own.
func (r *rivals) staysShut(who person, tenant string) {
	r.t.Helper()
	r.same("a silent request for "+tenant, r.ask(who.browser, tenant, "prompt", "none").Params().Get("error"), "login_required")
	r.same("an exchange for "+tenant, r.exchangeFor(tenant, who.Access).Field("error"), "invalid_target")
	r.same("an exchange for its own tenant", r.exchangeFor(who.Claims.Tenant, who.Access).Status, http.StatusOK)
}

// refreshes requires that a refresh token works, and returns the next tokens.
func (r *rivals) refreshes(tokens usher.Tokens) usher.Tokens {
	r.t.Helper()
	return r.app.Tokens(r.app.Refresh(tokens.Refresh))
}

// watch returns a check that a tenant's members, their ways in and its invitations are as they are now.
func (r *rivals) watch(tenant string) (unchanged func()) {
	r.t.Helper()
	read := func() string {
		path := "/tenants/" + tenant
		list := r.operator.Must(http.MethodGet, path+"/members", "")
		state := list.Body + r.operator.Must(http.MethodGet, path+"/invitations", "").Body
		for _, user := range r.column(list, "id") {
			for _, method := range listedAs[members.SignInMethod](r.t, r.operator, path+"/members/"+user+"/sign-in-methods") {
				state += fmt.Sprintln(user, method.ID, method.Kind, method.Reason)
			}
		}
		return state
	}
	before := read()
	return func() {
		r.t.Helper()
		r.same("the state of "+tenant, read(), before)
	}
}

// appointPat makes Pat, whose address is Acme's, an admin of Globex who has not entered it yet.
func (r *rivals) appointPat() (id string) {
	r.t.Helper()
	return appointTo(r.operator, "globex", patAtAcme, "org-admin")
}

// acmeAsserts signs in at Acme's provider with one of Acme's addresses. Whoever runs that provider can do so.
func (r *rivals) acmeAsserts(name string) person {
	r.t.Helper()
	enrol(r.acme, name+"@acme.example", true)
	return r.signIn("acme-sso", name, "tenant", "acme")
}

// openLink has a member's sign-in link sent, and follows it from their mailbox to the choice of methods.
func (r *rivals) openLink(browser *usher.Browser, tenant, user, email string) *usher.Page {
	r.t.Helper()
	r.operator.Must(http.MethodPost, "/tenants/"+tenant+"/members/"+user+"/sign-in-link", "")
	return browser.Open(r.mail.Link(email, "/sign-in-link")).Fill()
}

// patEnters is the real Pat, who reads her mail and chooses a password for Globex.
func (r *rivals) patEnters(id string) usher.Tokens {
	r.t.Helper()
	r.openLink(r.Browser(""), "globex", id, patAtAcme).Fill("action", "set-password", "password", usher.Password)
	return r.getsIn(r.viaPassword(patAtAcme, "globex"), "globex", "org-admin")
}

// inviteAdmin returns the path of the invitation, and the link in its mail.
func (r *rivals) inviteAdmin(inviter *usher.API, tenant, email string, guest bool) (path, link string) {
	r.t.Helper()
	path = "/tenants/" + tenant + "/invitations"
	id := inviter.Must(http.MethodPost, path, fmt.Sprintf(`{"email": %q, "roles": ["org-admin"], "guest": %v}`, email, guest)).Field("id")
	return path + "/" + id, r.mail.Link(email, members.PathInvitation)
}

// acceptAt opens an invitation's link in a new browser, and signs in at a connection.
func (r *rivals) acceptAt(link, connection, subject string) {
	r.t.Helper()
	page := r.Browser(subject).Open(link).Fill()
	if strings.Contains(page.Body, `value="`+connection+`"`) {
		page = page.Fill("connection", connection)
	}
	r.shows(page, "You have joined")
}

// joinWithPassword makes a new user, who is an admin of a tenant by invitation, and returns their browser.
func (r *rivals) joinWithPassword(tenant, email string, guest bool) *usher.Browser {
	r.t.Helper()
	r.operator.Must(http.MethodPost, "/tenants/"+tenant+"/invitations", fmt.Sprintf(`{"email": %q, "roles": ["org-admin"], "guest": %v}`, email, guest))
	browser := r.Browser("")
	r.shows(r.mail.SignUpInvited(browser, email), "You have joined")
	return browser
}

func (r *rivals) addPassword(browser *usher.Browser) {
	r.t.Helper()
	r.shows(r.task(browser, "/password", "password", usher.Password), changeSaved)
}

// methodsIn lists the kinds of a member's ways into a tenant.
func (r *rivals) methodsIn(tenant, user string) []string {
	r.t.Helper()
	return r.column(r.operator.Must(http.MethodGet, "/tenants/"+tenant+"/members/"+user+"/sign-in-methods", ""), "kind")
}
