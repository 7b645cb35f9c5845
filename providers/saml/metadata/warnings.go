package metadata

import (
	"crypto/rsa"
	"fmt"
	"strings"
	"time"
)

const warnAhead = 30 * 24 * time.Hour

// Warnings returns what an admin should know about usable metadata. It is never nil.
func (idp *IdP) Warnings(now time.Time) []string {
	warnings := []string{}
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	warnOfEnd := func(what string, end time.Time) {
		switch day := end.UTC().Format(time.DateOnly); {
		case now.After(end):
			warn("%s expired on %s", what, day)
		case now.Add(warnAhead).After(end):
			warn("%s expires on %s", what, day)
		}
	}

	for _, certificate := range idp.Certificates {
		name := "signing certificate " + Fingerprint(certificate.Raw)
		warnOfEnd(name, certificate.NotAfter)
		if now.Before(certificate.NotBefore) {
			warn("%s is not valid until %s", name, certificate.NotBefore.UTC().Format(time.DateOnly))
		}
		if key, ok := certificate.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() < strongRSABits {
			warn("%s has a weak RSA key of %d bits; replace it with one of %d or more", name, key.N.BitLen(), strongRSABits)
		}
	}
	if !idp.ValidUntil.IsZero() {
		warnOfEnd("the metadata (validUntil)", idp.ValidUntil)
	}
	if isPlainHTTP(idp.SignOn.Redirect) || isPlainHTTP(idp.SignOn.Post) {
		warn("the sign-on endpoint uses plain http, so passwords travel unprotected")
	}
	for _, problem := range idp.skipped {
		warn("%v", problem)
	}
	return warnings
}

func isPlainHTTP(location string) bool { return strings.HasPrefix(strings.ToLower(location), "http:") }
