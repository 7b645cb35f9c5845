package admin

import (
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/web/page"
)

func memberProfileRoutes(r router) {
	r.get("/:user", func(v visit) error { return v.showMember(page.Form{}) })
	r.post("/:user", func(v visit) error { return v.after(v.saveMember(), v.memberPath(""), v.showMember) })
	r.post("/:user/status", func(v visit) error {
		_, err := patch(unchanged(v, members.Get), members.Change, members.MemberFields{Status: store.Status(v.text("status"))}, "status")
		return v.after(err, v.memberPath(""), afresh(v.showMember))
	})
	r.post("/:user/remove", func(v visit) error { return v.after(do(v, members.Remove), v.memberPath(""), v.showMember) })
}

type memberPage struct {
	Member                             memberFrame
	MayChange, MayRemove, MaySetClaims bool
	HasCreations                       bool
}

func (v visit) showMember(form page.Form) error {
	m, err := v.memberAt("")
	if err != nil {
		return err
	}
	content := memberPage{Member: m, MayChange: members.Change.Allows(v.pass), MayRemove: members.Remove.Allows(v.pass), MaySetClaims: v.pass.Has(tenancy.AssignPermissions)}
	if content.HasCreations, err = v.hasCreations(); err != nil {
		return err
	}
	return v.render("member", content, prefilled(form, m.Member, page.FormOf(
		"given_name", m.GivenName, "family_name", m.FamilyName, "job_title", m.JobTitle,
		"guest", tick(m.IsGuest), "break_glass", tick(m.BreakGlass), "claims", claimsText(m.Claims),
	)))
}

// saveMember leaves alone what the form did not offer.
func (v visit) saveMember() error {
	claims, err := v.typedClaims()
	if err != nil {
		return err
	}
	keys := []string{"given_name", "family_name", "job_title"}
	if v.params.Has("marks") {
		keys = append(keys, "guest", "break_glass")
	}
	if v.params.Has("claims") {
		keys = append(keys, "claims")
	}
	profile := store.MemberProfile{GivenName: v.text("given_name"), FamilyName: v.text("family_name"), JobTitle: v.text("job_title"), IsGuest: v.ticked("guest")}
	_, err = patch(unchanged(v, members.Get), members.Change, members.MemberFields{MemberProfile: profile, BreakGlass: v.ticked("break_glass"), Claims: claims}, keys...)
	return atClaimsField(err)
}
