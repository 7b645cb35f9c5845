package signin

import (
	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/operators"
)

// linkPage is what a mailed or printed link opens. Only its button does anything, because scanners open links.
type linkPage struct{ Icon, Title, Email, Lead, Path, Token, Button string }

func (h handlers) invitation(v visit) error {
	step, err := h.SignIn.Invited(v.UserContext(), v.params.Get("token"))
	return h.show(v, step, err)
}

func invitationPage(invitation signin.Invitation) linkPage {
	return linkPage{
		Icon: "organisation", Title: "Join " + invitation.Tenant, Email: invitation.Email, Lead: "To accept it, you sign in with that address.",
		Path: members.PathInvitation, Token: invitation.Token, Button: "Accept invitation",
	}
}

func (h handlers) acceptInvitation(v visit) error {
	step, err := h.SignIn.AcceptInvitation(v.UserContext(), v.browser, v.params.Get("token"))
	return h.show(v, step, err)
}

func (h handlers) operatorLink(v visit) error {
	return h.pages.Render(v.Ctx, fiber.StatusOK, "link", linkPage{
		Icon: "key", Title: "Sign in as an operator", Lead: "This link works once. Go on only if you made it yourself.",
		Path: operators.PathLink, Token: v.params.Get("token"), Button: "Sign in",
	})
}

func (h handlers) redeemOperatorLink(v visit) error {
	step, err := h.SignIn.RedeemOperatorLink(v.UserContext(), v.browser, v.params.Get("token"))
	return h.show(v, step, err)
}
