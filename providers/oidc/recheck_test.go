package oidc_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/oidc"
	"github.com/usher-sso/usher/test/fakeidp"
)

func offline(t *testing.T, keys ft.Keys) *ft.Flow {
	flow := connect(t, keys)
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.RefreshTokens = true })
	flow.Attempt.Claims = []string{providers.GroupsClaim}
	return flow
}

// recheck requires success, and keeps the new session as the broker would.
func recheck(t *testing.T, flow *ft.Flow, session *providers.Session) *providers.Identity {
	t.Helper()
	identity, err := flow.Recheck(*session)
	ft.Check(t, err)
	*session = identity.Session
	return identity
}

func TestRecheckFollowsThePerson(t *testing.T) {
	flow := connect(t, ft.Keys{"offline_access": true})
	session := flow.SignIn("ana").Session
	ft.Equal(t, "recheckable", session.Recheckable, true)
	for _, groups := range [][]string{{"sales"}, nil} {
		flow.Advance(time.Hour)
		flow.Fake.Change("ana", func(p *fakeidp.Person) { p.Groups = groups })
		identity := recheck(t, flow, &session)
		ft.Equal(t, "the groups", identity.Groups, groups)
		ft.Equal(t, "the session's id", session.ID, flow.Fake.SessionID("ana"))
	}
	flow.Fake.Disable("ana")
	_, err := flow.Recheck(session)
	ft.Refused(t, err, providers.CauseRevoked)
}

func TestOnlyARefusedGrantIsARevocation(t *testing.T) {
	flow := offline(t, nil)
	session := flow.SignIn("ana").Session
	flow.Fake.Intercept(fakeidp.Token, ft.Answering(http.StatusInternalServerError, `{"error":"invalid_grant"}`))
	_, err := flow.Recheck(session)
	ft.Refused(t, err, providers.CauseUnavailable)

	flow.Fake.Restore(fakeidp.Token)
	_, err = open(flow, ft.Keys{"client_secret": "wrong"}).Recheck(session)
	ft.Refused(t, err, providers.CauseMisconfigured)

	flow = connect(t, nil)
	_, err = flow.Recheck(flow.SignIn("ana").Session)
	ft.Refused(t, err, providers.CauseMisconfigured, "offline_access")
}

func TestRecheckRequiresTheSameSubjectAndKeepsTheRotatedToken(t *testing.T) {
	for _, claim := range []string{"sub", "employee"} {
		flow := offline(t, ft.Keys{"claims": ft.Keys{"subject": "employee"}})
		flow.Fake.Change("ana", func(p *fakeidp.Person) { p.Claims = fakeidp.Claims{"employee": "7"} })
		session := flow.SignIn("ana").Session

		flow.EditIDToken(fakeidp.Claims{claim: "other"})
		partial, err := flow.Recheck(session)
		ft.Refused(t, err, oidc.CauseWrongSubject)
		ft.Equal(t, "the identity", *partial, providers.Identity{Session: partial.Session})

		flow.EditIDToken(nil)
		ft.Equal(t, "the subject", recheck(t, flow, &partial.Session).Subject, "7")
	}
}

func TestRecheckWithoutANewIDToken(t *testing.T) {
	flow := offline(t, ft.Keys{"claims": ft.Keys{"organization": "org"}})
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.NoIDTokenOnRefresh = true })
	flow.EditIDToken(fakeidp.Claims{"org": "acme"})
	session := flow.SignIn("ana").Session

	flow.Fake.Change("ana", func(p *fakeidp.Person) { p.Groups = []string{"sales"} })
	identity := recheck(t, flow, &session)
	ft.Equal(t, "the groups from userinfo", identity.Groups, []string{"sales"})
	ft.Equal(t, "the organizations", identity.Organizations, []string{"acme"})

	editUserinfo(flow, fakeidp.Claims{"groups": nil})
	ft.Unknown(t, recheck(t, flow, &session), "groups", "no new value")

	editUserinfo(flow, fakeidp.Claims{"sub": "ben"})
	partial, err := flow.Recheck(session)
	ft.Refused(t, err, oidc.CauseWrongSubject)

	flow.Fake.Fail(fakeidp.Userinfo, http.StatusBadGateway)
	identity = recheck(t, flow, &partial.Session)
	ft.Unknown(t, identity, "groups", "502")
	ft.Equal(t, "the subject", identity.Subject, "ana")
}

func TestGroupsThatCameByUserinfoLeaveByIt(t *testing.T) {
	flow := thin(t, ft.Keys{"offline_access": true})
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.NoIDTokenOnRefresh = true })
	session := flow.SignIn("ana").Session
	flow.Fake.Change("ana", func(p *fakeidp.Person) { p.Groups = nil })
	identity := recheck(t, flow, &session)
	ft.Equal(t, "the groups", identity.Groups, nil)
	ft.Equal(t, "the unknown claims", len(identity.Unknown), 0)
}
