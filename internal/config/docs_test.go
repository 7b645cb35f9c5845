package config

import (
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestTheManualHasEveryKeyWithItsDefault(t *testing.T) {
	manual, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	var check func(prefix string, section reflect.Value)
	check = func(prefix string, section reflect.Value) {
		for field, value := range section.Fields() {
			key := prefix + field.Tag.Get("json")
			if value.Kind() == reflect.Struct {
				check(key+".", value)
				continue
			}
			row := regexp.MustCompile("(?m)^\\| `" + regexp.QuoteMeta(key) + "` \\| ([^|]*) \\|").FindSubmatch(manual)
			if row == nil {
				t.Errorf("docs/configuration.md has no row for %s", key)
				continue
			}
			written := strings.Trim(string(row[1]), "`")
			if duration, err := time.ParseDuration(written); err == nil {
				written = duration.String()
			}
			if !value.IsZero() && written != fmt.Sprint(value) {
				t.Errorf("docs/configuration.md gives %s the default %s, and it is %v", key, written, value)
			}
		}
	}
	check("", reflect.ValueOf(defaults()))
}
