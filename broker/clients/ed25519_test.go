package clients

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/usher-sso/usher/store"
)

func TestEd25519SignsUnderBothItsNames(t *testing.T) {
	own := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	other := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{2}, ed25519.SeedSize))
	jwk, err := json.Marshal(jose.JSONWebKey{Key: own.Public()})
	if err != nil {
		t.Fatal(err)
	}
	application := &store.Application{}
	application.JWKS = fmt.Appendf(nil, `{"keys":[%s]}`, jwk)
	encode := base64.RawURLEncoding.EncodeToString

	for _, test := range []struct {
		algorithm string
		signer    ed25519.PrivateKey
		want      bool
	}{{"EdDSA", own, true}, {"Ed25519", own, true}, {"EdDSA", other, false}, {"Ed25519", other, false}, {"ES256", own, false}} {
		input := encode(fmt.Appendf(nil, `{"alg":%q,"typ":"dpop+jwt","jwk":%s}`, test.algorithm, jwk)) + "." + encode([]byte(`{"jti":"1"}`))
		token := input + "." + encode(ed25519.Sign(test.signer, []byte(input)))
		thumbprint, _ := openProof(token)
		_, signed := signedClaims(application, token)
		if proven := thumbprint != ""; proven != test.want || signed != test.want {
			t.Errorf("%s by its own key (%t): as a proof %t, as an assertion %t, want %t", test.algorithm, test.signer.Equal(own), proven, signed, test.want)
		}
	}
}
