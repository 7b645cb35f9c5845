package admin

import (
	"errors"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/web/page"
)

const tabMethods = "/sign-in-methods"

func memberMethodRoutes(r router) {
	changing := func(operation desk.Operation[desk.None, desk.None]) func(visit) error {
		return func(v visit) error {
			err := do(v, operation)
			if errors.Is(err, desk.ErrNotFound) { // a second click, or a page that is out of date
				return v.goTo(v.memberPath(tabMethods))
			}
			return v.after(err, v.memberPath(tabMethods), v.showMemberMethods)
		}
	}
	r.get("/:user"+tabMethods, func(v visit) error { return v.showMemberMethods(page.Form{}) })
	r.post("/:user"+tabMethods+"/:method/withdraw", changing(members.WithdrawMethod))
	r.post("/:user"+tabMethods+"/:method/keep", changing(members.KeepMethod))
	r.post("/:user/sign-in-link", visit.sendSignInLink)
	r.post("/:user/address", func(v visit) error {
		_, err := patch(unchanged(v, members.Get), members.Change, members.MemberFields{Address: address.Email(v.text("address"))}, "address")
		return v.after(err, v.memberPath(tabMethods), v.showMemberMethods)
	})
}

type memberMethodsPage struct {
	Member             memberFrame
	Methods            []members.SignInMethod
	MayChange, CanMail bool
	// Sent says that a link has just been mailed. URL is one that an operator must pass on.
	Sent bool
	URL  string
}

func (v visit) sendSignInLink() error {
	link, err := get(v, members.SendLink)
	switch {
	case err != nil:
		return v.after(err, "", v.showMemberMethods)
	case link.URL == "":
		return v.goTo(v.memberPath(tabMethods) + "?sent")
	}
	return v.renderMemberMethods(link.URL, page.Form{})
}

func (v visit) showMemberMethods(form page.Form) error { return v.renderMemberMethods("", form) }

func (v visit) renderMemberMethods(url string, form page.Form) error {
	member, err := v.memberAt(tabMethods)
	if err != nil {
		return err
	}
	methods, err := get(v, members.Methods)
	if err != nil {
		return err
	}
	if !v.params.Has("address") {
		form.Values = nil
	}
	return v.render("member-methods", memberMethodsPage{
		Member: member, Methods: methods.Items, MayChange: members.SendLink.Allows(v.pass), CanMail: v.Config.Mail.Available(), Sent: v.params.Has("sent"), URL: url,
	}, prefilled(form, member.Member, page.FormOf("address", member.Address.Readable())))
}
