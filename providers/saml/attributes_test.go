package saml_test

import (
	"strings"
	"testing"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

const (
	wsClaims    = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	objectID    = "http://schemas.microsoft.com/identity/claims/objectidentifier"
	entraGroups = "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups"
	entraRole   = "http://schemas.microsoft.com/ws/2008/06/identity/claims/role"
	groupsLink  = "http://schemas.microsoft.com/claims/groups.link"
)

type sent = map[string][]string

func TestEachVendorsAttributeNamesAreKnown(t *testing.T) {
	for vendor, names := range map[string][4]string{
		"Entra ID":      {wsClaims + "emailaddress", wsClaims + "givenname", wsClaims + "surname", entraGroups},
		"ADFS":          {wsClaims + "emailaddress", wsClaims + "givenname", wsClaims + "surname", "http://schemas.xmlsoap.org/claims/Group"},
		"ADFS roles":    {wsClaims + "emailaddress", wsClaims + "givenname", wsClaims + "surname", entraRole},
		"OneLogin":      {"User.email", "User.FirstName", "User.LastName", "memberOf"},
		"Keycloak":      {"urn:oid:1.2.840.113549.1.9.1", "urn:oid:2.5.4.42", "urn:oid:2.5.4.4", "Role"},
		"Shibboleth":    {"urn:oid:0.9.2342.19200300.100.1.3", "urn:oid:2.5.4.42", "urn:oid:2.5.4.4", "urn:oid:1.3.6.1.4.1.5923.1.5.1.1"},
		"SimpleSAMLphp": {"mail", "givenName", "sn", "isMemberOf"},
		"as guided":     {"email", "firstName", "lastName", "groups"},
	} {
		t.Run(vendor, func(t *testing.T) {
			got := connect(t, fakesaml.Options{}, saml.Settings{}).
				sends(sent{names[0]: {alice.Email}, names[1]: {"Alice"}, names[2]: {"Åberg"}, names[3]: alice.Groups}).signIn()
			flowtest.Equal(t, "the address and names", []string{got.Email, got.GivenName, got.FamilyName}, []string{alice.Email, "Alice", "Åberg"})
			flowtest.Equal(t, "the groups", got.Groups, alice.Groups)
		})
	}
}

func TestConfiguredNamesReplaceTheUsualOnes(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{Attributes: saml.Attributes{
		Subject: "id", Email: "work", Name: "full", GivenName: "first", FamilyName: "last", Groups: "teams",
	}})
	got := r.sends(sent{
		"id": {"7"}, "work": {"w@acme.example"}, "full": {"Dr A"}, "first": {"A"}, "last": {"B"}, "teams": {"red"},
		"email": {alice.Email}, "groups": {"admins"},
	}).signIn()
	flowtest.Equal(t, "the facts", []string{got.Subject, got.Email, got.Name, got.GivenName, got.FamilyName}, []string{"7", "w@acme.example", "Dr A", "A", "B"})
	flowtest.Equal(t, "the groups", got.Groups, []string{"red"})

	got = r.sends(sent{"id": {"7"}, "email": {alice.Email}, "groups": {"admins"}}).signIn()
	if got.Email != "" || len(got.Groups) != 0 {
		t.Errorf("fell back to %q and %q", got.Email, got.Groups)
	}
	flowtest.Mentions(t, r.steps(), `"work" did not arrive`)
}

func TestRepeatedAttributesAreMergedAndEmptyValuesDropped(t *testing.T) {
	r := connect(t, fakesaml.Options{Edit: func(response *etree.Element) {
		statement := response.FindElement("//AttributeStatement")
		for _, role := range []string{"viewer", "", "editor", "viewer"} {
			attribute := statement.CreateElement("saml:Attribute")
			attribute.CreateAttr("Name", "Role")
			attribute.CreateElement("saml:AttributeValue").SetText(role)
		}
	}}, saml.Settings{})
	got := r.sends(sent{"email": {"", alice.Email}, "department": {}}).signIn()
	flowtest.Equal(t, "the groups", got.Groups, []string{"viewer", "editor"})
	flowtest.Equal(t, "the claims", got.Claims, sent{"email": {alice.Email}, "department": {}, "Role": {"viewer", "editor"}})
	flowtest.Equal(t, "the address", got.Email, alice.Email)
}

