package fakeidp

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/google/uuid"
)

const (
	// DefaultDirectory is that of a person who names none.
	DefaultDirectory = "11111111-1111-4111-8111-111111111111"
	// ConsumerDirectory holds Microsoft's personal accounts.
	ConsumerDirectory = "9188040d-6c67-4c5b-b112-36a304b66dad"
	// AppKeyID is the kid of tokens signed under Behavior.AppKey.
	AppKeyID = "app-1"

	guestsHome     = "99999999-9999-4999-8999-999999999999"
	maxTokenGroups = 200
)

// NewEntra imitates Microsoft Entra ID for every directory. Config.Issuer is
// the authority, and APIURL is Microsoft Graph. A person's EmailVerified is
// sent as xms_edov, and more than 200 Groups are left to Graph.
func NewEntra(config Config) *Provider {
	p := newProvider(config)
	e := entra{standard{p}}
	p.vendor = e
	p.behavior = Behavior{EndSession: true}
	p.route(Discovery, "GET", "/{directory}/v2.0"+discoveryPath, e.discovery)
	p.route(Keys, "GET", "/{directory}/discovery/v2.0/keys", e.keySet)
	p.route(Authorize, "GET", "/{directory}/oauth2/v2.0/authorize", p.authorize)
	p.route(Token, "POST", "/{directory}/oauth2/v2.0/token", p.token)
	p.route(EndSession, "GET", "/{directory}/oauth2/v2.0/logout", endSession)
	p.route(Groups, "GET", apiPath+memberOfPath, p.forBearer(e.memberOf))
	return p
}

type entra struct{ standard }

func isSharedAuthority(directory string) bool {
	return directory == "common" || directory == "organizations"
}

func (e entra) issuerOf(directory string) string {
	if isSharedAuthority(directory) {
		directory = "{tenantid}"
	}
	return e.url("/" + directory + "/v2.0")
}

func (e entra) discovery(w http.ResponseWriter, r *http.Request) {
	directory := r.PathValue("directory")
	if !isSharedAuthority(directory) && uuid.Validate(directory) != nil {
		writeAADSTS(w, &oauthError{"invalid_tenant", "Tenant not found."}, 90002)
		return
	}
	e.writeDiscovery(w, "/"+directory+"/oauth2/v2.0", Claims{
		"issuer":                  e.issuerOf(directory),
		"jwks_uri":                e.url("/" + directory + "/discovery/v2.0/keys"),
		"userinfo_endpoint":       e.APIURL() + "/oidc/userinfo",
		"subject_types_supported": []string{"pairwise"},
		"prompt_values_supported": nil,

		"token_endpoint_auth_methods_supported": []string{"client_secret_post", "private_key_jwt", "client_secret_basic"},
	})
}

func (e entra) keySet(w http.ResponseWriter, r *http.Request) {
	keys := e.currentKeys()
	if e.behaves().AppKey && r.Form.Get("appid") == e.config.ClientID {
		keys = append([]signingKey{{id: AppKeyID}}, keys...)
	}
	e.writeKeys(w, keys, Claims{"issuer": e.issuerOf(r.PathValue("directory"))})
}

func (entra) callbackIssuer() string { return "" }

func (entra) refuseAuthorization(r *http.Request, person Person) *oauthError {
	asked, own := r.PathValue("directory"), cmp.Or(person.Directory, DefaultDirectory)
	prompt := r.Form.Get("prompt")
	switch {
	case strings.Contains(prompt, " ") || prompt == "select_account" && r.Form.Has("login_hint"):
		return &oauthError{"invalid_request", "AADSTS90023: Unsupported 'prompt' value."}
	case asked == "organizations" && own == ConsumerDirectory, !isSharedAuthority(asked) && asked != own:
		return &oauthError{"invalid_request", "AADSTS50020: User account does not exist in tenant '" + asked + "'."}
	}
	return nil
}

func (e entra) refuseClient(r *http.Request) *oauthError {
	if !r.PostForm.Has("client_assertion") {
		return e.standard.refuseClient(r)
	}
	certificate, id := e.config.ClientCertificate, e.config.ClientID
	assertion, err := jwt.ParseSigned(r.PostForm.Get("client_assertion"), []jose.SignatureAlgorithm{jose.PS256, jose.RS256})
	var claims jwt.Claims
	if err != nil || certificate == nil || assertion.Claims(certificate.PublicKey, &claims) != nil {
		return wrongAssertion
	}
	thumbprint := sha256.Sum256(certificate.Raw)
	audience := e.url("/" + r.PathValue("directory") + "/oauth2/v2.0/token")
	if assertion.Headers[0].ExtraHeaders["x5t#S256"] != base64.RawURLEncoding.EncodeToString(thumbprint[:]) ||
		r.PostForm.Get("client_assertion_type") != "urn:ietf:params:oauth:client-assertion-type:jwt-bearer" ||
		claims.ID == "" || claims.Expiry == nil ||
		claims.Validate(jwt.Expected{Issuer: id, Subject: id, AnyAudience: jwt.Audience{audience}, Time: e.config.Now()}) != nil {
		return wrongAssertion
	}
	return nil
}

