package account

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/account"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/web/page"
)

type codePage struct {
	Path string
	account.Proving
}

func (v visit) askCode(path string, send func(string) (account.Proving, error), field string) error {
	proving, err := send(v.params.Get(field))
	if err != nil {
		return err
	}
	return v.render("code", profile, codePage{path, proving}, page.Form{})
}

func (v visit) takeCode(path string, confirm func(ticket, code string) error) error {
	const maxTarget = 255
	err := confirm(v.params.Get("ticket"), v.params.Get("code"))
	if problem := i18n.ProblemOf(err); problem != nil {
		proving := account.Proving{Target: plain.Clip(v.params.Get("target"), maxTarget), Ticket: v.params.Get("ticket")}
		return v.render("code", profile, codePage{path, proving}, v.again(problem))
	}
	return v.saved(profile, err)
}

func (v visit) addAuthenticator() error {
	if err := v.Meets(account.Elevated); err != nil {
		return err
	}
	enrolment := v.NewAuthenticator(v.params.Get("ticket"))
	var problem *i18n.Problem
	if v.posted() {
		err := v.showCodes(v.AddAuthenticator(enrolment, v.params.Get("code")))
		if problem = i18n.ProblemOf(err); problem == nil {
			return err
		}
	}
	return v.render("authenticator", security, enrolment, page.Form{}.With(v.c, problem))
}

func (v visit) addPasskey() error {
	var problem *i18n.Problem
	if v.posted() {
		err := v.showCodes(v.AddPasskey(v.params.Get("ticket"), v.params.Get("credential"), v.params.Get("name")))
		if problem = i18n.ProblemOf(err); problem == nil {
			return err
		}
	}
	content, err := v.Security()
	if err = cmp.Or(v.Meets(account.Elevated), err); err != nil {
		return err
	}
	if !content.CanPasskey {
		return fiber.ErrNotFound
	}
	return v.render("passkey", security, content.Registration, v.again(problem))
}

// showCodes shows new recovery codes, if a change has made any.
func (v visit) showCodes(codes []string, err error) error {
	if err != nil || codes == nil {
		return v.saved(security, err)
	}
	return v.render("recovery-codes", security, codes, page.Form{})
}

func (v visit) linkable() ([]store.Connection, error) {
	content, err := v.Security()
	return content.Linkable, err
}

func (v visit) link() error {
	connections, err := v.linkable()
	if err = cmp.Or(v.Meets(account.Elevated), err); err != nil {
		return err
	}
	i := slices.IndexFunc(connections, func(c store.Connection) bool { return c.ID == v.id() })
	if i < 0 {
		return fiber.ErrNotFound
	}
	return v.step(v.site.SignIn.Link(v.c.UserContext(), v.browser, v.Visitor, connections[i].Slug, protocol.PathAccount+security))
}

func (v visit) export() error {
	export, err := v.Export()
	if err != nil {
		return err
	}
	encoded, err := json.MarshalIndent(export, "", "  ")
	v.c.Attachment("account.json")
	return cmp.Or(err, v.c.Send(encoded))
}

func (v visit) delete() error {
	closed, err := v.Delete(v.params.Get("confirm"))
	if err != nil {
		return err
	}
	if closed {
		return v.signedOut(i18n.T("Your account is deleted"))
	}
	return v.site.Pages.Tell(v.c, fiber.StatusOK, page.Notice{
		Good: true, Title: i18n.T("You have left"), Next: protocol.PathAccount,
		Advice: i18n.T("You have left the organisations that this sign-in opens. Your account is deleted when you leave its last one."),
	})
}
