package fakeidp

import (
	"crypto/rand"
	"net/http"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

const (
	codeLifetime = 10 * time.Minute
	// TokenLifetime is how long after its iat a token expires.
	TokenLifetime = 5 * time.Minute
)

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	g, failure := p.redeem(r)
	person, enabled := p.enabledPerson(g.subject)
	if failure == nil && !enabled {
		failure = revokedGrant
	}
	if failure != nil {
		p.vendor.writeTokenError(w, r, failure)
		return
	}
	access := p.vendor.accessToken(g, person)
	p.keep(p.accessTokens, access, g)
	tokens := Claims{"access_token": access, "token_type": "Bearer", "expires_in": int(TokenLifetime.Seconds())}
	if p.vendor.grantsRefreshToken(g) {
		refresh := "refresh-" + rand.Text()
		p.keep(p.refreshTokens, refresh, g)
		tokens["refresh_token"] = refresh
		// Issuing the next refresh token ends the one that was presented.
		p.take(p.refreshTokens, r.PostForm.Get("refresh_token"))
	}
	if g.hasScope("openid") && (!g.refreshed || !p.behaves().NoIDTokenOnRefresh) {
		tokens["id_token"] = p.idToken(g, person)
	}
	p.vendor.writeTokens(w, r, tokens)
}

func (p *Provider) redeem(r *http.Request) (grant, *oauthError) {
	if failure := p.vendor.refuseClient(r); failure != nil {
		return grant{}, failure
	}
	form := r.PostForm
	switch form.Get("grant_type") {
	case "authorization_code":
		g, found := p.take(p.codes, form.Get("code"))
		switch {
		case !found || p.config.Now().Sub(g.authTime) > codeLifetime:
			return g, spentCode
		case form.Get("redirect_uri") != g.request.Get("redirect_uri"):
			return g, wrongRedirect
		case oauth2.S256ChallengeFromVerifier(form.Get("code_verifier")) != g.request.Get("code_challenge"):
			return g, wrongVerifier
		}
		return g, nil
	case "refresh_token":
		g, found := p.find(p.refreshTokens, form.Get("refresh_token"))
		if !found {
			return g, revokedGrant
		}
		g.refreshed = true
		return g, nil
	}
	return grant{}, &oauthError{"unsupported_grant_type", "The grant type is not supported."}
}

func (p *Provider) keep(grants map[string]grant, credential string, g grant) {
	p.mu.Lock()
	defer p.mu.Unlock()
	grants[credential] = g
}

func (p *Provider) find(grants map[string]grant, credential string) (grant, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g, found := grants[credential]
	return g, found
}

func (p *Provider) take(grants map[string]grant, credential string) (grant, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g, found := grants[credential]
	delete(grants, credential)
	return g, found
}

// envelope returns the claims that every signed token has.
func (p *Provider) envelope() Claims {
	now := p.config.Now()
	return Claims{"iss": p.config.Issuer, "aud": p.config.ClientID, "iat": now.Unix(), "exp": now.Add(TokenLifetime).Unix()}
}

func (p *Provider) idToken(g grant, person Person) string {
	claims := overlay(p.envelope(), Claims{"auth_time": g.authTime.Unix(), "sid": g.sessionID})
	if !g.refreshed {
		claims["nonce"] = g.request.Get("nonce")
	}
	claims = overlay(overlay(claims, p.vendor.claims(g, person)), person.Claims)
	return p.sign(edited(claims, p.behaves().IDToken))
}

func bearerToken(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
}

// forBearer serves requests that carry an enabled person's access token.
func (p *Provider) forBearer(handler func(http.ResponseWriter, *http.Request, grant, Person)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		g, found := p.find(p.accessTokens, bearerToken(r))
		person, enabled := p.enabledPerson(g.subject)
		if !found || !enabled {
			writeJSON(w, http.StatusUnauthorized, Claims{"error": "invalid_token"})
			return
		}
		handler(w, r, g, person)
	}
}