func TestGroupsAreSplitOnlyOnRequest(t *testing.T) {
	joined := "CN=Staff,DC=acme; CN=Admins,DC=acme;"
	r := connect(t, fakesaml.Options{}, saml.Settings{}).sends(sent{"memberOf": {joined}})
	flowtest.Equal(t, "the groups", r.signIn().Groups, []string{joined})
	flowtest.Equal(t, "the split groups", r.paste(saml.Settings{GroupDelimiter: ";"}).signIn().Groups, []string{"CN=Staff,DC=acme", "CN=Admins,DC=acme"})
}

func TestAnOverflowMakesGroupsUnknownAndIsNotFetched(t *testing.T) {
	r := serve(t, fakesaml.Options{})
	link := []string{r.fake.MetadataURL()}
	got := r.paste(saml.Settings{}).sends(sent{groupsLink: link, entraRole: {"reader"}}).signIn()
	flowtest.Unknown(t, got, providers.GroupsClaim, "150", "Groups assigned to the application")
	flowtest.Unknown(t, got, entraGroups)
	flowtest.Equal(t, "the groups", got.Groups, nil)
	flowtest.Equal(t, "the roles", got.Claims[entraRole], []string{"reader"})
	flowtest.Equal(t, "the number of fetches", r.fetches.Load(), 0)

	got = r.paste(saml.Settings{Attributes: saml.Attributes{Groups: "renamed"}}).signIn()
	flowtest.Unknown(t, got, providers.GroupsClaim)
	flowtest.Unknown(t, got, "renamed")

	got = r.paste(saml.Settings{Attributes: saml.Attributes{Groups: entraRole}}).signIn()
	if got.Unknown[providers.GroupsClaim] != nil || len(got.Groups) != 1 {
		t.Errorf("app roles gave the groups %q, with %v unknown", got.Groups, got.Unknown)
	}
	if got = r.sends(nil).signIn(); len(got.Unknown)+len(got.Groups) != 0 {
		t.Errorf("no attribute gave the groups %q, with %v unknown", got.Groups, got.Unknown)
	}
}

func TestASignInNameIsTheAddressOnlyAsALastResort(t *testing.T) {
	const guest = "bob_other.example#EXT#@acme.onmicrosoft.com"
	for name, c := range map[string]struct {
		nameID     string
		format     crewjam.NameIDFormat
		attributes sent
		want       string
	}{
		"the attribute wins":     {guest, crewjam.EmailAddressNameIDFormat, sent{wsClaims + "emailaddress": {"bob@other.example"}}, "bob@other.example"},
		"an address as NameID":   {alice.Email, crewjam.EmailAddressNameIDFormat, nil, alice.Email},
		"Google's format":        {alice.Email, crewjam.UnspecifiedNameIDFormat, nil, alice.Email},
		"JumpCloud's format":     {alice.Email, "urn:oasis:names:tc:SAML:1.0:nameid-format:unspecified", nil, alice.Email},
		"ADFS's UPN":             {"7", "", sent{wsClaims + "upn": {alice.Email}}, alice.Email},
		"Entra's UPN":            {"7", "", sent{wsClaims + "name": {alice.Email}, objectID: {"7"}}, alice.Email},
		"a name someone chose":   {"7", "", sent{wsClaims + "name": {alice.Email}}, ""},
		"a guest's UPN":          {guest, crewjam.EmailAddressNameIDFormat, nil, ""},
		"an opaque scoped ID":    {"x7@acme.example", crewjam.PersistentNameIDFormat, nil, ""},
		"a user name, no domain": {"alice", crewjam.UnspecifiedNameIDFormat, nil, ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := connect(t, fakesaml.Options{NameIDFormat: c.format, Edit: setText("//NameID", c.nameID)}, saml.Settings{})
			got := r.sends(c.attributes).signIn()
			flowtest.Equal(t, "the address", got.Email, c.want)
			flowtest.Equal(t, "its verification", got.Verification, providers.Unstated)
			if c.want == "" {
				flowtest.Mentions(t, r.steps(), "attributes.email")
			}
		})
	}
}

