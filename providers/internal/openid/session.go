package openid

import (
	"cmp"
	"encoding/json"
	"errors"

	"github.com/usher-sso/usher/providers"
)

// sessionState is Session.State.
type sessionState struct {
	// Organization is Attempt.Organization, to which rechecks are held too.
	Organization string `json:"organization,omitempty"`
	RefreshToken string `json:"refresh_token,omitempty"`

	// These come from the latest ID token.
	IDToken   string `json:"id_token"`
	TokenSub  string `json:"sub"`
	SessionID string `json:"sid,omitempty"`

	// These come from the latest identity.
	Subject       string   `json:"subject"`
	Organizations []string `json:"organizations,omitempty"`
	Guest         bool     `json:"guest,omitempty"`
}

func (s *sessionState) remember(idToken Token, identity *providers.Identity) {
	s.IDToken, s.TokenSub, s.SessionID = idToken.raw, idToken.Text("sub"), cmp.Or(s.SessionID, idToken.Text("sid"))
	s.Subject, s.Organizations, s.Guest = identity.Subject, identity.Organizations, identity.Guest
}

func (p *Provider) session(state sessionState) (providers.Session, error) {
	session := providers.Session{ID: state.SessionID, Subject: state.TokenSub, Recheckable: state.RefreshToken != ""}
	if p.config.LastingRefreshToken && state.RefreshToken != "" {
		session.Lasting, state.RefreshToken = []byte(state.RefreshToken), ""
	}
	var err error
	session.State, err = json.Marshal(state)
	return session, err
}

func readSession(session providers.Session) (sessionState, error) {
	var state sessionState
	if json.Unmarshal(session.State, &state) != nil || state.Subject == "" {
		return state, errors.New("the session's state is not one that an OpenID connection made")
	}
	state.RefreshToken = cmp.Or(state.RefreshToken, string(session.Lasting))
	return state, nil
}
