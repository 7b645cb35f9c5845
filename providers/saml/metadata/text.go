package metadata

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"

	"github.com/usher-sso/usher/internal/textfile"
)

// The limits of one metadata document.
const (
	MaxBytes        = 1 << 20
	MaxDepth        = 64
	MaxCertificates = 32
)

var (
	declaredEncoding = regexp.MustCompile(`<\?xml[^>]*\sencoding\s*=\s*["']([^"']{1,40})["']`)
	webPage          = regexp.MustCompile(`(?i)^\s*(<\?[^>]*>\s*|<!--(?s:.*?)-->\s*)*<(!doctype\s+html|html|head|body)[\s>]`)

	errTooLarge = fmt.Errorf("the metadata is over %d MiB; export the one identity provider, not a whole federation", MaxBytes>>20)
)

// Text returns a document as valid UTF-8, which Parse reads to the same result.
// Bytes that no declaration explains become U+FFFD rather than a guess; Parse
// refuses them only in a value that it uses.
func Text(data []byte) (string, error) {
	if len(data) > MaxBytes {
		return "", errTooLarge
	}
	data, err := textfile.ToUTF8(data)
	if err != nil {
		return "", err
	}
	// Editors and paste boxes convert to UTF-8 and leave the declaration as it was.
	if declared := declaredEncoding.FindSubmatch(data); declared != nil && !utf8.Valid(data) {
		encoding, name := charset.Lookup(string(declared[1]))
		if encoding == nil {
			return "", fmt.Errorf("the metadata declares the unknown encoding %q; save it as UTF-8", declared[1])
		}
		if !strings.HasPrefix(name, "utf-") {
			if data, err = encoding.NewDecoder().Bytes(data); err != nil {
				return "", fmt.Errorf("the metadata is not %s as it declares; save it as UTF-8", name)
			}
		}
	}
	data = bytes.ToValidUTF8(data, []byte("\uFFFD"))
	if len(data) > MaxBytes {
		return "", errTooLarge
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("the file is not text; give the identity provider's metadata XML")
	}
	return string(data), nil
}

func newDecoder(text string) *xml.Decoder {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, converted io.Reader) (io.Reader, error) { return converted, nil }
	return decoder
}

// checkShape refuses all but one well-formed document within the depth limit.
func checkShape(text string) error {
	if err := recognizeMistake(strings.TrimSpace(text)); err != nil {
		return err
	}
	decoder, depth, roots := newDecoder(text), 0, 0
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return fmt.Errorf("the metadata is not well-formed XML (%.200s); download it again", err.Error())
		}
		switch token.(type) {
		case xml.Directive:
			return errors.New("the metadata has a DOCTYPE, which SAML does not allow; remove it")
		case xml.StartElement:
			if depth == 0 {
				roots++
			}
			if depth++; depth > MaxDepth {
				return fmt.Errorf("the metadata nests elements more than %d deep", MaxDepth)
			}
		case xml.EndElement:
			depth--
		}
	}
	if roots == 0 {
		return errors.New("this is not XML; give the identity provider's metadata file as it was downloaded")
	}
	if roots > 1 {
		return errors.New("the file holds several XML documents; keep only the identity provider's")
	}
	return nil
}

// recognizeMistake names the things that admins give in place of metadata.
func recognizeMistake(text string) error {
	switch {
	case text == "":
		return errors.New("the metadata is empty")
	case webPage.MatchString(text):
		return errors.New("this is an HTML page, not metadata; the address may lead to a login page")
	case strings.HasPrefix(text, "https://"), strings.HasPrefix(text, "http://"):
		return errors.New("this is a URL, not metadata; give it as metadata_url")
	case strings.HasPrefix(text, "-----BEGIN"):
		return errors.New("this is a certificate or key, not metadata; download the identity provider's metadata XML")
	}
	return nil
}
