package openid

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
)

// maxLogoutURL stays under the 8 KB that common servers allow a request line.
const maxLogoutURL = 7000

// BeginLogout implements providers.LogoutStarter, by RP-Initiated Logout.
func (p *Provider) BeginLogout(ctx context.Context, session providers.Session, state string) (*providers.Handoff, error) {
	if p.config.EndSession != nil && !*p.config.EndSession {
		return nil, nil // the contract's way to say that there is no endpoint
	}
	metadata, err := p.Metadata(ctx)
	if err != nil || metadata.EndSessionURL == "" {
		return nil, err
	}
	if err := p.checkBrowserURL("end_session_endpoint", metadata.EndSessionURL); err != nil {
		return nil, err
	}
	stored, err := readSession(session)
	if err != nil {
		return nil, err
	}
	params := url.Values{
		"id_token_hint":            {stored.IDToken},
		"client_id":                {p.config.ClientID},
		"post_logout_redirect_uri": {p.env.BaseURL + "/logout"},
		"state":                    {state},
	}
	separator := "?"
	if strings.Contains(metadata.EndSessionURL, "?") {
		separator = "&"
	}
	if address := metadata.EndSessionURL + separator + params.Encode(); len(address) <= maxLogoutURL {
		return &providers.Handoff{URL: address}, nil
	}
	return &providers.Handoff{URL: metadata.EndSessionURL, Form: params}, nil
}

// ReceiveLogout implements providers.LogoutReceiver, by Back-Channel Logout section 2.6.
func (p *Provider) ReceiveLogout(ctx context.Context, message providers.Message) (*providers.LogoutNotice, error) {
	const name = "logout token"
	raw := message.Form.Get("logout_token")
	if message.Method != http.MethodPost || raw == "" {
		return nil, fault.Refuse(providers.CauseMalformed, "The logout request is not a POST with a logout_token.").
			WithFix("Register this address at the provider as the back-channel logout URL.")
	}
	metadata, err := p.Metadata(ctx)
	if err != nil {
		return nil, err
	}
	token, err := p.open(ctx, metadata, tokenKind{name, p.logoutRefetches, verifyLogout}, raw)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(p.checkIssuer(name, metadata, token), p.checkAudience(name, token), p.checkTimes(name, token)); err != nil {
		return nil, err
	}
	id := "logout-token:" + hex.EncodeToString(secret.Hash(token.Text("jti")))
	unused, err := p.env.Memory.FirstUse(ctx, id, token.Time("exp").Add(maxClockSkew))
	if err != nil {
		return nil, fmt.Errorf("remember the logout token: %w", err)
	}
	if !unused {
		return nil, fault.Refuse(providers.CauseReplayed, "This logout token has been used before.")
	}
	return &providers.LogoutNotice{SessionIDs: token.List("sid"), Subject: token.Text("sub")}, nil
}

func verifyLogout(ctx context.Context, verifier *oidc.IDTokenVerifier, raw string) error {
	_, err := verifier.VerifyLogout(ctx, raw)
	return err
}
