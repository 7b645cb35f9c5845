package store

import "time"

// Session is one user signed in at one browser. It has no present tenant:
// each grant has its own, so tabs cannot disturb one another.
type Session struct {
	ID         ID
	UserID     ID
	CookieHash []byte
	// BrowserHash is the same for all sessions in one browser, whoever their users are.
	BrowserHash []byte
	Address     string
	Agent       string
	CreatedAt   time.Time
	LastUsedAt  time.Time
	ExpiresAt   time.Time
	EndedAt     *time.Time
	EndReason   string
}

var sessionByCookie = selectWhere[Session]("cookie_hash = $1")

// SessionByCookie finds a session in any state.
func (db *DB) SessionByCookie(cookieHash []byte) (*Session, error) {
	return sessionByCookie.one(db, cookieHash)
}

var sessionByID = selectWhere[Session]("id = $1")

// SessionByID finds a session in any state.
func (db *DB) SessionByID(id ID) (*Session, error) {
	return sessionByID.one(db, id)
}

var addSession = newInsertion[Session]("")

// AddSession stores a new session.
func (db *DB) AddSession(session *Session) error {
	session.CreatedAt = db.Now()
	return db.queue(addSession.of(session))
}

// RenewSession gives a session a new cookie and expiry. It reports false if the session has ended.
func (db *DB) RenewSession(id ID, cookieHash []byte, expiresAt time.Time) (bool, error) {
	return db.changes("UPDATE sessions SET cookie_hash = $1, last_used_at = $2, expires_at = $3 WHERE id = $4 AND ended_at IS NULL",
		cookieHash, db.Now(), expiresAt, id)
}

const inBrowser = "ended_at IS NULL AND browser_hash = (SELECT browser_hash FROM sessions WHERE cookie_hash = ?)"

// MarkBrowser gives a new BrowserHash to the open sessions in the browser that has a cookie.
func (db *DB) MarkBrowser(cookieHash, browserHash []byte) error {
	return db.gorm.Exec("UPDATE sessions SET browser_hash = ? WHERE browser_hash <> ? AND "+inBrowser, browserHash, browserHash, cookieHash).Error
}

// SessionsInBrowser lists the open sessions of every account in the browser that has a cookie, the latest first.
func (db *DB) SessionsInBrowser(cookieHash []byte) ([]Session, error) {
	return all[Session](db.gorm.Where(inBrowser, cookieHash).Order("last_used_at DESC, id DESC"))
}

// TouchSession notes that a session is in use. It reports false if the session has ended.
func (db *DB) TouchSession(id ID) (bool, error) {
	return db.changes("UPDATE sessions SET last_used_at = $1 WHERE id = $2 AND ended_at IS NULL", db.Now(), id)
}

var (
	endSession    = newQuery[Session]("UPDATE sessions SET ended_at = $1, end_reason = $2 WHERE id = $3 AND ended_at IS NULL RETURNING id, user_id")
	toldOfSession = selectWhere[Application](
		"backchannel_logout_uri <> '' AND id IN (SELECT application_id FROM session_applications WHERE session_id = $1) ORDER BY id")
)

// EndSession ends a session. It returns its id and user, or nil if it had ended before, and those of its applications that take logouts.
func (db *DB) EndSession(id ID, reason string) (ended *Session, told []Application, err error) {
	if err := db.run(endSession.first(&ended, db.Now(), reason, id), toldOfSession.each(&told, id)); err != nil {
		return nil, nil, err
	}
	return ended, told, nil
}

var liveSessions = newQuery[Session](
	"SELECT id, cookie_hash FROM sessions WHERE user_id = $1 AND ended_at IS NULL AND expires_at > $2 AND last_used_at > $3 ORDER BY created_at DESC, id DESC")

