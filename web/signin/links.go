package signin

import (
	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/operators"
)

// linkPage is what a mailed or printed link opens. Only its button does anything, because scanners open links.
type linkPage struct {
	Icon, Path, Token   string
	Title, Lead, Button *i18n.Text
}

func (h Site) invitation(v visit) error {
	step, err := h.SignIn.Invited(v.UserContext(), v.browser, v.params.Get("token"))
	return h.Show(v.Ctx, v.browser, step, err)
}

func invitationPage(invitation signin.Invitation) linkPage {
	return linkPage{
		Icon: "organisation", Title: i18n.T("Join %s", invitation.Tenant),
		Lead: i18n.T("This invitation is for %s. To accept it, you sign in with that address. The way that you sign in will open %s from then on.", invitation.Email, invitation.Tenant),
		Path: members.PathInvitation, Token: invitation.Token, Button: i18n.T("Accept invitation"),
	}
}

func (h Site) acceptInvitation(v visit) error {
	step, err := h.SignIn.AcceptInvitation(v.UserContext(), v.browser, v.params.Get("token"))
	return h.Show(v.Ctx, v.browser, step, err)
}

func (h Site) signInLink(v visit) error {
	step, err := h.SignIn.SignInLink(v.UserContext(), v.browser, v.params.Get("token"), v.Method() == fiber.MethodPost)
	return h.Show(v.Ctx, v.browser, step, err)
}

func signInLinkPage(link signin.OpenSignInLink) linkPage {
	return linkPage{
		Icon: "key", Title: i18n.T("Sign in to %s", link.Tenant), Lead: i18n.T("This link is for %s. With it, you choose how you sign in.", link.Email),
		Path: members.PathSignInLink, Token: link.Token, Button: i18n.T("Continue"),
	}
}

func (h Site) operatorLink(v visit) error {
	return h.Pages.Render(v.Ctx, fiber.StatusOK, "link", linkPage{
		Icon: "key", Title: i18n.T("Sign in as an operator"), Lead: i18n.T("This link works once. Go on only if you made it yourself."),
		Path: operators.PathLink, Token: v.params.Get("token"), Button: i18n.T("Sign in"),
	})
}

func (h Site) redeemOperatorLink(v visit) error {
	step, err := h.SignIn.RedeemOperatorLink(v.UserContext(), v.browser, v.params.Get("token"))
	return h.Show(v.Ctx, v.browser, step, err)
}
