package store

import "slices"

// SecondFactor is one of a user's authenticators or passkeys.
type SecondFactor struct {
	Method
	RecoverySetID ID
}

// Factors are some of one user's.
type Factors []SecondFactor

// Factors lists all of a user's.
func (db *DB) Factors(user ID) (Factors, error) {
	return all[SecondFactor](db.gorm.Raw(`SELECT 'authenticator' AS kind, id AS method_id, recovery_set_id FROM authenticators WHERE user_id = ?
		UNION ALL SELECT 'passkey', id, recovery_set_id FROM passkeys WHERE user_id = ? ORDER BY method_id`, user, user))
}

// RemoveFactor deletes one of a user's.
func (db *DB) RemoveFactor(user ID, factor Method) error {
	table := map[MethodKind]string{MethodAuthenticator: "authenticators", MethodPasskey: "passkeys"}[factor.Kind]
	return db.gorm.Exec("DELETE FROM "+table+" WHERE user_id = ? AND id = ?", user, factor.MethodID).Error
}

// Has reports whether there is one of a kind.
func (f Factors) Has(kind MethodKind) bool {
	return slices.ContainsFunc(f, func(factor SecondFactor) bool { return factor.Kind == kind })
}

// Only returns those that have one of some ids.
func (f Factors) Only(ids []ID) Factors {
	return slices.DeleteFunc(slices.Clone(f), func(factor SecondFactor) bool { return !slices.Contains(ids, factor.MethodID) })
}

// WithoutPasskeys returns those that cannot sign in by themselves.
func (f Factors) WithoutPasskeys() Factors {
	return slices.DeleteFunc(slices.Clone(f), func(factor SecondFactor) bool { return factor.Kind == MethodPasskey })
}

// InSet returns those that one set of recovery codes stands in for.
func (f Factors) InSet(set ID) Factors {
	return slices.DeleteFunc(slices.Clone(f), func(factor SecondFactor) bool { return factor.RecoverySetID != set })
}

// IDs lists their ids.
func (f Factors) IDs() (ids []ID) {
	for _, factor := range f {
		ids = append(ids, factor.MethodID)
	}
	return ids
}

// Methods lists them as methods.
func (f Factors) Methods() (methods []Method) {
	for _, factor := range f {
		methods = append(methods, factor.Method)
	}
	return methods
}

// RecoverySets lists their sets of recovery codes, each once.
func (f Factors) RecoverySets() (sets []ID) {
	for _, factor := range f {
		if !slices.Contains(sets, factor.RecoverySetID) {
			sets = append(sets, factor.RecoverySetID)
		}
	}
	return sets
}
