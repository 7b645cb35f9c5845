package account

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

const (
	recentSignIns = 20
	endedByOwner  = "account_page"
)

// Session is one of the user's.
type Session struct {
	store.Session
	Current bool
}

// Sessions lists those that can still be used, in a browser or by an application: this one, and then the latest first.
func (v *Visit) Sessions() ([]Session, error) {
	if err := v.Meets(Whole); err != nil {
		return nil, err
	}
	open, err := v.db.OpenSessions(v.user)
	slices.SortFunc(open, func(a, b store.Session) int { return b.LastUsedAt.Compare(a.LastUsedAt) })
	var shown []Session
	for _, session := range open {
		if session.ID == v.Person.SessionID {
			shown = slices.Insert(shown, 0, Session{Session: session, Current: true})
		} else {
			shown = append(shown, Session{Session: session})
		}
	}
	return shown, err
}

// SignIn is one recent attempt.
type SignIn struct {
	store.SignInEvent
	Connection *store.Connection
}

// SignIns lists the user's latest attempts.
func (v *Visit) SignIns() ([]SignIn, error) {
	if err := v.Meets(Whole); err != nil {
		return nil, err
	}
	events, err := v.db.Tenant("").SignInLog(store.SignInEvent{UserID: v.user}, store.Period{}, store.Page{Limit: recentSignIns})
	shown := make([]SignIn, len(events))
	for i := 0; i < len(events) && err == nil; i++ {
		shown[i].SignInEvent = events[i]
		shown[i].Connection, err = v.db.ConnectionByID(events[i].ConnectionID)
	}
	return shown, err
}

// EndSession ends one of the user's sessions.
func (v *Visit) EndSession(id store.ID) error {
	return v.change(Whole, func(c change) error { return c.endSessions(func(session store.ID) bool { return session == id }) })
}

// EndOtherSessions ends all but this one.
func (v *Visit) EndOtherSessions() error {
	return v.change(Whole, func(c change) error { return c.endSessions(c.isOther) })
}

// EndAllSessions ends this one too, and those of other accounts in this browser.
func (v *Visit) EndAllSessions() error {
	return v.change(Whole, func(c change) error {
		if err := c.endSessions(func(store.ID) bool { return true }); err != nil {
			return err
		}
		return sessions.EndBrowser(c.Tx, v.browser.Session)
	})
}

func (c change) isOther(session store.ID) bool { return session != c.Person.SessionID }

func (c change) endSessions(chosen func(store.ID) bool) error {
	open, err := c.Tx.OpenSessions(c.User)
	for _, session := range open {
		if err == nil && chosen(session.ID) {
			err = cmp.Or(tenancy.EndSession(c.Tx, session.ID, endedByOwner),
				c.Audit("", "user", "end_session", c.User, store.Values{"session": []byte(`"` + session.ID + `"`)}, nil))
		}
	}
	return err
}
