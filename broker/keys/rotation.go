package keys

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"time"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

const rsaBits = 2048

// Maintain makes the first keys, publishes a successor when one is due, and
// removes keys whose tokens have all expired. Replicas may run it at once.
func (r *Ring) Maintain(ctx context.Context) error {
	list, err := r.reload(ctx)
	if err != nil {
		return err
	}
	schedule, now := r.env.Config.Keys, r.env.Now()
	for _, algorithm := range tenancy.SigningAlgorithms() {
		switch newest := list.newest(algorithm); {
		case newest == nil:
			err = r.add(ctx, list, algorithm, now)
		case schedule.RotateEvery > 0 && !newest.ActivatesAt.After(now) && now.Sub(newest.ActivatesAt) >= schedule.RotateEvery-schedule.PublishAhead:
			err = r.add(ctx, list, algorithm, now.Add(schedule.PublishAhead))
		}
		if err == nil {
			err = r.removeRetired(ctx, list, algorithm)
		}
		if err != nil {
			return err
		}
	}
	_, err = r.reload(ctx)
	return err
}

// Rotate publishes a new key for each algorithm, to be used after lead, for
// the command line. It returns them without their private parts.
func (r *Ring) Rotate(ctx context.Context, lead time.Duration) ([]store.SigningKey, error) {
	return r.rotate(ctx, lead, r.asCommandLine(ctx))
}

type editing func(*tenancy.Editor) error

// transaction runs a change as whoever asked for it.
type transaction func(editing) error

func (r *Ring) asCommandLine(ctx context.Context) transaction {
	return func(change editing) error {
		return r.env.Store.Write(ctx, func(tx *store.DB) error {
			return change(&tenancy.Editor{Tx: tx, Sealer: r.env.Sealer, Actor: tenancy.Actor{Name: "command-line"}})
		})
	}
}

// rotate makes the keys first, and then stores them with their audit records in one transaction.
func (r *Ring) rotate(ctx context.Context, lead time.Duration, transact transaction) ([]store.SigningKey, error) {
	list, err := r.reload(ctx)
	if err != nil {
		return nil, err
	}
	var made []store.SigningKey
	for _, algorithm := range tenancy.SigningAlgorithms() {
		row, err := r.successor(list, algorithm, r.env.Now().Add(lead))
		if err != nil {
			return nil, err
		}
		made = append(made, *row)
	}
	if err := transact(func(editor *tenancy.Editor) error { return publish(editor, made) }); err != nil {
		return nil, err
	}
	for i := range made {
		made[i].SealedKey = nil
	}
	_, err = r.reload(ctx)
	return made, err
}

func publish(editor *tenancy.Editor, rows []store.SigningKey) error {
	for _, row := range rows {
		first, err := editor.Tx.AddSigningKey(&row)
		if err != nil {
			return err
		}
		if !first {
			return fault.Deny(fault.Conflict, "The keys have just been rotated by someone else.")
		}
		if err := auditCreation(editor, row); err != nil {
			return err
		}
	}
	return nil
}

func auditCreation(editor *tenancy.Editor, row store.SigningKey) error {
	return editor.Audit("", "signing_key", "create", row.ID, nil, store.Values{"algorithm": quoted(row.Purpose), "activates_at": quotedTime(row.ActivatesAt)})
}

func quoted(text string) []byte { return fmt.Appendf(nil, "%q", text) }

func quotedTime(at time.Time) []byte { return quoted(at.UTC().Format(time.RFC3339)) }

// removeRetired waits for sessions too, because an old ID token still serves as a hint in them.
func (r *Ring) removeRetired(ctx context.Context, list *listing, algorithm string) error {
	const clockSkew = time.Minute
	since := r.env.Now().Add(-max(config.MaxAccessLifetime, r.env.Config.Sessions.MaxLifetime) - clockSkew)
	oldestNeeded := list.first(func(k *key) bool { return k.Purpose == algorithm && k.due(since) && !k.cancelled() })
	for _, k := range list.keys {
		if oldestNeeded != nil && k.Purpose == algorithm && k.Generation < oldestNeeded.Generation {
			if err := r.env.Store.Write(ctx, func(tx *store.DB) error { return tx.RemoveSigningKey(k.ID) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// add stores the generation after the newest in list, unless another replica just has.
func (r *Ring) add(ctx context.Context, list *listing, purpose string, activatesAt time.Time) error {
	row, err := r.successor(list, purpose, activatesAt)
	if err != nil {
		return err
	}
	return r.env.Store.Write(ctx, func(tx *store.DB) error {
		_, err := tx.AddSigningKey(row)
		return err
	})
}

func (r *Ring) successor(list *listing, purpose string, activatesAt time.Time) (*store.SigningKey, error) {
	private, err := generate(purpose)
	if err != nil {
		return nil, err
	}
	encoded, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return nil, err
	}
	row := &store.SigningKey{ID: store.NewID(), Purpose: purpose, Generation: list.nextGeneration(purpose), ActivatesAt: activatesAt}
	row.SealedKey = r.env.Sealer.Seal(sealLabel(row.ID), encoded)
	return row, nil
}

func generate(purpose string) (crypto.Signer, error) {
	if purpose == "ES256" {
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	}
	return rsa.GenerateKey(rand.Reader, rsaBits)
}
