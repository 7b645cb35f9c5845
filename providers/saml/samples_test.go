package saml_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
)

// samples returns the paths that match pattern in the folder of vendors' own files.
func samples(t *testing.T, pattern string) []string {
	t.Helper()
	folder := os.Getenv("USHER_SAML_SAMPLES")
	if folder == "" {
		t.Skip("USHER_SAML_SAMPLES names no folder of vendors' samples")
	}
	paths := must(filepath.Glob(filepath.Join(folder, pattern)))
	if len(paths) == 0 {
		t.Fatalf("nothing in %s matches %s", folder, pattern)
	}
	return paths
}

func TestAVendorsOwnResponseVerifies(t *testing.T) {
	for _, folder := range samples(t, "responses/*") {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			read := func(name string) []byte { return must(os.ReadFile(filepath.Join(folder, name))) }
			var want struct {
				Now        time.Time           `json:"now"`
				EntityID   string              `json:"sp_entity_id"`
				ACSURL     string              `json:"acs_url"`
				NameID     string              `json:"name_id"`
				Attributes map[string][]string `json:"attributes"`
			}
			flowtest.Check(t, json.Unmarshal(read("expected.json"), &want))
			settings := saml.Settings{MetadataXML: string(read("metadata.xml"))}
			provider := must(settings.Open(newEnv(t, func() time.Time { return want.Now })))
			document := string(read("response.xml"))

			_, err := saml.IdentifyAs(t.Context(), provider, want.EntityID, want.ACSURL, asAnswer(strings.ReplaceAll(document, want.NameID, "intruder")))
			flowtest.Refused(t, err, providers.CauseBadSignature)

			identity, err := saml.IdentifyAs(t.Context(), provider, want.EntityID, want.ACSURL, asAnswer(document))
			flowtest.Check(t, err)
			flowtest.Equal(t, "the subject", identity.Subject, want.NameID)
			flowtest.Equal(t, "the claims", identity.Claims, want.Attributes)
		})
	}
}

func TestASignInBeginsAtEachVendorsOwnEndpoint(t *testing.T) {
	path := samples(t, "metadata/expected.json")[0]
	var expected map[string]struct {
		URLs   struct{ Redirect, Post string } `json:"sso_urls"`
		Usable bool                            `json:"usable"`
	}
	flowtest.Check(t, json.Unmarshal(must(os.ReadFile(path)), &expected))
	for name, want := range expected {
		t.Run(name, func(t *testing.T) {
			settings := saml.Settings{MetadataFile: filepath.Join(filepath.Dir(path), name)}
			if err := settings.LoadFiles(os.ReadFile); !want.Usable {
				flowtest.Invalid(t, err, "metadata_file")
				return
			}
			flowtest.Check(t, settings.Validate())
			handoff, _, err := must(settings.Open(newEnv(t, func() time.Time { return epoch }))).Begin(t.Context(), providers.Attempt{State: "s"})
			flowtest.Check(t, err)
			if want.URLs.Redirect == "" {
				flowtest.Equal(t, "the form's action", handoff.URL, want.URLs.Post)
				flowtest.Equal(t, "the form's RelayState", handoff.Form.Get("RelayState"), "s")
			} else if !strings.HasPrefix(handoff.URL, want.URLs.Redirect) || handoff.Form != nil {
				t.Errorf("the handoff is %+v, want a redirect to %s", handoff, want.URLs.Redirect)
			}
		})
	}
}
