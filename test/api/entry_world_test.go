package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/usher"
)

const entryHooli = "/tenants/hooli"

// entryWorld is a world with sign-up off, and with Hooli and Initech, which have no domain and no provider.
type entryWorld struct{ *campus }

func entryStarted(t *testing.T, config string) entryWorld {
	t.Helper()
	w := newWorld(t)
	w.OnLocalhost().Start(config)
	e := entryWorld{&campus{office: &office{world: w, t: t, operator: w.AsOperator()}}}
	e.operator.Must(http.MethodPost, "/tenants", `{"slug": "hooli", "name": "Hooli"}`)
	e.operator.Must(http.MethodPost, "/tenants", `{"slug": "initech", "name": "Initech"}`)
	return e
}

// consultant is an employee of Acme who is appointed in Hooli, and has not entered it.
func (e entryWorld) consultant(name string) resident {
	e.t.Helper()
	r := e.staff("acme", name)
	e.same("the appointed user", appointTo(e.operator, "hooli", r.email, "org-user"), r.id)
	return r
}

// outsider has accepted an invitation to Hooli with a new password. Their account at the shared provider has not been used.
func (e entryWorld) outsider(name string, roles ...string) resident {
	e.t.Helper()
	r := resident{name: name, email: name + "@partner.example", browser: e.Browser(name)}
	enrol(e.social, r.email, true)
	inviteTo(e.operator, "hooli", r.email)
	e.mail.SignUpInvited(r.browser, r.email)
	r.tokens = e.app.Redeem(e.ask(r.browser, "hooli"))
	r.id = r.tokens.Claims.Subject
	for _, role := range roles {
		e.operator.Must(http.MethodPut, entryHooli+"/members/"+r.id+"/roles/"+role, "")
	}
	return r
}

// try signs in for a tenant in a new browser, at a connection or with usher.Password.
func (e entryWorld) try(r resident, connection, tenant string) *usher.Page {
	e.t.Helper()
	page := e.ask(e.Browser(r.name), tenant, "connection", connection)
	if connection == store.PasswordSlug {
		return page.SignInWith(r.email, usher.Password)
	}
	return page
}

// gets requires that a page is the application's, with a code for that user and tenant.
func (e entryWorld) gets(page *usher.Page, r resident, tenant string) usher.Tokens {
	e.t.Helper()
	tokens := e.app.Redeem(page)
	e.same("the user and the tenant", tokens.Claims.Subject+" "+tokens.Claims.Tenant, r.id+" "+tenant)
	return tokens
}

// opens requires that a method needs no further step.
func (e entryWorld) opens(r resident, connection, tenant string) usher.Tokens {
	e.t.Helper()
	return e.gets(e.try(r, connection, tenant), r, tenant)
}

// stopped requires that a method leads to the page for one that is not enrolled, and returns that.
func (e entryWorld) stopped(r resident, connection, tenant string) *usher.Page {
	e.t.Helper()
	page := e.try(r, connection, tenant)
	e.Refused(page, admission.CauseNotEnrolled)
	return page
}

// entryForce sends an action that the page does not offer.
func entryForce(page *usher.Page, fields ...string) *usher.Page {
	forms := page.Forms()
	return page.Post(forms[len(forms)-1], fields...)
}

// code waits for the mail that names a tenant.
func (e entryWorld) code(email, tenantName string) string {
	e.t.Helper()
	for {
		if message := e.mail.For(email); message.Subject == "Your code for "+tenantName {
			return codeInMail.FindString(message.Text)
		}
	}
}

// enterByCode is a consultant's first entry into Hooli.
func (e entryWorld) enterByCode(r resident) usher.Tokens {
	e.t.Helper()
	page := e.stopped(r, "acme-sso", "hooli").Fill("action", "mail-code")
	return e.gets(page.Fill("code", e.code(r.email, "Hooli")), r, "hooli")
}

func entryLinkCall(r resident, tenant string) string {
	return "POST /tenants/" + tenant + "/members/" + r.id + "/sign-in-link"
}

// link has an operator mail a member a sign-in link.
func (e entryWorld) link(r resident, tenant string) string {
	e.t.Helper()
	e.expect(e.operator, entryLinkCall(r, tenant), http.StatusOK, `"address":"`+r.email+`"`, `!"url"`)
	return e.mail.Link(r.email, members.PathSignInLink)
}

// choose presses a sign-in link's button in a new browser.
func (e entryWorld) choose(r resident, link string) (*usher.Browser, *usher.Page) {
	e.t.Helper()
	browser := e.Browser(r.name)
	return browser, browser.Open(link).Fill()
}

func (e entryWorld) reset(r resident) {
	e.t.Helper()
	e.Browser("").Open(e.URL(protocol.PathForgot)).Fill("action", "reset", "email", r.email)
	e.Browser("").Open(e.mail.Link(r.email, protocol.PathReset)).Fill("password", usher.Password)
}

func entryMethodsPath(r resident, tenant string) string {
	return "/tenants/" + tenant + "/members/" + r.id + "/sign-in-methods"
}

// listed requires a member's methods, each written "kind basis", with a star if it rests on another company's provider.
func (e entryWorld) listed(r resident, tenant string, want ...string) (paths map[string]string) {
	e.t.Helper()
	var lines []string
	paths = map[string]string{}
	for _, m := range listedAs[members.SignInMethod](e.t, e.operator, entryMethodsPath(r, tenant)) {
		line := fmt.Sprint(m.Kind, " ", m.Basis)
		if m.Basis == "" {
			line += m.Reason
		}
		if m.OtherProvider {
			line += "*"
		}
		lines, paths[line] = append(lines, line), entryMethodsPath(r, tenant)+"/"+string(m.ID)
	}
	slices.Sort(lines)
	e.same("the methods of "+r.name+" in "+tenant, strings.Join(lines, ", "), strings.Join(want, ", "))
	return paths
}