// LiveSessions lists the ids and cookies of a user's sessions that have not ended or timed out, newest
// first. With them comes the global setting that limits them, if it is set.
func (db *DB) LiveSessions(user ID, usedSince time.Time, limitKey string) (live []Session, limit *Setting, err error) {
	if err := db.run(liveSessions.each(&live, user, db.Now(), usedSince), nearestSetting.first(&limit, sharedOwner, sharedOwner, limitKey)); err != nil {
		return nil, nil, err
	}
	return live, limit, nil
}

// SessionsAtProvider lists the sessions, not yet ended, that rest on some
// sessions or a subject at a provider. With neither given, there are none.
func (db *DB) SessionsAtProvider(connection ID, upstreamSessions []string, subject string) ([]ID, error) {
	if len(upstreamSessions) == 0 && subject == "" {
		return nil, nil
	}
	proofs := db.gorm.Table("session_proofs").Select("session_id").Where("connection_id = ?", connection)
	if len(upstreamSessions) > 0 {
		proofs = proofs.Where("upstream_session_id <> '' AND upstream_session_id IN ?", upstreamSessions)
	}
	if subject != "" {
		proofs = proofs.Where("upstream_subject = ?", subject)
	}
	sessions, err := all[Session](db.gorm.Select("id").Where("ended_at IS NULL AND id IN (?)", proofs).Order("id"))
	ids := make([]ID, len(sessions))
	for i, session := range sessions {
		ids[i] = session.ID
	}
	return ids, err
}

// OpenSessions lists a user's sessions that have not ended, timed out or not.
func (db *DB) OpenSessions(user ID) ([]Session, error) {
	return all[Session](db.gorm.Where("user_id = ? AND ended_at IS NULL", user).Order("id"))
}

// AddSessionApplication notes that an application has had this tenant's tokens in a session.
func (t TenantDB) AddSessionApplication(session, application ID) error {
	return t.db.queue(newStep("INSERT INTO session_applications (tenant_id, session_id, application_id) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
		t.id, session, application))
}

// Sessions lists the open sessions that have had this tenant's tokens: one user's, or with none everyone's.
func (t TenantDB) Sessions(user ID) ([]Session, error) {
	used := "id IN (SELECT session_id FROM session_applications WHERE tenant_id = ?)"
	if user != "" { // so that the cost is that of one user's sessions
		used = "EXISTS (SELECT 1 FROM session_applications WHERE session_id = sessions.id AND tenant_id = ?)"
	}
	return all[Session](t.db.gorm.Where(&Session{UserID: user}).Where("ended_at IS NULL AND "+used, t.id).Order("id"))
}

// LeaveSession revokes this tenant's grants in a session, and closes the tenant to its
// proofs. It returns the applications that had grants, and whether its user is active in another tenant.
func (t TenantDB) LeaveSession(session ID) (applications []Application, shared bool, err error) {
	// The lock keeps a grant from being added meanwhile.
	err = t.db.gorm.Exec("UPDATE sessions SET end_reason = end_reason WHERE id = ?", session).Error
	if err == nil {
		err = t.revoke("proof_id IN (SELECT id FROM session_proofs WHERE session_id = ?)", session)
	}
	if err == nil {
		err = t.db.gorm.Exec(`INSERT INTO closed_proofs (proof_id, tenant_id) SELECT p.id, t.id FROM session_proofs p, tenants t
			WHERE p.session_id = ? AND t.id = ? ON CONFLICT DO NOTHING`, session, t.id).Error
	}
	if err != nil {
		return nil, false, err
	}
	used := t.rows().Table("session_applications").Select("application_id").Where("session_id = ?", session)
	if applications, err = all[Application](t.db.gorm.Where("id IN (?)", used).Order("id")); err != nil {
		return nil, false, err
	}
	if err := t.db.gorm.Exec("DELETE FROM session_applications WHERE session_id = ? AND tenant_id = ?", session, t.id).Error; err != nil {
		return nil, false, err
	}
	var others int64
	err = t.db.gorm.Table("memberships").
		Where("user_id = (SELECT user_id FROM sessions WHERE id = ?) AND tenant_id <> ? AND status = 'active'", session, t.id).Count(&others).Error
	return applications, others > 0, err
}
