// Package fault holds the kinds of error that inner packages return and the
// web layer turns into pages and protocol errors. Any other error is internal.
package fault

import (
	"errors"
	"fmt"
	"strings"
)

// Invalid says that one field of some input breaks a rule.
type Invalid struct {
	// Field is a path such as "tenants[0].domains[1]".
	Field string
	// Problem states the rule and the fix. It never quotes a secret.
	Problem string
}

func (e *Invalid) Error() string {
	if e.Field == "" {
		return e.Problem
	}
	return e.Field + ": " + e.Problem
}

// Invalidf returns an *Invalid for field.
func Invalidf(field, format string, args ...any) error {
	return &Invalid{Field: field, Problem: fmt.Sprintf(format, args...)}
}

// Within puts path before the field of every *Invalid in err, which may be
// joined. Other errors pass unchanged.
func Within(path string, err error) error {
	parts := Split(err)
	for i, part := range parts {
		if invalid, ok := errors.AsType[*Invalid](part); ok {
			parts[i] = &Invalid{Field: strings.Trim(path+"."+invalid.Field, "."), Problem: invalid.Problem}
		}
	}
	return errors.Join(parts...)
}

// Split undoes errors.Join, at any depth.
func Split(err error) []error {
	if err == nil {
		return nil
	}
	joined, ok := err.(interface{ Unwrap() []error }) // only the outermost error can be split
	if !ok {
		return []error{err}
	}
	var parts []error
	for _, part := range joined.Unwrap() {
		parts = append(parts, Split(part)...)
	}
	return parts
}
