package sessions

import (
	"cmp"
	"context"
	"net/url"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// StateOf returns the handle that a provider has sent back.
func StateOf(answer url.Values) string { return cmp.Or(answer.Get("state"), answer.Get("RelayState")) }

// ReceiveLogout handles a request to a connection's logout address: a browser
// that returns from a logout that Usher began, or the provider's own logout.
// It returns where the browser goes next, if anywhere.
func (s *Service) ReceiveLogout(ctx context.Context, connection *store.Connection, message providers.Message) (*providers.Handoff, error) {
	query, _ := url.ParseQuery(message.RawQuery)
	if state := cmp.Or(StateOf(message.Form), StateOf(query)); state != "" {
		var returnTo string
		err := s.env.Store.Write(ctx, func(tx *store.DB) (err error) {
			returnTo, err = tx.TakeTicket(secret.Hash(state), logoutPurpose(connection))
			return err
		})
		if returnTo != "" || err != nil {
			return &providers.Handoff{URL: returnTo}, err
		}
	}
	provider, err := s.providers.Provider(connection)
	if err != nil {
		return nil, err
	}
	receiver, ok := provider.(providers.LogoutReceiver)
	if !ok {
		return nil, fault.Refuse(providers.CauseMalformed, "A connection of type %s receives no logouts.", connection.Kind)
	}
	notice, err := receiver.ReceiveLogout(ctx, message)
	if err != nil {
		return nil, err
	}
	return notice.Reply, s.persist(ctx, func(ctx context.Context) error { return s.endAtProvider(ctx, connection, notice) })
}

func (s *Service) endAtProvider(ctx context.Context, connection *store.Connection, notice *providers.LogoutNotice) error {
	var upstreamSessions []string
	for _, id := range notice.SessionIDs {
		upstreamSessions = append(upstreamSessions, plain.Clip(id, maxUpstreamID))
	}
	sessions, err := s.env.Store.Read(ctx).SessionsAtProvider(connection.ID, upstreamSessions, plain.Clip(notice.Subject, maxUpstreamID))
	if len(sessions) == 0 {
		return err
	}
	return s.env.Store.Write(ctx, func(tx *store.DB) error {
		for _, session := range sessions {
			if err := tenancy.EndSignIn(tx, session, endedByProvider, func(p *store.Standing) bool { return p.ConnectionID == connection.ID }); err != nil {
				return err
			}
		}
		return nil
	})
}
