package flowtest

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/test/fakeidp"
)

// credential matches the fakes' codes and tokens, the secret, and an error's body.
var credential = regexp.MustCompile(`(code|access|refresh|service)-[A-Z2-7]{26}|eyJ[\w-]+\.|s3cr3t|PRIVATE KEY|` + fakeidp.FailureBody)

func noCredential(t *testing.T, value any) {
	t.Helper()
	if found := credential.FindString(fmt.Sprintf("%+v", value)); found != "" {
		t.Errorf("%q leaked into %+v", found, value)
	}
}

// SignIn runs a sign-in that must succeed.
func (f *Flow) SignIn(subject string) *providers.Identity {
	f.t.Helper()
	f.Trace = &providers.Trace{}
	identity, err := f.Try(subject, f.Trace)
	Check(f.t, err)
	noCredential(f.t, []any{*f.Trace, identity.Claims})
	return identity
}

// Refuses runs a sign-in that must fail as Refused says.
func (f *Flow) Refuses(subject string, cause fault.Cause, mentions ...string) fault.Refusal {
	f.t.Helper()
	f.Trace = &providers.Trace{}
	identity, err := f.Try(subject, f.Trace)
	if identity != nil {
		f.t.Errorf("got the identity %q, want none", identity.Subject)
	}
	noCredential(f.t, *f.Trace)
	return Refused(f.t, err, cause, mentions...)
}

// Refused requires a refusal with that cause, which mentions each text and no credential.
func Refused(t *testing.T, err error, cause fault.Cause, mentions ...string) fault.Refusal {
	t.Helper()
	refusal, ok := errors.AsType[*fault.Refusal](err)
	if !ok || refusal == nil || refusal.Cause != cause {
		t.Fatalf("got %v, want a refusal for %s", err, cause)
	}
	noCredential(t, *refusal)
	Mentions(t, refusal.Detail+" "+refusal.Fix, mentions...)
	return *refusal
}

// Unknown requires that a claim is unknown for a reason that mentions each text.
func Unknown(t *testing.T, identity *providers.Identity, claim string, mentions ...string) {
	t.Helper()
	if identity.Unknown[claim] == nil {
		t.Fatalf("%s is not unknown; the unknown claims are %v", claim, identity.Unknown)
	}
	Refused(t, identity.Unknown[claim], providers.CauseGroupsUnknown, mentions...)
}

// Invalid requires that exactly these keys are refused, with no secret quoted.
func Invalid(t *testing.T, err error, keys ...string) {
	t.Helper()
	var fields []string
	for _, problem := range fault.Split(err) {
		invalid, ok := errors.AsType[*fault.Invalid](problem)
		if !ok {
			t.Fatalf("%v is no *fault.Invalid", problem)
		}
		fields = append(fields, invalid.Field)
	}
	noCredential(t, err)
	if !slices.Equal(fields, keys) {
		t.Errorf("refused %q, want %q: %v", fields, keys, err)
	}
}

// Mentions requires that text holds each part.
func Mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q does not mention %q", text, part)
		}
	}
}

// Equal requires deep equality.
func Equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s is %+v, want %+v", what, got, want)
	}
}

// Check ends the test on an error.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Numbered returns n distinct names.
func Numbered(format string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf(format, i)
	}
	return names
}

// Organizations requires that each written external id is read as wanted, or refused where "" is wanted.
func Organizations(t *testing.T, parser providers.OrganizationParser, wanted map[string]string) {
	t.Helper()
	for written, want := range wanted {
		got, err := parser.ParseOrganization(written)
		Equal(t, "the organization "+written, got, want)
		if want == "" {
			Invalid(t, err, "")
		} else {
			Check(t, err)
		}
	}
}
