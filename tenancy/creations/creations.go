// Package creations lists and ends what a member has made that would outlast their removal: SCIM tokens,
// set-up links, open invitations, applications with credentials, and webhooks. It grants nothing
// itself: each item is shown and ended under the permission of its own operations.
package creations

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
)

// Creation is something that a member made, and that is still in place.
type Creation struct {
	ID        store.ID   `json:"id"`
	Kind      Kind       `json:"type" enum:"scim_token,setup_link,invitation,application,webhook"`
	Name      string     `json:"name,omitempty" doc:"Its name, an invitation's email address or a webhook's URL"`
	ClientID  string     `json:"client_id,omitempty" doc:"An application's"`
	Tenant    string     `json:"tenant,omitempty" doc:"The slug of the tenant that has it. Absent if it belongs to the installation."`
	CreatedAt time.Time  `json:"created_at"`
	ExpiresAt *time.Time `json:"expires_at,omitempty"`
	MayEnd    bool       `json:"may_end" doc:"The caller has the permission to end it"`
}

// CreationQuery asks for one page.
type CreationQuery struct {
	Cursor string `query:"cursor" maxLength:"36" doc:"The next_cursor of the page before"`
	Limit  int    `query:"limit" minimum:"1" maximum:"200" default:"50"`
}

// CreationsToEnd names what to end.
type CreationsToEnd struct {
	IDs          []string `json:"ids" maxItems:"200" nullable:"false" doc:"From the member's list. An id that is not on it, such as one that has already ended, is skipped."`
	RemoveMember bool     `json:"remove_member,omitempty" doc:"Also remove the member, in the same transaction"`
}

// EndedCreations says what one call ended.
type EndedCreations struct {
	Ended []store.ID `json:"ended" nullable:"false"`
}

// The operations. Their Ref is the member's id, in any status.
var (
	List = desk.Read(desk.Holds(tenancy.ViewUsers), desk.On(members.Find, list))
	End  = desk.Write(desk.Holds(tenancy.ViewUsers), desk.On(members.Find, end))
)

func list(d *desk.Desk, member *store.Membership, query CreationQuery) (desk.List[Creation], error) {
	fetch := func(page store.Page) ([]item, error) {
		items, err := madeBy(d, member.UserID)
		if err != nil {
			return nil, err
		}
		return slices.DeleteFunc(items, func(it item) bool { return it.denyRead != nil || it.ID <= page.After }), nil
	}
	return desk.ListOf(desk.Query{Cursor: query.Cursor, Limit: query.Limit}, fetch, func(it *item) store.ID { return it.ID }, show)
}

func show(it *item) (Creation, error) {
	if it.denyEnd != nil && fault.KindOf(it.denyEnd) == 0 {
		return Creation{}, it.denyEnd // the check itself failed
	}
	it.MayEnd = it.denyEnd == nil
	return it.Creation, nil
}

// end does all that is asked or, at the first denial, nothing.
func end(d *desk.Desk, member *store.Membership, in CreationsToEnd) (EndedCreations, error) {
	items, err := madeBy(d, member.UserID)
	if err != nil {
		return EndedCreations{}, err
	}
	result := EndedCreations{Ended: []store.ID{}}
	for _, it := range items {
		if !slices.Contains(in.IDs, string(it.ID)) {
			continue
		}
		there, err := d.WriteAt(it.owner)
		if err != nil {
			return EndedCreations{}, err
		}
		if err := it.end(there); err != nil {
			return EndedCreations{}, err
		}
		result.Ended = append(result.Ended, it.ID)
	}
	if in.RemoveMember {
		if _, err := members.Remove.RunWithin(d, desk.None{}, string(member.UserID)); err != nil {
			return EndedCreations{}, err
		}
	}
	return result, nil
}

// madeBy returns, oldest first, what a user made wherever their membership let them work and the caller can too.
func madeBy(d *desk.Desk, user store.ID) ([]item, error) {
	actor := tenancy.UserActor(user).String()
	owners, err := d.Tx.OwnersOfCreations(actor)
	if err != nil {
		return nil, err
	}
	var all []item
	for _, owner := range owners {
		there, err := deskBelow(d, owner)
		if errors.Is(err, desk.ErrNotFound) {
			continue
		}
		if err != nil {
			return nil, err
		}
		items, err := itemsAt(there, actor)
		if err != nil {
			return nil, err
		}
		all = append(all, items...)
	}
	slices.SortFunc(all, func(a, b item) int { return cmp.Compare(a.ID, b.ID) })
	return all, nil
}

// deskBelow returns the caller's desk at an owner that the desk's own members can manage: their tenant
// and those below it or, for operators, any. For another it returns desk.ErrNotFound.
func deskBelow(d *desk.Desk, owner store.ID) (*desk.Desk, error) {
	if owner == d.Owner || d.Owner == store.OperatorsID {
		return d.ReadAt(owner)
	}
	above, err := d.Tx.Ancestors(owner)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(above, func(tenant store.Tenant) bool { return tenant.ID == d.Owner }) {
		return nil, desk.ErrNotFound
	}
	return d.ReadAt(owner)
}
