package admin

import (
	"cmp"
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/creations"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/web/page"
)

const pageCreations = "/creations"

func memberRemovalRoutes(r router) {
	r.get("/:user"+pageCreations, func(v visit) error { return v.showCreations(page.Form{}) })
	r.post("/:user"+pageCreations, func(v visit) error {
		// Not nil, which the schema would refuse when nothing is ticked.
		in := creations.CreationsToEnd{IDs: append([]string{}, v.params["ids"]...), RemoveMember: v.ticked("remove_member")}
		if len(in.IDs) == 0 && !in.RemoveMember {
			return v.showCreations(page.Form{Problems: map[string]string{"ids": "Tick what you want to end."}})
		}
		_, err := change(v, creations.End, in)
		return v.after(err, v.memberPath(""), v.showCreations)
	})
}

// hasCreations reports whether the path's member has made something that the caller can see, and that is still in place.
func (v visit) hasCreations() (bool, error) {
	list, err := read(v, creations.List, creations.CreationQuery{Limit: 1})
	return len(list.Items) > 0, err
}

type creationsPage struct {
	Member memberFrame
	// Removes says that the form removes the member too.
	Removes bool
	// ToEnd are those that the caller may end, and Others the rest. More says that the page cannot hold all.
	ToEnd, Others []page.Choice
	More          bool
}

func (v visit) showCreations(form page.Form) error {
	const mostAtOnce = 200
	member, err := v.memberAt(pageCreations)
	if err != nil {
		return err
	}
	list, err := read(v, creations.List, creations.CreationQuery{Limit: mostAtOnce})
	if err != nil {
		return err
	}
	content := creationsPage{Member: member, Removes: member.Status != store.Inactive && members.Remove.Allows(v.pass), More: list.NextCursor != nil}
	for _, creation := range list.Items {
		if choice := v.describeCreation(creation); creation.MayEnd {
			content.ToEnd = append(content.ToEnd, choice)
		} else {
			content.Others = append(content.Others, choice)
		}
	}
	if !v.posted() {
		form.Values = page.FormOf().Values // so that no link can arrive with boxes ticked
	}
	return v.render("member-creations", content, form)
}

func (v visit) describeCreation(creation creations.Creation) page.Choice {
	words := map[creations.Kind]struct{ kind, effect string }{
		creations.SCIMToken:   {"SCIM token", "Ending it revokes it, which stops any directory sync that uses it."},
		creations.SetupLink:   {"Set-up link", "Ending it revokes it."},
		creations.Invitation:  {"Invitation", "Ending it revokes it."},
		creations.Application: {"Application", "They may know its credentials. Ending it turns it off for everyone who uses it."},
		creations.Webhook:     {"Webhook", "It keeps sending audit events. Ending it turns it off."},
	}[creation.Kind]
	made := "Made on " + creation.CreatedAt.UTC().Format(time.DateOnly)
	if creation.Tenant != v.pass.Tenant.Slug {
		made += " in " + cmp.Or(creation.Tenant, "the installation")
	}
	return page.Choice{Value: string(creation.ID), Label: words.kind + ": " + cmp.Or(creation.Name, "no name"), Hint: made + ". " + words.effect}
}
