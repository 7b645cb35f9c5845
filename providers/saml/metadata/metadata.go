// Package metadata reads an identity provider's SAML metadata as admins really
// save it, and says in plain words why a document cannot be used. It checks no
// signature on the document: trust comes from who supplied it, and from TLS.
package metadata

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/crewjam/saml"
)

// maxEntityIDLength is from saml-metadata §2.2.1.
const maxEntityIDLength = 1024

// IdP is an identity provider with an entity id, at least one sign-on address
// and at least one signing certificate.
type IdP struct { //nolint:revive // SAML's own spelling
	EntityID string
	SignOn   Endpoints
	// Logout takes logout requests, and LogoutReply the answers to the
	// provider's own. Both are empty if it has no single logout.
	Logout, LogoutReply Endpoints
	Certificates        []*x509.Certificate
	WantsSignedRequests bool
	// ValidUntil is zero if the document sets no end.
	ValidUntil time.Time

	skipped []error
}

// Endpoints are one service's addresses by binding; a missing one is empty.
type Endpoints struct {
	Redirect, Post string
}

// Parse reads the identity provider named entityID from data, or the only one
// if entityID is empty. Its errors are sentences for an admin.
func Parse(data []byte, entityID string) (*IdP, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	if err := checkShape(text); err != nil {
		return nil, err
	}
	all, err := readEntities(text)
	if err != nil {
		return nil, err
	}
	chosen, err := choose(all, entityID)
	if err != nil {
		return nil, err
	}
	return describe(chosen)
}

func describe(e entity) (*IdP, error) {
	switch {
	case e.ID == "":
		return nil, errors.New("the metadata has no entityID")
	case utf8.RuneCountInString(e.ID) > maxEntityIDLength:
		return nil, fmt.Errorf("the entityID is over %d characters", maxEntityIDLength)
	case strings.ContainsRune(e.ID, utf8.RuneError):
		return nil, fmt.Errorf("the entityID %q has bytes that are not UTF-8; save the file as UTF-8", e.ID)
	}
	role, validUntil, err := e.role()
	if err != nil {
		return nil, err
	}
	idp := &IdP{EntityID: e.ID, WantsSignedRequests: role.wantsSigned(), ValidUntil: validUntil}

	if idp.SignOn, _, err = endpoints("SingleSignOnService", role.SignOn); err != nil {
		return nil, err
	}
	if idp.SignOn == (Endpoints{}) {
		return nil, errors.New("the metadata has no sign-on endpoint (a SingleSignOnService with the HTTP-Redirect or HTTP-POST binding); export it again with its endpoints")
	}
	if idp.Logout, idp.LogoutReply, err = endpoints("SingleLogoutService", role.Logout); err != nil {
		idp.skipped = append(idp.skipped, fmt.Errorf("single logout is off: %w", err))
	}
	if err := idp.addCertificates(role); err != nil {
		return nil, err
	}
	return idp, nil
}

// endpoints returns the first address of each binding that Usher speaks.
func endpoints(element string, services []service) (requests, replies Endpoints, err error) {
	for _, s := range services {
		request, reply := &requests.Redirect, &replies.Redirect
		switch strings.TrimSpace(s.Binding) {
		case saml.HTTPRedirectBinding:
		case saml.HTTPPostBinding:
			request, reply = &requests.Post, &replies.Post
		default:
			continue
		}
		if *request != "" {
			continue
		}
		*request = strings.TrimSpace(s.Location)
		*reply = cmp.Or(strings.TrimSpace(s.ResponseLocation), *request)
		for _, location := range []string{*request, *reply} {
			if strings.ContainsRune(location, utf8.RuneError) {
				return Endpoints{}, Endpoints{}, fmt.Errorf("the %s address %.200q has bytes that are not UTF-8; save the file as UTF-8", element, location)
			}
			if !IsWebAddress(location) {
				return Endpoints{}, Endpoints{}, fmt.Errorf("the %s address %.200q is not an http or https URL", element, location)
			}
		}
	}
	return requests, replies, nil
}

// IsWebAddress reports whether text is an http or https URL with a host and no credentials.
func IsWebAddress(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && (parsed.Scheme == "https" || parsed.Scheme == "http") && parsed.Hostname() != "" && parsed.User == nil
}