func TestATransientNameIDNeedsASubjectAttribute(t *testing.T) {
	r := connect(t, fakesaml.Options{NameIDFormat: crewjam.TransientNameIDFormat}, saml.Settings{}).sends(sent{"uid": {"alice"}})
	r.refuses(saml.CauseTransientSubject, "attributes.subject", "persistent")
	flowtest.Equal(t, "the traced claims", r.trace.Claims, sent{"uid": {"alice"}})

	r.paste(saml.Settings{Attributes: saml.Attributes{Subject: "uid"}})
	first, second := r.signIn(), r.signIn()
	flowtest.Equal(t, "the subjects", []string{first.Subject, second.Subject}, []string{"alice", "alice"})
	if first.Session.Subject == second.Session.Subject {
		t.Error("the NameID did not change")
	}
}

func TestTheSubjectAttributeNeverFallsBackToTheNameID(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{Attributes: saml.Attributes{Subject: "uid"}})
	r.refuses(providers.CauseNoSubject, `"uid" has 0 values`)
	r.sends(sent{"uid": {" "}}).refuses(providers.CauseNoSubject, "0 values")
	r.sends(sent{"uid": {"a", "b"}}).refuses(providers.CauseNoSubject, "2 values")
}

func TestSubjectsThatDifferStayApart(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	seen := map[string]bool{}
	for _, edit := range []func(*etree.Element){
		nil, setText("//NameID", "U-Alice"), setText("//NameID", "u-alice "),
		setAttr("//NameID", "NameQualifier", "https://one.example"), setAttr("//NameID", "NameQualifier", "https://two.example"),
	} {
		r.behave(fakesaml.Options{Edit: edit})
		seen[r.signIn().Subject] = true
	}
	flowtest.Equal(t, "the number of subjects", len(seen), 5)

	r.behave(fakesaml.Options{Edit: setAttr("//NameID", "NameQualifier", r.fake.EntityID())})
	flowtest.Equal(t, "the subject under the issuer's own qualifier", r.signIn().Subject, alice.Subject)
}

func TestAFriendlyNameIdentifiesNothing(t *testing.T) {
	r := connect(t, fakesaml.Options{Edit: setAttr("//Attribute", "FriendlyName", "mail")}, saml.Settings{})
	flowtest.Equal(t, "the address", r.sends(sent{"nickname": {alice.Email}}).signIn().Email, "")
}

func TestCredentialsReachNeitherRulesNorTheTrace(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	got := r.sends(sent{"http://schemas.auth0.com/identities/default/access_token": {"t"}, "userPassword": {"p"}, "team": {"red"}}).signIn()
	flowtest.Equal(t, "the claims", got.Claims, sent{"team": {"red"}})
	flowtest.Equal(t, "the traced claims", r.trace.Claims, sent{"team": {"red"}})
}

func TestOnlyAStatedMethodIsPassedOn(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	for class, want := range map[string]string{
		"https://refeds.org/profile/mfa":                     "mfa",
		"http://schemas.microsoft.com/claims/multipleauthn":  "mfa",
		"urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified": "",
	} {
		r.behave(fakesaml.Options{Edit: setText("//AuthnContextClassRef", class)})
		flowtest.Equal(t, "the methods of "+class, strings.Join(r.signIn().Methods, " "), want)
	}
}
