package entra

import (
	"encoding/json"
	"regexp"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers/internal/codeflow"
)

const directoryNotFound = "90002"

var aadstsForm = regexp.MustCompile(`^AADSTS(\d{1,10})\b`)

// explain adds Entra's error number and what to do about it. The numbers may
// change, so they never decide the cause.
func explain(failure codeflow.Failure, refusal *fault.Refusal) {
	if match := aadstsForm.FindStringSubmatch(failure.Description); match != nil {
		refusal.Detail += " Entra's code is " + match[0] + "."
		if fix := hint(match[1]); fix != "" {
			refusal.Fix = fix
		}
	}
	var body struct {
		CorrelationID string `json:"correlation_id"`
	}
	if json.Unmarshal(failure.Body, &body) == nil && guidForm.MatchString(body.CorrelationID) {
		refusal.Detail += " Its correlation id is " + body.CorrelationID + "."
	}
}

func hint(number string) string {
	switch number {
	case "50011":
		return "The redirect URI is not registered. Add it under Authentication, for the Web platform."
	case "700016":
		return "The client id is unknown in this directory. Check client_id and directory_id."
	case directoryNotFound:
		return "The directory was not found. Check directory_id, and that authority is its cloud."
	case "50194":
		return "The application is single-tenant. Set directory_id to its directory, or make it multi-tenant."
	case "50020":
		return "The person is not in this directory. They must use their account in it."
	case "50105":
		return "The person is not assigned to the application. Assign them under Enterprise applications, Users and groups."
	case "50146":
		return "Claims mapping needs a signing key of the application's own. Add one, and set jwks_url to the keys with ?appid=."
	case "7000215":
		return "The secret is wrong. Set client_secret to the secret's Value, not its Secret ID."
	case "7000222":
		return "The secret has expired. Make a new one under Certificates & secrets."
	case "700025":
		return "The application is registered as a public client. Move the redirect URI to the Web platform."
	case "700027":
		return "The certificate is not the registered one. Upload client_certificate under Certificates & secrets."
	case "65001", "90094":
		return "Consent is missing. An admin of the directory must grant it under API permissions."
	case "65004":
		return "The person declined consent. They can try again, or an admin can consent for everyone."
	case "53003":
		return "Conditional Access blocked the sign-in. Entra's sign-in log names the policy."
	case "50076":
		return "Entra requires multi-factor authentication. The person must sign in again and complete it."
	case "54005":
		return "The code was already used. Start the sign-in again."
	case "501481":
		return "The PKCE verifier does not match the code. Start the sign-in again."
	}
	return ""
}
