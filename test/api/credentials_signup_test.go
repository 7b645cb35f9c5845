package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestSignUp(t *testing.T) {
	t.Parallel()
	s := newCredentialScenes(t)
	s.scene(t, "from an application to a new organisation", s.createsOrganisation)
	s.scene(t, "joining by domain", s.joinsByDomain)
	s.scene(t, "an invitation is offered", s.isOfferedInvitation)
	s.scene(t, "a domain with SSO goes there", s.goesToProvider)
	s.scene(t, "registering someone else's address gains nothing", s.squatting)
	s.scene(t, "only an appointed or provisioned user who never signed in is claimed", s.claiming)
	s.scene(t, "names and addresses stay text", s.hostileText)
	s.scene(t, "the link lasts 24 hours", s.signUpExpiry)
	s.scene(t, "it is off by default, except by invitation", s.offByDefault)
}

func (s *credentialScenes) createsOrganisation(t *testing.T) {
	browser := s.browser()
	browser.Open(s.app.URL()).Fill("action", "newcomer").Fill("action", "sign-up", "email", " Nia@NewCo.example")
	link := s.mail.Link("nia@newco.example", protocol.PathVerify)
	s.scan(t, link)
	mustBe(t, "addresses before the link is used", len(s.tables.Query("SELECT id FROM emails WHERE address = 'nia@newco.example'")), 0)
	pageSays(t, browser.Open(strings.Replace(link, protocol.PathVerify, protocol.PathReset, 1)), saysDeadLink)

	page := browser.Open(link)
	answersWith(t, browser.Go(page.Forms()[0].Action, page.Forms()[0].Fields, "http://elsewhere.test").Response, 403)
	for password, problem := range map[string]string{"kx7#Qp2!vB9": "Use at least 12", "Password2026!": "too easy", "nia@newco.example": "too easy"} {
		pageSays(t, setUpAccount(page, password), problem)
	}
	pageSays(t, page.Fill("given_name", " ", "family_name", "N", "password", usher.Password), "Enter your first name")
	welcome := setUpAccount(page, usher.Password)
	pageSays(t, setUpAccount(page, anotherPassword), saysDeadLink)

	for _, name := range []string{" ", "two\nlines", strings.Repeat("n", 201)} {
		pageSays(t, welcome.Fill("action", "create", "name", name), "Enter a name")
	}
	claims := s.app.Redeem(welcome.Fill("action", "create", "name", "New Co")).Claims
	mustBe(t, "roles and amr", strings.Join(append(claims.Roles, claims.Methods...), " "), "org-admin pwd")
	mustBe(t, "the tenant is named after it", strings.HasPrefix(claims.Tenant, "new-co-"), true)
	mustBe(t, "the claimed domain is unverified", len(s.tables.Query("SELECT id FROM domains WHERE name = 'newco.example' AND NOT verified")), 1)
	mustBe(t, "the password opens", s.opens("nia@newco.example", usher.Password), true)

	twin := s.browser()
	s.mail.SignUp(twin, "twin@gmail.com").Fill("action", "create", "name", "New Co")
	mustBe(t, "a namesake gets the same tenant", s.app.SignIn(twin).Claims.TenantID == claims.TenantID, false)
}

func (s *credentialScenes) joinsByDomain(t *testing.T) {
	browser := s.browser()
	open := s.mail.SignUp(browser, "joy@hooli.example")
	mustBe(t, "Hooli is open before joining", s.opensTenant(browser, "hooli"), false)
	hooli := open.Forms()[0].Buttons.Get("join")
	open.Fill("join", hooli)
	mustBe(t, "the tenant", s.app.SignIn(browser).Claims.Tenant, "hooli")

	browser = s.browser()
	closed := s.mail.SignUp(browser, "ike@initech.example")
	for _, tenant := range s.tables.Query("SELECT id FROM tenants") {
		pageSays(t, closed.Post(closed.Forms()[0], "join", tenant[0]), "cannot be joined")
	}
	closed.Fill("action", "create", "name", "Initech")
	mustBe(t, "Initech is open", s.opensTenant(browser, "initech"), false)
	mustBe(t, "the domain's owner", s.tables.Query("SELECT t.slug FROM domains d JOIN tenants t ON t.id = d.tenant_id WHERE d.name = 'initech.example' AND verified")[0][0], "initech")
}

