package admin

import (
	"cmp"
	"strings"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/web/page"
)

func memberSections() []section {
	return []section{{
		group: groupPeople, path: "/members", label: "Members", icon: "people", levels: inTenant, allowed: members.List.Allows,
		routes: func(r router) {
			r.get("", func(v visit) error { return v.showMembers(page.Form{}) })
			r.post("", visit.appointMember)
			memberProfileRoutes(r)
			memberRemovalRoutes(r)
			memberMethodRoutes(r)
			memberAccessRoutes(r)
			memberActivityRoutes(r)
		},
	}}
}

// namedMember is a member with what to call them.
type namedMember struct {
	members.Member
	Called string
}

func nameMember(member members.Member) namedMember {
	return namedMember{member, cmp.Or(strings.TrimSpace(member.GivenName+" "+member.FamilyName), member.Name, member.Email.Readable(), "No name")}
}

type membersPage struct {
	List                  listing[namedMember]
	Statuses, Roles       []page.Choice
	MayAppoint, MayInvite bool
}

func (v visit) showMembers(form page.Form) error {
	list, err := read(v, members.List, members.MemberQuery{Query: v.query(), Status: store.Status(v.text("status"))})
	content := membersPage{
		MayAppoint: members.Appoint.Allows(v.pass), MayInvite: members.Invite.Allows(v.pass),
		Statuses: []page.Choice{
			{Label: "Any"}, {Value: "active", Label: "Active"}, {Value: "pending", Label: "Pending"},
			{Value: "suspended", Label: "Suspended"}, {Value: "inactive", Label: "Removed"},
		},
	}
	if err == nil && content.MayAppoint {
		content.Roles, err = v.assignableRoles()
	}
	if err != nil {
		return err
	}
	paged := listingOf(v, list)
	content.List = listing[namedMember]{Narrowed: paged.Narrowed, First: paged.First, Next: paged.Next}
	for _, member := range list.Items {
		content.List.Items = append(content.List.Items, nameMember(member))
	}
	return v.render("members", content, form)
}

func (v visit) appointMember() error {
	member, err := change(v, members.Appoint, members.Appointment{Email: v.text("email"), Roles: v.params["roles"]})
	return v.after(conflictAt("email", err), "/"+string(member.ID), v.showMembers)
}

// memberFrame is what each of a member's pages has, for the part "member".
type memberFrame struct {
	namedMember
	// Path is that of their first page, and Tab that of the present one under it.
	Path, Tab string
}

// memberAt reads the member whom the path names.
func (v visit) memberAt(tab string) (memberFrame, error) {
	member, err := get(v, members.Get)
	return memberFrame{namedMember: nameMember(member), Path: v.Pages.Base() + v.root + v.section + v.memberPath(""), Tab: tab}, err
}

func (v visit) memberPath(tab string) string {
	return "/" + string(store.ParseID(v.call.Refs[0])) + tab
}

// ofMember returns the visit on something of the path's member that a field names.
func (v visit) ofMember(field string) visit { return v.on(v.call.Refs[0], v.text(field)) }
