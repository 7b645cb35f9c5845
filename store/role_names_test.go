package store_test

import (
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
)

// Every token reads holdings, so telling a tenant's names from the operator's must not read all of either's.
func TestNamesAreResolvedByIndex(t *testing.T) {
	t.Parallel()
	readsMany := func(step string) bool {
		return strings.HasPrefix(step, "SCAN ") || strings.HasSuffix(step, "(owner_id=?)")
	}
	forbidSteps(t, readsMany, func(s *store.Store, seen func() int) {
		check(t, s.Write(t.Context(), func(tx *store.DB) error {
			rows := tx.Tenant(store.NewID())
			must(rows.HoldingsOfRoles([]string{"org-admin"}))
			must(rows.Role("org-admin"))
			must(rows.Permission("view-users"))
			return nil
		}))
		equal(t, "statements seen", seen(), 3)
	})
}
