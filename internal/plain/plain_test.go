package plain_test

import (
	"testing"

	"github.com/usher-sso/usher/internal/plain"
)

func TestClip(t *testing.T) {
	for text, want := range map[string]string{
		"<b>&": "<b>&", "ééééééé": "ééééé", " a ": "a", "a\r\nb": "a  b", "a\x00b": "a b", "a\xffb": "a\uFFFDb", "abcd e": "abcd", "": "",
	} {
		if got := plain.Clip(text, 5); got != want {
			t.Errorf("%q is clipped to %q, want %q", text, got, want)
		}
	}
}

func TestStorable(t *testing.T) {
	for text, want := range map[string]bool{"": true, "é\n😀": true, "a\x00": false, "a\xff": false} {
		if plain.Storable(text) != want {
			t.Errorf("%q is storable: want %v", text, want)
		}
	}
}
