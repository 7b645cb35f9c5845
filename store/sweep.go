package store

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// sweepMargin keeps a row past its expiry, so that a late caller still learns
// why it is refused, and a replica with a slow clock still finds it.
const sweepMargin = 10 * time.Minute

// Sweep deletes expired rows, batch rows to a transaction so that no writer
// waits long, and returns how many. Replicas may sweep at once.
func (s *Store) Sweep(ctx context.Context, batch int) (int64, error) {
	var total int64
	for _, table := range []struct{ name, key string }{
		{"pending_sign_ins", "handle_hash"},
		{"tickets", "hash"},
		{"quota_uses", "hash"},
		{"spent_ids", "hash"},
		{"device_requests", "id"},
		{"sign_in_traces", "event_id"},
		{"reference_tokens", "hash"},
		{"webhook_deliveries", "id"},
		{"scim_requests", "id"},
		{"access_requests", "id"},
		{"sign_in_links", "id"},
		{"grants", "id"},
	} {
		statement := fmt.Sprintf("DELETE FROM %[1]s WHERE %[2]s IN (SELECT %[2]s FROM %[1]s WHERE expires_at < ? LIMIT ?)", table.name, table.key)
		for deleted := int64(batch); deleted == int64(batch); total += deleted {
			result := s.writer.WithContext(ctx).Exec(statement, s.writer.NowFunc().Add(-sweepMargin), batch)
			if result.Error != nil {
				return total, fmt.Errorf("sweep %s: %w", table.name, result.Error)
			}
			deleted = result.RowsAffected
		}
	}
	sessions, err := s.sweepSessions(ctx, batch)
	return total + sessions, err
}

// sweepSessions keeps an expired session for as long as an offline grant rests
// on it. It notes until when, or each sweep would read all such sessions again.
func (s *Store) sweepSessions(ctx context.Context, batch int) (total int64, err error) {
	const (
		due       = "id IN (SELECT id FROM sessions WHERE COALESCE(kept_until, expires_at) < @now ORDER BY COALESCE(kept_until, expires_at) LIMIT @batch)"
		lastGrant = "(SELECT MAX(g.expires_at) FROM session_proofs p JOIN grants g ON g.proof_id = p.id WHERE p.session_id = sessions.id AND g.expires_at >= @now)"
	)
	writer, names := s.writer.WithContext(ctx), map[string]any{"now": s.writer.NowFunc().Add(-sweepMargin), "batch": batch}
	for {
		kept := writer.Exec("UPDATE sessions SET kept_until = "+lastGrant+" WHERE "+due+" AND "+lastGrant+" IS NOT NULL", names)
		deleted := writer.Exec("DELETE FROM sessions WHERE "+due+" AND "+lastGrant+" IS NULL", names)
		if err := cmp.Or(kept.Error, deleted.Error); err != nil {
			return total, fmt.Errorf("sweep sessions: %w", err)
		}
		if total += deleted.RowsAffected; kept.RowsAffected+deleted.RowsAffected == 0 {
			return total, nil
		}
	}
}
