package claims

import (
	"slices"
	"strings"
)

// Sources are the sets that describe one person, the most trusted first.
type Sources []Set

// With returns the first set that has the claim, or an empty one.
func (s Sources) With(name string) Set {
	for _, set := range s {
		if set.Has(name) {
			return set
		}
	}
	return Set{}
}

// Has reports whether any set has the claim.
func (s Sources) Has(name string) bool { return s.With(name).Has(name) }

// Text returns the first value that Set.Text finds.
func (s Sources) Text(name string) string {
	for _, set := range s {
		if text := set.Text(name); text != "" {
			return text
		}
	}
	return ""
}

// List is Set.List on the first set that has the claim.
func (s Sources) List(name string) []string { return s.With(name).List(name) }

// Withholds reports whether a marker stands for the claim, and no set has it.
func (s Sources) Withholds(name string) bool {
	return !s.Has(name) && slices.ContainsFunc(s, func(set Set) bool { return set.Withholds(name) })
}

// Flatten returns every claim that may be stored and shown, by its dotted name.
func (s Sources) Flatten() map[string][]string {
	flat := map[string][]string{}
	for _, set := range slices.Backward(s) {
		for name := range set.values {
			delete(flat, name)
			if values := slices.DeleteFunc(set.List(name), isJWT); len(values) > 0 && !isCredential(name) {
				flat[name] = values
			}
		}
	}
	return flat
}

// isCredential picks out what proves or ends a session, and the upstream
// tokens that brokers such as Auth0 pass along.
func isCredential(name string) bool {
	switch name {
	case "nonce", "at_hash", "c_hash", "s_hash", "rt_hash", "sid", "session_state", "aio", "rh", "login_hint":
		return true
	}
	for part := range strings.SplitSeq(strings.ToLower(name), ".") {
		if strings.HasSuffix(part, "token") || strings.HasSuffix(part, "secret") || strings.HasSuffix(part, "password") {
			return true
		}
	}
	return false
}

func isJWT(value string) bool {
	return strings.HasPrefix(value, "eyJ") && strings.Count(value, ".") >= 2
}
