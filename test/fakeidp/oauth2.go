package fakeidp

// NewOAuth2 returns a provider with no discovery and no ID token. Under
// Config.Issuer it serves /authorize, /token and /profile; the profile has the
// standard claims, with the subject in "id".
func NewOAuth2(config Config) *Provider {
	p := newProvider(config)
	p.vendor = plainOAuth2{standard{p}}
	p.route(Authorize, "GET", "/authorize", p.authorize)
	p.route(Token, "POST", "/token", p.token)
	p.route(Userinfo, "GET", "/profile", p.forBearer(p.userinfo))
	return p
}

type plainOAuth2 struct{ standard }

func (plainOAuth2) callbackIssuer() string { return "" }

func (o plainOAuth2) claims(g grant, person Person) Claims {
	return overlay(o.standard.claims(g, person), Claims{"sub": nil, "id": person.Subject})
}