func (s *credentialScenes) isOfferedInvitation(t *testing.T) {
	operator, browser := s.AsOperator(), s.browser()
	others := inviteTo(operator, "hooli", "other@partner.example")
	inviteTo(operator, "initech", "ivy@partner.example")
	welcome := s.mail.SignUp(browser, "ivy@partner.example")
	pageSays(t, welcome, "Initech You are invited")
	pageSays(t, welcome.Post(welcome.Forms()[0], "join", idIn(others)), "cannot be joined")
	welcome.Fill("join", welcome.Forms()[0].Buttons.Get("join"))
	mustBe(t, "the tenant", s.app.SignIn(browser).Claims.Tenant, "initech")
}

func (s *credentialScenes) goesToProvider(t *testing.T) {
	browser := s.browser()
	browser.StopAt = s.Env["ACME"]
	page := s.askForSignUp(browser, "new@ACME.example")
	mustBe(t, "the browser is at the provider", strings.HasPrefix(page.URL.String(), s.Env["ACME"]), true)
	mustBe(t, "links", s.mailsAbout(t, "new@acme.example", "Confirm your address"), 0)
}

func (s *credentialScenes) squatting(t *testing.T) {
	squatter, owner := s.browser(), s.browser()
	waiting := squatter.Open(s.app.URL("state", "the-squatters")).Fill("action", "newcomer").Fill("action", "sign-up", "email", "vic@hooli.example")
	link := s.mail.Link("vic@hooli.example", protocol.PathVerify)
	s.askForSignUp(squatter, "vic@hooli.example")
	spare := owner.Open(s.mail.Link("vic@hooli.example", protocol.PathVerify))

	welcome := setUpAccount(owner.Open(link), usher.Password)
	end := welcome.Fill("join", welcome.Forms()[0].Buttons.Get("join"))
	mustBe(t, "where the owner ends", end.URL.String(), s.URL(protocol.PathAccount))
	mustBe(t, "the squatter's page goes on", waiting.Post(waiting.Forms()[0], "action", "next").Params().Has("code"), false)
	mustBe(t, "the squatter is signed in", s.opensTenant(squatter, "hooli"), false)
	pageSays(t, setUpAccount(spare, anotherPassword), saysDeadLink)
	mustBe(t, "the owner's password opens", s.opens("vic@hooli.example", usher.Password), true)
}

func (s *credentialScenes) claiming(t *testing.T) {
	operator, browser := s.AsOperator(), s.browser()
	appointed := appointTo(operator, "initech", "amy@initech.example", "org-admin")
	browser.Open(s.app.URL()).Fill("action", "newcomer").Fill("action", "sign-up", "email", "amy@initech.example")
	page := setUpAccount(browser.Open(s.mail.Link("amy@initech.example", protocol.PathVerify)), usher.Password)
	mustBe(t, "the user", s.app.Redeem(page).Claims.Subject, appointed)

	claim := func(email string) *usher.Browser {
		browser := s.browser()
		s.askForSignUp(browser, email)
		setUpAccount(browser.Open(s.mail.Link(email, protocol.PathVerify)), usher.Password)
		return browser
	}
	s.Directory(operator, "initech").Must(http.MethodPost, "/Users", `{"userName": "sam@initech.example"}`)
	mustBe(t, "a provisioned member's link opens Initech", s.opensTenant(claim("sam@initech.example"), "initech"), true)
	appointTo(operator, "operators", "opal@initech.example", "operator")
	mustBe(t, "an operator's link opens operators", s.opensTenant(claim("opal@initech.example"), "operators"), false)
	s.Refused(s.begin("tenant", "operators").SignInWith("opal@initech.example", usher.Password), admission.CauseNotEnrolled)

	// As one whose identity is gone.
	s.tables.Query("UPDATE users SET last_sign_in_at = created_at WHERE id = '" + appointTo(operator, "initech", "old@initech.example", "org-user") + "'")
	taken := []string{"amy@initech.example", "opal@initech.example", "sam@initech.example", "old@initech.example"}
	for _, email := range taken {
		s.askForSignUp(s.browser(), email)
	}
	for _, email := range taken {
		mustBe(t, "letters without a link to "+email, s.mailsAbout(t, email, "You have an account already"), 1)
	}
}

