package secret

import (
	"log/slog"
	"reflect"
	"strings"
)

// Mask stands in for a secret wherever one would be shown.
const Mask = "********"

// Text is a configured secret. It prints and logs as Mask, but encodes to
// JSON as itself so that it can be sealed.
type Text string

// String returns Mask.
func (Text) String() string { return Mask }

// GoString returns Mask.
func (Text) GoString() string { return Mask }

// LogValue returns Mask.
func (Text) LogValue() slog.Value { return slog.StringValue(Mask) }

// Keys returns the JSON keys of the Text fields of the struct that v points
// to, those of embedded structs included.
func Keys(v any) []string {
	var keys []string
	for _, field := range reflect.VisibleFields(reflect.TypeOf(v).Elem()) {
		if field.Type == reflect.TypeFor[Text]() {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			keys = append(keys, key)
		}
	}
	return keys
}
