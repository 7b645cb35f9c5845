package metadata

import (
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/crewjam/saml"
)

const namespace = "urn:oasis:names:tc:SAML:2.0:metadata"

// entity is an EntityDescriptor, or an EntitiesDescriptor around others. It
// holds only what Usher uses, so that an oddity elsewhere fails nothing.
type entity struct {
	XMLName    xml.Name
	ID         string     `xml:"entityID,attr"`
	ValidUntil string     `xml:"validUntil,attr"`
	Groups     []entity   `xml:"urn:oasis:names:tc:SAML:2.0:metadata EntitiesDescriptor"`
	Members    []entity   `xml:"urn:oasis:names:tc:SAML:2.0:metadata EntityDescriptor"`
	Roles      []role     `xml:"urn:oasis:names:tc:SAML:2.0:metadata IDPSSODescriptor"`
	SPRoles    []struct{} `xml:"urn:oasis:names:tc:SAML:2.0:metadata SPSSODescriptor"`

	enclosingValidUntil []string
}

type role struct {
	Protocols  string `xml:"protocolSupportEnumeration,attr"`
	WantSigned string `xml:"WantAuthnRequestsSigned,attr"`
	ValidUntil string `xml:"validUntil,attr"`
	Keys       []struct {
		Use          string   `xml:"use,attr"`
		Certificates []string `xml:"KeyInfo>X509Data>X509Certificate"`
	} `xml:"KeyDescriptor"`
	SignOn []service `xml:"SingleSignOnService"`
	Logout []service `xml:"SingleLogoutService"`
}

type service struct {
	Binding          string `xml:",attr"`
	Location         string `xml:",attr"`
	ResponseLocation string `xml:",attr"`
}

func readEntities(text string) ([]entity, error) {
	var root entity
	if err := newDecoder(text).Decode(&root); err != nil {
		return nil, fmt.Errorf("the metadata cannot be read: %w", err)
	}
	if root.XMLName.Local != "EntityDescriptor" && root.XMLName.Local != "EntitiesDescriptor" {
		return nil, fmt.Errorf("this XML is not SAML metadata: its root is %.80q, not EntityDescriptor", root.XMLName.Local)
	}
	if root.XMLName.Space != namespace {
		return nil, fmt.Errorf("the metadata is not in the namespace %s; download the file, since copying from a browser's view drops it", namespace)
	}
	return root.flatten(nil), nil
}

func (e entity) flatten(enclosingValidUntil []string) []entity {
	if e.XMLName.Local == "EntityDescriptor" {
		e.ID, e.enclosingValidUntil = strings.TrimSpace(e.ID), enclosingValidUntil
		return []entity{e}
	}
	enclosingValidUntil = append(slices.Clip(enclosingValidUntil), e.ValidUntil)
	var all []entity
	for _, child := range slices.Concat(e.Members, e.Groups) {
		all = append(all, child.flatten(enclosingValidUntil)...)
	}
	return all
}

// choose returns the identity provider named entityID, or the only one.
func choose(all []entity, entityID string) (entity, error) {
	var chosen []entity
	var names []string
	for _, candidate := range all {
		if len(candidate.Roles) == 0 {
			continue
		}
		names = append(names, candidate.ID)
		if entityID == "" || candidate.ID == entityID {
			chosen = append(chosen, candidate)
		}
	}
	names = names[:min(len(names), 5)]
	switch {
	case len(chosen) == 1:
		return chosen[0], nil
	case len(chosen) > 1 && entityID != "":
		return entity{}, fmt.Errorf("the metadata describes %.200q %d times; keep one", entityID, len(chosen))
	case len(chosen) > 1:
		return entity{}, fmt.Errorf("the metadata describes %d identity providers, among them %.200q; choose one by its entity id", len(chosen), names)
	case len(names) > 0:
		return entity{}, &OtherEntityError{Wanted: entityID, Found: names}
	case slices.ContainsFunc(all, func(e entity) bool { return len(e.SPRoles) > 0 }):
		return entity{}, errors.New("this is a service provider's (SP) metadata; give the identity provider's, which has an IDPSSODescriptor")
	}
	return entity{}, errors.New("the metadata describes no SAML identity provider: it has no IDPSSODescriptor")
}

// OtherEntityError says that the metadata does not describe the entity asked for.
type OtherEntityError struct {
	Wanted string
	Found  []string
}

func (e *OtherEntityError) Error() string {
	return fmt.Sprintf("the metadata describes the entity id %.200q, not %.200q", e.Found, e.Wanted)
}

// role merges the entity's SAML 2.0 roles, and gives the earliest validUntil over them.
func (e entity) role() (merged role, validUntil time.Time, err error) {
	deadlines := append([]string{e.ValidUntil}, e.enclosingValidUntil...)
	found := false
	for _, r := range e.Roles {
		if r.Protocols != "" && !strings.Contains(r.Protocols, "urn:oasis:names:tc:SAML:2.0:protocol") {
			continue
		}
		found = true
		deadlines = append(deadlines, r.ValidUntil)
		merged.Keys = append(merged.Keys, r.Keys...)
		merged.SignOn = append(merged.SignOn, r.SignOn...)
		merged.Logout = append(merged.Logout, r.Logout...)
		if !merged.wantsSigned() {
			merged.WantSigned = r.WantSigned
		}
	}
	if !found {
		return role{}, time.Time{}, errors.New("the identity provider does not support SAML 2.0")
	}
	for _, text := range deadlines {
		var parsed saml.RelaxedTime
		if err := parsed.UnmarshalText([]byte(strings.TrimSpace(text))); err != nil {
			return role{}, time.Time{}, fmt.Errorf("validUntil %.80q is not a time such as 2030-01-31T00:00:00Z", text)
		}
		if deadline := time.Time(parsed); !deadline.IsZero() && (validUntil.IsZero() || deadline.Before(validUntil)) {
			validUntil = deadline
		}
	}
	return merged, validUntil, nil
}

func (r role) wantsSigned() bool {
	value := strings.TrimSpace(r.WantSigned)
	return value == "1" || strings.EqualFold(value, "true")
}
