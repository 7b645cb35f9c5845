package codeflow

import (
	"net/url"
	"strings"
	"unicode"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
)

// CallbackIssuer is the rule for the callback's iss parameter (RFC 9207).
type CallbackIssuer struct {
	// Expected is empty if the provider's issuer is not known, and then any passes.
	Expected string
	// Matches, when set, replaces the exact comparison.
	Matches func(expected, got string) bool
	// Required refuses a code that comes without the parameter.
	Required bool
}

func (i CallbackIssuer) accepts(got string) bool {
	if i.Matches != nil {
		return i.Matches(i.Expected, got)
	}
	return i.Expected == "" || got == i.Expected
}

func (c Client) readCallback(answer url.Values, issuer CallbackIssuer) (code string, err error) {
	switch {
	case len(answer["code"]) > 1 || len(answer["iss"]) > 1: // RFC 6749 section 3.1
		return "", fault.Refuse(providers.CauseMalformed, "The callback repeats its code or iss parameter.")
	case answer.Has("iss") && !issuer.accepts(answer.Get("iss")):
		return "", fault.Refuse(providers.CauseWrongIssuer, "The callback's issuer is %q, expected %q.", Shorten(answer.Get("iss")), issuer.Expected).
			WithFix("Check that no other provider has this connection's redirect URI.")
	case answer.Has("error"):
		return "", c.callbackRefusal(Failure{Code: answer.Get("error"), Description: answer.Get("error_description")})
	case answer.Get("code") == "":
		return "", fault.Refuse(providers.CauseMalformed, "The callback has neither a code nor an error.").
			WithFix("Allow the authorization code flow for this client at the provider.")
	case issuer.Required && !answer.Has("iss"):
		return "", fault.Refuse(providers.CauseWrongIssuer, "The callback has no iss parameter, though this provider should send one.").
			WithFix("Have the provider send it, or else set require_callback_issuer to false (for type oauth2, remove issuer).")
	}
	return answer.Get("code"), nil
}

// Shorten makes someone else's text fit into one line of a message.
func Shorten(text string) string {
	const limit = 200
	runes := []rune(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " "))
	if len(runes) > limit {
		return string(runes[:limit]) + "…"
	}
	return string(runes)
}
