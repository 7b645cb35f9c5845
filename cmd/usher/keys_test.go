package main

import (
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/usher"
)

func TestKeysRevoke(t *testing.T) {
	t.Parallel()
	s, _ := loadLatest(t, "")
	s.configure(secretKeys(usher.SecretKey))
	s.usher(0, "migrate")
	kidOf := func(output string) string { return strings.Fields(output)[3] }
	active, pending := kidOf(s.usher(0, "keys", "rotate", "--now")), kidOf(s.usher(0, "keys", "rotate"))
	mentions(t, s.usher(0, "keys", "revoke", active), active+" is revoked", pending+" signs in its place", "cache the JWKS")
	mentions(t, s.usher(1, "keys", "revoke", active), "already revoked")
	mentions(t, s.usher(1, "keys", "revoke", "nonsense"), "no signing key with this kid")
}
