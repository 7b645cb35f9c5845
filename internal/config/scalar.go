package config

import (
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
)

func isScalar(t reflect.Type) bool {
	return t == reflect.TypeFor[netip.Prefix]() ||
		slices.Contains([]reflect.Kind{reflect.String, reflect.Bool, reflect.Int, reflect.Int64}, t.Kind())
}

// decodeScalar reads the text as it was written, so that an id of 007 or a
// slug of "no" is not taken for a number or a boolean.
func decodeScalar(node *yaml.Node, target reflect.Value) error {
	text := node.Value
	switch {
	case node.Kind != yaml.ScalarNode:
		return fault.Invalidf("", "must be a single value, not a list or keys")
	case isNull(node), text == "" && target.Type() == reflect.TypeFor[secret.Text]():
		return fault.Invalidf("", "has no value; give it one or remove the key")
	case !plain.Storable(text):
		return fault.Invalidf("", "must be UTF-8 text without NUL characters")
	}
	switch pointer := target.Addr().Interface().(type) {
	case *time.Duration:
		duration, err := time.ParseDuration(text)
		if err != nil || duration < 0 {
			return fault.Invalidf("", "%q is not a duration; write it like 30s, 10m or 720h", text)
		}
		*pointer = duration
	case *netip.Prefix:
		prefix, err := netip.ParsePrefix(text)
		if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return fault.Invalidf("", "%q is not an IP address or a range like 10.0.0.0/8", text)
		}
		// Addresses are compared in their IPv4 form, which a mapped range would never hold.
		if prefix = prefix.Masked(); prefix.Addr().Is4In6() {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
		}
		*pointer = prefix
	case *bool:
		word := slices.Index([]string{"false", "true", "no", "yes", "off", "on"}, strings.ToLower(text))
		if word < 0 {
			return fault.Invalidf("", "%q must be true or false", text)
		}
		*pointer = word%2 == 1
	case *int:
		number, err := strconv.Atoi(text)
		if err != nil {
			return fault.Invalidf("", "%q must be a whole number", text)
		}
		*pointer = number
	default:
		target.SetString(text)
	}
	return nil
}
