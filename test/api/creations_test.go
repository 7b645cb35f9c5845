package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/rig/usher"
)

// leaver is an admin of Acme who has made one thing of each kind.
type leaver struct {
	person
	path    string
	ids     map[string]string
	machine usher.Response
}

func (o *office) newLeaver(name string) leaver {
	member, path := o.hire(name)
	o.operator.Must(http.MethodPut, path+"/roles/group-admin", "")
	l := leaver{person: member, path: path, ids: map[string]string{}}
	l.machine = l.Must(http.MethodPost, acmePath+"/applications", `{"name": "Exporter", "type": "machine", "scopes": ["usher:api"], "roles": ["org-admin"]}`)
	l.ids["application"] = l.machine.Field("id")
	for _, made := range [][3]string{
		{"scim_token", "/scim-tokens", fmt.Sprintf(`{"name": %q}`, markupName)},
		{"setup_link", "/setup-links", `{}`},
		{"invitation", "/invitations", `{"email": "` + name + `@private.example"}`},
		{"webhook", "/webhooks", `{"url": "` + newPostbox(o.t).url + `", "events": ["scope.*"]}`},
	} {
		l.ids[made[0]] = l.Must(http.MethodPost, acmePath+made[1], made[2]).Field("id")
	}
	return l
}

// ending returns the call that ends some kinds, with more members of its body.
func (l leaver) ending(more string, kinds ...string) string {
	var ids []string
	for _, kind := range kinds {
		ids = append(ids, `"`+l.ids[kind]+`"`)
	}
	return "POST " + l.path + `/creations/end {"ids": [` + strings.Join(ids, ", ") + `]` + more + `}`
}

func (o *office) listsKinds(caller apiCaller, l leaver, want string) {
	o.t.Helper()
	o.same("the kinds listed", o.column(o.expect(caller, "GET "+l.path+"/creations", 200), "type"), want)
}

const allCreations = "[application scim_token setup_link invitation webhook]"

func TestWhatARemovedAdminMadeIsListedAndEnded(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	lee := o.newLeaver("lee")
	machineWorks := func() bool {
		return o.machineToken(lee.machine.Field("client_id"), lee.machine.Field("client_secret")).Status == http.StatusOK
	}
	others := o.ana.Must(http.MethodPost, acmePath+"/setup-links", `{}`).Field("id")
	lee.Must(http.MethodPost, acmePath+"/applications", `{"type": "spa", "redirect_uris": ["`+usher.Callback+`"]}`)

	o.run("the list has their own, page by page, and no secret", func() {
		o.listsKinds(o.ana, lee, allCreations)
		first := o.expect(o.ana, "GET "+lee.path+"/creations?limit=3", 200, "!"+lee.machine.Field("client_secret"), `!"may_end":false`)
		o.same("the second page", o.column(o.expect(o.ana, "GET "+lee.path+"/creations?cursor="+first.Field("next_cursor"), 200), "type"), "[invitation webhook]")
	})
	o.run("each item takes its own permission", func() {
		viewer, _ := o.hire("viewer", "view-users")
		o.listsKinds(viewer, lee, "[invitation]")
		for kind := range lee.ids {
			o.expect(viewer, lee.ending("", kind), 403)
		}
		helper, _ := o.hire("helper", "view-users", "manage-sso", "manage-applications", "delete-users")
		o.listsKinds(helper, lee, "[application scim_token setup_link invitation]")
		o.same("what a helper may end", strings.Count(o.expect(helper, "GET "+lee.path+"/creations", 200).Body, `"may_end":true`), 1)
		o.expect(helper, lee.ending("", "application"), 403)
		o.expect(helper, lee.ending("", "setup_link", "invitation"), 403)
		o.expect(helper, lee.ending(`, "remove_member": true`, "setup_link"), 403)
		o.listsKinds(o.ana, lee, allCreations)
		o.expect(helper, lee.ending("", "setup_link"), 200, lee.ids["setup_link"])
	})
	o.run("a plain removal ends nothing", func() {
		o.expect(o.ana, "DELETE "+lee.path, 204)
		o.same("the machine works", machineWorks(), true)
		o.expect(o.ana, "GET "+lee.path+"/creations", 200, lee.ids["scim_token"], lee.ids["application"], lee.ids["webhook"])
	})
	o.run("only what is theirs and is named ends", func() {
		o.expect(o.ana, "POST "+lee.path+`/creations/end {"ids": ["`+others+`", "nonsense"]}`, 200, `"ended":[]`)
		call := lee.ending("", "application", "scim_token", "invitation", "webhook")
		o.expect(o.ana, call, 200, lee.ids["webhook"])
		o.expect(o.ana, call, 200, `"ended":[]`)
		o.listsKinds(o.ana, lee, "[]")
		o.same("the machine works", machineWorks(), false)
		o.expect(o.ana, "GET /tenants/acme/scim-tokens/"+lee.ids["scim_token"], 404)
		o.expect(o.ana, "GET /tenants/acme/invitations/"+lee.ids["invitation"], 200, `"revoked"`)
		o.expect(o.ana, "GET /tenants/acme/webhooks/"+lee.ids["webhook"], 200, `"active":false`)
		o.expect(o.ana, "GET /tenants/acme/setup-links/"+others, 200, `"status":"active"`)
		o.expect(o.ana, "GET /tenants/acme/audit-events?limit=4", 200, "application.update", "scim_token.delete", "webhook.update")
	})
	o.run("a child tenant's are listed only to those who manage it", func() {
		mo := o.newLeaver("mo")
		mo.Must(http.MethodPost, acmePath+"/children", `{"slug": "branch"}`)
		mo.ids["below"] = mo.Must(http.MethodPost, "/tenants/branch/scim-tokens", `{"name": "Below"}`).Field("id")
		o.expect(o.ana, "GET "+mo.path+"/creations", 200, "!branch")
		o.expect(o.ana, mo.ending("", "below"), 200, `"ended":[]`)
		groupAdmin := o.AsMachine("acme", "group-admin")
		o.expect(groupAdmin, "GET "+mo.path+"/creations", 200, `"tenant":"branch"`)
		o.expect(groupAdmin, mo.ending(`, "remove_member": true`, "below"), 200, mo.ids["below"])
		o.expect(o.ana, "GET "+mo.path, 200, `"status":"inactive"`)
		o.expect(o.operator, "GET /tenants/branch/scim-tokens/"+mo.ids["below"], 404)

		o.Advance(8 * 24 * time.Hour)
		o.listsKinds(o.AsOperator(), mo, "[application scim_token webhook]")
	})
}

