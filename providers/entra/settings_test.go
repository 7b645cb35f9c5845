package entra_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/entra"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

var clientKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// newCertificate returns a certificate, and the keys that configure it.
func newCertificate(t *testing.T) (*x509.Certificate, ft.Keys) {
	key, err := clientKey()
	ft.Check(t, err)
	template := &x509.Certificate{NotAfter: time.Date(2031, time.January, 1, 0, 0, 0, 0, time.UTC)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	ft.Check(t, err)
	certificate, err := x509.ParseCertificate(der)
	ft.Check(t, err)
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return certificate, ft.Keys{
		"client_secret": "", "client_certificate": encode("CERTIFICATE", der), "client_key": encode("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key)),
	}
}

func settings(t *testing.T, keys ...ft.Keys) *entra.Settings {
	return ft.Decode(t, &entra.Settings{}, append([]ft.Keys{{"directory_id": acme}}, keys...)...)
}

func TestCertificateTakesThePlaceOfTheSecret(t *testing.T) {
	certificate, keys := newCertificate(t)
	keys["offline_access"] = true
	flow := open(serve(t, fakeidp.Config{ClientCertificate: certificate}), keys)
	_, err := flow.Recheck(flow.SignIn("o-1").Session)
	ft.Check(t, err)
	ft.Equal(t, "a secret was sent", flow.Fake.LastRequest(fakeidp.Token).Has("client_secret"), false)
	ft.Equal(t, "the expiry", settings(t, keys).CredentialExpiry(), certificate.NotAfter)

	_, unregistered := newCertificate(t)
	open(flow, unregistered).Refuses("o-1", providers.CauseMisconfigured, "Upload client_certificate")
}

func TestCertificateFiles(t *testing.T) {
	_, keys := newCertificate(t)
	asNotepadSaves := func(key string) *fstest.MapFile {
		return &fstest.MapFile{Data: []byte("\uFEFF" + strings.ReplaceAll(keys[key].(string), "\n", "\r\n"))}
	}
	files := fstest.MapFS{"cert.pem": asNotepadSaves("client_certificate"), "key.pem": asNotepadSaves("client_key")}
	read := func(path string) ([]byte, error) { return fs.ReadFile(files, path) }

	s := settings(t, ft.Keys{"client_secret": "", "client_certificate_file": "cert.pem", "client_key_file": "key.pem"})
	ft.Invalid(t, s.Validate(), "client_certificate_file", "client_key_file")
	ft.Check(t, s.LoadFiles(read))
	ft.Check(t, s.Validate())

	ft.Invalid(t, settings(t, keys, ft.Keys{"client_key_file": "key.pem"}).LoadFiles(read), "client_key_file")
	ft.Invalid(t, settings(t, ft.Keys{"client_key_file": "missing.pem"}).LoadFiles(read), "client_key_file")
}

func TestTraceWarnsOfAnExpiringSecret(t *testing.T) {
	flow := connect(t, ft.Keys{"client_secret_expires": "2030-04-15"})
	warned := func() bool {
		flow.SignIn("o-1")
		return strings.Contains(strings.Join(flow.Trace.Steps, " "), "2030-04-15")
	}
	ft.Equal(t, "warned 45 days ahead", warned(), false)
	flow.Advance(20 * 24 * time.Hour)
	ft.Equal(t, "warned 25 days ahead", warned(), true)
}

func TestValidate(t *testing.T) {
	ft.Invalid(t, new(entra.Settings).Validate(), "directory_id", "client_id", "client_secret")
	ft.Invalid(t, settings(t, ft.Keys{"directory_id": strings.ToUpper(other), "authority": "https://login.microsoftonline.us/"}).Validate())
	ft.Invalid(t, settings(t, ft.Keys{"directory_id": "acme.onmicrosoft.com"}).Validate(), "directory_id")
	ft.Invalid(t, settings(t, ft.Keys{"client_secret_expires": "31/01/2030"}).Validate(), "client_secret_expires")
	for _, path := range []string{"/common", "/" + acme, "/" + acme + "/v2.0/"} {
		ft.Invalid(t, settings(t, ft.Keys{"authority": "https://login.microsoftonline.com" + path}).Validate(), "authority")
	}
	_, keys := newCertificate(t)
	ft.Invalid(t, settings(t, keys, ft.Keys{"client_secret": "both"}).Validate(), "client_secret")
	ft.Invalid(t, settings(t, keys, ft.Keys{"client_key": ""}).Validate(), "client_key")
	ft.Invalid(t, settings(t, keys, ft.Keys{"client_certificate": ""}).Validate(), "client_certificate")
	bundle := keys["client_certificate"].(string) + keys["client_key"].(string)
	ft.Invalid(t, settings(t, keys, ft.Keys{"client_certificate": bundle}).Validate(), "client_certificate")
	ft.Equal(t, "the secret keys", secret.Keys(&entra.Settings{}), []string{"client_secret", "client_key"})
}

func TestSubjectScopeAndSharedOnly(t *testing.T) {
	own, anyones := settings(t), settings(t, ft.Keys{"directory_id": "organizations", "authority": "https://login.microsoftonline.com/"})
	ft.Equal(t, "SharedOnly", [2]bool{own.SharedOnly(), anyones.SharedOnly()}, [2]bool{false, true})
	ft.Equal(t, "the scope", anyones.SubjectScope(), own.SubjectScope())
	if settings(t, ft.Keys{"authority": "https://login.microsoftonline.us"}).SubjectScope() == own.SubjectScope() {
		t.Error("two clouds share their subjects")
	}
}

func TestBindingNamesOneCompanysDirectory(t *testing.T) {
	ft.Organizations(t, settings(t), map[string]string{
		other: other, " " + strings.ToUpper(other): other,
		"acme.example": "", "organizations": "", "{" + other + "}": "", "": "",
		fakeidp.ConsumerDirectory: "", strings.ToUpper(fakeidp.ConsumerDirectory): "",
	})
}
