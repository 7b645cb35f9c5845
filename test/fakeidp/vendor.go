package fakeidp

import (
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"net/url"
)

// vendor is where providers differ. Each embeds standard and overrides a part.
type vendor interface {
	// scopes are those that discovery lists.
	scopes() []string
	// refuseAuthorization says why this person may not sign in with this request.
	refuseAuthorization(r *http.Request, person Person) *oauthError
	// callbackIssuer is the callback's iss parameter (RFC 9207), if it has one.
	callbackIssuer() string
	// refuseClient says why a token request is not the client's.
	refuseClient(r *http.Request) *oauthError
	// claims describe the person in the ID token and userinfo.
	claims(g grant, person Person) Claims
	accessToken(g grant, person Person) string
	grantsRefreshToken(g grant) bool
	writeTokens(w http.ResponseWriter, r *http.Request, tokens Claims)
	writeTokenError(w http.ResponseWriter, r *http.Request, failure *oauthError)
}

type oauthError struct{ code, description string }

// Failures at the token endpoint, which vendors put into their own words.
var (
	unknownClient = &oauthError{"invalid_client", "The client is unknown."}
	wrongSecret   = &oauthError{"invalid_client", "The client's credentials are wrong."}
	spentCode     = &oauthError{"invalid_grant", "The code is unknown, used or expired."}
	wrongRedirect = &oauthError{"invalid_grant", "The redirect URI is not that of the authorization request."}
	wrongVerifier = &oauthError{"invalid_grant", "The code verifier does not match."}
	revokedGrant  = &oauthError{"invalid_grant", "The grant has been revoked."}
)

type standard struct{ *Provider }

func (standard) scopes() []string { return []string{"openid", "profile", "email", "offline_access"} }

func (standard) refuseAuthorization(*http.Request, Person) *oauthError { return nil }

func (s standard) callbackIssuer() string { return s.config.Issuer }

func (s standard) refuseClient(r *http.Request) *oauthError {
	method, id, secret := "client_secret_post", r.PostForm.Get("client_id"), r.PostForm.Get("client_secret")
	if user, password, ok := r.BasicAuth(); ok {
		// RFC 6749 section 2.3.1. What does not unescape is empty, and so wrong.
		method = "client_secret_basic"
		id, _ = url.QueryUnescape(user)
		secret, _ = url.QueryUnescape(password)
	}
	if id != s.config.ClientID {
		return unknownClient
	}
	only := s.behaves().AuthMethod
	if only != "" && only != method || subtle.ConstantTimeCompare([]byte(secret), []byte(s.config.ClientSecret)) != 1 {
		return wrongSecret
	}
	return nil
}

func (s standard) claims(_ grant, person Person) Claims {
	return overlay(Claims{
		"sub": person.Subject, "email": person.Email, "email_verified": person.EmailVerified,
		"name": person.Name, "given_name": person.GivenName, "family_name": person.FamilyName,
		"groups": person.Groups,
	}, nil)
}

func (standard) accessToken(grant, Person) string { return "access-" + rand.Text() }

func (s standard) grantsRefreshToken(g grant) bool {
	return s.behaves().RefreshTokens || g.hasScope("offline_access")
}

func (standard) writeTokens(w http.ResponseWriter, _ *http.Request, tokens Claims) {
	writeJSON(w, http.StatusOK, tokens)
}

func (standard) writeTokenError(w http.ResponseWriter, _ *http.Request, failure *oauthError) {
	writeJSON(w, failure.status(), Claims{"error": failure.code, "error_description": failure.description})
}

func (e *oauthError) status() int {
	if e.code == "invalid_client" {
		return http.StatusUnauthorized
	}
	return http.StatusBadRequest
}
