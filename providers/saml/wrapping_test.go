package saml_test

import (
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

// forge turns a signed element into one that names the intruder, and returns a copy of what it was.
func forge(signed *etree.Element) (genuine *etree.Element) {
	genuine = signed.Copy()
	signed.FindElement(".//NameID").SetText(fakesaml.Intruder)
	return genuine
}

func unsigned(element *etree.Element) *etree.Element {
	element.RemoveChild(element.SelectElement("Signature"))
	return element
}

// Each shape keeps the genuine signed element somewhere, and puts a forged one where a reader looks.
func TestAWrappedAssertionIsRefused(t *testing.T) {
	several, notSigned := because(providers.CauseMalformed, "one assertion at most"), because(providers.CauseBadSignature, "not signed")
	broken := because(providers.CauseBadSignature, "does not verify")
	for name, c := range map[string]struct {
		wrap func(response, forged, genuine *etree.Element)
		want refused
	}{
		"forged before genuine": {func(response, forged, genuine *etree.Element) {
			unsigned(forged)
			response.AddChild(genuine)
		}, several},
		"forged after genuine": {func(response, forged, genuine *etree.Element) {
			response.InsertChildAt(unsigned(forged).Index(), genuine)
		}, several},
		"genuine inside forged": {func(_, forged, genuine *etree.Element) {
			unsigned(forged).AddChild(genuine)
		}, notSigned},
		"genuine in Extensions": {func(response, forged, genuine *etree.Element) {
			unsigned(forged)
			response.CreateElement("samlp:Extensions").AddChild(genuine)
		}, notSigned},
		"signature kept, genuine in Extensions": {func(response, _, genuine *etree.Element) {
			response.CreateElement("samlp:Extensions").AddChild(unsigned(genuine))
		}, broken},
		"genuine inside the signature": {func(_, forged, genuine *etree.Element) {
			forged.SelectElement("Signature").AddChild(genuine)
		}, broken},
		"genuine in the signature's Object": {func(_, forged, genuine *etree.Element) {
			forged.SelectElement("Signature").CreateElement("ds:Object").AddChild(unsigned(genuine))
		}, broken},
		"signature moved to the response": {func(response, forged, genuine *etree.Element) {
			response.InsertChildAt(1, forged.SelectElement("Signature"))
			response.CreateElement("samlp:Extensions").AddChild(unsigned(genuine))
		}, broken},
		"genuine in another namespace": {func(response, forged, genuine *etree.Element) {
			genuine.Space = "other"
			genuine.CreateAttr("xmlns:other", elsewhere)
			response.InsertChildAt(unsigned(forged).Index(), genuine)
		}, notSigned},
	} {
		t.Run(name, func(t *testing.T) {
			r := connect(t, fakesaml.Options{}, saml.Settings{})
			for _, sameID := range []bool{true, false} {
				r.behave(fakesaml.Options{Tamper: func(response *etree.Element) {
					forged := response.SelectElement("Assertion")
					genuine := forge(forged)
					if !sameID {
						forged.CreateAttr("ID", "_forged")
					}
					c.wrap(response, forged, genuine)
				}})
				r.refuses(c.want.cause, c.want.mentions...)
			}
		})
	}
}

func TestAWrappedResponseIsRefused(t *testing.T) {
	for name, wrap := range map[string]func(forged, genuine *etree.Element){
		"genuine inside the signature": func(forged, genuine *etree.Element) { forged.SelectElement("Signature").AddChild(unsigned(genuine)) },
		"genuine before the signature": func(forged, genuine *etree.Element) { forged.InsertChildAt(1, unsigned(genuine)) },
		"genuine inside an unsigned one": func(forged, genuine *etree.Element) {
			unsigned(forged).CreateElement("samlp:Extensions").AddChild(genuine)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := connect(t, fakesaml.Options{}, saml.Settings{})
			for _, sameID := range []bool{true, false} {
				r.behave(fakesaml.Options{Signing: fakesaml.SignResponse, Tamper: func(response *etree.Element) {
					genuine := forge(response)
					if !sameID {
						response.CreateAttr("ID", "_forged")
					}
					wrap(response, genuine)
				}})
				r.refuses(providers.CauseBadSignature)
			}
		})
	}
}

