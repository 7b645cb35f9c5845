// Package throttle limits how often something may happen per key, in this process.
package throttle

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// maxKeys bounds memory: past it, the key that was idle longest is forgotten.
const maxKeys = 50_000

// Throttle gives each key a budget that refills. It is safe for concurrent use.
type Throttle struct {
	every time.Duration
	burst int
	now   func() time.Time

	mutex   sync.Mutex
	budgets *simplelru.LRU[string, *rate.Limiter]
}

// New returns a Throttle whose keys may spend burst at once, then one every so often.
func New(every time.Duration, burst int, now func() time.Time) *Throttle {
	budgets, _ := simplelru.NewLRU[string, *rate.Limiter](maxKeys, nil) // fails only for a size below one
	return &Throttle{every: every, burst: burst, now: now, budgets: budgets}
}

// Take spends one from key's budget and returns 0, or returns how long to wait.
func (t *Throttle) Take(key string) time.Duration { return t.use(key, true) }

// Wait returns what Take would, and spends nothing.
func (t *Throttle) Wait(key string) time.Duration { return t.use(key, false) }

func (t *Throttle) use(key string, spend bool) time.Duration {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	budget, known := t.budgets.Get(key)
	if !known && !spend {
		return 0
	}
	if !known {
		budget = rate.NewLimiter(rate.Every(t.every), t.burst)
		t.budgets.Add(key, budget)
	}
	now := t.now()
	if missing := 1 - budget.TokensAt(now); missing > 0 {
		return max(time.Duration(missing*float64(t.every)), time.Millisecond)
	}
	if spend {
		budget.AllowN(now, 1)
	}
	return 0
}

// Network returns the key for a client address. One IPv6 subscriber has a whole /64.
func Network(address string) string {
	addr, err := netip.ParseAddr(address)
	if err != nil {
		return address
	}
	if addr = addr.Unmap(); addr.Is4() {
		return addr.String()
	}
	return netip.PrefixFrom(addr, 64).Masked().String()
}
