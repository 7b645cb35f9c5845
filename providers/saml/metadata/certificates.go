package metadata

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	smallestRSABits = 1024 // crypto/rsa refuses less
	strongRSABits   = 2048
	largestRSABits  = 16384
)

// Fingerprint returns the SHA-256 of a DER certificate, in hex.
func Fingerprint(der []byte) string {
	sum := sha256.Sum256(der)
	return hex.EncodeToString(sum[:])
}

// Fingerprints returns those of the signing certificates, in the document's order.
func (idp *IdP) Fingerprints() []string {
	fingerprints := make([]string, len(idp.Certificates))
	for i, certificate := range idp.Certificates {
		fingerprints[i] = Fingerprint(certificate.Raw)
	}
	return fingerprints
}

// addCertificates takes every key that may sign (saml-metadata §2.4.1.1). One
// that cannot be used is left out, so that it does not fail the others.
func (idp *IdP) addCertificates(r role) error {
	var encoded []string
	for _, key := range r.Keys {
		if use := strings.TrimSpace(key.Use); use == "" || use == "signing" {
			encoded = append(encoded, key.Certificates...)
		}
	}
	if len(encoded) > MaxCertificates {
		return fmt.Errorf("the metadata lists more than %d signing certificates", MaxCertificates)
	}
	var problem error
	for i, text := range encoded {
		certificate, err := parseCertificate(text)
		if err != nil {
			problem = fmt.Errorf("signing certificate %d cannot be used: %w", i+1, err)
			idp.skipped = append(idp.skipped, problem)
		} else if !slices.ContainsFunc(idp.Certificates, certificate.Equal) {
			idp.Certificates = append(idp.Certificates, certificate)
		}
	}
	if len(idp.Certificates) > 0 {
		return nil
	}
	if problem != nil {
		return problem
	}
	return errors.New("the metadata has no signing certificate; give the application one at the identity provider, and export it again")
}

func parseCertificate(text string) (*x509.Certificate, error) {
	text = strings.NewReplacer("-----BEGIN CERTIFICATE-----", "", "-----END CERTIFICATE-----", "").Replace(text)
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, errors.New("it is not base64")
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	switch key := certificate.PublicKey.(type) {
	case *ecdsa.PublicKey:
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < smallestRSABits || bits > largestRSABits {
			return nil, fmt.Errorf("its RSA key has %d bits, outside %d to %d", bits, smallestRSABits, largestRSABits)
		}
	default:
		return nil, fmt.Errorf("its key is %s, not RSA or ECDSA", certificate.PublicKeyAlgorithm)
	}
	return certificate, nil
}
