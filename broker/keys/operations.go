package keys

import (
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
)

// SigningKey is one as it is shown, without its private part.
type SigningKey struct {
	ID          store.ID   `json:"kid"`
	Algorithm   string     `json:"algorithm"`
	State       string     `json:"state" enum:"pending,active,retired,revoked" doc:"An active key signs, and a retired one still verifies. All but the revoked ones are published."`
	CreatedAt   time.Time  `json:"created_at"`
	ActivatesAt time.Time  `json:"activates_at"`
	RevokedAt   *time.Time `json:"revoked_at,omitempty"`
}

// KeyRotation says when the new keys begin to sign.
type KeyRotation struct {
	Now bool `json:"now,omitempty" doc:"Within seconds and not after keys.publish_ahead, though applications may not have fetched them yet"`
}

// List is the operators' operation that shows all keys, newest first.
var List = desk.Read(desk.AnOperator, func(d *desk.Desk, _ desk.None) (desk.List[SigningKey], error) { return show(d.Tx) })

// Rotation is Rotate as the operators' operation. It returns all keys.
func (r *Ring) Rotation() desk.Operation[KeyRotation, desk.List[SigningKey]] {
	return desk.InSteps(desk.AnOperator, func(steps *desk.Steps, in KeyRotation) (shown desk.List[SigningKey], err error) {
		// Making keys takes a while, so the permission comes first.
		if err := steps.Read(func(*desk.Desk) error { return nil }); err != nil {
			return shown, err
		}
		lead := r.env.Config.Keys.PublishAhead
		if in.Now {
			lead = 0
		}
		if _, err = r.rotate(steps.Context, lead, asCaller(steps)); err != nil {
			return shown, err
		}
		return show(r.env.Store.Read(steps.Context))
	})
}

// Revocation is Revoke as the operators' operation. Its Ref is the kid.
func (r *Ring) Revocation() desk.Operation[desk.None, desk.None] {
	return desk.InSteps(desk.AnOperator, func(steps *desk.Steps, none desk.None) (desk.None, error) {
		if err := steps.Read(func(*desk.Desk) error { return nil }); err != nil {
			return none, err
		}
		_, err := r.revoke(steps.Context, store.ParseID(steps.Call.Refs[0]), asCaller(steps))
		return none, err
	})
}

func asCaller(steps *desk.Steps) transaction {
	return func(change editing) error {
		return steps.Write(func(d *desk.Desk) error { return change(d.Editor) })
	}
}

func show(db *store.DB) (desk.List[SigningKey], error) {
	shown := desk.List[SigningKey]{Items: []SigningKey{}}
	list, err := readListing(db)
	if err != nil {
		return shown, err
	}
	for _, k := range list.keys {
		shown.Items = append(shown.Items, SigningKey{
			ID: k.ID, Algorithm: k.Purpose, State: stateOf(k, list.current(k.Purpose, db.Now())),
			CreatedAt: k.CreatedAt, ActivatesAt: k.ActivatesAt, RevokedAt: k.RevokedAt,
		})
	}
	return shown, nil
}

func stateOf(k, current *key) string {
	switch {
	case k.revoked():
		return "revoked"
	case k == current:
		return "active"
	case current == nil || k.Generation > current.Generation:
		return "pending"
	}
	return "retired"
}
