package clients

import (
	"crypto/ed25519"

	"github.com/go-jose/go-jose/v4"
)

// algorithmEd25519 is RFC 9864's name for EdDSA on this curve. Current clients send it, and go-jose does not know it.
const algorithmEd25519 jose.SignatureAlgorithm = "Ed25519"

// verificationKey returns a client's key in the form that go-jose verifies with.
func verificationKey(key jose.JSONWebKey) any {
	if public, ok := key.Key.(ed25519.PublicKey); ok {
		return ed25519Verifier(public)
	}
	return key.Key
}

type ed25519Verifier ed25519.PublicKey

func (key ed25519Verifier) VerifyPayload(payload, signature []byte, algorithm jose.SignatureAlgorithm) error {
	if algorithm != jose.EdDSA && algorithm != algorithmEd25519 {
		return jose.ErrUnsupportedAlgorithm
	}
	if len(key) != ed25519.PublicKeySize || !ed25519.Verify(ed25519.PublicKey(key), payload, signature) {
		return jose.ErrCryptoFailure
	}
	return nil
}
