package store

import (
	"time"

	"gorm.io/gorm"

	"github.com/usher-sso/usher/internal/fault"
)

// Period bounds a log. A zero end is open.
type Period struct{ Since, Until time.Time }

func (p Period) of(query *gorm.DB) *gorm.DB {
	if !p.Since.IsZero() {
		query = query.Where("occurred_at >= ?", p.Since)
	}
	if !p.Until.IsZero() {
		query = query.Where("occurred_at < ?", p.Until)
	}
	return query
}

func (AuditEvent) searched() []string { return []string{"action", "old_values", "new_values"} }

func (SignInEvent) searched() []string { return []string{"identifier"} }

// AuditLog lists changes that are like an example, newest first: a tenant's or, for the operator, all.
func (t TenantDB) AuditLog(like AuditEvent, period Period, page Page) ([]AuditEvent, error) {
	return pagedBackward[AuditEvent](period.of(t.everywhere().Where(&like)), page)
}

// SignInLog is AuditLog for sign-ins.
func (t TenantDB) SignInLog(like SignInEvent, period Period, page Page) ([]SignInEvent, error) {
	return pagedBackward[SignInEvent](period.of(t.everywhere().Where(&like)), page)
}

// SignInCount is how many attempts ended one way.
type SignInCount struct {
	Outcome Outcome
	Cause   fault.Cause
	Count   int64
}

// CountSignIns counts this tenant's attempts in a period.
func (t TenantDB) CountSignIns(period Period) ([]SignInCount, error) {
	return all[SignInCount](period.of(t.rows()).Table("sign_in_events").Select("outcome, cause, COUNT(*) AS count").Group("outcome, cause"))
}

// everywhere is a tenant's rows or, for the operator, every tenant's too.
func (t TenantDB) everywhere() *gorm.DB {
	if t.id == "" {
		return t.db.gorm
	}
	return t.rows()
}
