// Package check holds the rules that the settings of several kinds share.
// Each returns nil or a *fault.Invalid for the key.
package check

import (
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/usher-sso/usher/internal/fault"
)

// Required refuses an empty value, saying what belongs there.
func Required(key, value, what string) error {
	if strings.TrimSpace(value) == "" {
		return fault.Invalidf(key, "is required: %s", what)
	}
	return nil
}

// OneOf refuses a value that is set and not listed.
func OneOf(key, value string, allowed ...string) error {
	if value != "" && !slices.Contains(allowed, value) {
		return fault.Invalidf(key, "must be one of %s", strings.Join(allowed, ", "))
	}
	return nil
}

// URL refuses a value that is set and is no http or https URL.
func URL(key, value string) error {
	if value != "" && !IsWebURL(value) {
		return fault.Invalidf(key, "must be a URL that starts with https://, with no spaces, password or #fragment")
	}
	return nil
}

// BaseURL is URL for an address to which paths are added.
func BaseURL(key, value string) error {
	if strings.Contains(value, "?") {
		return fault.Invalidf(key, "must be a URL with no ?query")
	}
	return URL(key, value)
}

// IsWebURL reports whether text is an absolute http or https URL to which
// query parameters can be added.
func IsWebURL(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && (parsed.Scheme == "https" || parsed.Scheme == "http") && parsed.Hostname() != "" &&
		parsed.User == nil && !strings.Contains(text, "#") && !strings.ContainsFunc(text, unicode.IsSpace)
}

// Host returns the lower-case host name of a URL, or "".
func Host(text string) string {
	parsed, err := url.Parse(text)
	if err != nil {
		return ""
	}
	return strings.TrimSuffix(strings.ToLower(parsed.Hostname()), ".")
}
