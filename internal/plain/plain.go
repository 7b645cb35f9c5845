// Package plain makes text from outside safe to store and to show.
package plain

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Clip returns text as one line of valid UTF-8 with at most limit characters.
func Clip(text string, limit int) string {
	count := 0
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		count++
		switch {
		case count > limit:
			return -1
		case unicode.IsControl(r):
			return ' '
		}
		return r
	}, text))
}

// Storable reports whether every database can hold text unchanged.
func Storable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsRune(text, 0)
}
