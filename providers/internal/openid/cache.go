package openid

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/usher-sso/usher/providers/internal/remote"
)

const (
	refreshEvery = time.Hour
	// retryAfter is how long the last good copy serves after a failed refresh.
	retryAfter = time.Minute
)

// cache holds a document that is fetched on first use and refreshed hourly.
// Concurrent callers share one fetch, which outlives any of them that gives up.
type cache[T any] struct {
	what  string
	now   func() time.Time
	fetch func(context.Context) (*T, error)

	flights singleflight.Group
	mu      sync.Mutex
	latest  edition[T]
	due     time.Time
	begun   int
}

// edition is a document, and the number of the fetch that brought it.
type edition[T any] struct {
	document *T
	number   int
}

// get returns a current copy, or failing that the last good one.
func (c *cache[T]) get(ctx context.Context) (edition[T], error) {
	c.mu.Lock()
	held, due := c.latest, c.due
	c.mu.Unlock()
	if held.document != nil && c.now().Before(due) {
		return held, nil
	}
	fresh, err := c.after(ctx, held, nil)
	if err != nil && held.document != nil {
		return held, nil
	}
	return fresh, err
}

// fetchesBegun counts fetches. An edition with a higher number was asked for later.
func (c *cache[T]) fetchesBegun() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.begun
}

// after returns a later edition than seen. If this call is the one that
// fetches, fetched is told the outcome, which is nil for a failure.
func (c *cache[T]) after(ctx context.Context, seen edition[T], fetched func(*T)) (edition[T], error) {
	flight := c.flights.DoChan("", func() (any, error) {
		c.mu.Lock()
		latest := c.latest
		if latest.number > seen.number {
			c.mu.Unlock()
			return latest, nil
		}
		c.begun++
		number := c.begun
		c.mu.Unlock()

		document, err := c.fetch(context.WithoutCancel(ctx)) // the guarded client has its own deadline
		if fetched != nil {
			fetched(document)
		}
		return c.store(edition[T]{document, number}, err)
	})
	select {
	case result := <-flight:
		fresh, _ := result.Val.(edition[T])
		return fresh, result.Err
	case <-ctx.Done():
		return edition[T]{}, remote.Explain(c.what, ctx.Err())
	}
}

func (c *cache[T]) store(fresh edition[T], err error) (edition[T], error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		c.latest, c.due = fresh, c.now().Add(refreshEvery)
	} else if retry := c.now().Add(retryAfter); retry.After(c.due) {
		c.due = retry
	}
	return fresh, err
}