func (s *credentialScenes) hostileText(t *testing.T) {
	const markup, email = `"><img src=x onerror=alert(1)>{{.}}%s`, "o'hara&amp{{.}}%s@hostile.example"
	staysText := func(where, html string) {
		t.Helper()
		mustBe(t, "markup in "+where, strings.Contains(html, "<img src=x") || strings.Contains(html, "&amp{"), false)
	}
	browser := s.browser()
	for _, typed := range []string{markup, "a@hostile.example\r\nBcc: b@hostile.example", "a@hostile.example, b@hostile.example", "a\x00@hostile.example\xff"} {
		page := s.askForSignUp(browser, typed)
		pageSays(t, page, "Enter your whole address")
		staysText("the form", page.Body+s.askForReset(browser, typed).Body+s.begin().SignInWith(typed, markup).Body)
	}
	pageSays(t, s.askForSignUp(browser, email), email)
	letter := s.mail.For(email)
	mustBe(t, "the address is in the text", strings.Contains(letter.Text, email), true)
	staysText("the letter", letter.HTML)
	welcome := browser.Open(linkInMail.FindString(letter.Text)).Fill("given_name", markup, "family_name", "B\r\nBcc: b@hostile.example", "password", usher.Password)
	staysText("the account", welcome.Body+welcome.Fill("action", "create", "name", markup).Body)

	claims := s.app.SignIn(browser, "scope", "openid profile").Claims
	mustBe(t, "the name", claims.Name, markup+" B  Bcc: b@hostile.example")
	staysText("the tenant's page", s.begin("tenant", claims.Tenant).Body)
	mustBe(t, "recipients", strings.Join(letter.To, " ")+letter.Header.Get("Bcc"), email)

	inviteTo(s.AsOperator(), claims.Tenant, "guest@hostile.example")
	letter = s.mail.For("guest@hostile.example")
	mustBe(t, "the subject and the text name the tenant", strings.Contains(letter.Subject, markup) && strings.Contains(letter.Text, markup), true)
	staysText("the invitation", letter.HTML+s.browser().Open(linkInMail.FindString(letter.Text)).Body)
}

func (s *credentialScenes) signUpExpiry(t *testing.T) {
	s.askForSignUp(s.browser(), "late@hooli.example")
	link := s.mail.Link("late@hooli.example", protocol.PathVerify)
	s.Advance(24*time.Hour - 5*time.Minute)
	page := s.browser().Open(link)
	pageSays(t, page, "Set up your account")
	s.Advance(5 * time.Minute)
	pageSays(t, setUpAccount(page, usher.Password), saysDeadLink)
}

func (s *credentialScenes) offByDefault(t *testing.T) {
	s.askForSignUp(s.browser(), "early@hooli.example")
	early := s.mail.Link("early@hooli.example", protocol.PathVerify)
	s.Start(usher.MailConfig + credentialsTenants)
	answersWith(t, s.Request(protocol.PathSignUp, nil, nil), 404)
	pageSays(t, s.browser().Open(early), saysDeadLink)
	page := s.begin()
	mustBe(t, "the page offers it", strings.Contains(page.Text(), "Create an account"), false)
	page.Post(page.Forms()[0], "action", "sign-up", "email", "forced@hooli.example")
	mustBe(t, "links", s.mailsAbout(t, "forced@hooli.example", "Confirm your address"), 0)

	operator, browser := s.AsOperator(), s.browser()
	inviteTo(operator, "initech", "guest@partner.example")
	pageSays(t, s.mail.SignUpInvited(browser, "guest@partner.example"), "You have joined Initech")
	mustBe(t, "the tenant", s.app.SignIn(browser).Claims.Tenant, "initech")

	// Whoever has an invitation's link cannot name another address, and a revoked one makes no account.
	invitation := inviteTo(operator, "initech", "meant@partner.example")
	page = s.browser().Open(s.mail.Link("meant@partner.example", members.PathInvitation)).Fill()
	page.Post(page.Forms()[0], "action", "sign-up", "email", "thief@partner.example")
	page = s.browser().Open(s.mail.Link("meant@partner.example", protocol.PathVerify))
	operator.Must(http.MethodDelete, invitation, "")
	pageSays(t, setUpAccount(page, usher.Password), saysDeadLink)
}
