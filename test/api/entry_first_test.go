package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestAFirstEntry(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, base)
	e.run("a consultant opens the invitation, signs in at their company, and needs one click from then on", func() {
		r := e.givePassword(e.staff("acme", "ivy"))
		inviteTo(e.operator, "hooli", r.email)
		e.same("a session without the link opens Hooli", e.opensTenant(r.browser, "hooli"), false)
		page := e.Browser(r.name).Open(e.mail.Link(r.email, members.PathInvitation)).Fill()
		if strings.Contains(page.Body, `value="acme-sso"`) {
			page = page.Fill("connection", "acme-sso")
		}
		e.shows(page, "You have joined Hooli")
		e.opens(r, "acme-sso", "hooli")
		e.listed(r, "hooli", "sso first_entry*")
		e.stopped(r, store.PasswordSlug, "hooli")
	})
	e.run("a mailed code enrols the method for the tenant that it names", func() {
		r := e.consultant("cody")
		appointTo(e.operator, "initech", r.email, "org-user")
		browser := e.Browser(r.name)
		page := e.ask(browser, "hooli", "connection", "acme-sso")
		e.shows(page, "does not open Hooli yet", "We can send a code to "+r.email)
		page = page.Fill("action", "mail-code")
		code := e.code(r.email, "Hooli")
		page = page.Fill("code", "0")
		e.shows(page, "not the code")
		e.same("a wrong code opens Hooli", e.opensTenant(browser, "hooli"), false)
		e.gets(page.Fill("code", code), r, "hooli")
		e.opens(r, "acme-sso", "hooli")
		e.same("the code opens Initech", e.opensTenant(browser, "initech"), false)
		e.listed(r, "initech")
	})
	e.run("it enrols the second factor that was shown, and takes that", func() {
		r := e.consultant("faye")
		app := e.AddAuthenticator(r.browser)
		page := e.stopped(r, "acme-sso", "hooli").Fill("action", "mail-code").Fill("code", e.code(r.email, "Hooli"))
		e.listed(r, "hooli")
		e.gets(page.GiveCode(app.Code()), r, "hooli")
		e.listed(r, "hooli", "authenticator first_entry", "sso first_entry*")
	})
	e.run("a shared provider's word does for the first entry only", func() {
		r := resident{name: "walt", email: "walt@partner.example"}
		enrol(e.social, r.email, true)
		r.id = appointTo(e.operator, "hooli", r.email, "org-user")
		e.opens(r, "social", "hooli")
		e.listed(r, "hooli", "account first_entry")
		e.stopped(e.outsider("wren"), "social", "hooli")
	})
	e.run("the operators take no code", func() {
		r := e.staff("acme", "opal")
		appointTo(e.operator, "operators", r.email, "operator")
		page := e.stopped(r, "acme-sso", "operators")
		e.shows(page, "!Send code")
		e.shows(entryForce(page, "action", "mail-code"), "does not open")
		e.listed(r, "operators")
	})
}

func TestAfterEntryTheMailboxAloneEnrolsNothing(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, base)
	e.run("no code is offered or sent", func() {
		r := e.givePassword(e.consultant("nell"))
		e.enterByCode(r)
		page := e.stopped(r, store.PasswordSlug, "hooli")
		e.shows(page, "!Send code")
		e.shows(entryForce(page, "action", "mail-code"), "does not open Hooli yet")
		e.listed(r, "hooli", "sso first_entry*")
	})
	e.run("nor does a code count that was sent before", func() {
		r := e.givePassword(e.consultant("earl"))
		waiting := e.stopped(r, store.PasswordSlug, "hooli").Fill("action", "mail-code")
		code := e.code(r.email, "Hooli")
		e.enterByCode(r)
		e.shows(waiting.Fill("code", code), "does not open Hooli yet")
		e.listed(r, "hooli", "sso first_entry*")
	})
	e.run("a reset keeps an enrolment, and adds none", func() {
		r := e.givePassword(e.consultant("rosa"))
		e.enterByCode(r)
		e.reset(r)
		e.opens(r, store.PasswordSlug, "acme")
		e.stopped(r, store.PasswordSlug, "hooli")
	})
	e.run("an account that is proved by a code is not enrolled by it", func() {
		r := e.outsider("una")
		enrol(e.social, r.email, false)
		page := e.try(r, "social", "hooli")
		for code := ""; code == ""; {
			if code = e.mailedCode(r.email); code != "" {
				page = page.Fill("code", code)
			}
		}
		e.same("the application gets a code", strings.HasPrefix(page.URL.String(), usher.Callback), false)
		e.listed(r, "hooli", "password first_entry")
	})
}

// claim answers the password page's "First time here?", and the link that it mails.
func (e entryWorld) claim(r resident, tenant string) {
	e.t.Helper()
	browser := e.Browser("")
	page := e.ask(browser, tenant, "connection", store.PasswordSlug)
	e.shows(page, "First time here?", "!Create an account")
	page.Fill("action", "newcomer").Fill("action", "sign-up", "email", r.email)
	browser.Open(e.mail.Link(r.email, protocol.PathVerify)).Fill("given_name", "New", "family_name", "Member", "password", usher.Password)
}

