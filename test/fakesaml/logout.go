package fakesaml

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
)

type sessionKey struct{ service, subject string }

// session is a person's latest sign-in at one service.
type session struct {
	nameID saml.NameID
	index  string
	// logoutID is that of the LogoutRequest that awaits an answer.
	logoutID string
}

const logoutRelayState = "fakesaml logout"

// LoggedOut returns the subjects whose single logout has completed, in either direction.
func (idp *IdP) LoggedOut() []string {
	idp.mu.Lock()
	defer idp.mu.Unlock()
	return slices.Clone(idp.loggedOut)
}

// BeginLogout is the LogoutRequest that /logout would send. It needs no server.
func (idp *IdP) BeginLogout(ctx context.Context, serviceEntityID, subject string) (Handoff, error) {
	sp, err := idp.service(ctx, serviceEntityID)
	if err != nil {
		return Handoff{}, err
	}
	key := sessionKey{serviceEntityID, subject}
	idp.mu.Lock()
	open, found := idp.sessions[key]
	if found {
		open.logoutID = newID()
		idp.sessions[key] = open
	}
	idp.mu.Unlock()
	if !found {
		return Handoff{}, fmt.Errorf("%q has no session at that service", subject)
	}
	v := idp.snapshot()
	request := saml.LogoutRequest{
		ID: open.logoutID, Version: "2.0", IssueInstant: v.now, Destination: v.logoutURL(sp), Issuer: &saml.Issuer{Value: v.EntityID},
		NameID: &open.nameID, SessionIndex: &saml.SessionIndex{Value: open.index},
	}
	return v.sendLogout(sp, requestParam, request.Element(), logoutRelayState)
}

// ReceiveLogout does what /slo would with a service's handoff. It returns the
// LogoutResponse to a request, and the zero Handoff for a response.
func (idp *IdP) ReceiveLogout(ctx context.Context, from Handoff) (Handoff, error) {
	r, err := idp.asRequest(ctx, from)
	if err != nil {
		return Handoff{}, err
	}
	return idp.singleLogout(r)
}

func (idp *IdP) singleLogout(r *http.Request) (Handoff, error) {
	in, err := idp.receive(r)
	if err != nil {
		return Handoff{}, err
	}
	if !in.signed {
		return Handoff{}, errors.New("the logout message is not signed")
	}
	if in.param == responseParam {
		var response saml.LogoutResponse
		if err := xml.Unmarshal(in.document, &response); err != nil {
			return Handoff{}, err
		}
		if response.Status.StatusCode.Value != saml.StatusSuccess || in.relayState != logoutRelayState {
			return Handoff{}, errors.New("the service did not confirm the logout with its RelayState")
		}
		return Handoff{}, idp.endSession(in.from, func(s session) bool { return s.logoutID != "" && s.logoutID == response.InResponseTo })
	}

	var request saml.LogoutRequest
	if err := xml.Unmarshal(in.document, &request); err != nil {
		return Handoff{}, err
	}
	v := idp.snapshot()
	response := saml.LogoutResponse{
		ID: newID(), InResponseTo: request.ID, Version: "2.0", IssueInstant: v.now, Destination: v.logoutURL(in.from),
		Issuer: &saml.Issuer{Value: v.EntityID}, Status: saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusSuccess}},
	}
	if idp.endSession(in.from, func(s session) bool {
		return request.NameID != nil && *request.NameID == s.nameID && request.SessionIndex != nil && request.SessionIndex.Value == s.index
	}) != nil {
		response.Status.StatusCode = saml.StatusCode{Value: saml.StatusRequester, StatusCode: &saml.StatusCode{Value: saml.StatusUnknownPrincipal}}
	}
	return v.sendLogout(in.from, responseParam, response.Element(), in.relayState)
}

func (idp *IdP) endSession(sp *service, matches func(session) bool) error {
	idp.mu.Lock()
	defer idp.mu.Unlock()
	for key, open := range idp.sessions {
		if key.service == sp.entityID && matches(open) {
			delete(idp.sessions, key)
			idp.loggedOut = append(idp.loggedOut, key.subject)
			return nil
		}
	}
	return errors.New("the logout message names no session")
}

func (v view) logoutURL(sp *service) string {
	if v.PostOnly {
		return sp.logoutURLs[saml.HTTPPostBinding]
	}
	return sp.logoutURLs[saml.HTTPRedirectBinding]
}

func (v view) sendLogout(sp *service, param string, message *etree.Element, relayState string) (Handoff, error) {
	if v.Edit != nil {
		v.Edit(message)
	}
	if !v.PostOnly {
		return v.redirect(v.logoutURL(sp), param, message, relayState)
	}
	if err := v.sign(message); err != nil {
		return Handoff{}, err
	}
	return v.post(v.logoutURL(sp), param, message, relayState)
}
