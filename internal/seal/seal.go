// Package seal encrypts what the database must hold but must not reveal.
package seal

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"

	"golang.org/x/crypto/chacha20poly1305"
)

// A sealed value is this byte, a random nonce, and the XChaCha20-Poly1305 ciphertext.
const formatVersion = 1

// ErrWrongKey says that a value was sealed with another key or label, or was altered.
var ErrWrongKey = errors.New("the value was not sealed with this secret_key")

// Sealer seals and opens values with keys derived from secret_key.
type Sealer struct {
	aead      cipher.AEAD
	deriveKey []byte
}

// New returns the Sealer for a key of KeySize bytes.
func New(key []byte) (*Sealer, error) {
	if len(key) != KeySize {
		return nil, fmt.Errorf("the key has %d bytes, and must have %d", len(key), KeySize)
	}
	derived, err := hkdf.Key(sha256.New, key, nil, "usher seal v1", 2*chacha20poly1305.KeySize)
	if err != nil {
		return nil, err
	}
	aead, err := chacha20poly1305.NewX(derived[:chacha20poly1305.KeySize])
	if err != nil {
		return nil, err
	}
	return &Sealer{aead: aead, deriveKey: derived[chacha20poly1305.KeySize:]}, nil
}

// Seal encrypts value. The label names where it is stored, so that it cannot
// be moved to another row. Nothing seals to nil.
func (s *Sealer) Seal(label string, value []byte) []byte {
	if len(value) == 0 {
		return nil
	}
	header := make([]byte, 1+s.aead.NonceSize())
	header[0] = formatVersion
	_, _ = rand.Read(header[1:])
	return s.aead.Seal(header, header[1:], value, []byte(label))
}

// Open reverses Seal.
func (s *Sealer) Open(label string, sealed []byte) ([]byte, error) {
	if len(sealed) == 0 {
		return nil, nil
	}
	start := 1 + s.aead.NonceSize()
	if len(sealed) < start || sealed[0] != formatVersion {
		return nil, ErrWrongKey
	}
	value, err := s.aead.Open(nil, sealed[1:start], sealed[start:], []byte(label))
	if err != nil {
		return nil, ErrWrongKey
	}
	return value, nil
}

// Derive returns a credential that is always the same for one label and value,
// and that nobody can work out without the key.
func (s *Sealer) Derive(label, value string) string {
	mac := hmac.New(sha256.New, s.deriveKey)
	mac.Write([]byte(label + "\x00" + value))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}
