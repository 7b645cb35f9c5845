package keycloak

import (
	"net/http"
	"strconv"
)

// The attributes in a SAML client's assertions. Groups are full paths.
const (
	EmailAttribute      = "urn:oid:1.2.840.113549.1.9.1"
	GivenNameAttribute  = "urn:oid:2.5.4.42"
	FamilyNameAttribute = "urn:oid:2.5.4.4"
	GroupsAttribute     = "groups"
)

// SAMLClient describes a service provider.
type SAMLClient struct {
	Metadata []byte
	// Encrypt needs an encryption key in the metadata.
	Encrypt bool
	// BackChannelLogout turns off "Front channel logout", which an import turns on.
	BackChannelLogout bool
}

// AddSAMLClient imports a service provider's metadata as the admin console
// does. Responses and assertions are both signed, and the NameID is persistent.
func (r *Realm) AddSAMLClient(sp SAMLClient) {
	r.t.Helper()
	client := decode[object](r.t, r.admin.call(r.t, http.MethodPost, r.path("client-description-converter"), sp.Metadata))
	attributes, ok := client["attributes"].(object)
	if !ok {
		r.t.Fatalf("Keycloak found no SAML client in the metadata: %v", client)
	}
	if sp.Encrypt && attributes["saml.encryption.certificate"] == nil {
		r.t.Fatal("the service provider's metadata has no encryption key")
	}
	attributes["saml_name_id_format"] = "persistent"
	attributes["saml.server.signature"] = "true"
	attributes["saml.assertion.signature"] = "true"
	attributes["saml.encrypt"] = strconv.FormatBool(sp.Encrypt)
	if sp.BackChannelLogout {
		client["frontchannelLogout"] = false
	}
	client["protocolMappers"] = []object{
		propertyMapper("email", EmailAttribute),
		propertyMapper("firstName", GivenNameAttribute),
		propertyMapper("lastName", FamilyNameAttribute),
		samlMapper("groups", "saml-group-membership-mapper", object{
			"attribute.name": GroupsAttribute, "attribute.nameformat": "Basic", "full.path": "true", "single": "true",
		}),
	}
	r.admin.send(r.t, http.MethodPost, r.path("clients"), client)
}

func propertyMapper(property, attribute string) object {
	return samlMapper(property, "saml-user-property-mapper", object{
		"user.attribute": property, "attribute.name": attribute, "attribute.nameformat": "URI Reference",
	})
}

func samlMapper(name, kind string, config object) object {
	return object{"name": name, "protocol": "saml", "protocolMapper": kind, "config": config}
}
