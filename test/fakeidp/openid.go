package fakeidp

import (
	"cmp"
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
)

const discoveryPath = "/.well-known/openid-configuration"

func (p *Provider) serveOpenID() {
	p.route(Discovery, "GET", discoveryPath, func(w http.ResponseWriter, _ *http.Request) {
		p.writeDiscovery(w, "", nil)
	})
	p.route(Keys, "GET", "/keys", func(w http.ResponseWriter, _ *http.Request) {
		p.writeKeys(w, p.currentKeys(), nil)
	})
	p.route(Authorize, "GET", "/authorize", p.authorize)
	p.route(Token, "POST", "/token", p.token)
	p.route(Userinfo, "GET", "/userinfo", p.forBearer(p.userinfo))
	p.route(EndSession, "GET", "/logout", endSession)
}

// writeDiscovery lists the endpoints under a path, with a vendor's own members on top.
func (p *Provider) writeDiscovery(w http.ResponseWriter, under string, own Claims) {
	behavior := p.behaves()
	document := Claims{
		"issuer":                 p.config.Issuer,
		"authorization_endpoint": p.url(under + "/authorize"),
		"token_endpoint":         p.url(under + "/token"),
		"userinfo_endpoint":      p.url("/userinfo"),
		"jwks_uri":               p.url("/keys"),

		"response_types_supported":              []string{"code"},
		"response_modes_supported":              []string{"query", "form_post"},
		"subject_types_supported":               []string{"public"},
		"scopes_supported":                      p.vendor.scopes(),
		"prompt_values_supported":               []string{"login", "consent", "select_account"},
		"code_challenge_methods_supported":      []string{"S256"},
		"id_token_signing_alg_values_supported": []string{cmp.Or(behavior.Algorithm, "RS256")},
		"token_endpoint_auth_methods_supported": []string{"client_secret_basic", "client_secret_post"},

		"authorization_response_iss_parameter_supported": p.vendor.callbackIssuer() != "",
	}
	if behavior.AuthMethod != "" {
		document["token_endpoint_auth_methods_supported"] = []string{behavior.AuthMethod}
	}
	if behavior.EndSession {
		document["end_session_endpoint"] = p.url(under + "/logout")
	}
	writeJSON(w, http.StatusOK, edited(overlay(document, own), behavior.Discovery))
}

func (p *Provider) userinfo(w http.ResponseWriter, _ *http.Request, g grant, person Person) {
	behavior := p.behaves()
	claims := overlay(p.vendor.claims(g, person), person.Claims)
	if !behavior.SignedUserinfo {
		writeJSON(w, http.StatusOK, edited(claims, behavior.Userinfo))
		return
	}
	claims["iss"], claims["aud"] = p.config.Issuer, p.config.ClientID
	w.Header().Set("Content-Type", "application/jwt")
	_, _ = io.WriteString(w, p.sign(edited(claims, behavior.Userinfo))) // the client has gone
}

func endSession(w http.ResponseWriter, r *http.Request) {
	target, err := url.Parse(r.Form.Get("post_logout_redirect_uri"))
	if err != nil || !target.IsAbs() || r.Form.Get("id_token_hint") == "" {
		http.Error(w, "Logout needs id_token_hint and post_logout_redirect_uri.", http.StatusBadRequest)
		return
	}
	redirectWith(w, target, url.Values{"state": {r.Form.Get("state")}})
}

// SessionID returns the sid of a person's latest sign-in.
func (p *Provider) SessionID(subject string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sessions[subject]
}

// LogoutToken returns a back-channel logout token. Either the subject or the
// session id may be empty, and edit may be nil.
func (p *Provider) LogoutToken(subject, sessionID string, edit func(Claims)) string {
	return p.sign(edited(overlay(p.envelope(), Claims{
		"sub": subject, "sid": sessionID, "jti": rand.Text(),
		"events": Claims{"http://schemas.openid.net/event/backchannel-logout": Claims{}},
	}), edit))
}
