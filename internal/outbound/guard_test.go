package outbound_test

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/usher-sso/usher/internal/outbound"
)

// permits asks the guard alone. Nothing in this file makes a connection.
func permits(t *testing.T, addr string, overTLS bool, allow ...string) bool {
	t.Helper()
	var prefixes []netip.Prefix
	for _, text := range allow {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	err := outbound.Permit(netip.MustParseAddr(addr), overTLS, prefixes)
	if _, blocked := errors.AsType[*outbound.BlockedError](err); err != nil && !blocked {
		t.Fatalf("%s: %v is no *BlockedError", addr, err)
	}
	return err == nil
}

func TestAddressesOffThePublicInternetAreRefused(t *testing.T) {
	for _, addr := range []string{
		"127.0.0.1", "127.255.0.9", "0.0.0.0", "0.1.2.3", "10.0.0.1", "172.16.0.1", "172.31.255.255", "192.168.0.1",
		"169.254.0.1", "100.64.0.1", "100.127.255.255", "192.0.0.8", "198.19.0.1", "224.0.0.1", "240.0.0.1", "255.255.255.255",
		"::", "::1", "fe80::1", "fe80::1%eth0", "fc00::1", "fd00::1", "fec0::1", "fec0::1%eth0", "ff02::1",
		"::ffff:127.0.0.1", "::ffff:10.0.0.1", "::10.0.0.1", "::ffff:0:10.0.0.1", "64:ff9b::10.0.0.1", "64:ff9b:1::1", "2002:a00:1::", "2001::1",
	} {
		if permits(t, addr, true) {
			t.Errorf("%s is permitted", addr)
		}
	}
}

func TestPublicAddressesPassOnlyOverTLS(t *testing.T) {
	for _, addr := range []string{"172.15.255.255", "172.32.0.0", "100.63.255.255", "100.128.0.0", "::ffff:11.0.0.0", "2600::"} {
		if overTLS, plain := permits(t, addr, true), permits(t, addr, false); !overTLS || plain {
			t.Errorf("%s is permitted over TLS: %v, and over plain http: %v", addr, overTLS, plain)
		}
	}
}

func TestAllowOpensItsRangesAndNoOthers(t *testing.T) {
	for addr, want := range map[string]bool{
		"10.1.0.1": true, "::ffff:10.1.0.1": true, "fd00::1%eth0": true,
		"10.2.0.1": false, "127.0.0.1": false, "fd01::1": false, "11.0.0.0": false,
	} {
		if got := permits(t, addr, false, "10.1.0.0/16", "fd00::/64"); got != want {
			t.Errorf("%s is permitted: %v, want %v", addr, got, want)
		}
	}
}
