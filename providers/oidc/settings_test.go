package oidc_test

import (
	"testing"
	"time"

	"github.com/usher-sso/usher/internal/secret"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/oidc"
)

func settings(t *testing.T, keys ft.Keys) *oidc.Settings {
	return ft.Decode(t, &oidc.Settings{}, ft.Keys{"issuer": "https://login.acme.example"}, keys)
}

func TestValidate(t *testing.T) {
	ft.Invalid(t, new(oidc.Settings).Validate(), "issuer", "client_id", "client_secret")
	ft.Invalid(t, settings(t, ft.Keys{"token_endpoint_auth_method": "none", "client_secret": ""}).Validate())
	for _, issuer := range []string{
		"login.acme.example", "ftp://login.acme.example", "https://login.acme.example ", "https://u:s3cr3t@login.acme.example",
		"https://login.acme.example?a=b", "https://login.acme.example#a", "https://login.acme.example/.well-known/openid-configuration",
		"https://accounts.google.com", "https://sts.windows.net/11111111-1111-4111-8111-111111111111/",
	} {
		ft.Invalid(t, settings(t, ft.Keys{"issuer": issuer}).Validate(), "issuer")
	}
	for key, keys := range map[string]ft.Keys{
		"client_id":                  {"client_id": "broker "},
		"client_secret":              {"token_endpoint_auth_method": "none"},
		"token_endpoint_auth_method": {"token_endpoint_auth_method": "basic"},
		"response_mode":              {"response_mode": "fragment"},
		"clock_skew":                 {"clock_skew": time.Hour},
		"jwks_url":                   {"jwks_url": "keys.json"},
		"scopes[1]":                  {"scopes": []string{"email", "profile groups"}},
		"claims.email":               {"claims": ft.Keys{"email": " upn"}},

		"authorization_params.redirect_uri": {"authorization_params": ft.Keys{"redirect_uri": "https://other.example"}},
		"authorization_params.prompt":       {"authorization_params": ft.Keys{"prompt": "none"}},
	} {
		ft.Invalid(t, settings(t, keys).Validate(), key)
	}
}

func TestSubjectScopeChangesWithWhatGivesASubjectMeaning(t *testing.T) {
	scope := settings(t, nil).SubjectScope()
	same := func(keys ft.Keys) bool { return settings(t, keys).SubjectScope() == scope }
	ft.Equal(t, "same with a new secret", same(ft.Keys{"client_secret": "new"}), true)
	ft.Equal(t, "same with sub spelled out", same(ft.Keys{"claims": ft.Keys{"subject": "sub"}}), true)
	ft.Equal(t, "same with another issuer", same(ft.Keys{"issuer": "https://login.acme.example/"}), false)
	ft.Equal(t, "same with another claim", same(ft.Keys{"claims": ft.Keys{"subject": "oid"}}), false)
}

func TestSecretKeys(t *testing.T) {
	ft.Equal(t, "the secret keys", secret.Keys(&oidc.Settings{}), []string{"client_secret"})
}
