package upstream

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"sync"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/core"
)

const keyPairName = "usher:key-pair"

// keyPair is made at first use and never rotated, because admins paste its
// certificate into their providers. Each connection has its own, so that no
// tenant's traces can tell anything about another's encrypted assertions.
type keyPair struct {
	env        *core.Env
	connection store.ID

	mutex       sync.Mutex
	key         *rsa.PrivateKey
	certificate *x509.Certificate
}

type storedKeyPair struct {
	Key         []byte `json:"key"`
	Certificate []byte `json:"certificate"`
}

func (k *keyPair) get(ctx context.Context) (*rsa.PrivateKey, *x509.Certificate, error) {
	k.mutex.Lock()
	defer k.mutex.Unlock()
	if k.certificate != nil {
		return k.key, k.certificate, nil
	}
	stored, err := k.load(ctx)
	if err == nil {
		k.key, err = x509.ParsePKCS1PrivateKey(stored.Key)
	}
	if err == nil {
		k.certificate, err = x509.ParseCertificate(stored.Certificate)
	}
	return k.key, k.certificate, err
}

func (k *keyPair) load(ctx context.Context) (stored storedKeyPair, err error) {
	sealed, err := k.env.Store.Read(ctx).Recall(k.connection, keyPairName)
	if sealed == nil && err == nil {
		sealed, err = k.create(ctx)
	}
	if err != nil {
		return stored, err
	}
	encoded, err := k.env.Sealer.Open(k.label(), sealed)
	if err == nil {
		err = json.Unmarshal(encoded, &stored)
	}
	return stored, err
}

func (k *keyPair) create(ctx context.Context) (sealed []byte, err error) {
	const bits, years = 2048, 20
	key, err := rsa.GenerateKey(rand.Reader, bits)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Usher"},
		NotBefore: k.env.Now().AddDate(0, 0, -1), NotAfter: k.env.Now().AddDate(years, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(storedKeyPair{Key: x509.MarshalPKCS1PrivateKey(key), Certificate: certificate})
	if err != nil {
		return nil, err
	}
	err = k.env.Store.Write(ctx, func(tx *store.DB) (err error) {
		if err = tx.RememberFirst(k.connection, keyPairName, k.env.Sealer.Seal(k.label(), encoded)); err == nil {
			sealed, err = tx.Recall(k.connection, keyPairName)
		}
		return err
	})
	return sealed, err
}

func (k *keyPair) label() string { return keyPairName + ":" + string(k.connection) }
