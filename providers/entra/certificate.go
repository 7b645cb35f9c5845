package entra

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/usher-sso/usher/internal/fault"
)

const assertionLifetime = 5 * time.Minute

type clientCertificate struct {
	leaf *x509.Certificate
	key  *rsa.PrivateKey
}

func (s *Settings) usesCertificate() bool { return s.ClientCertificate != "" || s.ClientKey != "" }

func (s *Settings) certificate() (clientCertificate, error) {
	if strings.Contains(s.ClientCertificate, "PRIVATE KEY") {
		// This key is no secret, so it is shown to admins.
		return clientCertificate{}, fault.Invalidf("client_certificate", "holds a private key; keep only the certificate here, and the key in client_key")
	}
	if !strings.Contains(s.ClientCertificate, "BEGIN CERTIFICATE") {
		return clientCertificate{}, fault.Invalidf("client_certificate", "must be a certificate in PEM, from its BEGIN CERTIFICATE line on")
	}
	pair, err := tls.X509KeyPair([]byte(s.ClientCertificate), []byte(s.ClientKey))
	key, isRSA := pair.PrivateKey.(*rsa.PrivateKey)
	if err != nil || !isRSA {
		return clientCertificate{}, fault.Invalidf("client_key", "must be the RSA private key of client_certificate, in PEM and with no password")
	}
	return clientCertificate{leaf: pair.Leaf, key: key}, nil
}

// assert signs a client assertion, naming the certificate as Entra requires.
func (c clientCertificate) assert(clientID, audience string, now time.Time) (string, error) {
	thumbprint := sha256.Sum256(c.leaf.Raw)
	options := new(jose.SignerOptions).WithType("JWT").WithHeader("x5t#S256", base64.RawURLEncoding.EncodeToString(thumbprint[:]))
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.PS256, Key: c.key}, options)
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(jwt.Claims{
		Issuer: clientID, Subject: clientID, Audience: jwt.Audience{audience}, ID: rand.Text(),
		IssuedAt: jwt.NewNumericDate(now), NotBefore: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(assertionLifetime)),
	}).Serialize()
}
