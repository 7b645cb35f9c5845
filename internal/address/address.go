// Package address gives email addresses and domain names one spelling, so
// that equal strings mean the same mailbox and different ones never collide.
package address

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"
)

const maxEmailLength = 255

var domainProfile = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.VerifyDNSLength(true))

// Email is a normalised address: lower case, with its domain in ASCII.
type Email string

// Domain returns the part after the @.
func (e Email) Domain() string {
	_, domain, _ := strings.Cut(string(e), "@")
	return domain
}

// Readable returns the address with its domain in its own script.
func (e Email) Readable() string {
	local, domain, found := strings.Cut(string(e), "@")
	readable, err := domainProfile.ToUnicode(domain)
	if !found || err != nil {
		return string(e)
	}
	return local + "@" + readable
}

// Parse reads an address that a provider asserted. It refuses look-alike
// spellings, which could otherwise fold into someone else's address.
func Parse(text string) (Email, error) {
	local, domain, found := strings.Cut(strings.TrimSpace(text), "@")
	if !found || local == "" || !utf8.ValidString(text) || strings.ContainsFunc(local, outsideLocalPart) {
		return "", errNotAnAddress
	}
	ascii, err := ParseDomain(domain)
	if err != nil {
		return "", errNotAnAddress
	}
	local = lower(local)
	email := Email(local + "@" + ascii)
	if spelled := lower(domain); spelled != ascii && local+"@"+spelled != email.Readable() {
		return "", errNotAnAddress
	}
	if len(email) > maxEmailLength {
		return "", fmt.Errorf("an email address has at most %d characters", maxEmailLength)
	}
	return email, nil
}

var errNotAnAddress = errors.New("not an email address of the form name@example.com")

// ParseTyped reads an address as people type and paste it: with stray spaces,
// full-width characters, or as "Name <address>". Use it to route, never to link.
func ParseTyped(text string) (Email, error) {
	text = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, norm.NFKC.String(text))
	if _, bracketed, found := strings.Cut(text, "<"); found {
		text = strings.TrimSuffix(bracketed, ">")
	}
	local, domain, _ := strings.Cut(strings.TrimPrefix(text, "mailto:"), "@")
	ascii, err := ParseDomain(domain)
	if err != nil {
		return "", errNotAnAddress
	}
	return Parse(local + "@" + ascii)
}

// ParseDomain returns the lower-case ASCII (IDNA) form of a domain name.
func ParseDomain(text string) (string, error) {
	ascii, err := domainProfile.ToASCII(strings.TrimSuffix(strings.TrimSpace(text), "."))
	if err != nil || !utf8.ValidString(text) || !strings.Contains(ascii, ".") || strings.HasSuffix(ascii, ".") {
		return "", fmt.Errorf("%q is not a domain name of the form example.com", text)
	}
	return ascii, nil
}

func outsideLocalPart(r rune) bool {
	return !unicode.IsGraphic(r) || unicode.IsSpace(r) || strings.ContainsRune(`<>()[]\,;:"`, r)
}

// lower leaves alone the letters that only look like another's capital, such
// as the Kelvin sign, which strings.ToLower turns into a plain k.
func lower(text string) string {
	return strings.Map(func(r rune) rune {
		if small := unicode.ToLower(r); unicode.ToUpper(small) == r {
			return small
		}
		return r
	}, text)
}
