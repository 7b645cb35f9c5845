package textfile_test

import (
	"strings"
	"testing"

	"github.com/usher-sso/usher/internal/textfile"
)

func TestEveryWayOfSavingReadsAlike(t *testing.T) {
	for name, data := range map[string]string{
		"UTF-8":              "aé😀",
		"UTF-8 with a mark":  "\uFEFFaé😀",
		"two marks":          "\uFEFF\uFEFFaé😀",
		"UTF-16LE":           "\xff\xfea\x00\xe9\x00\x3d\xd8\x00\xde",
		"UTF-16BE":           "\xfe\xff\x00a\x00\xe9\xd8\x3d\xde\x00",
		"UTF-16LE, unmarked": "a\x00\xe9\x00\x3d\xd8\x00\xde",
		"UTF-16BE, unmarked": "\x00a\x00\xe9\xd8\x3d\xde\x00",
	} {
		if got, err := textfile.ToUTF8([]byte(data)); string(got) != "aé😀" || err != nil {
			t.Errorf("%s reads as %q (%v)", name, got, err)
		}
	}
}

func TestOtherBytesComeBackUnchanged(t *testing.T) {
	for _, data := range []string{"", "a", "caf\xe9", "\xef\xbf\xa1"} {
		if got, err := textfile.ToUTF8([]byte(data)); string(got) != data || err != nil {
			t.Errorf("%q reads as %q (%v)", data, got, err)
		}
	}
}

func TestUnreadableEncodingsSayWhatToDo(t *testing.T) {
	for _, data := range []string{"\xff\xfe\x00\x00a\x00\x00\x00", "\x00\x00\xfe\xff\x00\x00\x00a", "\xff\xfea\x00b"} {
		if _, err := textfile.ToUTF8([]byte(data)); err == nil || !strings.Contains(err.Error(), "as UTF-8") {
			t.Errorf("%q: got %v", data, err)
		}
	}
}
