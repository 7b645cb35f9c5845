// Package oidc signs people in at any OpenID Connect provider: Okta, Auth0,
// ADFS, Cognito and the rest.
package oidc

import (
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/codeflow"
	"github.com/usher-sso/usher/providers/internal/openid"
)

// Causes that this kind adds. The other OAuth2 and OpenID kinds give them too.
const (
	// CauseCodeRefused is a token endpoint that would not take the callback's code.
	CauseCodeRefused = codeflow.CauseCodeRefused
	// CauseWrongSubject is userinfo or a later token that is about someone else.
	CauseWrongSubject = openid.CauseWrongSubject
)

// Settings configure a connection of type oidc.
type Settings struct {
	openid.Standard
}

// Open implements providers.Settings.
func (s *Settings) Open(env providers.Env) (providers.Provider, error) {
	config := s.Config()
	if s.OfflineAccess {
		config.Prepare = askForConsent
	}
	return openid.New(env, config), nil
}

// askForConsent keeps offline_access from being ignored (OpenID Connect Core 11).
func askForConsent(_ providers.Attempt, _ *openid.Metadata, request *openid.Request) error {
	request.Prompts = append(request.Prompts, "consent")
	return nil
}
