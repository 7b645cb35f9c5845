package signin

import (
	"cmp"
	"context"
	"errors"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/operators"
)

// RedeemOperatorLink signs a browser in with a link from the command line.
func (s *Service) RedeemOperatorLink(ctx context.Context, browser *Browser, token string) (Step, error) {
	f, trace := &flow{Service: s, browser: browser}, &providers.Trace{}
	event := &store.SignInEvent{TenantID: store.OperatorsID, ConnectionID: store.LinkConnectionID}
	err := s.Env.Store.Write(ctx, func(tx *store.DB) error {
		identity, err := operators.Redeem(tx, token)
		if identity == nil {
			return cmp.Or(err, errGone)
		}
		event.UserID, event.Outcome = identity.UserID, store.Succeeded
		session, err := f.openOwnSession(tx, sessions.OwnProof{Identity: identity})
		if err != nil {
			return err
		}
		d, err := f.openTenants(tx, session)
		if len(d.open) == 0 {
			return cmp.Or(err, d.closed)
		}
		if err := f.afterSignIn(tx, session, d); err != nil {
			return err
		}
		return f.record(tx, event, trace, nil)
	})
	if errors.Is(err, errGone) {
		err = fault.Refuse(CauseUnknownAttempt, "The operator's link has expired, or has been used.").
			WithPublic(i18n.T("The link is too old, or has been used already. Run usher operator link again."))
	}
	if err != nil {
		browser.NewSession = ""
	}
	if fault.CauseOf(err) != "" {
		return f.fail(ctx, event, err, trace)
	}
	return OperatorSignedIn{}, err
}
