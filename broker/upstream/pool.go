// Package upstream turns stored connections into running providers.
package upstream

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
)

// maxProviders bounds memory. One that is dropped only has to discover again.
const maxProviders = 2000

// Pool keeps the providers that were used last, each with its discovery and keys.
type Pool struct {
	env *core.Env

	mutex sync.Mutex
	open  *simplelru.LRU[version, providers.Provider]
}

type version struct {
	connection store.ID
	number     int64
}

// NewPool returns an empty pool.
func NewPool(env *core.Env) *Pool {
	open, _ := simplelru.NewLRU[version, providers.Provider](maxProviders, nil) // fails only for a size below one
	return &Pool{env: env, open: open}
}

// Provider returns the provider for this version of a connection. It makes no request.
func (p *Pool) Provider(connection *store.Connection) (providers.Provider, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	key := version{connection.ID, connection.Version}
	if provider, ok := p.open.Get(key); ok {
		return provider, nil
	}
	settings, err := tenancy.OpenSettings(p.env.Sealer, connection)
	if err != nil {
		return nil, err
	}
	provider, err := settings.Open(providers.Env{
		HTTP: p.env.HTTP, Now: p.env.Now, BaseURL: p.env.Config.URL(protocol.ConnectionPath(connection.Slug)),
		Memory: memory{p.env.Store, connection.ID}, KeyPair: (&keyPair{env: p.env, connection: connection.ID}).get,
	})
	if err == nil {
		p.open.Add(key, provider)
	}
	return provider, err
}

// memory is a connection's durable state.
type memory struct {
	store      *store.Store
	connection store.ID
}

func (m memory) FirstUse(ctx context.Context, id string, until time.Time) (first bool, err error) {
	err = m.store.Write(ctx, func(tx *store.DB) (err error) {
		first, err = tx.Spend(secret.Hash(string(m.connection)+" "+id), until)
		return err
	})
	return first, err
}

func (m memory) Load(ctx context.Context, name string) ([]byte, error) {
	return m.store.Read(ctx).Recall(m.connection, name)
}

func (m memory) Save(ctx context.Context, name string, value []byte) error {
	return m.store.Write(ctx, func(tx *store.DB) error { return tx.Remember(m.connection, name, value) })
}
