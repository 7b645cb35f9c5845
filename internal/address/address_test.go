package address_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/usher-sso/usher/internal/address"
)

func check[T ~string](t *testing.T, parse func(string) (T, error), wanted map[string]T) {
	t.Helper()
	for text, want := range wanted {
		if got, err := parse(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%q reads as %q (%v), want %q", text, got, err, want)
		}
	}
}

func TestParseGivesOneSpelling(t *testing.T) {
	longest := strings.Repeat("a", 255-len("@acme.example")) + "@acme.example"
	check(t, address.Parse, map[string]address.Email{
		"  Ana@Acme.Example\r\n":    "ana@acme.example",
		"ana.lima+x@acme.example":   "ana.lima+x@acme.example",
		"o'neil@acme.example":       "o'neil@acme.example",
		"JÖRG@BÜCHER.example":       "jörg@xn--bcher-kva.example",
		"ana@XN--BCHER-KVA.example": "ana@xn--bcher-kva.example",
		"ana@straße.example":        "ana@xn--strae-oqa.example",
		longest:                     address.Email(longest),
		"a" + longest:               "",
	})
}

func TestParseRefusesWhatIsNoAddress(t *testing.T) {
	for _, text := range []string{
		"", "ana", "@acme.example", "ana@", "ana@acme", "+15550100", "ana@evil.example@acme.example", "ana@acme..example",
		"ana lima@acme.example", `"ana"@acme.example`, "Ana <ana@acme.example>", "ana@acme.example, ben@acme.example",
		"ana\x00@acme.example", "ana\xff@acme.example", "ana\r\n@acme.example", "ana@[127.0.0.1]", "ana@-acme.example",
	} {
		check(t, address.Parse, map[string]address.Email{text: ""})
	}
}

func TestLookAlikesNeverFoldIntoAnotherAddress(t *testing.T) {
	check(t, address.Parse, map[string]address.Email{
		"\u212aim@acme.example":  "\u212aim@acme.example", // the Kelvin sign
		"k\u0130m@acme.example":  "k\u0130m@acme.example", // a dotted capital I
		"\uff4bim@acme.example":  "\uff4bim@acme.example", // a full-width k
		"kim\u200b@acme.example": "",
		"kim@\uff41cme.example":  "",
		"kim@ac\u00adme.example": "",
		"kim@acme\u3002example":  "",
		"kim@\u212aiosk.example": "",
		"kim@acme.example.":      "",
		"kim@ acme.example":      "",
	})
}

func TestParseTypedForgivesTyping(t *testing.T) {
	check(t, address.ParseTyped, map[string]address.Email{
		" Ana @ Acme.Example ":        "ana@acme.example",
		"Ana Lima <ana@acme.example>": "ana@acme.example",
		"mailto:ana@acme.example":     "ana@acme.example",
		"ａｎａ＠ａｃｍｅ。example":            "ana@acme.example",
		"\u200bana@acme.example.":     "ana@acme.example",
		"ana@Bu\u0308cher.example":    "ana@xn--bcher-kva.example",
		"ana":                         "",
		"@acme.example":               "",
	})
}

func TestParseDomain(t *testing.T) {
	check(t, address.ParseDomain, map[string]string{
		"  Acme.Example.  ": "acme.example", "Bücher.example": "xn--bcher-kva.example",
		"": "", "acme": "", "acme.example..": "", ".acme.example": "", "*.acme.example": "", "https://acme.example": "",
		"acme\xff.example": "", strings.Repeat("a", 64) + ".example": "", strings.Repeat("abc.", 64) + "example": "",
	})
}

func TestParts(t *testing.T) {
	email := address.Email("ana@xn--bcher-kva.example")
	if email.Domain() != "xn--bcher-kva.example" || email.Readable() != "ana@bücher.example" {
		t.Errorf("the domain is %q, and the readable form %q", email.Domain(), email.Readable())
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"Ana@Acme.example", "JÖRG@BÜCHER.example", "\u212a@xn--bcher-kva.example.", "A <a@ａ。b>", "a@xn--a-.b", "a@ß.ς"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, parse := range []func(string) (address.Email, error){address.Parse, address.ParseTyped} {
			email, err := parse(text)
			if err != nil {
				continue
			}
			if again, err := address.Parse(string(email)); again != email {
				t.Errorf("%q reads as %q, and that as %q (%v)", text, email, again, err)
			}
			if domain, err := address.ParseDomain(email.Domain()); domain != email.Domain() {
				t.Errorf("the domain of %q reads as %q (%v)", email, domain, err)
			}
		}
		// Nothing but its own capitals may turn into a plain ASCII address.
		email, err := address.Parse(text)
		if written := strings.TrimSpace(text); err == nil && isASCII(email.Readable()) && !strings.Contains(string(email), "xn--") {
			if !isASCII(written) || strings.ToLower(written) != string(email) {
				t.Errorf("%q folds into %q", text, email)
			}
		}
	})
}

func isASCII(text string) bool { return utf8.RuneCountInString(text) == len(text) }
