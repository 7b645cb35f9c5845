package keys

import (
	"context"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// ErrAlreadyRevoked is the answer to revoking a key twice.
var ErrAlreadyRevoked = fault.Deny(fault.Conflict, "This signing key is already revoked.")

var errUnknownKey = fault.Deny(fault.NotFound, "There is no signing key with this kid.")

// Revoke withdraws a key, for the command line. If that key was signing, it returns the kid of the one that took over.
func (r *Ring) Revoke(ctx context.Context, kid string) (successor store.ID, err error) {
	return r.revoke(ctx, store.ParseID(kid), r.asCommandLine(ctx))
}

func (r *Ring) revoke(ctx context.Context, id store.ID, transact transaction) (successor store.ID, err error) {
	list, err := r.reload(ctx)
	if err != nil {
		return "", err
	}
	target, err := revocable(list, id)
	if err != nil {
		return "", err
	}
	// Only the transaction can tell whether a new key is needed, and making one is too slow to do there.
	spare, err := r.successor(list, target.Purpose, r.env.Now())
	if err != nil {
		return "", err
	}
	err = transact(func(editor *tenancy.Editor) (err error) {
		successor, err = withdraw(editor, id, *spare)
		return err
	})
	if err != nil {
		return "", err
	}
	_, err = r.reload(ctx)
	return successor, err
}

func revocable(list *listing, id store.ID) (*key, error) {
	target := list.find(id)
	if target == nil {
		return nil, errUnknownKey
	}
	if target.revoked() {
		return nil, ErrAlreadyRevoked
	}
	return target, nil
}

// withdraw revokes a key and replaces it in one transaction, so that there is always one to sign with.
func withdraw(editor *tenancy.Editor, id store.ID, spare store.SigningKey) (successor store.ID, err error) {
	// Two revocations at once could each count on the other's key to take over.
	if err := editor.Tx.Lock("signing-keys"); err != nil {
		return "", err
	}
	list, err := readListing(editor.Tx)
	if err != nil {
		return "", err
	}
	target, err := revocable(list, id)
	if err != nil {
		return "", err
	}
	now := editor.Tx.Now()
	wasSigning := list.current(target.Purpose, now) == target
	if err := editor.Tx.RevokeSigningKey(id, now); err != nil {
		return "", err
	}
	target.RevokedAt = &now
	record := store.Values{"algorithm": quoted(target.Purpose)}
	if wasSigning {
		if successor, err = takeOver(editor, list, spare, now); err != nil {
			return "", err
		}
		record["successor"] = quoted(string(successor))
	}
	return successor, editor.Audit("", "signing_key", "revoke", id, nil, record)
}

// takeOver has another key sign from now. It prefers a pending one to the spare, because applications may have fetched that already.
func takeOver(editor *tenancy.Editor, list *listing, spare store.SigningKey, now time.Time) (store.ID, error) {
	if pending := list.current(spare.Purpose, now); pending != nil && !pending.due(now) {
		return pending.ID, editor.Tx.ActivateSigningKey(pending.ID, now)
	}
	spare.Generation, spare.ActivatesAt = list.nextGeneration(spare.Purpose), now
	first, err := editor.Tx.AddSigningKey(&spare)
	if err != nil {
		return "", err
	}
	if !first {
		return "", store.ErrStale // a scheduled rotation came between, so the transaction runs again
	}
	return spare.ID, auditCreation(editor, spare)
}
