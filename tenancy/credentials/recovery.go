package credentials

import (
	"crypto/rand"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

// A recovery code has 80 bits, enough for a plain hash.
const recoveryCodes, recoveryLength, recoveryGroup = 10, 16, 4

// IsRecoveryCode reports whether what was typed has the shape of one.
func IsRecoveryCode(typed string) bool { return len(compact(typed)) == recoveryLength }

// RenewRecoveryCodes replaces the recovery codes of a factor that the person has shown, and returns the new ones.
func (k Keeper) RenewRecoveryCodes(shown []store.ID) ([]string, error) {
	factors, err := k.lockFactors()
	if err != nil {
		return nil, err
	}
	held := factors.Only(shown)
	if len(held) == 0 {
		return nil, i18n.Refuse("", i18n.T("Add an authenticator app or a passkey first."))
	}
	if err := k.Announce("renew_recovery_codes", i18n.T("New recovery codes were made for your account. The old ones work no longer.")); err != nil {
		return nil, err
	}
	return k.issueRecoveryCodes(held[0].RecoverySetID)
}

func (k Keeper) issueRecoveryCodes(set store.ID) ([]string, error) {
	codes, hashes := make([]string, recoveryCodes), make([][]byte, recoveryCodes)
	for i := range codes {
		code := strings.ToLower(rand.Text()[:recoveryLength])
		var groups []string
		for group := range slices.Chunk([]byte(code), recoveryGroup) {
			groups = append(groups, string(group))
		}
		codes[i], hashes[i] = strings.Join(groups, "-"), secret.Hash(code)
	}
	return codes, k.Tx.ReplaceRecoveryCodes(k.User, set, hashes)
}
