package config_test

import (
	"encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/usher-sso/usher/internal/config"
)

const (
	issuer = "issuer: https://id.example.com\n"
	key    = "secret_key: AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\n"
)

type environment map[string]string

func (e environment) lookUp(name string) (string, bool) {
	value, set := e[name]
	return value, set
}

func loadIn(t *testing.T, folder, text string, env environment) (*config.File, error) {
	t.Helper()
	path := filepath.Join(folder, "config.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Load(path, env.lookUp)
}

func load(t *testing.T, text string, env environment) *config.File {
	t.Helper()
	file, err := loadIn(t, t.TempDir(), text, env)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// refused requires an error that mentions each text, and no secret.
func refused(t *testing.T, err error, mentions ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want %q", mentions)
	}
	for _, mention := range mentions {
		if !strings.Contains(err.Error(), mention) {
			t.Errorf("%q does not mention %q", err, mention)
		}
	}
	if strings.Contains(err.Error(), "s3cr3t") {
		t.Errorf("%q quotes a secret", err)
	}
}

func TestIssuerAloneIsEnough(t *testing.T) {
	file := load(t, issuer+"tokens: {access_lifetime: 5m}\n", nil)
	if file.Listen != "127.0.0.1:8400" || !file.RateLimit.Enabled || len(file.Outbound.Allow) != 0 {
		t.Errorf("the defaults are %+v", file.Config)
	}
	if file.Tokens.AccessLifetime != 5*time.Minute || file.Tokens.RefreshGrace != 30*time.Second {
		t.Errorf("setting one lifetime gives %+v", file.Tokens)
	}
}

func TestMistakesGiveTheirLineAndTheFix(t *testing.T) {
	for text, mentions := range map[string][]string{
		issuer + "lisen: x":                           {"config.yaml: line 2: lisen", "did you mean listen?"},
		issuer + "tokens:\n  Access-Lifetime: 5m":     {"line 3", "did you mean access_lifetime?"},
		issuer + "outbound:\n  colour: red":           {"line 3", "the keys here are allow"},
		issuer + "tokens:\n\n  access_lifetime: 600":  {"line 4: tokens.access_lifetime", "like 30s"},
		issuer + "tokens: {refresh_grace: -1s}":       {"line 2", "not a duration"},
		issuer + "tokens: {access_lifetime: 0s}":      {"line 2", "at least 1s"},
		issuer + "tokens: 5m":                         {"line 2", "key: value"},
		issuer + "rate_limit:\n  enabled: maybe":      {"line 3", "true or false"},
		issuer + "rate_limit: {burst: many}":          {"line 2", "whole number"},
		issuer + "trusted_proxies: 10.0.0.0/8":        {"line 2", "must be a list"},
		issuer + "trusted_proxies:\n- ::1\n- proxy":   {"line 4: trusted_proxies[1]", "10.0.0.0/8"},
		issuer + "listen: 8400":                       {"line 2", "host:port"},
		issuer + "listen:":                            {"line 2", "give it one or remove the key"},
		issuer + "listen: [a]":                        {"line 2", "single value"},
		issuer + "listen: a:1\nlisten: a:2":           {"line 3", "twice"},
		issuer + "country_header: X-Country":          {"line 2", "trusted_proxies"},
		issuer + "\nsecret_key: ${USHER_KEY}":         {"line 3", "USHER_KEY is unset", "set it"},
		issuer + "listen: ${PORT:-80}":                {"line 2", "$${"},
		issuer + "tokens:\n\taccess_lifetime: 5m":     {"line 3", "not tabs"},
		issuer + "listen:\u00a0a:1\ndatabase: x":      {"line 2 has a no-break space"},
		"```yaml\n" + issuer + "```":                  {"line 1 is a Markdown fence"},
		issuer + "# caf\xe9":                          {"line 2", "save the file as UTF-8"},
		issuer + "---\nlisten: a:1":                   {"second YAML document"},
		issuer + "lisen: x\ntokens: {refresh: 1}":     {"line 2: lisen", "line 3: tokens.refresh"},
		issuer + "tokens: &self\n  <<: *self":         {"line 3", "merges itself"},
		issuer + "\nlisten: *a":                       {"line 3", "in quotes"},
		issuer + "secret_key: !env KEY":               {"line 2", "${NAME}"},
		issuer + "rate_limit: {burst:5}":              {"line 2: rate_limit.burst", "space after"},
		"# nothing yet\n":                             {"empty", "issuer"},
		"listen: a:1":                                 {"line 1: issuer", "is required"},
		"- issuer":                                    {"line 1", "key: value"},
		"\nissuer: http://id.example.com":             {"line 2", "https"},
		"issuer: http://localhost.example.com":        {"line 1", "https"},
		"issuer: https://id.example.com?tenant=a":     {"line 1", "query"},
		"issuer: https://id.example.com/a/../b":       {"line 1", "path"},
		issuer + "database: postgres://db.example/id": {"line 2", "secret_key"},
	} {
		_, err := loadIn(t, t.TempDir(), text, nil)
		refused(t, err, mentions...)
	}
	_, err := config.Load(filepath.Join(t.TempDir(), "missing.yaml"), environment{}.lookUp)
	refused(t, err, "missing.yaml", "--config")
}

func TestNoErrorQuotesASecret(t *testing.T) {
	for _, text := range []string{
		issuer + "secret_key: s3cr3t",
		issuer + "secret_key: ${SECRET}",
		issuer + "secret_key: [s3cr3t]",
		issuer + "secret_key: \"s3cr3t",
		issuer + "secret_key: \"s3cr3t\\0\"",
		issuer + "secret_key: s3cr3t: s3cr3t",
		issuer + "secret_key: *s3cr3t",
		issuer + "secret_key: !s3cr3t",
		issuer + "secret_key: ${KEY:-s3cr3t}",
		issuer + "secret_kye: s3cr3t",
		issuer + "tokens: {secret:s3cr3t}",
		issuer + "database: mysql://usher:s3cr3t@db.example/usher",
		issuer + "database: host=db.example password=s3cr3t",
		"issuer: https://usher:s3cr3t@id.example.com",
	} {
		_, err := loadIn(t, t.TempDir(), text, environment{"SECRET": "s3cr3t"})
		refused(t, err, "config.yaml")
	}
}

func TestEveryWayOfSavingReadsLikeACleanFile(t *testing.T) {
	inUTF16 := func(order binary.AppendByteOrder) func(string) string {
		return func(text string) string {
			var data []byte
			for _, unit := range utf16.Encode([]rune("\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"))) {
				data = order.AppendUint16(data, unit)
			}
			return string(data)
		}
	}
	const clean = issuer + "database: données.db\nlisten: |-\n  ${HOST}:80\noutbound:\n  allow:\n    - 10.0.0.0/8\n"
	folder, env := t.TempDir(), environment{"HOST": "127.0.0.1"}
	want, err := loadIn(t, folder, clean, env)
	if err != nil {
		t.Fatal(err)
	}
	for name, save := range map[string]func(string) string{
		"mark":     func(text string) string { return "\uFEFF" + text },
		"CRLF":     func(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") },
		"UTF-16LE": inUTF16(binary.LittleEndian),
		"UTF-16BE": inUTF16(binary.BigEndian),
	} {
		if got, err := loadIn(t, folder, save(clean), env); err != nil || !reflect.DeepEqual(got.Config, want.Config) {
			t.Errorf("%s reads as %+v (%v)", name, got, err)
		}
		_, err := loadIn(t, folder, save(clean+"lisen: x\n"), env)
		refused(t, err, "line 8: lisen")
	}
}

func TestRelativePathsAreRelativeToTheFile(t *testing.T) {
	folder, elsewhere := t.TempDir(), filepath.Join(t.TempDir(), "usher.db")
	for database, want := range map[string]string{
		"data/usher.db": filepath.Join(folder, "data", "usher.db"), elsewhere: elsewhere, "postgres://db.example/usher": "postgres://db.example/usher",
	} {
		file, err := loadIn(t, folder, issuer+key+"database: "+database, nil)
		if err != nil || file.Database != want {
			t.Fatalf("%s reads as %+v (%v)", database, file, err)
		}
		if self, err := file.ReadFile("config.yaml"); !strings.HasPrefix(string(self), issuer) {
			t.Errorf("a file beside it reads as %q (%v)", self, err)
		}
	}
}

func TestRanges(t *testing.T) {
	got := load(t, issuer+"outbound: {allow: [10.1.2.3/8, 192.168.0.1, \"::1\", \"::ffff:10.0.0.1\"]}", nil).Outbound.Allow
	var want []netip.Prefix
	for _, text := range []string{"10.0.0.0/8", "192.168.0.1/32", "::1/128", "10.0.0.1/32"} {
		want = append(want, netip.MustParsePrefix(text))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestIssuersThatPass(t *testing.T) {
	for written, want := range map[string]string{
		"https://example.com/auth/": "https://example.com/auth/x", "http://localhost:8400": "http://localhost:8400/x", "http://[::1]": "http://[::1]/x",
	} {
		if file := load(t, "issuer: "+written, nil); file.Issuer != written || file.URL("/x") != want {
			t.Errorf("%s reads as %s, with the URL %s", written, file.Issuer, file.URL("/x"))
		}
	}
}
