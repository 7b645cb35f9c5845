package entra

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/codeflow"
	"github.com/usher-sso/usher/providers/internal/openid"
)

// expiryWarning is how long before a credential expires traces warn of it.
const expiryWarning = 30 * 24 * time.Hour

type provider struct {
	*openid.Provider
	settings Settings
	env      providers.Env
	expiry   time.Time
}

// Open implements providers.Settings.
func (s *Settings) Open(env providers.Env) (providers.Provider, error) {
	p := &provider{settings: *s, env: env, expiry: s.CredentialExpiry()}
	base := s.authority() + "/" + s.directory()
	config := openid.Config{
		Issuer: base + "/v2.0", Options: s.Options, AuthMethod: codeflow.AuthPost,
		Explain: explain, AcceptDiscovered: p.acceptDiscovered, MatchIssuer: matchIssuer,
		DiscoveryFix: hint(directoryNotFound),
		UnknownKeyFix: "If the application signs with a key of its own, as claims mapping requires, set jwks_url to " +
			base + "/discovery/v2.0/keys?appid=" + url.QueryEscape(s.ClientID) + ".",
		Prepare: prepare, Complete: p.complete,
	}
	if s.usesCertificate() {
		certificate, err := s.certificate()
		if err != nil {
			return nil, err
		}
		config.Assertion = func(audience string) (string, error) {
			return certificate.assert(p.settings.ClientID, audience, env.Now())
		}
	}
	p.Provider = openid.New(env, config)
	return p, nil
}

// Begin implements providers.Provider.
func (p *provider) Begin(ctx context.Context, attempt providers.Attempt) (providers.Handoff, []byte, error) {
	if err := p.checkOwner(attempt.Expectations); err != nil {
		return providers.Handoff{}, nil, err
	}
	return p.Provider.Begin(ctx, attempt)
}

// Finish implements providers.Provider.
func (p *provider) Finish(ctx context.Context, attempt providers.Attempt, memo []byte, answer url.Values, trace *providers.Trace) (*providers.Identity, error) {
	if err := p.checkOwner(attempt.Expectations); err != nil {
		return nil, err
	}
	if !p.expiry.IsZero() && p.expiry.Sub(p.env.Now()) < expiryWarning {
		trace.Step("The client's secret or certificate is good only until %s. Replace it.", p.expiry.Format(time.DateOnly))
	}
	return p.Provider.Finish(ctx, attempt, memo, answer, trace)
}

// checkOwner keeps a tenant from trusting every directory's word for its addresses.
func (p *provider) checkOwner(expect providers.Expectations) error {
	if p.settings.SharedOnly() && !expect.Shared {
		return fault.Refuse(providers.CauseMisconfigured, "A tenant's own connection has directory_id %s, which admits people from anywhere.", p.settings.directory()).
			WithFix("Set directory_id to the GUID of the company's directory.")
	}
	return nil
}

func prepare(attempt providers.Attempt, _ *openid.Metadata, request *openid.Request) error {
	if claims.ReadsGroups(attempt.Expectations) {
		request.Scopes = append(request.Scopes, "User.Read")
	}
	// Entra takes one prompt, and no hint together with the account chooser.
	switch {
	case attempt.Fresh:
		request.Prompts = []string{"login"}
	case attempt.SelectAccount:
		request.Prompts = []string{"select_account"}
	}
	if slices.Contains(request.Prompts, "select_account") || isGuestName(attempt.LoginHint) {
		request.Params.Del("login_hint")
	}
	return nil
}

// ReceiveLogout implements providers.LogoutReceiver. Entra's logout is an
// iframe that sends only sid, so knowing that value is the whole proof.
func (p *provider) ReceiveLogout(_ context.Context, message providers.Message) (*providers.LogoutNotice, error) {
	query, _ := url.ParseQuery(message.RawQuery) // what did parse is enough
	notice := &providers.LogoutNotice{}
	if id := strings.TrimSpace(query.Get("sid")); id != "" {
		notice.SessionIDs = []string{id}
	}
	return notice, nil
}
