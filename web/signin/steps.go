package signin

import (
	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/web/page"
)

// Show answers with a step of a sign-in.
func (h Site) Show(c *fiber.Ctx, browser *signin.Browser, step signin.Step, err error) error {
	if err != nil {
		return err
	}
	if event := browser.Recorded; event != nil {
		h.Metrics.SignIn(string(event.Outcome), event.Cause)
	}
	h.Cookies.Keep(c, browser)
	if leave, ok := step.(signin.Leave); ok {
		return h.Pages.Leave(c, providers.Handoff(leave))
	}
	brand, err := tenancy.FindBrand(h.Store.Read(c.UserContext()), browser.Brand)
	if err != nil {
		return err
	}
	page.Dress(c, page.Look{Language: browser.Language(brand.Language), Brand: brand})
	switch step := step.(type) {
	case signin.Invitation:
		return h.Pages.Render(c, fiber.StatusOK, "link", invitationPage(step))
	case signin.OpenSignInLink:
		return h.Pages.Render(c, fiber.StatusOK, "link", signInLinkPage(step))
	case signin.NotEnrolled:
		return h.Pages.Render(c, fiber.StatusForbidden, "not-enrolled", step)
	}
	if name, form := formOf(c, step); name != "" {
		return h.Pages.RenderForm(c, fiber.StatusOK, name, step, form)
	}
	status, notice := noticeOf(step)
	return h.Pages.Tell(c, status, notice)
}

// formOf returns the template of a step that has its own, and what its fields hold.
func formOf(c *fiber.Ctx, step signin.Step) (string, page.Form) {
	switch step := step.(type) {
	case signin.AskAddress:
		return "address", page.FormOf("email", step.Typed).Saying(c, "email", step.Problem)
	case signin.AskPassword:
		return "password", page.FormOf("email", step.Typed).Saying(c, "password", step.Problem)
	case signin.AskFactor:
		return "factor", page.Form{}.Saying(c, "code", step.Problem)
	case signin.SetUpFactor:
		return "set-up-factor", page.Form{}.With(c, step.Problem)
	case signin.RecoveryCodes:
		return "recovery-codes", page.Form{}
	case signin.AskCode:
		return "code", page.FormOf("code", step.Typed).Saying(c, "code", step.Problem)
	case signin.AskForLink:
		return "ask-for-link", page.FormOf("email", step.Typed).Saying(c, "email", step.Problem)
	case signin.LinkSent:
		return "link-sent", page.Form{}
	case signin.ChoosePassword:
		return "choose-password", page.FormOf("given_name", step.GivenName, "family_name", step.FamilyName).With(c, step.Problem)
	case signin.ChooseMethod:
		return "choose-method", page.Form{}.With(c, step.Problem)
	case signin.Welcome:
		return "welcome", page.FormOf("name", step.Typed).With(c, step.Problem)
	case signin.Picker:
		return "picker", page.Form{}
	case signin.Consent:
		return "consent", page.Form{}
	}
	return "", page.Form{}
}

func noticeOf(step signin.Step) (int, page.Notice) {
	switch step := step.(type) {
	case signin.Joined:
		return fiber.StatusOK, page.Notice{Good: true, Title: i18n.T("You have joined %s", step.Tenant), Advice: i18n.T("You can now open its applications.")}
	case signin.Enrolled:
		return fiber.StatusOK, page.Notice{
			Good: true, Title: i18n.T("You can now sign in to %s", step.Tenant), Advice: i18n.T("You can now open its applications."), Next: protocol.PathAccount,
		}
	case signin.AdminsAsked:
		advice := i18n.T("Tell an admin of %s that you have asked. Once they approve, sign in this way again.", step.Tenant)
		if step.ByMail {
			advice = i18n.T("We have asked the admins of %s, and will mail you their answer. Once they approve, sign in this way again.", step.Tenant)
		}
		return fiber.StatusOK, page.Notice{Good: true, Title: i18n.T("Your request is waiting"), Advice: advice, Handle: step.Handle, Application: step.Application}
	case signin.InvitationLeft:
		return fiber.StatusOK, page.Notice{
			Title: i18n.T("You have not joined %s", step.Tenant), Advice: i18n.T("To accept later, open the link in your invitation again."),
		}
	case signin.OperatorSignedIn:
		return fiber.StatusOK, page.Notice{
			Good: true, Title: i18n.T("You are signed in as an operator"), Next: "/admin/operators/global",
			Advice: i18n.T("Applications that you open in this browser now act for the operators' tenant."),
		}
	case signin.DeviceAnswered:
		return fiber.StatusOK, deviceNotice(step)
	case signin.Failure:
		return explain(step)
	}
	panic("a step has no page")
}
