package sessions

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

const logoutReturnLifetime = 30 * time.Minute

// PathSignedOut is the page for a logout that has no application to return to.
const PathSignedOut = "/signed-out"

// Farewell is what follows a request to sign out: a question, or else a Handoff.
type Farewell struct {
	// Confirm says that the person must first agree.
	Confirm bool
	Handoff providers.Handoff
}

// Logout is RP-Initiated Logout section 2. Unless confirmed, it ends a browser's
// session only for an id_token_hint from that session.
func (s *Service) Logout(ctx context.Context, params url.Values, cookie string, confirmed bool) (Farewell, error) {
	hint, returnTo, err := s.readLogout(ctx, params)
	if err != nil {
		return Farewell{}, err
	}
	// The cookie's own session may have ended, and left another account signed in behind it.
	sessions, err := s.env.Store.Read(ctx).SessionsInBrowser(secret.Hash(cookie))
	if err != nil {
		return Farewell{}, err
	}
	var session *store.Session
	if len(sessions) > 0 {
		current := slices.IndexFunc(sessions, func(open store.Session) bool { return secret.Matches(cookie, open.CookieHash) })
		session = &sessions[max(current, 0)]
	}
	if session != nil && session.ID != hint.SessionID && !confirmed {
		return Farewell{Confirm: true}, nil
	}
	err = s.env.Store.Write(ctx, func(tx *store.DB) error { return endForLogout(tx, cookie, hint) })
	farewell := Farewell{Handoff: providers.Handoff{URL: returnTo}}
	// Only the session's own browser goes on to the provider, since the way there shows the provider's ID token.
	if err == nil && session != nil {
		var onward *providers.Handoff
		if onward, err = s.toProvider(ctx, session.ID, returnTo); onward != nil {
			farewell.Handoff = *onward
		}
	}
	return farewell, err
}

// EndBrowser ends the sessions of every account in the browser that has a cookie.
func EndBrowser(tx *store.DB, cookie string) error {
	sessions, err := tx.SessionsInBrowser(secret.Hash(cookie))
	if err != nil {
		return err
	}
	for _, session := range sessions {
		if err := tenancy.EndSession(tx, session.ID, endedByUser); err != nil {
			return err
		}
	}
	return nil
}

// endForLogout ends all that the browser has. An ID token alone proves no such presence, so it ends only its own tenant's access.
func endForLogout(tx *store.DB, cookie string, hint tokens.Claims) error {
	if err := EndBrowser(tx, cookie); err != nil {
		return err
	}
	hinted, err := tx.SessionByID(hint.SessionID)
	if hinted == nil || hinted.EndedAt != nil {
		return err
	}
	return tenancy.EndTenantSession(tx, hint.TenantID, hinted)
}

func (s *Service) readLogout(ctx context.Context, params url.Values) (hint tokens.Claims, returnTo string, err error) {
	if err := protocol.CheckParams(params); err != nil {
		return hint, "", err
	}
	clientID := params.Get("client_id")
	if token := params.Get("id_token_hint"); token != "" {
		if hint, err = s.tokens.ReadHint(ctx, token); err != nil {
			return hint, "", err
		}
		if clientID = cmp.Or(clientID, hint.Audience[0]); clientID != hint.Audience[0] {
			return hint, "", protocol.Errorf(protocol.InvalidRequest, "The id_token_hint was issued to another client.")
		}
	}
	if returnTo = params.Get("post_logout_redirect_uri"); returnTo == "" {
		return hint, s.env.Config.URL(PathSignedOut), nil
	}
	application, err := s.env.Store.Read(ctx).ApplicationByClientID(clientID)
	if application == nil || !application.Active || !tenancy.MayReturnTo(application, application.PostLogoutRedirectURIs, returnTo) {
		return hint, "", cmp.Or(err, error(protocol.Errorf(protocol.InvalidRequest,
			"The post_logout_redirect_uri is not registered for the application that id_token_hint or client_id names.")))
	}
	if state := params.Get("state"); state != "" {
		returnTo = protocol.WithQuery(returnTo, url.Values{"state": {state}})
	}
	return hint, returnTo, nil
}

// toProvider returns nil if the provider has no logout, or is down: the session here has ended anyway.
func (s *Service) toProvider(ctx context.Context, session store.ID, returnTo string) (*providers.Handoff, error) {
	db := s.env.Store.Read(ctx)
	proof, err := db.LatestProof(session)
	if proof == nil || store.IsBuiltIn(proof.ConnectionID) {
		return nil, err
	}
	at, err := s.openUpstream(db, proof)
	if err != nil {
		return nil, err
	}
	starter, ok := at.provider.(providers.LogoutStarter)
	if !ok || at.connection.Status != store.Active || at.identity.SubjectScope != at.connection.SubjectScope {
		return nil, nil
	}
	state := secret.New()
	handoff, err := starter.BeginLogout(ctx, at.session, state)
	if fault.CauseOf(err) != "" {
		s.env.Log.WarnContext(ctx, "the logout was not passed on to the provider", "connection", at.connection.Slug, "error", err)
		return nil, nil
	}
	if handoff == nil {
		return nil, err
	}
	return handoff, s.env.Store.Write(ctx, func(tx *store.DB) error {
		return tx.AddTicket(secret.Hash(state), logoutPurpose(at.connection), returnTo, logoutReturnLifetime)
	})
}

func logoutPurpose(connection *store.Connection) string { return "logout:" + string(connection.ID) }
