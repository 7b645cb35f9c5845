package store

import (
	"slices"

	"github.com/usher-sso/usher/internal/plain"
)

// prospect is the part of a Standing that is known before anyone signs in.
type prospect struct {
	MemberFacts
	MethodFacts
	LatestClaims *LatestClaims `gorm:"serializer:json"`
}

var prospectsOf = newWholeQuery[prospect](memberSelect + ", " + methodColumns + `, i.latest_claims
	FROM users u JOIN external_identities i ON i.user_id = u.id` + methodJoins + inEachTenant + `
	WHERE u.id = $1 AND m.tenant_id = $2 AND c.kind <> 'link' ORDER BY i.id`)

// Prospects returns how a new sign-in would stand in this tenant, for each identity and each passkey
// of a member. It supposes that a provider says what it said last. No Standing has a session.
func (t TenantDB) Prospects(user ID) ([]Standing, error) {
	rows, err := prospectsOf.all(t.db, user, t.id)
	if err != nil {
		return nil, err
	}
	var standings []Standing
	for _, row := range rows {
		standing := Standing{MemberFacts: row.MemberFacts, MethodFacts: row.MethodFacts}
		standing.Vouched = row.VouchedAddress != ""
		if err := t.db.supposeBindings(&standing, row.LatestClaims); err != nil {
			return nil, err
		}
		if row.ConnectionID != PasskeyConnectionID {
			standings = append(standings, standing)
			continue
		}
		passkeys, err := t.db.Passkeys(user)
		if err != nil {
			return nil, err
		}
		for _, passkey := range passkeys {
			standing.PasskeyID = passkey.ID
			standings = append(standings, standing)
		}
	}
	return standings, nil
}

func (db *DB) supposeBindings(standing *Standing, claims *LatestClaims) error {
	if claims == nil || len(claims.Organizations) == 0 || standing.ConnectionTenantID != "" {
		return nil
	}
	connection, err := db.ConnectionByID(standing.ConnectionID)
	if err != nil {
		return err
	}
	bindings, err := db.ActiveBindings(connection, slices.DeleteFunc(claims.Organizations, func(id string) bool { return !plain.Storable(id) }))
	if err != nil {
		return err
	}
	for _, binding := range bindings {
		if binding.OwnDomainsOnly && !slices.Contains(standing.LinkedIn, binding.TenantID) {
			continue
		}
		tenant, err := db.TenantByID(binding.TenantID)
		if err != nil {
			return err
		}
		standing.BoundTo = append(standing.BoundTo, tenant.ID)
		if tenant.Status != Active {
			standing.BoundToInactive = append(standing.BoundToInactive, tenant.ID)
		}
	}
	return nil
}
