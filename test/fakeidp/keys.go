package fakeidp

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"math/big"
	"net/http"
	"sync"

	"github.com/go-jose/go-jose/v4"
)

// UnknownKeyID is the kid of tokens signed under Behavior.UnknownKey.
const UnknownKeyID = "never-published"

// Making an RSA key is slow, so all providers in a process draw on the same
// few. Their key ids differ.
var (
	publishedKeys  = [...]func() *rsa.PrivateKey{lazyKey(), lazyKey()}
	unpublishedKey = lazyKey()
)

func lazyKey() func() *rsa.PrivateKey {
	return sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })
}

// must is for steps that fail only when a test has misused the fake.
func must[T any](value T, err error) T {
	if err != nil {
		panic("fakeidp: " + err.Error())
	}
	return value
}

type signingKey struct {
	id         string
	generation int
}

func newSigningKey(generation int) signingKey {
	return signingKey{id: rand.Text(), generation: generation}
}

func (k signingKey) private() *rsa.PrivateKey {
	if k.id == AppKeyID {
		return unpublishedKey()
	}
	return publishedKeys[k.generation%len(publishedKeys)]()
}

// RotateKeys signs with a new key from now on. The one before stays published.
func (p *Provider) RotateKeys() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.keys = []signingKey{newSigningKey(p.keys[0].generation + 1), p.keys[0]}
}

// WithdrawOldKeys stops publishing all but the key that signs.
func (p *Provider) WithdrawOldKeys() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.keys = p.keys[:1]
}

// currentKeys returns the published keys, the one that signs first.
func (p *Provider) currentKeys() []signingKey {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.keys
}

// writeKeys answers with a key set, each key having the extra members too.
func (p *Provider) writeKeys(w http.ResponseWriter, keys []signingKey, extra Claims) {
	encode := base64.RawURLEncoding.EncodeToString
	published := []Claims{}
	for _, key := range keys {
		public := key.private().PublicKey
		published = append(published, edited(overlay(Claims{
			"kty": "RSA", "use": "sig", "kid": key.id,
			"n": encode(public.N.Bytes()), "e": encode(big.NewInt(int64(public.E)).Bytes()),
		}, extra), p.behaves().Key))
	}
	writeJSON(w, http.StatusOK, Claims{"keys": published})
}

func (p *Provider) sign(claims Claims) string {
	behavior, current := p.behaves(), p.currentKeys()[0]
	payload := must(json.Marshal(claims))
	key := jose.JSONWebKey{Key: current.private(), KeyID: current.id}
	switch {
	case behavior.Algorithm == "none":
		encode := base64.RawURLEncoding.EncodeToString
		return encode([]byte(`{"alg":"none"}`)) + "." + encode(payload) + "."
	case behavior.Algorithm == "HS256":
		secret := sha256.Sum256([]byte(p.config.ClientSecret))
		key.Key = secret[:]
	case behavior.UnknownKey:
		key = jose.JSONWebKey{Key: unpublishedKey(), KeyID: UnknownKeyID}
	case behavior.AppKey:
		key = jose.JSONWebKey{Key: unpublishedKey(), KeyID: AppKeyID}
	case behavior.ForgedSignature:
		key.Key = unpublishedKey()
	}
	if behavior.NoKeyID {
		key.KeyID = ""
	}
	algorithm := jose.SignatureAlgorithm(cmp.Or(behavior.Algorithm, "RS256"))
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, nil))
	return must(must(signer.Sign(payload)).CompactSerialize())
}
