package saml_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

const metadataURL = "https://idp.acme.example/metadata"

func TestBadSettingsNameTheirKeyAndTheFix(t *testing.T) {
	document := serve(t, fakesaml.Options{}).idpMetadata()
	for _, c := range []struct {
		settings     saml.Settings
		key, mention string
	}{
		{saml.Settings{}, "metadata_url", "metadata_file or metadata_xml"},
		{saml.Settings{MetadataURL: metadataURL, MetadataXML: document}, "metadata_xml", "only one"},
		{saml.Settings{MetadataURL: "\uFEFF" + document}, "metadata_url", "give it as metadata_xml"},
		{saml.Settings{MetadataXML: metadataURL}, "metadata_xml", "give it as metadata_url"},
		{saml.Settings{MetadataURL: "file:///metadata.xml"}, "metadata_url", "https"},
		{saml.Settings{MetadataURL: "https://user:s3cr3t@idp.acme.example/"}, "metadata_url", "password"},
		{saml.Settings{MetadataFile: "idp.xml"}, "metadata_file", "only the configuration file"},
		{saml.Settings{MetadataXML: document, EntityID: elsewhere}, "entity_id", elsewhere},
		{saml.Settings{MetadataURL: metadataURL, NameIDFormat: "mail"}, "name_id_format", "persistent"},
		{saml.Settings{MetadataURL: metadataURL, NameIDFormat: "transient"}, "name_id_format", "attributes.subject"},
		{saml.Settings{MetadataURL: metadataURL, ClockSkew: 11 * time.Minute}, "clock_skew", "10m"},
		{saml.Settings{MetadataURL: metadataURL, ClockSkew: -time.Minute}, "clock_skew", "1s"},
	} {
		err := c.settings.Validate()
		flowtest.Invalid(t, err, c.key)
		if err != nil {
			flowtest.Mentions(t, err.Error(), c.mention)
		}
	}
}

func TestUshersOwnMetadataIsNamedAsTheWrongFile(t *testing.T) {
	own, err := connect(t, fakesaml.Options{}, saml.Settings{}).provider.Metadata(t.Context())
	flowtest.Check(t, err)
	err = (&saml.Settings{MetadataXML: string(own)}).Validate()
	flowtest.Invalid(t, err, "metadata_xml")
	flowtest.Mentions(t, err.Error(), "service provider's")
}

func TestPastedMetadataMayStartWithAByteOrderMark(t *testing.T) {
	r := serve(t, fakesaml.Options{})
	r.open(saml.Settings{MetadataXML: "\uFEFF" + r.idpMetadata()}).signIn()
}

func TestAMetadataFileIsLoadedAsUTF8(t *testing.T) {
	r := serve(t, fakesaml.Options{EntityID: "Köln"})
	latin1 := `<?xml version="1.0" encoding="ISO-8859-1"?>` + strings.ReplaceAll(r.idpMetadata(), "ö", "\xF6")
	read := func(path string) ([]byte, error) {
		if content, found := map[string]string{"idp.xml": latin1, "login.html": "<html></html>"}[path]; found {
			return []byte(content), nil
		}
		return nil, errors.New("no such file")
	}
	settings := saml.Settings{MetadataFile: "idp.xml"}
	flowtest.Check(t, settings.LoadFiles(read))
	flowtest.Mentions(t, settings.MetadataXML, "Köln")
	r.open(settings).signIn()

	for mention, bad := range map[string]saml.Settings{
		"no such file": {MetadataFile: "missing.xml"},
		"HTML page":    {MetadataFile: "login.html"},
		"only one":     {MetadataFile: "idp.xml", MetadataURL: metadataURL},
	} {
		err := bad.LoadFiles(read)
		flowtest.Invalid(t, err, "metadata_file")
		flowtest.Mentions(t, err.Error(), mention)
	}
}

func TestTheSubjectScopeChangesOnlyWithTheMeaningOfASubject(t *testing.T) {
	r := serve(t, fakesaml.Options{EntityID: "acme"})
	before := r.idpMetadata()
	flowtest.Check(t, r.fake.PublishNextKey())
	byUID := saml.Attributes{Subject: "uid"}

	// The settings of one row share a scope, and no two rows do.
	rowOf := map[string]int{}
	for row, alike := range [][]saml.Settings{
		{{MetadataXML: before}, {MetadataXML: r.idpMetadata(), ClockSkew: time.Minute}, {MetadataURL: metadataURL, EntityID: "acme"}},
		{{MetadataXML: before, Attributes: byUID}, {MetadataXML: before, Attributes: byUID, NameIDFormat: "transient"}},
		{{MetadataXML: before, NameIDFormat: "email"}, {MetadataXML: before, NameIDFormat: "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"}},
		{{MetadataXML: before, NameIDFormat: "persistent"}},
		{{MetadataXML: strings.Replace(before, `"acme"`, `"other"`, 1)}},
		{{MetadataURL: metadataURL}},
		{{MetadataURL: metadataURL + "?appid=2"}},
		{{MetadataURL: elsewhere, EntityID: metadataURL}},
		{{MetadataURL: elsewhere, EntityID: `acme" attribute "uid`}},
	} {
		scope := alike[0].SubjectScope()
		if earlier, taken := rowOf[scope]; taken {
			t.Errorf("rows %d and %d share the scope %s", earlier, row, scope)
		}
		rowOf[scope] = row
		for _, settings := range alike[1:] {
			flowtest.Equal(t, "the scope", settings.SubjectScope(), scope)
		}
	}
}
