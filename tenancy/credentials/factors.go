package credentials

import (
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Added is a new second factor. It is enrolled nowhere yet.
type Added struct {
	store.Method
	// RecoveryCodes are set unless it shares those of a factor that the person has shown.
	RecoveryCodes []string
}

// recoverySetFor returns the recovery set of a new factor: that of one which the person has
// shown, or else a new one with its codes. Codes that someone else may hold never stand in for it.
func (k Keeper) recoverySetFor(shown []store.ID) (set store.ID, codes []string, err error) {
	factors, err := k.lockFactors()
	if err != nil {
		return "", nil, err
	}
	if held := factors.Only(shown); len(held) > 0 {
		return held[0].RecoverySetID, nil, nil
	}
	set = store.NewID()
	codes, err = k.issueRecoveryCodes(set)
	return set, codes, err
}

// RemoveFactor deletes a second factor, with its enrolments and the sign-ins that began with it.
func (k Keeper) RemoveFactor(factor store.SecondFactor) error {
	if err := tenancy.EndSignInsWith(k.Tx, k.User, factor.MethodID, tenancy.EndedByAdmin); err != nil {
		return err
	}
	if err := k.Unenrol(k.User, func(_, id store.ID) bool { return id == factor.MethodID }); err != nil {
		return err
	}
	if err := k.Tx.RemoveFactor(k.User, factor.Method); err != nil {
		return err
	}
	left, err := k.Tx.Factors(k.User)
	if err != nil {
		return err
	}
	if len(left.InSet(factor.RecoverySetID)) == 0 {
		if err := k.Tx.ReplaceRecoveryCodes(k.User, factor.RecoverySetID, nil); err != nil {
			return err
		}
	}
	identity, err := Identity(k.Tx, store.PasskeyConnectionID, k.User)
	if identity == nil || left.Has(store.MethodPasskey) {
		return err
	}
	return k.Unlink(identity)
}

// RemoveFactors takes away every second factor, for a user who has lost them.
func (k Keeper) RemoveFactors() error {
	factors, err := k.lockFactors()
	if err != nil {
		return err
	}
	for _, factor := range factors {
		if err := k.RemoveFactor(factor); err != nil {
			return err
		}
	}
	return k.Announce("remove_second_factors", i18n.T("An operator has removed all second factors from your account."))
}

// lockFactors returns the user's factors, and makes other changes to them wait.
func (k Keeper) lockFactors() (store.Factors, error) {
	if err := k.Tx.LockUser(k.User); err != nil {
		return nil, err
	}
	return k.Tx.Factors(k.User)
}
