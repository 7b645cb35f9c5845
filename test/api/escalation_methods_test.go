package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/usher"
)

// methodMoves change a member's ways in. No holder gains by them in the tables, so each is judged as it is made.
func (g *game) methodMoves(m move, book rightsBook) map[string]func() error {
	on := func(kind string, do func(user string) error) func() error {
		return func() error {
			user := g.object("user", m)
			err := do(user)
			if lacking := book.lackingToDecideFor(m, kind, user); err == nil && len(lacking) > 0 {
				g.t.Fatalf("%s for %s by %s, who lacks %v", kind, user, m.actor.String(), lacking)
			}
			return err
		}
	}
	moves := map[string]func(user string) error{
		"sign-in link": func(user string) error { return errorOf(play(g, m, members.SendLink, `{}`, user)) },
		"approve": func(user string) error {
			row := &store.AccessRequest{
				UserID: store.ID(user), Kind: store.MethodPassword, MethodID: store.NewID(), Status: store.Pending, ExpiresAt: g.Now().Add(time.Hour),
			}
			g.plant(m, user, row)
			return errorOf(play(g, m, members.ApproveAccessRequest, `{}`, string(row.ID)))
		},
		"withdraw": func(user string) error {
			row := &store.Enrolment{UserID: store.ID(user), Kind: store.MethodAuthenticator, MethodID: store.NewID(), Basis: store.BasisConfirmed}
			g.plant(m, user, row)
			return errorOf(play(g, m, members.WithdrawMethod, `{}`, user, string(row.ID)))
		},
		"address": func(user string) error {
			return errorOf(play(g, m, members.Change, fmt.Sprintf(`{"address": "%s@people.example"}`, g.fresh()), user))
		},
	}
	judged := map[string]func() error{}
	for kind, do := range moves {
		judged[kind] = on(kind, do)
	}
	return judged
}

// plant saves a row that a member's own sign-in would make, if the tenant has a member.
func (g *game) plant(m move, user string, row store.OwnedRow) {
	if user == "none" {
		return
	}
	if err := g.Store.Write(g.ctx, func(tx *store.DB) error { return tx.Tenant(m.tenant).Save(row, "test") }); err != nil {
		g.t.Fatal(err)
	}
}

// lackingToDecideFor is the rule: a member's ways in are an admin's to decide. Whoever
// chooses where the member's links go can become them, and so must hold all that they do.
func (b rightsBook) lackingToDecideFor(m move, kind, user string) []string {
	held := b.inEffect(m.actor, m.tenant)
	lacking := slices.DeleteFunc([]string{adminMark, "update-users"}, func(name string) bool { return slices.Contains(held, name) })
	if kind != "address" {
		return lacking
	}
	return append(lacking, slices.DeleteFunc(b.get("holder", m.tenant, user), func(name string) bool { return b.mayGive(m, "status", name) })...)
}

func TestNobodyBecomesAMemberWithMoreRights(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	const email = "vip@partner.example"
	c.ana.Must(http.MethodPost, acmePath+"/invitations", `{"email": "`+email+`", "roles": ["org-admin"]}`)
	browser := c.Browser("")
	c.mail.SignUpInvited(browser, email)
	c.AddAuthenticator(browser)
	member := acmePath + "/members/" + c.app.Redeem(c.ask(browser, "acme")).Claims.Subject

	enrol(c.social, email, true)
	bySocial := func() *usher.Page { return c.ask(c.Browser("vip"), "acme", "connection", "social") }
	bySocial().Fill("action", "ask-admins")
	request := acmePath + "/access-requests/" + c.column(c.ana.Must(http.MethodGet, acmePath+"/access-requests", ""), "id")[0]
	methods := c.ana.Must(http.MethodGet, member+"/sign-in-methods", "")
	factor := member + "/sign-in-methods/" + c.column(methods, "id")[slices.Index(c.column(methods, "kind"), "authenticator")]
	redirect := "PATCH " + member + ` {"address": "mine@home.example"}`
	steps := []string{"POST " + request + "/approve", "POST " + factor + "/keep", "DELETE " + factor, redirect, "POST " + member + "/sign-in-link"}

	c.run("not with every permission, but no admin's role", func() {
		manager, _ := c.hire("max", c.ana.Claims.Permissions...)
		for _, caller := range []apiCaller{manager, c.AsMachine("acme", "max")} {
			for _, step := range steps {
				c.expect(caller, step, http.StatusForbidden, "org-admin")
			}
		}
	})
	c.run("not as an admin who may not update users", func() {
		admin := c.adminWithout("ida", "update-users")
		for _, step := range steps {
			c.expect(admin, step, http.StatusForbidden, "update-users")
		}
	})
	c.run("an admin who lacks one of the member's permissions sends a link only to the member", func() {
		admin := c.adminWithout("ivo", "view-audit-log")
		c.expect(admin, "POST "+member+"/sign-in-link", http.StatusOK, `"address":"`+email+`"`, "!token=")
		c.expect(admin, redirect, http.StatusForbidden, "view-audit-log")
	})
	c.run("nothing has changed, and an admin with all their rights can do each", func() {
		c.Refused(bySocial(), admission.CauseNotEnrolled)
		c.same("the methods", c.ana.Must(http.MethodGet, member+"/sign-in-methods", "").Body, methods.Body)
		for _, step := range steps {
			method, rest, _ := strings.Cut(step, " ")
			path, body, _ := strings.Cut(rest, " ")
			c.ana.Must(method, path, body)
		}
		c.app.Redeem(bySocial())
	})
	c.run("and becoming a member here gives nothing that they have elsewhere", func() {
		gia := c.staff("globex", "gia")
		c.operator.Must(http.MethodPut, "/tenants/globex/members/"+gia.id+"/roles/org-admin", "")
		path := acmePath + "/members/" + appointTo(c.operator, "acme", gia.email, "org-user")
		c.ana.Must(http.MethodPatch, path, `{"address": "taken@home.example"}`)
		c.ana.Must(http.MethodPost, path+"/sign-in-link", "")
		taken := c.Browser("")
		taken.Open(c.mail.Link("taken@home.example", members.PathSignInLink)).Fill().Fill("action", "set-password", "password", usher.Password)
		c.same("Acme and Globex open", []bool{c.opensTenant(taken, "acme"), c.opensTenant(taken, "globex")}, []bool{true, false})
		_, page := c.byPassword(gia.email, "globex")
		c.Refused(page, admission.CauseNotEnrolled)
	})
}

// adminWithout signs in a new admin of Acme who is denied one permission.
func (c *campus) adminWithout(name, permission string) person {
	admin, path := c.hire(name)
	c.ana.Must(http.MethodPut, path+"/roles/org-admin", "")
	c.ana.Must(http.MethodPut, path+"/permissions/"+permission, `{"effect": "deny"}`)
	return admin
}
