package keys

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"time"

	"github.com/usher-sso/usher/internal/config"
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

// Rotate publishes a new key for each algorithm, to be used after lead. It
// returns them without their private parts.
func (r *Ring) Rotate(ctx context.Context, lead time.Duration) ([]store.SigningKey, error) {
	list, err := r.reload(ctx)
	if err != nil {
		return nil, err
	}
	for _, algorithm := range tenancy.SigningAlgorithms() {
		if err := r.add(ctx, list, algorithm, r.env.Now().Add(lead)); err != nil {
			return nil, err
		}
	}
	if list, err = r.reload(ctx); err != nil {
		return nil, err
	}
	var made []store.SigningKey
	for _, algorithm := range tenancy.SigningAlgorithms() {
		newest := list.newest(algorithm)
		made = append(made, store.SigningKey{ID: newest.ID, Purpose: algorithm, ActivatesAt: newest.ActivatesAt})
	}
	return made, nil
}

// removeRetired waits for sessions too, because an old ID token still serves as a hint in them.
func (r *Ring) removeRetired(ctx context.Context, list *listing, algorithm string) error {
	needed := max(config.MaxAccessLifetime, r.env.Config.Sessions.MaxLifetime) + staleAfter
	oldestNeeded := list.current(algorithm, r.env.Now().Add(-needed))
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
	private, err := generate(purpose)
	if err != nil {
		return err
	}
	encoded, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return err
	}
	row := &store.SigningKey{ID: store.NewID(), Purpose: purpose, Generation: 1, ActivatesAt: activatesAt}
	row.SealedKey = r.env.Sealer.Seal(sealLabel(row.ID), encoded)
	if newest := list.newest(purpose); newest != nil {
		row.Generation = newest.Generation + 1
	}
	return r.env.Store.Write(ctx, func(tx *store.DB) error {
		_, err := tx.AddSigningKey(row)
		return err
	})
}

func generate(purpose string) (crypto.Signer, error) {
	if purpose == "ES256" {
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	}
	return rsa.GenerateKey(rand.Reader, rsaBits)
}