func TestWhatAnOperatorMadeIsListedOnlyAmongTheOperators(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	olga := o.OperatorsBrowser("olga@usher.example")
	o.pageShows(o.sendForm(olga.Open(o.URL("/admin/globex/directory")), "/tokens", "name", "For Globex"), 200)
	o.pageShows(o.sendForm(olga.Open(o.URL(globalConsole+"/webhooks/new")), "/new", "url", newPostbox(t).url), 200)
	user := o.column(o.expect(o.operator, "GET /tenants/operators/members", 200), "id")[0]

	list := o.expect(o.operator, "GET /tenants/operators/members/"+user+"/creations", 200, `"tenant":"globex"`)
	o.same("the kinds listed", o.column(list, "type"), "[scim_token webhook]")
	o.expect(o.operator, `POST /tenants/acme/members {"email": "olga@usher.example"}`, 201)
	o.expect(o.operator, "GET /tenants/acme/members/"+user+"/creations", 200, `"items":[]`)
	o.expect(o.operator, "POST /tenants/operators/members/"+user+`/creations/end {"ids": ["`+strings.Join(o.column(list, "id"), `", "`)+`"]}`, 200)
	o.expect(o.operator, "GET /tenants/operators/members/"+user+"/creations", 200, `"items":[]`)
}

func TestTheConsoleOffersToEndWhatAMemberMade(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	lee := o.newLeaver("lee")
	member := "/members/" + lee.Claims.Subject

	o.pageShows(o.anaOpens(member), 200, "Remove…", "!Yes, remove")
	removal := o.pageShows(o.anaOpens(member+"/creations?ids="+lee.ids["webhook"]), 200, "Remove lee", "SCIM token: "+markupName, "Application: Exporter", "lee@private.example")
	for range 2 {
		o.pageShows(o.sendForm(removal, "/creations", "ids", lee.ids["scim_token"]), 200, "saved", "was removed", "Review what they made")
	}
	o.expect(o.ana, "GET "+lee.path+"/creations", 200, "!scim_token", "webhook")

	viewer, _ := o.hire("viewer", "view-users", "manage-applications")
	o.pageShows(viewer.browser.Open(o.URL(acmeConsole+member+"/creations")), 200, "Exporter", "Ask an admin", "!Webhook:", "!End ticked items")

	review := o.pageShows(o.anaOpens(member+"/creations"), 200, "Made by lee", "End ticked items", "!Remove member")
	o.pageShows(o.sendForm(review, "/creations"), 422, "Tick what you want to end.")
	for _, id := range lee.ids {
		o.pageShows(o.sendForm(review, "/creations", "ids", id), 200, "saved")
	}
	o.pageShows(o.anaOpens(member), 200, "!Review what they made")

	// The last admin stays, and so does what she made.
	link := o.ana.Must(http.MethodPost, acmePath+"/setup-links", `{}`).Field("id")
	o.pageShows(o.sendForm(o.anaOpens("/members/"+o.ana.Claims.Subject+"/creations"), "/creations", "ids", link), 422, "without an admin")
	o.expect(o.ana, "GET /tenants/acme/setup-links/"+link, 200, `"status":"active"`)
}
