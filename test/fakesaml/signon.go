package fakesaml

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/xml"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
)

const assertionLifetime = 5 * time.Minute

// Answer is the form that /sso would post back for the person, given the
// service's handoff. It needs no server.
func (idp *IdP) Answer(ctx context.Context, from Handoff, subject string) (Handoff, error) {
	r, err := idp.asRequest(ctx, from)
	if err != nil {
		return Handoff{}, err
	}
	return idp.signOn(r, subject)
}

// Tile is the unsolicited response that /tile would post. It needs no server.
func (idp *IdP) Tile(ctx context.Context, serviceEntityID, subject string) (Handoff, error) {
	sp, err := idp.service(ctx, serviceEntityID)
	if err != nil {
		return Handoff{}, err
	}
	return idp.respond(sp, "", "", subject)
}

// asRequest makes the request that the routes would see for a handoff.
func (idp *IdP) asRequest(ctx context.Context, from Handoff) (*http.Request, error) {
	method := http.MethodGet
	if from.Form != nil {
		method = http.MethodPost
	}
	r, err := http.NewRequestWithContext(ctx, method, strings.TrimPrefix(from.URL, idp.baseURL), strings.NewReader(from.Form.Encode()))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return r, nil
}

func (idp *IdP) readSignOn(r *http.Request) (*incoming, *saml.AuthnRequest, error) {
	in, err := idp.receive(r)
	if err != nil {
		return nil, nil, err
	}
	var request saml.AuthnRequest
	if err := xml.Unmarshal(in.document, &request); err != nil {
		return nil, nil, err
	}
	switch v := idp.snapshot(); {
	case v.WantSignedRequests && !in.signed:
		return nil, nil, errors.New("the request is not signed")
	case v.PostOnly && r.Method != http.MethodPost:
		return nil, nil, errors.New("this provider takes only the POST binding")
	case request.AssertionConsumerServiceURL != in.from.acsURL:
		return nil, nil, errors.New("the request's ACS URL is not the registered one")
	}
	return in, &request, nil
}

func (idp *IdP) signOn(r *http.Request, subject string) (Handoff, error) {
	in, request, err := idp.readSignOn(r)
	if err != nil {
		return Handoff{}, err
	}
	idp.mu.Lock()
	idp.requests = append(idp.requests, *request)
	idp.mu.Unlock()
	return idp.respond(in.from, request.ID, in.relayState, subject)
}

// respond answers for the person; one who is not known is denied.
func (idp *IdP) respond(sp *service, requestID, relayState, subject string) (Handoff, error) {
	v := idp.snapshot()
	response := saml.Response{
		ID: newID(), InResponseTo: requestID, Version: "2.0", IssueInstant: v.now, Destination: sp.acsURL,
		Issuer: &saml.Issuer{Value: v.EntityID},
		Status: saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusSuccess}},
	}
	if i := slices.IndexFunc(v.people, func(p Person) bool { return p.Subject == subject }); i >= 0 {
		opened := v.newSession(subject)
		idp.mu.Lock()
		idp.sessions[sessionKey{sp.entityID, subject}] = opened
		idp.mu.Unlock()
		response.Assertion = v.assertion(sp, requestID, v.people[i], opened)
		v.Fault.spoilContent(&response)
	} else {
		response.Status.StatusCode = saml.StatusCode{Value: saml.StatusResponder, StatusCode: &saml.StatusCode{Value: saml.StatusRequestDenied}}
		response.Status.StatusMessage = &saml.StatusMessage{Value: "This person is not assigned to the application."}
	}
	message := response.Element()
	if v.Edit != nil {
		v.Edit(message)
	}
	if err := v.protect(message, sp); err != nil {
		return Handoff{}, err
	}
	v.Fault.spoilSigned(message)
	return v.post(sp.acsURL, responseParam, message, relayState)
}

func (v view) newSession(subject string) session {
	opened := session{index: newID(), nameID: saml.NameID{Value: subject, Format: string(cmp.Or(v.NameIDFormat, saml.PersistentNameIDFormat))}}
	if v.NameIDFormat == saml.TransientNameIDFormat {
		opened.nameID.Value = newID()
	}
	return opened
}

func (v view) assertion(sp *service, requestID string, person Person, opened session) *saml.Assertion {
	ends := v.now.Add(assertionLifetime)
	assertion := &saml.Assertion{
		ID: newID(), Version: "2.0", IssueInstant: v.now, Issuer: saml.Issuer{Value: v.EntityID},
		Subject: &saml.Subject{NameID: &opened.nameID, SubjectConfirmations: []saml.SubjectConfirmation{{
			Method:                  "urn:oasis:names:tc:SAML:2.0:cm:bearer",
			SubjectConfirmationData: &saml.SubjectConfirmationData{InResponseTo: requestID, Recipient: sp.acsURL, NotOnOrAfter: ends},
		}}},
		Conditions: &saml.Conditions{
			NotBefore: v.now, NotOnOrAfter: ends,
			AudienceRestrictions: []saml.AudienceRestriction{{Audience: saml.Audience{Value: sp.entityID}}},
		},
		AuthnStatements: []saml.AuthnStatement{{
			AuthnInstant: v.now, SessionIndex: opened.index,
			AuthnContext: saml.AuthnContext{AuthnContextClassRef: &saml.AuthnContextClassRef{
				Value: "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport",
			}},
		}},
	}
	if attributes := person.attributes(); len(attributes) > 0 {
		assertion.AttributeStatements = []saml.AttributeStatement{{Attributes: attributes}}
	}
	return assertion
}

func (p Person) attributes() []saml.Attribute {
	all := map[string][]string{}
	for name, value := range map[string]string{"email": p.Email, "givenName": p.GivenName, "sn": p.FamilyName} {
		if value != "" {
			all[name] = []string{value}
		}
	}
	if len(p.Groups) > 0 {
		all["groups"] = p.Groups
	}
	maps.Copy(all, p.Attributes)

	var attributes []saml.Attribute
	for _, name := range slices.Sorted(maps.Keys(all)) {
		attribute := saml.Attribute{Name: name}
		for _, value := range all[name] {
			attribute.Values = append(attribute.Values, saml.AttributeValue{Value: value})
		}
		attributes = append(attributes, attribute)
	}
	return attributes
}

// protect signs and encrypts a response, from the inside out.
func (v view) protect(response *etree.Element, sp *service) error {
	assertion := response.SelectElement("Assertion")
	if assertion != nil && v.Signing != SignResponse {
		if err := v.sign(assertion); err != nil {
			return err
		}
	}
	if assertion != nil && v.Encrypter != nil {
		if sp.encryption == nil {
			return errors.New("the service has no encryption certificate")
		}
		plaintext, err := serialize(assertion)
		if err != nil {
			return err
		}
		encrypted, err := v.Encrypter.Encrypt(sp.encryption, plaintext, nil)
		if err != nil {
			return err
		}
		encrypted.CreateAttr("Type", "http://www.w3.org/2001/04/xmlenc#Element")
		response.RemoveChild(assertion)
		response.CreateElement("saml:EncryptedAssertion").AddChild(encrypted)
	}
	if v.Signing != SignAssertion {
		return v.sign(response)
	}
	return nil
}

func newID() string { return "_" + rand.Text() }
