package saml

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"net/url"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"github.com/usher-sso/usher/providers"
)

// The parameters of the Redirect and POST bindings.
const (
	requestParam    = "SAMLRequest"
	responseParam   = "SAMLResponse"
	relayStateParam = "RelayState"
)

// Begin makes an AuthnRequest; the memo is its ID. The request names no Subject
// and no RequestedAuthnContext: Entra ID refuses the one, and locks passkey
// users out over the other.
func (p *provider) Begin(ctx context.Context, attempt providers.Attempt) (providers.Handoff, []byte, error) {
	idp, err := p.source.current(ctx)
	if err != nil {
		return providers.Handoff{}, nil, err
	}
	sp, err := p.serviceProvider(ctx, idp)
	if err != nil {
		return providers.Handoff{}, nil, err
	}
	// Asking for the Redirect binding leaves the request unsigned until it is complete.
	request, err := sp.MakeAuthenticationRequest(cmp.Or(idp.SignOn.Redirect, idp.SignOn.Post), saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if err != nil {
		return providers.Handoff{}, nil, fmt.Errorf("make the SAML request: %w", err)
	}
	if p.settings.NameIDFormat == "" {
		request.NameIDPolicy = nil
	}
	// SAML cannot state a maximum age; only a new authentication is sure to meet one.
	if attempt.Fresh || attempt.MaxAge > 0 {
		request.ForceAuthn = new(true)
	}

	send := redirectRequest
	if idp.SignOn.Redirect == "" {
		send = postRequest
	}
	handoff, err := send(sp, request, attempt)
	if err != nil {
		return providers.Handoff{}, nil, fmt.Errorf("encode the SAML request: %w", err)
	}
	return *handoff, []byte(request.ID), nil
}

func redirectRequest(sp *saml.ServiceProvider, request *saml.AuthnRequest, attempt providers.Attempt) (*providers.Handoff, error) {
	target, err := request.Redirect(attempt.State, sp)
	if err != nil {
		return nil, err
	}
	if attempt.LoginHint != "" {
		target.RawQuery += "&login_hint=" + url.QueryEscape(attempt.LoginHint)
	}
	return &providers.Handoff{URL: target.String()}, nil
}

func postRequest(sp *saml.ServiceProvider, request *saml.AuthnRequest, attempt providers.Attempt) (*providers.Handoff, error) {
	if sp.SignatureMethod != "" {
		if err := sp.SignAuthnRequest(request); err != nil {
			return nil, err
		}
	}
	return postHandoff(request.Destination, requestParam, request.Element(), attempt.State)
}

// postHandoff carries a message by the POST binding (saml-bindings §3.5.4).
func postHandoff(destination, param string, message *etree.Element, relayState string) (*providers.Handoff, error) {
	document := etree.NewDocumentWithRoot(message)
	// A parser would turn a bare carriage return into a line feed, under the signature.
	document.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	encoded, err := document.WriteToBytes()
	if err != nil {
		return nil, err
	}
	form := url.Values{param: {base64.StdEncoding.EncodeToString(encoded)}}
	if relayState != "" {
		form.Set(relayStateParam, relayState)
	}
	return &providers.Handoff{URL: destination, Form: form}, nil
}
