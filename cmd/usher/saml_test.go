package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/providers/saml/metadata"
	"github.com/usher-sso/usher/test/fakesaml"
)

func samlInspect(args ...string) (string, error) {
	var out bytes.Buffer
	command := samlCommand()
	command.SetArgs(append([]string{"inspect"}, args...))
	command.SetOut(&out)
	command.SetErr(io.Discard)
	err := command.Execute()
	return out.String(), err
}

func samlFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "idp.xml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// samlMetadata is that of a POST-only provider, whose certificate lasts a year from issued.
func samlMetadata(t *testing.T, entityID string, issued time.Time) (document, fingerprint string) {
	t.Helper()
	fake, err := fakesaml.New("https://idp.example", "Acme", func() time.Time { return issued })
	if err != nil {
		t.Fatal(err)
	}
	fake.Configure(func(o *fakesaml.Options) { o.PostOnly, o.EntityID = true, entityID })
	data, err := fake.Metadata()
	if err != nil {
		t.Fatal(err)
	}
	return string(data), metadata.Fingerprint(fake.Certificate().Raw)
}

func TestSAMLInspectPrintsTheProvider(t *testing.T) {
	document, fingerprint := samlMetadata(t, "urn:acme?a&b", time.Now())
	got, err := samlInspect(samlFile(t, document))
	want := `{
  "entity_id": "urn:acme?a&b",
  "sso_urls": {
    "redirect": null,
    "post": "https://idp.example/sso"
  },
  "signing_cert_sha256": [
    "` + fingerprint + `"
  ],
  "warnings": []
}
`
	if err != nil || got != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

func TestSAMLInspectOnlyWarnsOfExpiry(t *testing.T) {
	document, fingerprint := samlMetadata(t, "acme", time.Date(2020, time.May, 4, 0, 0, 0, 0, time.UTC))
	if got, err := samlInspect(samlFile(t, document)); err != nil || !strings.Contains(got, fingerprint+" expired on 2021-05-04") {
		t.Errorf("got %s, %v; want a warning", got, err)
	}
}

func TestSAMLInspectChoosesAmongProviders(t *testing.T) {
	one, _ := samlMetadata(t, "one", time.Now())
	two, fingerprint := samlMetadata(t, "two", time.Now())
	path := samlFile(t, `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">`+one+two+`</EntitiesDescriptor>`)
	if _, err := samlInspect(path); !strings.Contains(fmt.Sprint(err), `["one" "two"]`) {
		t.Errorf("got %v, want both entity ids", err)
	}
	if got, err := samlInspect("--entity-id", "two", path); err != nil || !strings.Contains(got, fingerprint) {
		t.Errorf("got %s, %v; want the second provider", got, err)
	}
}

func TestSAMLInspectNamesTheFileAndTheCause(t *testing.T) {
	document, _ := samlMetadata(t, "acme", time.Now())
	for path, cause := range map[string]string{
		samlFile(t, "<html></html>"):                                 "HTML page",
		samlFile(t, document+strings.Repeat(" ", metadata.MaxBytes)): "over 1 MiB",
		filepath.Join(t.TempDir(), "missing.xml"):                    "open",
	} {
		out, err := samlInspect(path)
		if message := fmt.Sprint(err); out != "" || !strings.Contains(message, path) || !strings.Contains(message, cause) {
			t.Errorf("got %q, %v; want only an error with %s and %q", out, err, path, cause)
		}
	}
}

func TestSAMLInspectReadsVendorsOwnMetadata(t *testing.T) {
	folder := os.Getenv("USHER_SAML_SAMPLES")
	if folder == "" {
		t.Skip("USHER_SAML_SAMPLES names no folder of vendors' samples")
	}
	type values struct {
		EntityID     string             `json:"entity_id"`
		URLs         map[string]*string `json:"sso_urls"`
		Fingerprints []string           `json:"signing_cert_sha256"`
	}
	var expected map[string]struct {
		values
		Usable bool `json:"usable"`
	}
	data, err := os.ReadFile(filepath.Join(folder, "metadata", "expected.json"))
	if err != nil || json.Unmarshal(data, &expected) != nil || len(expected) == 0 {
		t.Fatalf("expected.json lists no sample: %v", err)
	}
	for name, want := range expected {
		t.Run(name, func(t *testing.T) {
			out, err := samlInspect(filepath.Join(folder, "metadata", name))
			if !want.Usable {
				cause := "no sign-on endpoint"
				if len(want.Fingerprints) == 0 {
					cause = "no signing certificate"
				}
				if !strings.Contains(fmt.Sprint(err), cause) {
					t.Errorf("got %v, want %q", err, cause)
				}
				return
			}
			var got values
			if err != nil || json.Unmarshal([]byte(out), &got) != nil || !reflect.DeepEqual(got, want.values) {
				t.Errorf("got %s, %v; want %+v", out, err, want.values)
			}
		})
	}
}
