//go:build browser

package browser_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/chromium"
)

// recorder keeps the errors that would have failed a test.
type recorder struct {
	*testing.T
	errors strings.Builder
}

func (r *recorder) Errorf(format string, args ...any) { fmt.Fprintf(&r.errors, format+"\n", args...) }

func TestTheAuditFindsFaults(t *testing.T) {
	t.Setenv("USHER_SCREENSHOTS", "")
	found := &recorder{T: t}
	tab := chromium.Start(found)
	tab.Open("data:text/html," + url.PathEscape(`<body style="background: white; width: 2000px">
		<p style="color: silver">Faint</p><input style="border: 1px solid silver"><img><button style="height: 12px">Small</button>`))
	tab.Screenshots("faulty")
	for _, want := range []string{"px wide", "one h1", "text contrast", "no label", "border contrast", "no alt", "under 24 px"} {
		if !strings.Contains(found.errors.String(), want) {
			t.Errorf("want %q among:\n%s", want, &found.errors)
		}
	}
}
