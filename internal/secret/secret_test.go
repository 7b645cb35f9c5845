package secret_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/internal/secret"
)

func TestNewIsURLSafeAndNeverRepeats(t *testing.T) {
	shape, seen := regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`), map[string]bool{}
	for range 100 {
		value := secret.New()
		if !shape.MatchString(value) || seen[value] {
			t.Fatalf("got %q", value)
		}
		seen[value] = true
	}
}

func TestHashMatchesOnlyItsValue(t *testing.T) {
	hash := secret.Hash("abc")
	// The example of FIPS 180.
	if got := hex.EncodeToString(hash); got != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" {
		t.Errorf("the hash is %s", got)
	}
	if !secret.Matches("abc", hash) {
		t.Error("the value does not match")
	}
	if secret.Matches("abd", hash) || secret.Matches("abc", hash[:16]) || secret.Matches("", nil) {
		t.Error("something else matches")
	}
}

type credentials struct {
	ID     string      `json:"id"`
	Secret secret.Text `json:"secret,omitempty"`
}

func TestTextIsMaskedWhereverItIsShown(t *testing.T) {
	value := credentials{ID: "app", Secret: "s3cr3t"}
	var shown strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q"} {
		fmt.Fprintf(&shown, verb+verb, value, value.Secret)
	}
	slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "secret", value.Secret)
	slog.New(slog.NewTextHandler(&shown, nil)).Info("", "secret", value.Secret)
	if strings.Contains(shown.String(), "s3cr3t") || strings.Count(shown.String(), secret.Mask) != 12 {
		t.Errorf("shown as %s", &shown)
	}
	if encoded, err := json.Marshal(value); string(encoded) != `{"id":"app","secret":"s3cr3t"}` {
		t.Errorf("encoded for sealing as %s (%v)", encoded, err)
	}
}

func TestKeysIncludeThoseOfEmbeddedStructs(t *testing.T) {
	type settings struct {
		credentials
		Key secret.Text `json:"key"`
	}
	if got := secret.Keys(&settings{credentials: credentials{}}); !slices.Equal(got, []string{"secret", "key"}) {
		t.Errorf("the keys are %q", got)
	}
}
