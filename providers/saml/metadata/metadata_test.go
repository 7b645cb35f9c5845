package metadata_test

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml/metadata"
)

const (
	entityID    = "https://idp.example/köln"
	namespace   = `xmlns="urn:oasis:names:tc:SAML:2.0:metadata"`
	declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\n"
	binding     = "urn:oasis:names:tc:SAML:2.0:bindings:"

	redirect = `<SingleSignOnService Binding="` + binding + `HTTP-Redirect" Location="https://idp.example/sso?a=1&amp;b=2"/>`
	post     = `<SingleSignOnService Binding="` + binding + `HTTP-POST" Location="https://idp.example/post"/>`
	service  = `<EntityDescriptor ` + namespace + ` entityID="https://sp.example"><SPSSODescriptor/></EntityDescriptor>`
)

var (
	now           = time.Date(2030, time.March, 1, 0, 0, 0, 0, time.UTC)
	first, second = certify(newKey()), certify(newKey())
	clean         = entity(entityID, key("signing", first), redirect, post)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey() crypto.Signer { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

// certify returns a certificate that lasts a year from now.
func certify(signer crypto.Signer) []byte {
	template := &x509.Certificate{NotBefore: now, NotAfter: now.AddDate(1, 0, 0)}
	return must(x509.CreateCertificate(rand.Reader, template, template, signer.Public(), signer))
}

func key(use string, der []byte) string {
	text := base64.StdEncoding.EncodeToString(der)
	return strings.Replace(fmt.Sprintf(`<KeyDescriptor use="%s"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data>
<X509Certificate>
  %s
  %s
</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`, use, text[:len(text)/2], text[len(text)/2:]), ` use=""`, "", 1)
}

func entity(id string, parts ...string) string {
	return `<EntityDescriptor ` + namespace + ` entityID="` + id + `">
<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
` + strings.Join(parts, "\n") + "\n</IDPSSODescriptor>\n</EntityDescriptor>\n"
}

func wrapper(entities ...string) string {
	return `<EntitiesDescriptor ` + namespace + `>` + strings.Join(entities, "") + `</EntitiesDescriptor>`
}

// cleanWith puts XML before the identity provider's role.
func cleanWith(xml string) string {
	return strings.Replace(clean, "<IDPSSODescriptor", xml+"<IDPSSODescriptor", 1)
}

func nested(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func inLatin1(text string) string { return strings.ReplaceAll(text, "ö", "\xF6") }

func declaring(encoding string) string { return strings.Replace(declaration, "UTF-8", encoding, 1) }

func parse(t *testing.T, document string) *metadata.IdP {
	t.Helper()
	idp, err := metadata.Parse([]byte(document), "")
	flowtest.Check(t, err)
	return idp
}

var savedForms = map[string]string{
	"clean":                         declaration + clean,
	"no declaration":                clean,
	"byte-order mark":               "\uFEFF" + declaration + clean,
	"UTF-16LE":                      inUTF16(binary.LittleEndian, "\uFEFF"+declaring("UTF-16")+clean),
	"UTF-16BE":                      inUTF16(binary.BigEndian, "\uFEFF"+declaring("UTF-16")+clean),
	"UTF-16 with no mark":           inUTF16(binary.LittleEndian, declaration+clean),
	"UTF-16 with two marks":         inUTF16(binary.LittleEndian, "\uFEFF\uFEFF"+declaration+clean),
	"ISO-8859-1":                    declaring("ISO-8859-1") + inLatin1(clean),
	"Windows-1252":                  declaring("windows-1252") + inLatin1(clean),
	"UTF-8 that declares Latin-1":   declaring("ISO-8859-1") + clean,
	"UTF-8 that declares UTF-16":    declaring("utf-16") + clean,
	"Latin-1 in a comment":          declaration + inLatin1("<!-- Köln -->") + clean,
	"CRLF":                          strings.ReplaceAll(declaration+clean, "\n", "\r\n"),
	"leading comment":               "<!-- <html> is not what this is -->\n" + declaration + clean,
	"leading blank line":            "\n\n  " + declaration + clean,
	"copied from a browser":         "This XML file does not appear to have any style information.\n" + clean,
	"wrapper with services":         wrapper(service, clean, service),
	"wrapper in a wrapper":          wrapper(service, wrapper(clean)),
	"other roles with keys":         cleanWith(`<RoleDescriptor>` + key("signing", second) + `</RoleDescriptor><SPSSODescriptor>` + key("signing", second) + `</SPSSODescriptor>`),
	"an encryption key":             entity(entityID, key("encryption", second), key("signing", first), redirect, post),
	"a key with no use":             entity(entityID, key("", first), post, redirect),
	"everything twice":              entity(entityID, key("", first), key("signing", first), redirect, redirect, post, post),
	"other bindings":                entity(entityID, key("", first), strings.Replace(post, `HTTP-POST" Location="https`, `SOAP" Location="urn`, 1), redirect, post),
	"PEM armour":                    strings.NewReplacer("<X509Certificate>", "<X509Certificate>-----BEGIN CERTIFICATE-----", "</X509Certificate>", "-----END CERTIFICATE-----</X509Certificate>").Replace(clean),
	"as deep as the limit allows":   cleanWith(nested(metadata.MaxDepth - 1)),
	"spaces around attribute value": strings.NewReplacer(`entityID="`, `entityID=" `, `Location="`, `Location=" `).Replace(clean),
}

func TestEverySavedFormReadsLikeACleanFile(t *testing.T) {
	want := &metadata.IdP{
		EntityID:     entityID,
		SignOn:       metadata.Endpoints{Redirect: "https://idp.example/sso?a=1&b=2", Post: "https://idp.example/post"},
		Certificates: []*x509.Certificate{must(x509.ParseCertificate(first))},
	}
	for name, document := range savedForms {
		t.Run(name, func(t *testing.T) {
			flowtest.Equal(t, "the provider", parse(t, document), want)
			flowtest.Equal(t, "the provider in its text", parse(t, must(metadata.Text([]byte(document)))), want)
		})
	}
}

var unusable = map[string]struct{ document, cause string }{
	"empty":                 {" \n", "empty"},
	"SP metadata":           {service, "service provider's (SP) metadata"},
	"WS-Federation only":    {`<EntityDescriptor ` + namespace + ` entityID="x"><RoleDescriptor/></EntityDescriptor>`, "no IDPSSODescriptor"},
	"HTML":                  {"<!DOCTYPE html>\n<html><body><input name=user><br></body></html>", "HTML page"},
	"XHTML":                 {declaration + "<!-- login -->\n<HTML lang='en'></HTML>", "HTML page"},
	"HTML in UTF-16":        {inUTF16(binary.LittleEndian, "\uFEFF<html></html>"), "HTML page"},
	"JSON":                  {`{"issuer": "https://idp.example"}`, "not XML"},
	"a URL":                 {"https://idp.example/metadata\n", "metadata_url"},
	"a certificate":         {"-----BEGIN CERTIFICATE-----\nMIIB", "certificate or key"},
	"binary":                {"PK\x03\x04\x00\x00", "not text"},
	"a response":            {`<Response xmlns="urn:oasis:names:tc:SAML:2.0:protocol"/>`, `its root is "Response"`},
	"no namespace":          {strings.Replace(clean, namespace, "", 1), "namespace"},
	"cut short":             {clean[:len(clean)/2], "not well-formed"},
	"two documents":         {clean + clean, "several XML documents"},
	"DOCTYPE":               {`<!DOCTYPE x [<!ENTITY a "b">]>` + clean, "DOCTYPE"},
	"no entity id":          {entity("", key("", first), post), "no entityID"},
	"overlong entity id":    {entity(strings.Repeat("a", 1025), key("", first), post), "over 1024"},
	"undeclared Latin-1":    {inLatin1(clean), "save the file as UTF-8"},
	"unknown encoding":      {declaring("EBCDIC-X") + inLatin1(clean), `"EBCDIC-X"`},
	"SAML 1.1 only":         {strings.Replace(clean, "2.0:protocol", "1.1:protocol", 1), "does not support SAML 2.0"},
	"no certificate":        {entity(entityID, redirect), "no signing certificate"},
	"encryption key only":   {entity(entityID, key("encryption", first), redirect), "no signing certificate"},
	"broken certificate":    {entity(entityID, key("", first[:100]), redirect), "signing certificate 1 cannot be used"},
	"Ed25519 certificate":   {entity(entityID, key("", certify(ed25519.NewKeyFromSeed(make([]byte, 32)))), redirect), "not RSA or ECDSA"},
	"too many certificates": {entity(entityID, strings.Repeat(key("", first), metadata.MaxCertificates+1), redirect), "more than 32"},
	"no endpoint":           {entity(entityID, key("", first)), "no sign-on endpoint"},
	"SOAP endpoint only":    {entity(entityID, key("", first), strings.Replace(post, "HTTP-POST", "SOAP", 1)), "no sign-on endpoint"},
	"script as endpoint":    {strings.Replace(clean, "https://idp.example/post", "javascript://idp.example/%0Aalert(1)", 1), "not an http or https URL"},
	"bad validUntil":        {strings.Replace(clean, " entityID", ` validUntil="soon" entityID`, 1), `validUntil "soon"`},
	"too deep":              {cleanWith(nested(metadata.MaxDepth)), "more than 64 deep"},
	"several providers":     {wrapper(clean, entity("other", key("", second), post)), "choose one by its entity id"},
}

func TestUnusableMetadataNamesTheCause(t *testing.T) {
	for name, c := range unusable {
		t.Run(name, func(t *testing.T) {
			_, err := metadata.Parse([]byte(c.document), "")
			flowtest.Mentions(t, fmt.Sprint(err), c.cause)
		})
	}
}

func TestTheSizeLimitIsExact(t *testing.T) {
	full := clean + strings.Repeat(" ", metadata.MaxBytes-len(clean))
	flowtest.Equal(t, "the entity id", parse(t, full).EntityID, entityID)
	_, err := metadata.Parse([]byte(full+" "), "")
	flowtest.Mentions(t, fmt.Sprint(err), "over 1 MiB")
}

func TestAnEntityIDChoosesOneProviderAndOnlyItsKeys(t *testing.T) {
	federation := []byte(wrapper(entity("other", key("", second), post), service, clean))
	idp, err := metadata.Parse(federation, entityID)
	flowtest.Check(t, err)
	flowtest.Equal(t, "the provider", idp, parse(t, clean))

	_, err = metadata.Parse(federation, "https://sp.example")
	flowtest.Mentions(t, fmt.Sprint(err), `"other"`, `not "https://sp.example"`)
	_, err = metadata.Parse([]byte(wrapper(clean, entity(entityID, key("", second), post))), entityID)
	flowtest.Mentions(t, fmt.Sprint(err), "2 times")
}

func TestLogoutEndpointsAndTheWishForSignedRequests(t *testing.T) {
	logout := `<SingleLogoutService Binding="` + binding + `HTTP-Redirect" Location="https://idp.example/slo" ResponseLocation="https://idp.example/done"/>`
	idp := parse(t, strings.Replace(entity(entityID, key("", first), logout, post), "<IDPSSODescriptor", `<IDPSSODescriptor WantAuthnRequestsSigned="1"`, 1))
	flowtest.Equal(t, "the logout endpoints", [2]metadata.Endpoints{idp.Logout, idp.LogoutReply},
		[2]metadata.Endpoints{{Redirect: "https://idp.example/slo"}, {Redirect: "https://idp.example/done"}})
	flowtest.Equal(t, "wanting signed requests", idp.WantsSignedRequests, true)
}

func TestWarnings(t *testing.T) {
	badLogout := `<SingleLogoutService Binding="` + binding + `HTTP-POST" Location=""/>`
	for _, c := range []struct {
		document string
		days     int
		want     string
	}{
		{clean, 334, ""},
		{clean, 336, metadata.Fingerprint(first) + " expires on 2031-03-01"},
		{clean, 366, "expired on 2031-03-01"},
		{clean, -1, "not valid until 2030-03-01"},
		{strings.Replace(wrapper(clean), ">", ` validUntil="2030-03-10T00:00:00Z">`, 1), 0, "(validUntil) expires on 2030-03-10"},
		{entity(entityID, key("", certify(must(rsa.GenerateKey(rand.Reader, 1024)))), post), 0, "weak RSA key of 1024 bits"},
		{strings.Replace(clean, "https://idp.example/post", "http://idp.example/post", 1), 0, "plain http"},
		{entity(entityID, key("", second[:100]), key("", first), post), 0, "signing certificate 1 cannot be used"},
		{entity(entityID, key("", first), badLogout, post), 0, "single logout is off"},
	} {
		warnings := parse(t, c.document).Warnings(now.AddDate(0, 0, c.days))
		if c.want == "" && len(warnings) > 0 || c.want != "" && (len(warnings) != 1 || !strings.Contains(warnings[0], c.want)) {
			t.Errorf("the warnings are %q, want only %q", warnings, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, document := range savedForms {
		f.Add([]byte(document))
	}
	for _, c := range unusable {
		f.Add([]byte(c.document))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		original := bytes.Clone(data)
		idp, err := metadata.Parse(data, "")
		flowtest.Equal(t, "the input", bytes.Equal(data, original), true)
		if err != nil {
			if len(err.Error()) > 16<<10 {
				t.Fatalf("the error is %d bytes long", len(err.Error()))
			}
			return
		}
		if idp.EntityID == "" || len(idp.Certificates) == 0 || !metadata.IsWebAddress(idp.SignOn.Redirect) && !metadata.IsWebAddress(idp.SignOn.Post) {
			t.Fatalf("accepted %+v", idp)
		}
		// What is stored, and read again under its entity id, is the same provider.
		again, err := metadata.Parse([]byte(must(metadata.Text(data))), idp.EntityID)
		flowtest.Check(t, err)
		flowtest.Equal(t, "the provider", again, idp)
	})
}
