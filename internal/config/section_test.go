package config_test

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
)

type record struct {
	Name   string            `json:"name"`
	Secret secret.Text       `json:"secret"`
	Open   *bool             `json:"open"`
	Params map[string]string `json:"params"`
}

// decodeLast decodes the last of a list of tenants, whose first line is line 3.
func decodeLast[T any](t *testing.T, list string, env environment) (T, error) {
	t.Helper()
	var into T
	file := load(t, issuer+"tenants:\n"+list, env)
	return into, file.Tenants[len(file.Tenants)-1].Decode(&into)
}

func TestTextStaysAsWritten(t *testing.T) {
	const awkward = "a: b, }] # \"'\n${OTHER} null"
	env := environment{"AWKWARD": awkward, "WORD": "null"}
	for written, want := range map[string]string{
		"007": "007", "no": "no", "1e3": "1e3", "2030-01-31": "2030-01-31", "0x10": "0x10", "a$b": "a$b",
		"${AWKWARD}": awkward, "${WORD}": "null", "a-${WORD}-${WORD}": "a-null-null", `"$${WORD}"`: "${WORD}",
	} {
		got, err := decodeLast[record](t, "- {name: "+written+"} # ${UNSET}", env)
		if got.Name != want || err != nil {
			t.Errorf("%s reads as %q (%v), want %q", written, got.Name, err, want)
		}
	}
}

func TestEmptySecretIsNotAnAbsentOne(t *testing.T) {
	for _, list := range []string{"- secret:", `- secret: ""`} {
		_, err := decodeLast[record](t, list, nil)
		refused(t, err, "secret: has no value")
	}
	_, err := loadIn(t, t.TempDir(), issuer+"tenants: [{secret: ${EMPTY}}]", environment{"EMPTY": ""})
	refused(t, err, "line 2: tenants[0].secret", "EMPTY")
}

func TestAnchorsAndMerges(t *testing.T) {
	got, err := decodeLast[record](t, "- &first {name: a, open: no, params: {b: ${B}}}\n- {name: c, <<: *first}", environment{"B": "1"})
	if want := (record{Name: "c", Open: new(false), Params: map[string]string{"b": "1"}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v)", got, err)
	}
}

func TestRestTakesTheOtherKeys(t *testing.T) {
	type head struct {
		Kind string         `json:"type"`
		Rest config.Section `config:"rest"`
	}
	file := load(t, issuer+"tenants:\n- type: a\n  name: b\n  tipe: c", nil)
	var first head
	var rest record
	if err := file.Tenants[0].Decode(&first); err != nil {
		t.Fatal(err)
	}
	refused(t, file.Locate(fault.Within("tenants[0]", first.Rest.Decode(&rest))), "line 5: tenants[0].tipe", "did you mean type?")
	if first.Kind != "a" || rest.Name != "b" {
		t.Errorf("got %q and %q", first.Kind, rest.Name)
	}
}

func TestMissingKeyIsLocatedAtItsRecord(t *testing.T) {
	file := load(t, issuer+"tenants:\n- name: a\n- name: b", nil)
	refused(t, file.Locate(fault.Invalidf("tenants[1].domains[0]", "is required")), "line 4: tenants[1].domains[0]: is required")
}

func TestDocumentIsWrittenAsYAMLOrPastedAsJSON(t *testing.T) {
	type holder struct {
		Document json.RawMessage `json:"jwks"`
	}
	const document = `{"keys":[{"kty":"EC"}]}`
	for _, written := range []string{"{keys: [{kty: EC}]}", "'" + document + "'", "${KEYS}"} {
		if got, err := decodeLast[holder](t, "- jwks: "+written, environment{"KEYS": document}); string(got.Document) != document {
			t.Errorf("%s reads as %s (%v)", written, got.Document, err)
		}
	}
	for _, written := range []string{"", "[a]", "s3cr3t"} {
		_, err := decodeLast[holder](t, "- jwks: "+written, nil)
		refused(t, err, "jwks: must be a JSON object")
	}
}
