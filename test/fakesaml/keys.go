package fakesaml

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"sync"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
)

// RSA keys are slow to make, so a process makes each once. Every IdP still has
// certificates of its own.
var (
	rolloverKeys = [...]func() (*rsa.PrivateKey, error){onceKey(), onceKey(), onceKey()}
	strangerKey  = onceKey()
	serviceKey   = onceKey()
)

func onceKey() func() (*rsa.PrivateKey, error) {
	return sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })
}

type keyPair struct {
	key         *rsa.PrivateKey
	certificate *x509.Certificate
}

// certify makes a certificate that lasts a year.
func certify(getKey func() (*rsa.PrivateKey, error), name string, now time.Time) (keyPair, error) {
	key, err := getKey()
	if err != nil {
		return keyPair{}, err
	}
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotBefore: now.AddDate(0, 0, -1), NotAfter: now.AddDate(1, 0, 0)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return keyPair{}, err
	}
	certificate, err := x509.ParseCertificate(der)
	return keyPair{key, certificate}, err
}

// ServiceKeyPair returns a key and certificate for the service under test.
func ServiceKeyPair(now time.Time) (*rsa.PrivateKey, *x509.Certificate, error) {
	pair, err := certify(serviceKey, "Service under test", now)
	return pair.key, pair.certificate, err
}

// PublishNextKey adds a certificate to the metadata, and does not sign with it yet.
func (idp *IdP) PublishNextKey() error {
	idp.mu.Lock()
	defer idp.mu.Unlock()
	pair, err := certify(rolloverKeys[idp.keysMade%len(rolloverKeys)], idp.name, idp.now())
	if err != nil {
		return err
	}
	idp.keys = append(idp.keys, pair)
	idp.keysMade++
	return nil
}

// UseNewestKey signs with the certificate that was published last.
func (idp *IdP) UseNewestKey() {
	idp.mu.Lock()
	defer idp.mu.Unlock()
	idp.signer = len(idp.keys) - 1
}

// PublishOnlyNewestKey takes the older certificates out of the metadata, and out of use.
func (idp *IdP) PublishOnlyNewestKey() {
	idp.mu.Lock()
	defer idp.mu.Unlock()
	idp.keys, idp.signer = idp.keys[len(idp.keys)-1:], 0
}

// Certificate returns the certificate in use.
func (idp *IdP) Certificate() *x509.Certificate { return idp.snapshot().signer.certificate }

func (v view) signingContext() (*dsig.SigningContext, error) {
	pair := v.signer
	if v.Fault == UntrustedKey {
		var err error
		if pair, err = certify(strangerKey, "Stranger", v.now); err != nil {
			return nil, err
		}
	}
	context, err := dsig.NewSigningContext(pair.key, [][]byte{pair.certificate.Raw})
	if err != nil {
		return nil, err
	}
	context.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	if v.SHA1 {
		return context, context.SetSignatureMethod(dsig.RSASHA1SignatureMethod)
	}
	return context, nil
}

// sign puts an enveloped signature after the element's Issuer, where the schema wants it.
func (v view) sign(element *etree.Element) error {
	if v.Fault == Unsigned {
		return nil
	}
	context, err := v.signingContext()
	if err != nil {
		return err
	}
	signature, err := context.ConstructSignature(element.Copy(), true)
	if err != nil {
		return err
	}
	if v.OmitKeyInfo {
		signature.RemoveChild(signature.SelectElement("KeyInfo"))
	}
	element.InsertChildAt(1, signature)
	return nil
}
