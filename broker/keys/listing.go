package keys

import (
	"crypto"
	"slices"
	"time"

	"github.com/usher-sso/usher/store"
)

// listing has the newest keys first, revoked ones included.
type listing struct {
	// serial orders one Ring's reads.
	serial uint64
	readAt time.Time
	keys   []*key
}

type key struct {
	store.SigningKey
	// private is set by the Ring, and never for a revoked key.
	private crypto.Signer
}

func readListing(db *store.DB) (*listing, error) {
	rows, err := db.SigningKeys()
	if err != nil {
		return nil, err
	}
	list := &listing{}
	for _, row := range rows {
		list.keys = append(list.keys, &key{SigningKey: row})
	}
	return list, nil
}

func (k *key) revoked() bool { return k.RevokedAt != nil }

// cancelled reports whether the key was revoked before its turn, and so never replaced the one before it.
func (k *key) cancelled() bool { return k.revoked() && k.RevokedAt.Before(k.ActivatesAt) }

// due lets the first generation sign at once, whatever the clock of the replica that made it said.
func (k *key) due(now time.Time) bool { return k.Generation == 1 || !k.ActivatesAt.After(now) }

func (l *listing) first(matches func(*key) bool) *key {
	if l == nil {
		return nil
	}
	if i := slices.IndexFunc(l.keys, matches); i >= 0 {
		return l.keys[i]
	}
	return nil
}

func (l *listing) find(id store.ID) *key { return l.first(func(k *key) bool { return k.ID == id }) }

// newest leaves out revoked keys.
func (l *listing) newest(purpose string) *key {
	return l.first(func(k *key) bool { return k.Purpose == purpose && !k.revoked() })
}

func (l *listing) nextGeneration(purpose string) int64 {
	if last := l.first(func(k *key) bool { return k.Purpose == purpose }); last != nil {
		return last.Generation + 1
	}
	return 1
}

// current returns the key that signs: the newest that is due. After a revoked key, the next
// one signs even if this replica's clock says that it is early. A retired key never takes over.
func (l *listing) current(purpose string, now time.Time) *key {
	var next *key
	for _, k := range l.keys {
		switch {
		case k.Purpose != purpose || k.cancelled():
		case k.revoked():
			return next
		case k.due(now):
			return k
		default:
			next = k
		}
	}
	return next
}
