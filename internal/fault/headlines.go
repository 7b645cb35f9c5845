package fault

// Headline is the cause in a few plain words, for admins. One that has none is its code.
func (c Cause) Headline() string {
	if headline, ok := headlines[c]; ok {
		return headline
	}
	return string(c)
}

// headlines are in the order of docs/sign-in-failures.md.
var headlines = map[Cause]string{
	"unknown_attempt":   "The sign-in timed out, or was already over",
	"other_browser":     "It began in another browser, or cookies are blocked",
	"sign_in_not_fresh": "The provider did not ask for a new sign-in",
	"wrong_user":        "Another person than expected signed in",
	"wrong_code":        "The mailed code was wrong too often",
	"invitation_closed": "The invitation is no longer open",
	"acr_not_met":       "The application needs a stronger sign-in",

	"wrong_password":      "The password was wrong",
	"password_locked":     "Locked after too many wrong passwords",
	"wrong_passkey":       "The passkey was not accepted",
	"wrong_second_factor": "The second factor was wrong",
	"second_factor_asked": "The password was right, and a second factor was asked for",
	"link_closed":         "The link has expired, or was already used",

	"provider_unavailable":   "The provider could not be reached",
	"provider_blocked":       "The provider's address is not allowed",
	"provider_misconfigured": "A setting does not match the provider's",
	"provider_denied":        "The provider said no, or the person cancelled",
	"provider_revoked":       "The provider has withdrawn the sign-in",
	"code_refused":           "The provider would not finish the sign-in",
	"bad_metadata":           "The provider's metadata cannot be used",

	"malformed_response":     "The provider's answer could not be read",
	"bad_signature":          "The answer's signature is missing or wrong",
	"untrusted_certificate":  "The provider signed with a certificate that we do not know",
	"certificate_expired":    "The provider's certificate has expired",
	"weak_algorithm":         "The provider uses an outdated algorithm",
	"decryption_failed":      "The answer could not be decrypted",
	"wrong_issuer":           "The answer came from another provider",
	"wrong_audience":         "The answer was meant for another application",
	"wrong_destination":      "The answer was addressed to another URL",
	"wrong_request":          "The answer belongs to another sign-in",
	"wrong_subject":          "The provider named two different people",
	"response_expired":       "The answer was too old",
	"response_not_yet_valid": "The answer was dated in the future",
	"response_replayed":      "The answer had been used before",
	"unsolicited_response":   "The provider's dashboard tile is not set up",
	"no_subject":             "The provider sent no id for the person",
	"transient_subject":      "The person's id changes at each sign-in",
	"no_email":               "The provider sent no email address",
	"wrong_organization":     "The account belongs to another organisation",
	"groups_unknown":         "The person's groups could not be read",

	"address_not_vouched":  "The address is unverified, or outside your domains",
	"address_proof_needed": "The person was mailed a code to prove their address",
	"own_sign_in_needed":   "The person must first sign in their usual way",
	"not_linkable":         "The two accounts cannot be linked",
	"tenant_full":          "The organisation has no seat left",
	"guest_not_invited":    "The guest has not been invited",
	"no_tenant":            "No organisation has this person's domain",
	"joining_closed":       "New people cannot join by signing in",
	"address_reused":       "A new account has an existing user's address",
	"domain_changed_hands": "The address dates from the domain's former owner",

	"not_a_member":                  "The person is not a member",
	"membership_inactive":           "The membership is not active",
	"not_provisioned":               "The person is not active in your directory",
	"user_suspended":                "The user is suspended",
	"tenant_suspended":              "The organisation is suspended",
	"sso_required":                  "Single sign-on is required",
	"second_factor_required":        "A second factor is required",
	"method_not_enrolled":           "The sign-in method is not enrolled for the organisation",
	"tenant_out_of_reach":           "This way of signing in does not open the organisation",
	"connection_disabled":           "The connection is turned off",
	"application_disabled":          "The application is turned off",
	"application_of_another_tenant": "The application is another organisation's",
	"blocked_at_application":        "The person is blocked from the application",
	"session_ended":                 "The session had ended",
	"sign_in_too_old":               "The last sign-in was too long ago",
	"consent_missing":               "The person has not given consent",
	"grant_ended":                   "The application's access has ended",
}
