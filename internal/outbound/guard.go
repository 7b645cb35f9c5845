package outbound

import (
	"fmt"
	"net/netip"
	"slices"
)

// specialRanges are not the public internet, beyond what netip itself knows
// (IANA special-purpose registries). The IPv6 ones can embed an IPv4 address.
var specialRanges = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),
	netip.MustParsePrefix("100.64.0.0/10"),
	netip.MustParsePrefix("192.0.0.0/24"),
	netip.MustParsePrefix("198.18.0.0/15"),
	netip.MustParsePrefix("240.0.0.0/4"),
	netip.MustParsePrefix("::/96"),
	netip.MustParsePrefix("::ffff:0:0:0/96"),
	netip.MustParsePrefix("64:ff9b::/96"),
	netip.MustParsePrefix("64:ff9b:1::/48"),
	netip.MustParsePrefix("2001::/32"),
	netip.MustParsePrefix("2002::/16"),
	netip.MustParsePrefix("fec0::/10"),
}

// BlockedError says that the guard refused to connect to an address.
type BlockedError struct {
	Address netip.Addr
	Reason  string
}

func (e *BlockedError) Error() string {
	return fmt.Sprintf("%s %s, and outbound.allow does not list it", e.Address, e.Reason)
}

// Permit returns a *BlockedError unless a connection to addr may be made:
// allowed ranges always, and otherwise only public addresses over TLS.
func Permit(addr netip.Addr, overTLS bool, allow []netip.Prefix) error {
	addr = addr.Unmap().WithZone("")
	contains := func(prefix netip.Prefix) bool { return prefix.Contains(addr) }
	switch {
	case slices.ContainsFunc(allow, contains):
		return nil
	case !addr.IsGlobalUnicast() || addr.IsPrivate() || slices.ContainsFunc(specialRanges, contains):
		return &BlockedError{Address: addr, Reason: "is not a public address"}
	case !overTLS:
		return &BlockedError{Address: addr, Reason: "would be reached over plain http"}
	}
	return nil
}
