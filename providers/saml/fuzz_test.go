package saml_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml/xmlenc"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

// fuzzed is a connection to a fake that needs no server. Each fuzzing process
// has keys of its own, so a target makes its genuine messages itself.
type fuzzed struct {
	fake     *fakesaml.IdP
	provider connection
	memory   *memory
}

func newFuzzed(f *testing.F) fuzzed {
	now := func() time.Time { return epoch }
	fake, env := must(fakesaml.New("http://127.0.0.1", "Acme", now)), newEnv(f, now)
	fake.SetPerson(alice)
	settings := saml.Settings{MetadataXML: string(must(fake.Metadata()))}
	provider := must(settings.Open(env)).(connection)
	if err := fake.Trust(must(provider.Metadata(f.Context()))); err != nil {
		f.Fatal(err)
	}
	return fuzzed{fake, provider, env.Memory.(*memory)}
}

// splice replaces cut bytes of text, from the offset at.
func splice(text string, at, cut uint16, insert string) string {
	start := min(int(at), len(text))
	return text[:start] + insert + text[min(start+int(cut), len(text)):]
}

func requireShortRefusal(t *testing.T, err error) {
	t.Helper()
	if refusal, ok := errors.AsType[*fault.Refusal](err); !ok || refusal.Fix == "" || len(refusal.Detail) > 32<<10 {
		t.Fatalf("got %.500v, want a short refusal with a fix", err)
	}
}

func FuzzAChangedResponseNamesNobodyElse(f *testing.F) {
	z := newFuzzed(f)
	handoff, memo, err := z.provider.Begin(f.Context(), providers.Attempt{})
	if err != nil {
		f.Fatal(err)
	}
	var genuine []string
	for _, options := range []fakesaml.Options{{}, {Signing: fakesaml.SignResponse}, {Encrypter: xmlenc.OAEP()}} {
		z.fake.Configure(func(o *fakesaml.Options) { *o = options })
		document := documentOf(f, must(z.fake.Answer(f.Context(), fakesaml.Handoff(handoff), alice.Subject)).Form)
		f.Add(uint8(len(genuine)), uint16(0), uint16(0), "")
		f.Add(uint8(len(genuine)), uint16(strings.Index(document, alice.Subject)+2), uint16(0), "<!---->")
		f.Add(uint8(len(genuine)), uint16(0), uint16(len(document)), document)
		genuine = append(genuine, document)
	}
	f.Fuzz(func(t *testing.T, which uint8, at, cut uint16, insert string) {
		clear(z.memory.used)
		document := splice(genuine[int(which)%len(genuine)], at, cut, insert)
		identity, err := z.provider.Finish(t.Context(), providers.Attempt{}, memo, asAnswer(document), &providers.Trace{})
		if err != nil {
			requireShortRefusal(t, err)
		} else if identity.Subject != alice.Subject || identity.Email != alice.Email || strings.Join(identity.Groups, " ") != "staff admins" {
			t.Fatalf("got %+v from %s", identity, document)
		}
	})
}

func FuzzAChangedLogoutRequestNamesNobodyElse(f *testing.F) {
	z := newFuzzed(f)
	must(z.fake.Tile(f.Context(), entityID, alice.Subject))
	_, query, _ := strings.Cut(must(z.fake.BeginLogout(f.Context(), entityID, alice.Subject)).URL, "?")
	f.Add(uint16(0), uint16(0), "")
	f.Add(uint16(len(query)), uint16(0), "&RelayState=x&SAMLResponse=AAAA")
	f.Add(uint16(0), uint16(len("SAMLRequest")), "SAMLResponse")
	f.Fuzz(func(t *testing.T, at, cut uint16, insert string) {
		clear(z.memory.used)
		notice, err := z.provider.ReceiveLogout(t.Context(), providers.Message{Method: http.MethodGet, RawQuery: splice(query, at, cut, insert)})
		if err != nil {
			requireShortRefusal(t, err)
		} else if notice.Subject != alice.Subject {
			t.Fatalf("got %+v", notice)
		}
	})
}
