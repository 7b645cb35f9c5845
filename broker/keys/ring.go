// Package keys holds Usher's private keys, and signs and verifies with them.
package keys

import (
	"context"
	"crypto"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/core"
)

// staleAfter is how long a replica goes by its copy of the list of keys, and so how long it may miss a revocation.
const staleAfter = 2 * time.Second

// Type is a token's typ header, which keeps one kind from passing as another (RFC 8725 section 3.11).
type Type string

// The kinds of token that Usher signs.
const (
	IDToken     Type = "JWT"
	AccessToken Type = "at+jwt"
	LogoutToken Type = "logout+jwt"
)

// ErrNotOurs says that a token is not of the wanted type, or was not signed by Usher.
var ErrNotOurs = errors.New("the token is not one of this kind that this issuer signed")

// Ring is the keys in the database, parsed.
type Ring struct {
	env    *core.Env
	cached atomic.Pointer[listing]
	reads  atomic.Uint64
}

// NewRing returns the ring. Maintain must have run once before it can sign.
func NewRing(env *core.Env) *Ring { return &Ring{env: env} }

// Sign signs encoded claims with the key that is in use for an algorithm.
func (r *Ring) Sign(ctx context.Context, algorithm string, kind Type, claims json.RawMessage) (string, error) {
	list, err := r.list(ctx)
	// The grant has just committed, and to fail now would lose its tokens.
	if held := r.cached.Load(); held != nil && store.OutageOf(err) != "" {
		list, err = held, nil
	}
	if err != nil {
		return "", err
	}
	current := list.current(algorithm, r.env.Now())
	if current == nil {
		return "", fmt.Errorf("there is no %s key", algorithm)
	}
	signer, err := jose.NewSigner(
		jose.SigningKey{Algorithm: jose.SignatureAlgorithm(algorithm), Key: jose.JSONWebKey{Key: current.private, KeyID: string(current.ID)}},
		(&jose.SignerOptions{}).WithType(jose.ContentType(kind)))
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(claims)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// Verify decodes a token that Usher signed with a key that is not revoked, or returns ErrNotOurs. The caller checks the claims.
func (r *Ring) Verify(ctx context.Context, token string, kind Type, claims any) error {
	signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256, jose.ES256})
	if err != nil || signed.Signatures[0].Protected.ExtraHeaders[jose.HeaderType] != string(kind) {
		return ErrNotOurs
	}
	header := signed.Signatures[0].Protected
	list, err := r.list(ctx)
	if err == nil && list.find(store.ID(header.KeyID)) == nil {
		list, err = r.reload(ctx) // another replica may have rotated
	}
	if err != nil {
		return err
	}
	signer := list.find(store.ID(header.KeyID))
	if signer == nil || signer.revoked() || signer.Purpose != header.Algorithm {
		return ErrNotOurs
	}
	payload, err := signed.Verify(signer.private.Public())
	if err != nil || json.Unmarshal(payload, claims) != nil {
		return ErrNotOurs
	}
	return nil
}

// Public returns the keys that have signed live tokens, sign now, or soon will. It leaves out the revoked ones.
func (r *Ring) Public(ctx context.Context) (jose.JSONWebKeySet, error) {
	var set jose.JSONWebKeySet
	list, err := r.reload(ctx)
	if err != nil {
		return set, err
	}
	for _, k := range list.keys {
		if k.revoked() {
			continue
		}
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: k.private.Public(), KeyID: string(k.ID), Algorithm: k.Purpose, Use: "sig"})
	}
	return set, nil
}

func (r *Ring) list(ctx context.Context) (*listing, error) {
	if list := r.cached.Load(); list != nil && r.env.Now().Sub(list.readAt).Abs() < staleAfter {
		return list, nil
	}
	return r.reload(ctx)
}

func (r *Ring) reload(ctx context.Context) (*listing, error) {
	serial, readAt, previous := r.reads.Add(1), r.env.Now(), r.cached.Load()
	list, err := readListing(r.env.Store.Read(ctx))
	if err != nil {
		return nil, err
	}
	list.serial, list.readAt = serial, readAt
	for _, k := range list.keys {
		if k.revoked() {
			continue
		}
		if known := previous.find(k.ID); known != nil && known.private != nil {
			k.private = known.private
		} else if k.private, err = r.open(k.SigningKey); err != nil {
			return nil, fmt.Errorf("signing key %s: %w", k.ID, err)
		}
	}
	r.keep(list)
	return list, nil
}

// keep caches a list, unless one that was read later is there: a slow read must not bring a revoked key back.
func (r *Ring) keep(list *listing) {
	for {
		held := r.cached.Load()
		if held != nil && held.serial > list.serial {
			return
		}
		if r.cached.CompareAndSwap(held, list) {
			return
		}
	}
}

func (r *Ring) open(row store.SigningKey) (crypto.Signer, error) {
	encoded, err := r.env.Sealer.Open(sealLabel(row.ID), row.SealedKey)
	if err != nil {
		return nil, err
	}
	private, err := x509.ParsePKCS8PrivateKey(encoded)
	signer, ok := private.(crypto.Signer)
	if !ok {
		return nil, errors.Join(err, errors.New("it cannot sign"))
	}
	return signer, nil
}

func sealLabel(id store.ID) string { return "signing-key:" + string(id) }
