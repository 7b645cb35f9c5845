package saml

import (
	"maps"
	"slices"
	"strings"

	"github.com/crewjam/saml"
)

const (
	wsClaims  = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	microsoft = "http://schemas.microsoft.com/"

	entraObjectID = microsoft + "identity/claims/objectidentifier"
	entraGroups   = microsoft + "ws/2008/06/identity/claims/groups"
	// entraGroupsLink replaces entraGroups for someone in over 150 groups.
	entraGroupsLink = microsoft + "claims/groups.link"
)

// The names that vendors send, and that admins most often type, best first.
var (
	emailNames = []string{
		wsClaims + "emailaddress", "urn:oid:0.9.2342.19200300.100.1.3", "urn:oid:1.2.840.113549.1.9.1",
		"User.email", "email", "Email", "mail", "emailAddress", "EmailAddress",
	}
	givenNameNames = []string{
		wsClaims + "givenname", "urn:oid:2.5.4.42", "User.FirstName",
		"givenName", "given_name", "firstName", "FirstName", "firstname", "first_name",
	}
	familyNameNames = []string{
		wsClaims + "surname", "urn:oid:2.5.4.4", "User.LastName",
		"sn", "surname", "family_name", "lastName", "LastName", "lastname", "last_name",
	}
	displayNameNames = []string{
		microsoft + "identity/claims/displayname", "urn:oid:2.16.840.1.113730.3.1.241", "displayName", "name",
	}
	groupNames = []string{
		entraGroups, "http://schemas.xmlsoap.org/claims/Group", microsoft + "ws/2008/06/identity/claims/role",
		"urn:oid:1.3.6.1.4.1.5923.1.5.1.1", "groups", "Groups", "memberOf", "isMemberOf", "Role",
	}
)

// attributes are an assertion's values by Name; a FriendlyName identifies
// nothing (saml-core §2.7.3.1). Values are exact, since trimming could make two
// subjects or groups one. An attribute that came with no value has an empty list.
type attributes map[string][]string

func attributesOf(assertion *saml.Assertion) attributes {
	all := attributes{}
	for _, statement := range assertion.AttributeStatements {
		for _, attribute := range statement.Attributes {
			values := all[attribute.Name]
			for _, value := range attribute.Values {
				if value.NameID != nil { // eduPersonTargetedID
					value.Value = value.NameID.Value
				}
				values = append(values, value.Value)
			}
			all[attribute.Name] = values
		}
	}
	for name, values := range all {
		all[name] = distinct(values)
	}
	return all
}

// distinct drops blank and repeated values, and keeps the order.
func distinct(values []string) []string {
	kept, seen := []string{}, map[string]bool{}
	for _, value := range values {
		if strings.TrimSpace(value) != "" && !seen[value] {
			kept, seen[value] = append(kept, value), true
		}
	}
	return kept
}

// read returns the values of the configured attribute or, if there is none, of all the usual ones.
func (a attributes) read(configured string, usual []string) []string {
	if configured != "" {
		return a[configured]
	}
	var values []string
	for _, name := range usual {
		values = append(values, a[name]...)
	}
	return values
}

func (a attributes) first(configured string, usual []string) string {
	if values := a.read(configured, usual); len(values) > 0 {
		return strings.TrimSpace(values[0])
	}
	return ""
}

// withoutSecrets leaves out credentials, such as the upstream access token that Auth0 passes on.
func (a attributes) withoutSecrets() map[string][]string {
	kept := maps.Clone(a)
	maps.DeleteFunc(kept, func(name string, _ []string) bool {
		return slices.ContainsFunc([]string{"token", "secret", "password"}, func(suffix string) bool {
			return strings.HasSuffix(strings.ToLower(name), suffix)
		})
	})
	return kept
}
