package fakesaml

import (
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
)

// Fault is one way to make a response that a service must refuse.
type Fault string

// Intruder is the NameID that Altered and Wrapped try to pass off.
const Intruder = "intruder"

// The zero Fault is none. Altered and Wrapped need an assertion that is not encrypted.
const (
	Unsigned     Fault = "unsigned"
	UntrustedKey Fault = "untrusted key"
	// Altered changes the NameID after signing.
	Altered Fault = "altered"
	// Wrapped hides the signed assertion inside a forged one that carries its signature.
	Wrapped        Fault = "wrapped"
	Expired        Fault = "expired"
	WrongAudience  Fault = "wrong audience"
	WrongRecipient Fault = "wrong recipient"
	WrongIssuer    Fault = "wrong issuer"
	WrongRequest   Fault = "wrong request"
	NoNameID       Fault = "no NameID"
)

const elsewhere = "https://elsewhere.example/saml"

// spoilContent changes only the assertion, which is then signed as usual.
func (f Fault) spoilContent(response *saml.Response) {
	assertion := response.Assertion
	confirmation := assertion.Subject.SubjectConfirmations[0].SubjectConfirmationData
	switch f { // the others act on signing
	case Expired:
		for _, instant := range []*time.Time{
			&assertion.IssueInstant, &assertion.Conditions.NotBefore, &assertion.Conditions.NotOnOrAfter, &confirmation.NotOnOrAfter,
		} {
			*instant = instant.Add(-time.Hour)
		}
	case WrongAudience:
		assertion.Conditions.AudienceRestrictions[0].Audience.Value = elsewhere
	case WrongRecipient:
		confirmation.Recipient = elsewhere
	case WrongIssuer:
		assertion.Issuer.Value = elsewhere
	case WrongRequest:
		confirmation.InResponseTo = newID()
	case NoNameID:
		assertion.Subject.NameID = nil
	}
}

func (f Fault) spoilSigned(response *etree.Element) {
	assertion := response.SelectElement("Assertion")
	if assertion == nil || f != Altered && f != Wrapped {
		return
	}
	genuine := assertion.Copy()
	assertion.FindElement("Subject/NameID").SetText(Intruder)
	if f == Wrapped {
		assertion.CreateElement("saml:Advice").AddChild(genuine)
	}
}