// provision has a tenant's directory add someone.
func (e entryWorld) provision(tenant, name, domain string) resident {
	e.t.Helper()
	r := resident{name: name, email: name + "@" + domain}
	e.Directory(e.operator, tenant).Must(http.MethodPost, "/Users", `{"userName": "`+r.email+`", "emails": [{"type": "work", "value": "`+r.email+`"}]}`)
	r.id = e.column(e.operator.Must(http.MethodGet, "/tenants/"+tenant+"/members?q="+r.email, ""), "sub")[0]
	return r
}

// entryWithDomain gives Vandelay a verified domain and no provider.
var entryWithDomain = strings.Replace(base, "\napplications:", "\n  - {slug: vandelay, name: Vandelay, domains: [vandelay.example]}\napplications:", 1)

func TestEveryNewMemberHasAFirstWayIn(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, entryWithDomain)
	e.run("appointed", func() {
		r := resident{name: "abe", email: "abe@partner.example"}
		r.id = appointTo(e.operator, "hooli", r.email, "org-admin")
		e.claim(r, "hooli")
		e.same("the roles", e.opens(r, store.PasswordSlug, "hooli").Claims.Roles, "[org-admin]")
		e.listed(r, "hooli", "password first_entry")
	})
	e.run("provisioned, where there is no provider", func() {
		r := e.provision("vandelay", "pia", "vandelay.example")
		e.claim(r, "vandelay")
		e.opens(r, store.PasswordSlug, "vandelay")
	})
	e.run("provisioned, where there is one", func() {
		r := e.provision("acme", "pete", "acme.example")
		enrol(e.acme, r.email, true)
		e.opens(r, "acme-sso", "acme")
	})
	e.run("someone whom nobody awaits gets no link", func() {
		e.ask(e.Browser(""), "hooli", "connection", store.PasswordSlug).Fill("action", "newcomer").Fill("action", "sign-up", "email", "nobody@partner.example")
		r := resident{name: "next", email: "next@partner.example"}
		appointTo(e.operator, "hooli", r.email, "org-user")
		e.claim(r, "hooli")
		e.same("links to the stranger", e.mailsWith("nobody@partner.example", "token="), 0)
	})
}

func TestWithNoMailAnOperatorGivesTheFirstWayIn(t *testing.T) {
	t.Parallel()
	e := entryStarted(t, strings.TrimPrefix(entryWithDomain, usher.MailConfig))
	linkFor := func(r resident, tenant string) *usher.Page {
		_, page := e.choose(r, e.expect(e.operator, entryLinkCall(r, tenant), http.StatusOK).Field("url"))
		return page
	}
	admin := resident{name: "abe", email: "abe@partner.example"}
	e.run("appointed", func() {
		admin.id = appointTo(e.operator, "hooli", admin.email, "org-admin")
		linkFor(admin, "hooli").Fill("action", "set-password", "password", usher.Password)
		admin.tokens = e.opens(admin, store.PasswordSlug, "hooli")
		e.listed(admin, "hooli", "password sign_in_link")
	})
	e.run("provisioned", func() {
		r := e.provision("vandelay", "pia", "vandelay.example")
		linkFor(r, "vandelay").Fill("action", "set-password", "password", usher.Password)
		e.opens(r, store.PasswordSlug, "vandelay")
	})
	e.run("a consultant, whose link a tenant's admin is not shown", func() {
		r := e.consultant("cleo")
		e.shows(e.stopped(r, "acme-sso", "hooli"), "!Send code", "Ask the admins")
		e.expect(e.API(admin.tokens.Access), entryLinkCall(r, "hooli"), http.StatusConflict, "An operator can", "!token=")
		e.expect(e.AsMachine("hooli", "org-admin"), entryLinkCall(r, "hooli"), http.StatusConflict, "!token=")
		linkFor(r, "hooli").Fill("connection", "acme-sso")
		e.opens(r, "acme-sso", "hooli")
	})
}

func TestAnOnboardedAdminHasAFirstWayIn(t *testing.T) {
	t.Parallel()
	w := newOnboardingWorld(t, inSharedRealm)
	e := entryWorld{&campus{office: &office{world: w.world, t: t, operator: w.operator}}}
	onboard := func(slug, email string) resident {
		answersWith(t, w.onboard(slug, email, ""), http.StatusCreated)
		return resident{email: email, id: e.column(e.operator.Must(http.MethodGet, "/tenants/"+slug+"/members", ""), "sub")[0]}
	}
	e.run("a newcomer, by the account that was made for them", func() {
		r := onboard("initech", "nia@initech.example")
		account := w.admin.account(r.email)
		r.name = account.ID
		w.realm.Add(fakeidp.Person{Subject: account.ID, Email: r.email, EmailVerified: account.EmailVerified, Organizations: []string{"initech"}})
		e.same("the roles", e.opens(r, "realm", "initech").Claims.Roles, "[org-admin]")
	})
	e.run("another company's employee, by a code", func() {
		e.staff("acme", "olaf")
		r := onboard("hooli", "olaf@acme.example")
		r.name = "olaf"
		page := e.try(r, "acme-sso", "hooli")
		e.Refused(page, admission.CauseNotEnrolled)
		page = page.Fill("action", "mail-code")
		e.same("the roles", e.gets(page.Fill("code", e.code(r.email, "hooli")), r, "hooli").Claims.Roles, "[org-admin]")
	})
}
