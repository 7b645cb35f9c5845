package fakesaml

import (
	"bytes"
	"compress/flate"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
)

const (
	requestParam    = "SAMLRequest"
	responseParam   = "SAMLResponse"
	relayStateParam = "RelayState"
)

// Handoff is where a browser goes next: by redirect, or by posting Form if set.
type Handoff struct {
	URL  string
	Form url.Values
}

// incoming is a message from a registered service, whose signature, if any, holds.
type incoming struct {
	from              *service
	param, relayState string
	document          []byte
	signed            bool
}

func (idp *IdP) receive(r *http.Request) (*incoming, error) {
	in := &incoming{param: requestParam, relayState: r.FormValue(relayStateParam)}
	if len(in.relayState) > saml.MaxRelayStateLength {
		return nil, errors.New("RelayState is over 80 bytes")
	}
	if r.FormValue(responseParam) != "" {
		in.param = responseParam
	}
	reader := base64.NewDecoder(base64.StdEncoding, strings.NewReader(r.FormValue(in.param)))
	redirected := r.URL.Query().Has(in.param)
	if redirected {
		reader = flate.NewReader(reader)
	}
	var err error
	if in.document, err = io.ReadAll(io.LimitReader(reader, maxBytes)); err != nil {
		return nil, fmt.Errorf("decode the message: %w", err)
	}
	document := etree.NewDocument()
	if err := document.ReadFromBytes(in.document); err != nil || document.FindElement("/*/Issuer") == nil {
		return nil, errors.New("there is no SAML message with an Issuer")
	}
	root := document.Root()
	if destination := root.SelectAttrValue("Destination", ""); destination != idp.baseURL+r.URL.Path {
		return nil, fmt.Errorf("the message is addressed to %q", destination)
	}
	if in.from, err = idp.service(r.Context(), root.SelectElement("Issuer").Text()); err != nil {
		return nil, err
	}

	in.signed = redirected && r.URL.Query().Has("Signature") || !redirected && root.SelectElement("Signature") != nil
	switch {
	case !in.signed:
	case in.from.signing == nil:
		err = errors.New("the service has no signing certificate")
	case redirected:
		err = verifyQuery(r.URL, in.param, in.from.signing)
	default:
		context := dsig.NewDefaultValidationContext(&dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{in.from.signing}})
		context.Clock = dsig.NewFakeClockAt(in.from.signing.NotBefore)
		_, err = context.Validate(root)
	}
	return in, err
}

// verifyQuery checks a redirect's signature over its raw parameters (saml-bindings §3.4.4.1).
func verifyQuery(target *url.URL, param string, certificate *x509.Certificate) error {
	var signed []string
	for _, name := range []string{param, relayStateParam, "SigAlg"} {
		for pair := range strings.SplitSeq(target.RawQuery, "&") {
			if strings.HasPrefix(pair, name+"=") {
				signed = append(signed, pair)
			}
		}
	}
	signature, err := base64.StdEncoding.DecodeString(target.Query().Get("Signature"))
	if err != nil {
		return err
	}
	return certificate.CheckSignature(x509.SHA256WithRSA, []byte(strings.Join(signed, "&")), signature)
}

func serialize(element *etree.Element) ([]byte, error) {
	document := etree.NewDocumentWithRoot(element.Copy())
	document.WriteSettings.CanonicalText = true
	return document.WriteToBytes()
}

// post carries a message that is signed already.
func (v view) post(destination, param string, message *etree.Element, relayState string) (Handoff, error) {
	if v.Tamper != nil {
		v.Tamper(message)
	}
	document, err := serialize(message)
	form := url.Values{param: {base64.StdEncoding.EncodeToString(document)}}
	if relayState != "" {
		form.Set(relayStateParam, relayState)
	}
	return Handoff{URL: destination, Form: form}, err
}

// redirect signs a message's query, and carries it.
func (v view) redirect(destination, param string, message *etree.Element, relayState string) (Handoff, error) {
	query, err := redirectQuery(param, message, relayState)
	if err != nil || v.Fault == Unsigned {
		return Handoff{URL: destination + "?" + query}, err
	}
	context, err := v.signingContext()
	if err != nil {
		return Handoff{}, err
	}
	algorithm := "&SigAlg=" + url.QueryEscape(context.GetSignatureMethodIdentifier())
	signature, err := context.SignString(query + algorithm)
	if err != nil {
		return Handoff{}, err
	}
	if v.Tamper != nil {
		v.Tamper(message)
		query, err = redirectQuery(param, message, relayState)
	}
	return Handoff{URL: destination + "?" + query + algorithm + "&Signature=" + url.QueryEscape(base64.StdEncoding.EncodeToString(signature))}, err
}

func redirectQuery(param string, message *etree.Element, relayState string) (string, error) {
	document, err := serialize(message)
	if err != nil {
		return "", err
	}
	var deflated bytes.Buffer
	writer, _ := flate.NewWriter(&deflated, flate.BestSpeed) // fails only for a bad level
	_, _ = writer.Write(document)                            // a Buffer takes every write
	_ = writer.Close()
	query := param + "=" + url.QueryEscape(base64.StdEncoding.EncodeToString(deflated.Bytes()))
	if relayState != "" {
		query += "&" + relayStateParam + "=" + url.QueryEscape(relayState)
	}
	return query, nil
}