var wrongAssertion = &oauthError{"invalid_client", "The client assertion is not valid."}

func (e entra) claims(g grant, person Person) Claims {
	directory := cmp.Or(person.Directory, DefaultDirectory)
	pairwise := sha256.Sum256([]byte(e.config.ClientID + " " + directory + " " + person.Subject))
	claims := Claims{
		"ver": "2.0", "iss": e.issuerOf(directory), "tid": directory,
		"sub": base64.RawURLEncoding.EncodeToString(pairwise[:]),
	}
	if !g.request.Has("max_age") {
		claims["auth_time"] = nil
	}
	if g.hasScope("profile") {
		claims["oid"], claims["name"], claims["preferred_username"] = person.Subject, person.Name, person.Email
	}
	if g.hasScope("email") && person.Email != "" {
		claims["email"], claims["xms_edov"] = person.Email, person.EmailVerified
	}
	if person.Guest {
		claims["idp"] = "https://sts.windows.net/" + guestsHome + "/"
	}
	claims["roles"], claims["groups"] = person.Roles, person.Groups
	if len(person.Groups) > maxTokenGroups {
		// The real marker names the retired Azure AD Graph, which answers nobody.
		claims["groups"], claims["_claim_names"] = nil, Claims{"groups": "src1"}
		claims["_claim_sources"] = Claims{"src1": Claims{"endpoint": e.url("/retired-graph/getMemberObjects")}}
	}
	return claims
}

func (entra) writeTokenError(w http.ResponseWriter, _ *http.Request, failure *oauthError) {
	numbers := map[*oauthError]int{
		unknownClient: 700016, wrongSecret: 7000215, wrongAssertion: 700027,
		spentCode: 54005, wrongRedirect: 50011, wrongVerifier: 501481, revokedGrant: 50057,
	}
	writeAADSTS(w, failure, cmp.Or(numbers[failure], 70003))
}

// CorrelationID is in every error from the fake Entra's token endpoint.
const CorrelationID = "c0c0c0c0-0000-4000-8000-000000000001"

// AADSTS returns a handler, for Intercept, that answers with an Entra error.
func AADSTS(code string, number int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { writeAADSTS(w, &oauthError{code, FailureBody}, number) }
}

func writeAADSTS(w http.ResponseWriter, failure *oauthError, number int) {
	writeJSON(w, failure.status(), Claims{
		"error": failure.code, "error_description": fmt.Sprintf("AADSTS%d: %s", number, failure.description),
		"error_codes": []int{number}, "trace_id": uuid.NewString(), "correlation_id": CorrelationID,
	})
}

const (
	memberOfPath = "/v1.0/me/transitiveMemberOf"
	// DirectoryRole is the id of something that Graph lists, and that is no group.
	DirectoryRole = "d0d0d0d0-0000-4000-8000-000000000001"
)

func (e entra) memberOf(w http.ResponseWriter, r *http.Request, g grant, person Person) {
	throttled := false
	e.Alter(func(b *Behavior) { throttled, b.Throttle = b.Throttle > 0, max(b.Throttle-1, 0) })
	switch {
	case throttled:
		w.Header().Set("Retry-After", "0.005")
		writeJSON(w, http.StatusTooManyRequests, Claims{"error": Claims{"code": "TooManyRequests"}})
		return
	case !g.hasScope("User.Read"):
		writeJSON(w, http.StatusForbidden, Claims{"error": Claims{"code": "Authorization_RequestDenied"}})
		return
	}
	objects := []Claims{{"@odata.type": "#microsoft.graph.directoryRole", "id": DirectoryRole, "displayName": nil}}
	for _, id := range person.Groups {
		objects = append(objects, Claims{"@odata.type": "#microsoft.graph.group", "id": id, "displayName": nil})
	}
	// Graph may send less than $top asks for, and this one always does.
	const size = 100
	start := number(r, "$skiptoken", 0, len(objects))
	items, more := pageOf(objects, start, size)
	body := Claims{"value": items}
	if more {
		body["@odata.nextLink"] = fmt.Sprintf("%s%s?$skiptoken=%d", e.APIURL(), memberOfPath, start+size)
	}
	writeJSON(w, http.StatusOK, body)
}
