package saml_test

import (
	"context"
	"sync"
	"time"
)

// memory forgets an id at the time it was given, as the database does.
type memory struct {
	now   func() time.Time
	mu    sync.Mutex
	used  map[string]time.Time
	saved map[string][]byte
	// broken, when set, is the error of FirstUse.
	broken error
}

func newMemory(now func() time.Time) *memory {
	return &memory{now: now, used: map[string]time.Time{}, saved: map[string][]byte{}}
}

func (m *memory) FirstUse(_ context.Context, id string, until time.Time) (bool, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.broken != nil || m.now().Before(m.used[id]) {
		return false, m.broken
	}
	m.used[id] = until
	return true, nil
}

func (m *memory) Load(_ context.Context, name string) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.saved[name], nil
}

func (m *memory) Save(_ context.Context, name string, value []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.saved[name] = value
	return nil
}
