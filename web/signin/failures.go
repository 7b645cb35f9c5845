package signin

import (
	"cmp"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/web/page"
)

// explain says what a refusal means for the person. Every fault in a provider's
// answer reads the same, because telling a bad signature from a failed
// decryption would help whoever altered it; the admin finds it by the reference.
func explain(failure signin.Failure) (int, page.Notice) {
	status := fiber.StatusForbidden
	title, advice := i18n.T("We could not sign you in"), i18n.T("The answer from your organisation's sign-in service could not be accepted. Try again, or ask your IT admin.")
	switch failure.Cause {
	case signin.CauseUnknownAttempt:
		status, title, advice = fiber.StatusBadRequest, i18n.T("This sign-in has expired"), i18n.T("It took too long, or has been used already. Go back to the application and start again.")
	case signin.CauseOtherBrowser:
		status, title, advice = fiber.StatusBadRequest, i18n.T("This sign-in began elsewhere"), i18n.T("Start again at the application, stay in one browser, and allow cookies for this site.")
	case providers.CauseUnavailable, providers.CauseBlocked:
		// Not a 502, whose body many proxies replace with their own.
		status, title, advice = fiber.StatusFailedDependency, i18n.T("Your sign-in service is not answering"), i18n.T("We could not reach your organisation's sign-in service. Try again in a few minutes.")
	case providers.CauseDenied:
		title, advice = i18n.T("The sign-in was not completed"), i18n.T("It was cancelled, or your organisation's sign-in service refused it.")
	case providers.CauseGroupsUnknown:
		advice = i18n.T("We could not learn which groups you are in, and your access depends on them. Try again, or ask your IT admin.")
	case providers.CauseNoEmail:
		advice = i18n.T("Your sign-in service did not send your email address. Your IT admin can help.")
	case mapping.CauseNotVouched:
		title, advice = i18n.T("We could not confirm your address"), i18n.T("This sign-in service cannot vouch for your email address. Use the account that your organisation gave you, with a verified address.")
	case mapping.CauseAddressReused, mapping.CauseDomainChangedHands:
		title, advice = i18n.T("Your account needs a check"), i18n.T("This address was used by another account before, so an admin must confirm that it is yours.")
	case mapping.CauseGuest, mapping.CauseNoTenant, admission.CauseJoiningClosed, admission.CauseNotProvisioned, admission.CauseNotAMember, admission.CauseWrongTenant:
		title, advice = i18n.T("You are not a member yet"), i18n.T("You signed in, but this account is not a member of the organisation. If you were invited, open the link in the invitation. Otherwise use another account, or ask your IT admin.")
	case admission.CauseSSORequired, admission.CauseNotEnrolled, admission.CauseOutOfReach:
		title, advice = i18n.T("Use your organisation's sign-in"), i18n.T("This organisation cannot be opened this way. Try again, and enter the address that it gave you.")
	case admission.CauseTenantSuspended, admission.CauseUserSuspended, admission.CauseMembershipInactive, admission.CauseBlocked:
		title, advice = i18n.T("Your access is turned off"), i18n.T("Your account or your organisation cannot use this application at present. Your IT admin can help.")
	case admission.CauseConnectionDisabled:
		advice = i18n.T("This way of signing in has been turned off. Your IT admin can help.")
	case mapping.CauseTenantFull:
		title, advice = i18n.T("There is no room yet"), i18n.T("The organisation has as many members as it may. Your IT admin can help.")
	case mapping.CauseOwnSignInNeeded, mapping.CauseProofNeeded:
		title, advice = i18n.T("Your accounts were not linked"), i18n.T("That address has an account already. Start again, and when asked, sign in to that account the way that you usually do.")
	case signin.CauseWrongCode:
		title, advice = i18n.T("That was too many tries"), i18n.T("The code works no longer. Try again, and we will send a new one.")
	case mapping.CauseInvitationClosed:
		status, title, advice = fiber.StatusBadRequest, i18n.T("This invitation cannot be accepted"), i18n.T("It has been accepted or withdrawn, or has expired. Ask whoever invited you for a new one.")
	case signin.CauseLinkClosed:
		status, title, advice = fiber.StatusBadRequest, i18n.T("This link works no longer"), i18n.T("It has expired, or has been used already. Sign in, or ask for a new link.")
	case signin.CauseWrongPasskey:
		title, advice = i18n.T("That passkey was not accepted"), i18n.T("It belongs to no account here, or has been removed. Try again, or sign in another way.")
	case admission.CauseSecondFactorRequired:
		title, advice = i18n.T("You need a second factor"), i18n.T("This organisation requires one. Ask its admins for a sign-in link, with which you can set one up.")
	case mapping.CauseNotLinkable:
		title, advice = i18n.T("Your accounts were not linked"), i18n.T("That account belongs to another user or to an organisation, or you have linked another one there.")
	case signin.CauseWrongUser:
		title, advice = i18n.T("That is another account"), i18n.T("The application asked for the account that you used before. Try again with that one.")
	case signin.CauseStaleSignIn:
		advice = i18n.T("The application needs a fresh sign-in. Sign out at your organisation's sign-in service, then try again.")
	case signin.CauseWeakSignIn:
		advice = i18n.T("The application needs a sign-in with a second factor. Add one to your account, or ask your IT admin.")
	}
	notice := page.Notice{
		Title: title, Advice: cmp.Or(failure.Message, advice), Reference: string(failure.Reference),
		Handle: failure.Handle, Application: failure.Application,
	}
	if failure.Cause == signin.CauseLinkClosed {
		notice.Next = protocol.PathAccount
	}
	return status, notice
}
