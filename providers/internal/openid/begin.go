package openid

import (
	"context"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/codeflow"
)

// Request is the part of an authorization request that a vendor may edit.
type Request struct {
	Scopes, Prompts []string
	// Params that are empty are not sent.
	Params url.Values
}

// Begin implements providers.Provider.
func (p *Provider) Begin(ctx context.Context, attempt providers.Attempt) (providers.Handoff, []byte, error) {
	metadata, err := p.Metadata(ctx)
	if err != nil {
		return providers.Handoff{}, nil, err
	}
	request := p.request(attempt, metadata)
	if p.config.Prepare != nil {
		if err := p.config.Prepare(attempt, metadata, request); err != nil {
			return providers.Handoff{}, nil, err
		}
	}
	request.Params.Set("prompt", strings.Join(distinct(request.Prompts), " "))
	request.Params.Set("nonce", secret.New())
	return p.client(metadata).Begin(attempt.State, distinct(request.Scopes), request.Params)
}

func (p *Provider) request(attempt providers.Attempt, metadata *Metadata) *Request {
	params := codeflow.Params(p.config.AuthorizationParams)
	request := &Request{
		Scopes:  []string{oidc.ScopeOpenID, oidc.ScopeProfile, oidc.ScopeEmail},
		Prompts: strings.Fields(params.Get("prompt")),
		Params:  params,
	}
	if len(p.config.Scopes) > 0 {
		request.Scopes = append([]string{oidc.ScopeOpenID}, p.config.Scopes...)
	}
	if p.config.OfflineAccess {
		request.Scopes = append(request.Scopes, oidc.ScopeOfflineAccess)
	}
	params.Set("response_mode", p.config.ResponseMode)
	for name, value := range map[string]string{"login_hint": attempt.LoginHint, "ui_locales": attempt.UILocales} {
		if value != "" {
			params.Set(name, value)
		}
	}
	switch {
	case attempt.Fresh:
		request.Prompts = append(request.Prompts, "login")
		params.Set("max_age", "0") // which obliges the provider to state auth_time
	case attempt.MaxAge > 0:
		params.Set("max_age", strconv.FormatInt(int64(attempt.MaxAge/time.Second), 10))
	}
	if attempt.SelectAccount {
		// Providers without a chooser refuse the value; their sign-in page does the job.
		prompt := "login"
		if slices.Contains(metadata.Prompts, "select_account") {
			prompt = "select_account"
		}
		request.Prompts = append(request.Prompts, prompt)
	}
	return request
}

func distinct(values []string) []string {
	var kept []string
	for _, value := range values {
		if !slices.Contains(kept, value) {
			kept = append(kept, value)
		}
	}
	return kept
}
