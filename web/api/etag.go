package api

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/tenancy/desk"
)

// etagOf hashes what is shown, so it also covers what an object draws from other rows.
func etagOf[T any](shown T) (string, error) {
	encoded, err := json.Marshal(shown)
	return fmt.Sprintf(`"%.12x"`, sha256.Sum256(encoded)), err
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
