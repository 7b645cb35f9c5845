package credentials

import (
	"cmp"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/notify"
)

// These count the failed codes at one authenticator, so that a right code of another resets nothing.
// With the first alone, six digits would fall to a year of guessing two times in five.
var (
	wrongCodes      = store.Quota{Name: "wrong-codes", Limit: 5, Window: 15 * time.Minute}
	wrongCodesInDay = store.Quota{Name: "wrong-codes-in-day", Limit: 20, Window: 24 * time.Hour}
)

// The user is warned, once a day, of more wrong codes in a row than slips would explain.
var (
	slips    = store.Quota{Name: "slips-at-codes", Limit: 2, Window: 24 * time.Hour}
	warnings = store.Quota{Name: "warnings-of-codes", Limit: 1, Window: 24 * time.Hour}
)

// Challenge is the second factors that a person is asked for.
type Challenge struct {
	store.Factors
	// Unenrolled says that the tenant which asks has not enrolled them. Such tries
	// are counted apart, so that one tenant's session cannot lock another's authenticator.
	Unenrolled bool
	// Through is the tenant whose provider made the first step, if any. Its tries are counted apart too.
	Through store.ID
}

func (c Challenge) counter(authenticator store.ID) string {
	if c.Unenrolled {
		return "unenrolled " + string(authenticator)
	}
	return string(c.Through + authenticator)
}

// SpendCode takes a code from one of a challenge's factors, or one of their recovery codes. Each works once. It returns
// the factors that the code proves, or else what to tell the person; the caller must still commit, so that the try counts.
func (k Keeper) SpendCode(typed string, among Challenge) (shown []store.ID, problem *i18n.Text, err error) {
	// A recovery code is too long to guess, so someone else's guesses do not block it.
	set, err := k.Tx.SpendRecoveryCode(k.User, among.RecoverySets(), secret.Hash(compact(typed)))
	if err != nil {
		return nil, nil, err
	}
	if set != "" {
		return among.InSet(set).IDs(), nil, k.Announce("use_recovery_code", i18n.T("One of your recovery codes was used to sign in."))
	}
	open, problem, err := k.countTry(among)
	if err != nil || (len(open) == 0 && problem != nil) {
		return nil, problem, err
	}
	for _, authenticator := range open {
		right, err := k.spendAppCode(authenticator, typed)
		if err != nil {
			return nil, nil, err
		}
		if right {
			return []store.ID{authenticator.ID}, nil, k.forgiveTry(among, open, authenticator.ID)
		}
	}
	return nil, i18n.T("That code is wrong, or has been used already."), k.warnOfGuesses()
}

// countTry counts one at each authenticator of a challenge. It returns those that are not locked, and why another is.
func (k Keeper) countTry(among Challenge) (open []store.Authenticator, locked *i18n.Text, err error) {
	authenticators, err := k.Tx.Authenticators(k.User)
	if err != nil {
		return nil, nil, err
	}
	for _, authenticator := range authenticators {
		if !slices.Contains(among.IDs(), authenticator.ID) {
			continue
		}
		problem, err := k.takeTry(among.counter(authenticator.ID))
		if err != nil {
			return nil, nil, err
		}
		if problem == nil {
			open = append(open, authenticator)
		}
		locked = cmp.Or(locked, problem)
	}
	return open, locked, nil
}

func (k Keeper) takeTry(counter string) (*i18n.Text, error) {
	if allowed, err := k.Tx.Take(wrongCodes, counter); !allowed {
		return i18n.T("That was too many tries. Wait 15 minutes, or use a recovery code."), err
	}
	if allowed, err := k.Tx.Take(wrongCodesInDay, counter); !allowed {
		return i18n.T("That was too many tries. Wait a day, or use a recovery code."), err
	}
	return nil, nil
}

// forgiveTry clears the count of the authenticator whose code was right, and takes this one try off the others'.
func (k Keeper) forgiveTry(among Challenge, tried []store.Authenticator, right store.ID) (err error) {
	for _, authenticator := range tried {
		for _, quota := range []store.Quota{wrongCodes, wrongCodesInDay} {
			if authenticator.ID == right {
				err = k.Tx.Forgive(quota, among.counter(right))
			} else {
				err = k.Tx.GiveBack(quota, among.counter(authenticator.ID), 1)
			}
			if err != nil {
				return err
			}
		}
	}
	return k.Tx.Forgive(slips, string(k.User))
}

// warnOfGuesses counts a wrong code. Whoever is asked for one has the password, or another sign-in of the user's.
func (k Keeper) warnOfGuesses() error {
	if slip, err := k.Tx.Take(slips, string(k.User)); slip || err != nil {
		return err
	}
	if first, err := k.Tx.Take(warnings, string(k.User)); !first {
		return err
	}
	return notify.Notice(k.Env, k.Tx, k.User, k.Language,
		i18n.T("Someone passed the first step of signing in to your account, and then entered several wrong codes. If they may know your password, change it."))
}

func (k Keeper) spendAppCode(authenticator store.Authenticator, typed string) (bool, error) {
	key, err := k.Env.Sealer.Open(authenticatorLabel(k.User), authenticator.SealedSecret)
	if err != nil {
		return false, err
	}
	return k.Tx.SpendStep(authenticator.ID, stepOf(string(key), typed, k.Tx.Now()))
}
