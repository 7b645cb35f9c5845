// Package sessions opens and ends browser sessions, tells applications of their
// end, and asks providers whether they still stand by them.
package sessions

import (
	"slices"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/keys"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/broker/upstream"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/core"
)

// Why a session ended.
const (
	endedByUser     = "logout"
	endedByProvider = "provider_logout"
	endedByRecheck  = "provider_revoked"
	endedByLimit    = "too_many_sessions"
)

// Service manages sessions.
type Service struct {
	env       *core.Env
	tokens    *tokens.Service
	providers *upstream.Pool
}

// New returns the service, and registers the worker that delivers back-channel logouts.
func New(env *core.Env, ring *keys.Ring, tokens *tokens.Service, providers *upstream.Pool, workers *river.Workers) *Service {
	river.AddWorker(workers, &logoutWorker{env: env, keys: ring})
	return &Service{env: env, tokens: tokens, providers: providers}
}

// Find returns the session of a cookie, timed out or not, or nil if there is none or it has ended.
func Find(db *store.DB, cookie string) (*store.Session, error) {
	if cookie == "" {
		return nil, nil
	}
	session, err := db.SessionByCookie(secret.Hash(cookie))
	if session == nil || session.EndedAt != nil {
		return nil, err
	}
	return session, nil
}

// Browser is where a sign-in has finished.
type Browser struct {
	// Cookie is that of its session, if any. Mark is a random value that only it has.
	Cookie, Mark string
	Origin       store.Origin
}

// Opened is the session that a sign-in's proof goes into.
type Opened struct {
	ID     store.ID
	Cookie string
	isNew  bool
	// others are the user's other live sessions, newest first, if this new one takes them past limit.
	others []store.Session
	limit  int
}

func (o Opened) save(tx *store.DB, proof *store.SessionProof, bindings []store.ID) error {
	if o.isNew {
		return tx.AddFirstProof(proof, bindings)
	}
	return tx.SaveProof(proof, bindings)
}

// Open goes on with the browser's session if that is this user's, and otherwise
// starts one. Either way the browser gets a new cookie, so that none can be planted.
// A session that has timed out is not revived, but stays tied to the browser, for Logout to find.
func (s *Service) Open(tx *store.DB, browser Browser, user store.ID) (Opened, error) {
	cookie, origin, mark := browser.Cookie, browser.Origin, secret.Hash(browser.Mark)
	if cookie != "" {
		if err := tx.MarkBrowser(secret.Hash(cookie), mark); err != nil {
			return Opened{}, err
		}
	}
	limits, now, newCookie := s.env.Config.Sessions, tx.Now(), secret.New()
	live, setting, err := tx.LiveSessions(user, now.Add(-limits.IdleTimeout), tenancy.MaxSessionsPerUser.Key)
	if err != nil {
		return Opened{}, err
	}
	if i := slices.IndexFunc(live, func(session store.Session) bool { return secret.Matches(cookie, session.CookieHash) }); i >= 0 {
		if renewed, err := tx.RenewSession(live[i].ID, secret.Hash(newCookie), now.Add(limits.MaxLifetime)); renewed || err != nil {
			return Opened{ID: live[i].ID, Cookie: newCookie}, err
		}
	}
	limit, err := tenancy.MaxSessionsPerUser.From(setting)
	if err != nil {
		return Opened{}, err
	}
	session := &store.Session{
		ID: store.NewID(), UserID: user, CookieHash: secret.Hash(newCookie), BrowserHash: mark, Address: origin.Address, Agent: origin.Agent,
		LastUsedAt: now, ExpiresAt: now.Add(limits.MaxLifetime),
	}
	opened := Opened{ID: session.ID, Cookie: newCookie, isNew: true}
	if limit > 0 && len(live) >= int(limit) {
		opened.others, opened.limit = live, int(limit)
	}
	return opened, tx.AddSession(session)
}

// Cap ends the user's oldest sessions that a new one takes past MaxSessionsPerUser. standings are the new one's.
// It leaves out those with another way into a tenant that this one does not open, so that one tenant's provider cannot end another's sessions.
func (o Opened) Cap(tx *store.DB, gate access.Gate, standings []store.Standing) error {
	if len(o.others) == 0 {
		return nil
	}
	opened := gate.TenantsOpened(tx, standings)
	isClosed := func(tenant store.ID) bool { return !slices.Contains(opened, tenant) }
	opensAll := !slices.ContainsFunc(standings, func(p store.Standing) bool { return isClosed(p.TenantID) })
	count := 1
	for _, other := range o.others {
		if !opensAll {
			theirs, err := tx.Standings(other.ID)
			if err != nil {
				return err
			}
			if slices.ContainsFunc(tenancy.TenantsReached(theirs), isClosed) && !sameSignIns(standings, theirs) {
				continue
			}
		}
		if count++; count <= o.limit {
			continue
		}
		if err := tenancy.EndSession(tx, other.ID, endedByLimit); err != nil {
			return err
		}
	}
	return nil
}

// sameSignIns reports whether all of another session's sign-ins used a password, passkey or account that this one has too.
func sameSignIns(ours, theirs []store.Standing) bool {
	return !slices.ContainsFunc(theirs, func(their store.Standing) bool {
		return !slices.ContainsFunc(ours, func(our store.Standing) bool { return admission.CredentialOf(&our) == admission.CredentialOf(&their) })
	})
}
