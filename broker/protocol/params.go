package protocol

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/plain"
)

// CheckParams refuses repeated parameters (RFC 6749 section 3.1), but for those
// that RFC 8707 and RFC 8693 let repeat, and values that are not text.
func CheckParams(params url.Values) error {
	for _, name := range slices.Sorted(maps.Keys(params)) {
		values := params[name]
		if len(values) > 1 && name != "resource" && name != "audience" {
			return Errorf(InvalidRequest, "The parameter %s is repeated.", name)
		}
		if slices.ContainsFunc(values, func(value string) bool { return !plain.Storable(value) }) {
			return Errorf(InvalidRequest, "The parameter %s is not UTF-8 text.", name)
		}
	}
	return nil
}

// Required returns a parameter that must be there.
func Required(params url.Values, name string) (string, error) {
	if params.Get(name) == "" {
		return "", Errorf(InvalidRequest, "The parameter %s is missing.", name)
	}
	return params.Get(name), nil
}

// Words splits a space-separated list, and drops repeats.
func Words(list string) []string { return Distinct(strings.Fields(list)) }

// Distinct returns values in their order, without repeats or empty ones.
func Distinct(values []string) []string {
	var kept []string
	seen := map[string]bool{"": true}
	for _, value := range values {
		if !seen[value] {
			seen[value], kept = true, append(kept, value)
		}
	}
	return kept
}

// Narrow returns asked if all of it is in granted, and granted if nothing was asked.
func Narrow(granted, asked []string, refusal Code) ([]string, error) {
	for _, value := range asked {
		if !slices.Contains(granted, value) {
			return nil, Errorf(refusal, "%s is beyond what was granted.", value)
		}
	}
	if len(asked) == 0 {
		return granted, nil
	}
	return asked, nil
}

// WithQuery adds params to an address that may have a query already, and leaves that as it is.
func WithQuery(address string, params url.Values) string {
	switch {
	case len(params) == 0:
		return address
	case strings.Contains(address, "?"):
		return address + "&" + params.Encode()
	}
	return address + "?" + params.Encode()
}

// The values of acr count the factors that Usher checked, or the provider says it did.
const (
	ACROneFactor  = "1"
	ACRTwoFactors = "2"
)
