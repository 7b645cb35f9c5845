package api

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"path"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/tenancy/desk"
)

// etagOf hashes what is shown, so it also covers what an object draws from other rows.
func etagOf[T any](shown T) (string, error) {
	encoded, err := json.Marshal(shown)
	if once, ok := any(shown).(interface{ WithoutSecret() T }); ok {
		encoded, err = json.Marshal(once.WithoutSecret())
	}
	return fmt.Sprintf(`"%.12x"`, sha256.Sum256(encoded)), err
}

// currentAt returns the way to the ETag that guards a route: its own object's, or that of the nearest one above.
func (r *router) currentAt(route string) func(*desk.Desk) (string, error) {
	for ; route != "/"; route = path.Dir(route) {
		if current := r.current[route]; current != nil {
			return current
		}
	}
	return nil
}

// precondition is If-Match (RFC 9110 section 13.1.1).
func precondition(wanted string, current func(*desk.Desk) (string, error)) func(*desk.Desk) error {
	return func(d *desk.Desk) error {
		etag, err := current(d)
		if err != nil {
			return err
		}
		for candidate := range strings.SplitSeq(wanted, ",") {
			// A proxy that compresses may have marked the tag as weak.
			if candidate = strings.TrimPrefix(strings.TrimSpace(candidate), "W/"); candidate == etag || candidate == "*" {
				return nil
			}
		}
		return fault.Deny(fault.Stale, "The object has changed since that ETag was read. Read it again.")
	}
}
