package tenancy

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
)

// checkWebURL follows RFC 6749 section 3.1.2 and RFC 9700 section 2.6.
func checkWebURL(text string) error {
	parsed, err := url.Parse(text)
	switch {
	case err != nil || parsed.Hostname() == "" || parsed.User != nil || strings.ContainsAny(text, "#* "):
		return fault.Invalidf("", "%q must be a whole URL with no user, fragment, wildcard or space", text)
	case parsed.Scheme != "https" && (parsed.Scheme != "http" || !config.IsLoopback(parsed.Hostname())):
		return fault.Invalidf("", "%q must use https; http is allowed only on loopback", text)
	}
	return nil
}

// CheckOutboundURL checks an address that Usher posts to. It leaves plain http to the outbound guard, which allows it in listed ranges.
func CheckOutboundURL(text string) error {
	if rest, plainHTTP := strings.CutPrefix(text, "http://"); plainHTTP && checkWebURL("https://"+rest) == nil {
		return nil
	}
	return checkWebURL(text)
}

func checkReturnURL(kind string) func(string) error {
	return func(text string) error {
		if kind == KindNative && isPrivateUse(text) {
			return nil
		}
		if err := checkWebURL(text); err != nil && kind == KindNative {
			return fault.Invalidf("", "%q must use https, http on loopback, or a scheme in reverse domain form such as com.example.app:/callback", text)
		}
		return checkWebURL(text)
	}
}

// isPrivateUse follows RFC 8252 section 7.1. The dot also rules out javascript:, data: and their like.
func isPrivateUse(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && strings.Contains(parsed.Scheme, ".") && !strings.ContainsAny(text, "#* ")
}

// withoutLoopbackPort returns an http URL on a loopback address without its port, and "" for any other.
func withoutLoopbackPort(text string) string {
	parsed, err := url.Parse(text)
	if err != nil {
		return ""
	}
	rest, plainHTTP := strings.CutPrefix(text, "http://"+parsed.Host)
	addr, err := netip.ParseAddr(parsed.Hostname())
	loopback := err == nil && addr.IsLoopback() || parsed.Hostname() == "localhost"
	if !plainHTTP || !loopback || parsed.User != nil {
		return ""
	}
	return "http://" + strings.TrimSuffix(parsed.Host, ":"+parsed.Port()) + rest
}

// MayReturnTo reports whether an address is exactly one of those registered.
// A native application may choose its loopback port (RFC 8252 section 7.3).
func MayReturnTo(application *store.Application, registered []string, address string) bool {
	portless := withoutLoopbackPort(address)
	return slices.ContainsFunc(registered, func(candidate string) bool {
		return candidate == address || application.Kind == KindNative && portless != "" && withoutLoopbackPort(candidate) == portless
	})
}

// OriginOf returns a URL's origin as browsers send it.
func OriginOf(text string) string {
	parsed, err := url.Parse(text)
	if err != nil {
		return ""
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[parsed.Scheme]
	return parsed.Scheme + "://" + strings.TrimSuffix(strings.ToLower(parsed.Host), defaultPort)
}

func checkOrigin(text string) error {
	if err := checkWebURL(text); err != nil {
		return err
	}
	if origin := OriginOf(text); origin != text {
		return fault.Invalidf("", "%q must be an origin, with no path or final slash: write %s", text, origin)
	}
	return nil
}
