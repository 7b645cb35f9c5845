package admin

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/web/page"
)

func accessRequestSections() []section {
	answering := func(operation desk.Operation[desk.None, members.AccessRequest], wanted store.Status) func(visit) error {
		return func(v visit) error {
			_, err := get(v, operation)
			if request, _ := get(v, members.GetAccessRequest); fault.KindOf(err) == fault.Conflict && request.Status == wanted {
				err = nil // a second click
			}
			return v.after(err, "", v.showAccessRequests)
		}
	}
	return []section{{
		group: groupPeople, path: "/access-requests", label: "Access requests", icon: "key", levels: inTenant, allowed: members.AccessRequests.Allows,
		routes: func(r router) {
			r.get("", func(v visit) error { return v.showAccessRequests(page.Form{}) })
			r.post("/:request/approve", answering(members.ApproveAccessRequest, store.Approved))
			r.post("/:request/refuse", answering(members.RefuseAccessRequest, store.Refused))
		},
	}}
}

type accessRequestsPage struct {
	List      listing[members.AccessRequest]
	MayDecide bool
}

func (v visit) showAccessRequests(form page.Form) error {
	list, err := read(v, members.AccessRequests, members.AccessRequestQuery{Query: v.query(), Status: store.Pending})
	if err != nil {
		return err
	}
	return v.render("access-requests", accessRequestsPage{List: listingOf(v, list), MayDecide: members.ApproveAccessRequest.Allows(v.pass)}, form)
}