// A provider signs its refusals too, so one must not carry an assertion in.
func TestASignedRefusalCannotCarryAnAssertion(t *testing.T) {
	var assertion *etree.Element
	r := connect(t, fakesaml.Options{Fault: fakesaml.Unsigned, Tamper: func(response *etree.Element) {
		assertion = response.SelectElement("Assertion").Copy()
	}}, saml.Settings{})
	handoff, memo := r.begin()
	_, err := r.fake.Answer(t.Context(), fakesaml.Handoff(handoff), alice.Subject)
	flowtest.Check(t, err)

	r.behave(fakesaml.Options{Signing: fakesaml.SignResponse, Tamper: func(response *etree.Element) {
		setAttr("Status/StatusCode", "Value", "urn:oasis:names:tc:SAML:2.0:status:Success")(response)
		response.AddChild(assertion)
	}})
	answer, err := r.fake.Answer(t.Context(), fakesaml.Handoff(handoff), "nobody")
	flowtest.Check(t, err)
	_, err = r.finish(memo, answer.Form)
	flowtest.Refused(t, err, providers.CauseBadSignature)
}

// These additions leave the signature whole, so they must not be read.
func TestWhatTheSignatureDoesNotCoverIsIgnored(t *testing.T) {
	for name, add := range map[string]func(response, forged *etree.Element){
		"in Extensions": func(response, forged *etree.Element) { response.CreateElement("samlp:Extensions").AddChild(forged) },
		"in the signature": func(response, forged *etree.Element) {
			response.FindElement("//Signature").CreateElement("ds:Object").AddChild(forged)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := connect(t, fakesaml.Options{Tamper: func(response *etree.Element) {
				forged := unsigned(response.SelectElement("Assertion").Copy())
				forged.CreateAttr("ID", "_forged")
				forge(forged)
				setText(".//AttributeValue", "intruder@acme.example")(forged)
				add(response, forged)
			}}, saml.Settings{})
			identity := r.signIn()
			flowtest.Equal(t, "the subject", identity.Subject, alice.Subject)
			flowtest.Equal(t, "the addresses", identity.Claims["email"], []string{alice.Email})
		})
	}
}

// Canonicalization drops comments, so one can be added under a signature.
func TestACommentDoesNotCutAValueShort(t *testing.T) {
	const longer = "alice@acme.example.evil.example"
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	r.fake.SetPerson(fakesaml.Person{Subject: longer, Email: longer})
	memo, answer := r.visit(longer)
	identity, err := r.finish(memo, asAnswer(strings.ReplaceAll(documentOf(t, answer), ".evil", "<!---->.evil")))
	flowtest.Check(t, err)
	flowtest.Equal(t, "the subject and the address", []string{identity.Subject, identity.Email}, []string{longer, longer})
}

func TestEverySignatureThatIsPresentMustHold(t *testing.T) {
	r := connect(t, fakesaml.Options{Signing: fakesaml.SignBoth, Tamper: setAttr(".", "Consent", "added")}, saml.Settings{})
	r.refuses(providers.CauseBadSignature)
}

func TestAStrangerCannotBorrowTheTrustedCertificate(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	trusted := etree.NewDocument()
	flowtest.Check(t, trusted.ReadFromString(r.idpMetadata()))
	r.behave(fakesaml.Options{Fault: fakesaml.UntrustedKey, Tamper: setText("//X509Certificate", trusted.FindElement("//X509Certificate").Text())})
	r.refuses(providers.CauseBadSignature, "does not verify")
	r.behave(fakesaml.Options{Fault: fakesaml.UntrustedKey, OmitKeyInfo: true})
	r.refuses(providers.CauseBadSignature, "does not verify")
}
