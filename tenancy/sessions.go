package tenancy

import (
	"slices"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// EndedByAdmin is the reason for a session that a change here has ended.
const EndedByAdmin = "admin"

// LogoutJob tells one application of a session's end. It is stored as JSON: its kind and keys never change.
type LogoutJob struct {
	Application store.ID `json:"application"`
	Session     store.ID `json:"session"`
	User        store.ID `json:"user"`
}

// Kind implements river.JobArgs.
func (LogoutJob) Kind() string { return "backchannel_logout" }

// InsertOpts implements river.JobArgsWithInsertOpts.
func (LogoutJob) InsertOpts() river.InsertOpts { return river.InsertOpts{MaxAttempts: JobAttempts} }

// EndSession ends a session, and with it every grant made in it, and has its applications told.
func EndSession(tx *store.DB, id store.ID, reason string) error {
	session, applications, err := tx.EndSession(id, reason)
	if session == nil {
		return err
	}
	return tell(tx, applications, session)
}

// EndSessions is EndSession for the result of a look-up.
func EndSessions(tx *store.DB, find func(store.ID) ([]store.Session, error), of store.ID) error {
	sessions, err := find(of)
	for _, session := range sessions {
		if err == nil {
			err = EndSession(tx, session.ID, EndedByAdmin)
		}
	}
	return err
}

// EndTenantSessions is EndTenantSession for all of one user's sessions or, with none, everyone's.
func EndTenantSessions(tx *store.DB, tenant, user store.ID) error {
	sessions, err := tx.Tenant(tenant).Sessions(user)
	for i := range sessions {
		if err == nil {
			err = EndTenantSession(tx, tenant, &sessions[i])
		}
	}
	return err
}

// EndTenantSession revokes one tenant's tokens in a session and has their
// applications told. The session ends, or if its user is active in another tenant, needs a new sign-in to open this one.
func EndTenantSession(tx *store.DB, tenant store.ID, session *store.Session) error {
	applications, shared, err := tx.Tenant(tenant).LeaveSession(session.ID)
	if err == nil && !shared {
		err = EndSession(tx, session.ID, EndedByAdmin)
	}
	if err != nil {
		return err
	}
	return tell(tx, applications, session)
}

// CloseSessions is EndTenantSession for those of a member's sessions that have a sign-in which matches.
func CloseSessions(tx *store.DB, tenant, user store.ID, matches func(*store.Standing) bool) error {
	sessions, err := tx.OpenSessions(user)
	if err != nil {
		return err
	}
	for _, session := range sessions {
		standings, err := tx.Standings(session.ID)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(standings, func(p store.Standing) bool { return p.TenantID == tenant && matches(&p) }) {
			continue
		}
		if err := EndTenantSession(tx, tenant, &session); err != nil {
			return err
		}
	}
	return nil
}

// EndSessionsIn closes some tenants to all of a user's sessions but one. A session ends if it has a way into no other tenant.
func EndSessionsIn(tx *store.DB, user store.ID, tenants []store.ID, except store.ID, reason string) error {
	sessions, err := tx.OpenSessions(user)
	if err != nil {
		return err
	}
	for _, session := range slices.DeleteFunc(sessions, func(s store.Session) bool { return s.ID == except }) {
		standings, err := tx.Standings(session.ID)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(TenantsReached(standings), func(tenant store.ID) bool { return !slices.Contains(tenants, tenant) }) {
			if err := EndSession(tx, session.ID, reason); err != nil {
				return err
			}
			continue
		}
		for _, tenant := range tenants {
			if err := EndTenantSession(tx, tenant, &session); err != nil {
				return err
			}
		}
	}
	return nil
}

// EndSignIn takes the sign-ins that match out of a session, with their tenants' tokens. The
// session ends, unless another sign-in in it is the way into a tenant that these are not.
func EndSignIn(tx *store.DB, id store.ID, reason string, matches func(*store.Standing) bool) error {
	proofs, err := tx.AccountStandings(id)
	if err != nil {
		return err
	}
	if proofs = slices.DeleteFunc(proofs, func(p store.Standing) bool { return !matches(&p) }); len(proofs) == 0 {
		return nil
	}
	standings, err := tx.Standings(id)
	if err != nil {
		return err
	}
	all := TenantsReached(standings)
	ended := TenantsReached(slices.DeleteFunc(standings, func(p store.Standing) bool { return !matches(&p) }))
	if len(ended) == len(all) {
		return EndSession(tx, id, reason)
	}
	for _, tenant := range ended {
		if err := EndTenantSession(tx, tenant, &store.Session{ID: id, UserID: proofs[0].UserID}); err != nil {
			return err
		}
	}
	for _, p := range proofs {
		if err := tx.RemoveProof(p.ProofID); err != nil {
			return err
		}
	}
	return nil
}

// EndSignInsWith is EndSignIn for each of a user's sign-ins with one password, passkey or account.
func EndSignInsWith(tx *store.DB, user, credential store.ID, reason string) error {
	sessions, err := tx.OpenSessions(user)
	if err != nil {
		return err
	}
	for _, session := range sessions {
		if err := EndSignIn(tx, session.ID, reason, func(p *store.Standing) bool { return admission.CredentialOf(p) == credential }); err != nil {
			return err
		}
	}
	return nil
}

// TenantsReached lists the tenants whose active member some of these sign-ins are a way in for, whatever their policies say.
func TenantsReached(standings []store.Standing) (tenants []store.ID) {
	for _, p := range standings {
		if p.MembershipStatus == store.Active && admission.WayIn(&p) != admission.NoWay && !slices.Contains(tenants, p.TenantID) {
			tenants = append(tenants, p.TenantID)
		}
	}
	return tenants
}

func tell(tx *store.DB, applications []store.Application, session *store.Session) error {
	for _, application := range applications {
		if application.BackchannelLogoutURI == "" {
			continue
		}
		if err := tx.Enqueue(LogoutJob{Application: application.ID, Session: session.ID, User: session.UserID}); err != nil {
			return err
		}
	}
	return nil
}
