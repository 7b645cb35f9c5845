package fakeidp

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	// GoogleAdmin is the only person for whom the service account may act.
	GoogleAdmin = "admin@acme.example"

	serviceAccount   = "usher@project.iam.example"
	serviceTokenPath = "/service/token"
	groupsScope      = "https://www.googleapis.com/auth/admin.directory.group.readonly"
)

// NewGoogle imitates Google. A person's Groups are addresses, which only the
// Directory API at APIURL gives out, to the holder of ServiceAccountKey.
func NewGoogle(config Config) *Provider {
	p := New(config)
	g := google{standard: standard{p}, consented: map[string]grant{}, serviceTokens: map[string]grant{}}
	p.vendor = g
	p.route(ServiceToken, "POST", serviceTokenPath, g.serviceToken)
	p.route(Groups, "GET", apiPath+"/admin/directory/v1/groups", g.groups)
	return p
}

type google struct {
	standard
	consented, serviceTokens map[string]grant
}

func (google) scopes() []string { return []string{"openid", "email", "profile"} }

func (g google) refuseAuthorization(r *http.Request, _ Person) *oauthError {
	if slices.ContainsFunc(strings.Fields(r.Form.Get("scope")), func(scope string) bool { return !slices.Contains(g.scopes(), scope) }) {
		return &oauthError{"invalid_scope", "Some requested scopes were invalid."}
	}
	if slices.Contains(strings.Fields(r.Form.Get("prompt")), "login") {
		return &oauthError{"invalid_request", "Invalid parameter value for prompt."}
	}
	return nil // hd only filters the account chooser
}

func (g google) claims(grant grant, person Person) Claims {
	claims := g.standard.claims(grant, person)
	claims["azp"], claims["hd"], claims["groups"], claims["sid"] = g.config.ClientID, person.HostedDomain, nil, nil
	if g.behaves().BareIssuer {
		_, claims["iss"], _ = strings.Cut(g.config.Issuer, "://")
	}
	return claims
}

// grantsRefreshToken does so only after the consent screen, and never rotates one.
func (g google) grantsRefreshToken(grant grant) bool {
	if grant.refreshed || grant.request.Get("access_type") != "offline" {
		return false
	}
	_, consented := g.find(g.consented, grant.subject)
	g.keep(g.consented, grant.subject, grant)
	return !consented || strings.Contains(grant.request.Get("prompt"), "consent")
}

// ServiceAccountKey returns the JSON key file of the fake Google's service account.
func (p *Provider) ServiceAccountKey() string {
	key := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(unpublishedKey()))})
	return string(must(json.Marshal(Claims{
		"type": "service_account", "client_email": serviceAccount,
		"private_key_id": "service-1", "private_key": string(key), "token_uri": p.url(serviceTokenPath),
	})))
}

func (g google) serviceToken(w http.ResponseWriter, r *http.Request) {
	var claims struct {
		jwt.Claims
		Scope string `json:"scope"`
	}
	expected := jwt.Expected{Issuer: serviceAccount, AnyAudience: jwt.Audience{g.url(serviceTokenPath)}, Time: g.config.Now()}
	assertion, err := jwt.ParseSigned(r.PostForm.Get("assertion"), []jose.SignatureAlgorithm{jose.RS256})
	switch {
	case r.PostForm.Get("grant_type") != "urn:ietf:params:oauth:grant-type:jwt-bearer" || err != nil ||
		assertion.Claims(&unpublishedKey().PublicKey, &claims) != nil || claims.Expiry == nil || claims.Validate(expected) != nil:
		g.writeTokenError(w, r, &oauthError{"invalid_grant", "Invalid JWT."})
	case claims.Subject != GoogleAdmin || claims.Scope != groupsScope:
		g.writeTokenError(w, r, &oauthError{"unauthorized_client", "Client is unauthorized to retrieve access tokens using this method."})
	default:
		token := "service-" + rand.Text()
		g.keep(g.serviceTokens, token, grant{})
		writeJSON(w, http.StatusOK, Claims{"access_token": token, "token_type": "Bearer", "expires_in": 3599})
	}
}

func (g google) groups(w http.ResponseWriter, r *http.Request) {
	if _, found := g.find(g.serviceTokens, bearerToken(r)); !found {
		writeJSON(w, http.StatusUnauthorized, Claims{"error": Claims{"code": http.StatusUnauthorized, "message": "Invalid Credentials"}})
		return
	}
	person, found := g.enabledPerson(r.Form.Get("userKey"))
	if !found || person.HostedDomain == "" {
		writeJSON(w, http.StatusNotFound, Claims{"error": Claims{"code": http.StatusNotFound, "message": "Resource Not Found: userKey"}})
		return
	}
	start, size := number(r, "pageToken", 0, len(person.Groups)), number(r, "maxResults", 200, 200)
	emails, more := pageOf(person.Groups, start, size)
	body := Claims{"kind": "admin#directory#groups"}
	if len(emails) > 0 { // an empty list is left out
		groups := make([]Claims, len(emails))
		for i, email := range emails {
			groups[i] = Claims{"kind": "admin#directory#group", "email": email}
		}
		body["groups"] = groups
	}
	if more {
		body["nextPageToken"] = strconv.Itoa(start + size)
	}
	writeJSON(w, http.StatusOK, body)
}
