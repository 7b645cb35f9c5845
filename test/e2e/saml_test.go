package e2e_test

import (
	"encoding/xml"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
	"github.com/crewjam/saml/xmlenc"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
	"github.com/usher-sso/usher/test/rig/usher"
)

// samlTenants has two connections to one provider.
const samlTenants = `
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - {slug: acme-saml, type: saml, metadata_url: "${SAML}", tile_application: app, role_mappings: [{group: admins, role: org-admin}]}
  - slug: globex
    name: Globex
    domains: [globex.example]
    connections:
      - {slug: globex-saml, type: saml, metadata_url: "${SAML}", attributes: {subject: employee}}
` + oneApp + `    initiate_login_uri: https://app.test/login
`

type samlWorld struct {
	*world
	idp *fakesaml.IdP
}

func newSAMLWorld(t *testing.T) *samlWorld {
	w := &samlWorld{world: newWorld(t)}
	w.idp = w.SAMLProvider("SAML", "acme-saml",
		fakesaml.Person{Subject: "n-ana", Email: "ana@acme.example", GivenName: "Ana", FamilyName: "Admin", Groups: []string{"admins"}},
		fakesaml.Person{Subject: "n-ben", Email: "ben@acme.example"},
		fakesaml.Person{Subject: "n-gus", Email: "gus@globex.example", Attributes: map[string][]string{"employee": {"7"}}})
	w.idp.TrustURL(w.entityID("globex-saml"))
	return w
}

func (w *samlWorld) entityID(connection string) string {
	return w.URL("/sso/" + connection + "/metadata")
}

func (w *samlWorld) behave(t *testing.T, options fakesaml.Options) {
	w.idp.Configure(func(o *fakesaml.Options) { *o = options })
	t.Cleanup(func() { w.idp.Configure(func(o *fakesaml.Options) { *o = fakesaml.Options{} }) })
}

func TestSAML(t *testing.T) {
	t.Parallel()
	w := newSAMLWorld(t)
	w.Start(samlTenants)
	w.signInCase(t, "a sign-in needs no cookie at the ACS, and sends a short RelayState", w.signsInFromAnotherSite)
	w.signInCase(t, "each connection has its own metadata and ACS", w.connectionsStayApart)
	w.signInCase(t, "a spoiled response is refused, and each reads the same", w.spoiledResponsesReadAlike)
	w.signInCase(t, "a transient NameID needs a stable attribute", w.transientNeedsAttribute)
	w.signInCase(t, "a link in place of groups changes no role", w.groupOverflowKeepsRoles)
	w.signInCase(t, "the tile opens the application, and signs nobody in", w.tileOpensApplication)
	w.signInCase(t, "single logout works both ways", w.logsOutBothWays)
	w.signInCase(t, "a restart forgets no attempt, key or used response", w.restartForgetsNothing)
}

func TestATenantMovesFromOIDCToSAMLWithEverySubUnchanged(t *testing.T) {
	t.Parallel()
	w := newSAMLWorld(t)
	w.Start(twoTenants + oneApp)
	ana, ben := w.app.SignIn(w.Browser("ana"), "tenant", "acme"), w.claimsAt("acme-sso", "ben")
	// This provider has no Redirect endpoint.
	w.behave(t, fakesaml.Options{PostOnly: true, WantSignedRequests: true})
	w.Start(samlTenants)
	for person, before := range map[string]usher.Claims{"n-ana": ana.Claims, "n-ben": ben} {
		after := w.app.SignIn(w.Browser(person), "login_hint", before.Email).Claims
		if after.Subject != before.Subject || after.TenantID != before.TenantID || after.Connection != "acme-saml" || !slices.Equal(after.Roles, before.Roles) {
			t.Errorf("%+v became %+v", before, after)
		}
	}
	if response := w.app.Refresh(ana.Refresh); response.Field("error") != "invalid_grant" {
		t.Errorf("a grant from the old connection gave %d %s", response.Status, response.Body)
	}
}

func (w *samlWorld) signsInFromAnotherSite(t *testing.T) {
	state := strings.Repeat("s", 3000)
	answer := w.pausedAtCallback(w.Browser("n-ana"), "login_hint", "ana@acme.example", "state", state)
	if relay := answer.Posted.Get("RelayState"); relay == "" || len(relay) > 80 {
		t.Errorf("the RelayState is %q", relay)
	}
	page := answer.Resume()
	claims := w.app.Redeem(page).Claims
	if wantTenantAndRoles(t, claims, "acme", "org-admin"); claims.Name != "Ana Admin" || page.Params().Get("state") != state {
		t.Errorf("the sign-in gave %+v at %s", claims, page)
	}
	answer = w.pausedAtCallback(w.Browser("n-ana"), "tenant", "acme")
	w.wantRefusal(t, w.Browser("").Go(answer.URL.String(), answer.Posted, "http://elsewhere.test"), signin.CauseOtherBrowser)
}

func (w *samlWorld) connectionsStayApart(t *testing.T) {
	for _, connection := range []string{"acme-saml", "globex-saml"} {
		response := w.Request("/sso/"+connection+"/metadata", nil, http.Header{"X-Forwarded-Host": {"elsewhere.test"}})
		var entity crewjam.EntityDescriptor
		if err := xml.Unmarshal([]byte(response.Body), &entity); err != nil {
			t.Fatal(err)
		}
		if entity.EntityID != w.entityID(connection) || response.Header.Get("Content-Type") != "application/samlmetadata+xml" ||
			entity.SPSSODescriptors[0].AssertionConsumerServices[0].Location != w.URL("/sso/"+connection+"/acs") {
			t.Errorf("%s has the metadata %s", connection, response.Body)
		}
	}
	browser := w.Browser("n-gus")
	forAcme, forGlobex := w.pausedAtCallback(browser, "tenant", "acme"), w.pausedAtCallback(browser, "tenant", "globex")
	forGlobex.Posted.Set("SAMLResponse", forAcme.Posted.Get("SAMLResponse"))
	w.wantRefusal(t, forGlobex.Resume(), saml.CauseWrongDestination)
	wantTenantAndRoles(t, w.claimsAt("globex-saml", "n-gus"), "globex", "org-user")
}

func (w *samlWorld) spoiledResponsesReadAlike(t *testing.T) {
	garble := func(response *etree.Element) {
		values := response.FindElements("//CipherValue")
		last := values[len(values)-1]
		last.SetText(strings.Repeat("A", 64) + last.Text()[64:])
	}
	w.idp.SetPerson(fakesaml.Person{Subject: "n-eve", Email: "eve@acme.example"})
	var first *usher.Page
	for _, c := range []struct {
		cause   fault.Cause
		options fakesaml.Options
	}{
		{providers.CauseBadSignature, fakesaml.Options{Fault: fakesaml.Unsigned}},
		{providers.CauseBadSignature, fakesaml.Options{Fault: fakesaml.Altered}},
		{providers.CauseBadSignature, fakesaml.Options{Fault: fakesaml.Wrapped}},
		{providers.CauseBadSignature, fakesaml.Options{Fault: fakesaml.Unsigned, Encrypter: xmlenc.OAEP()}},
		{saml.CauseDecryptionFailed, fakesaml.Options{Tamper: garble, Encrypter: xmlenc.OAEP()}},
		{saml.CauseUntrustedCertificate, fakesaml.Options{Fault: fakesaml.UntrustedKey}},
		{providers.CauseExpired, fakesaml.Options{Fault: fakesaml.Expired}},
		{providers.CauseWrongAudience, fakesaml.Options{Fault: fakesaml.WrongAudience}},
		{providers.CauseWrongIssuer, fakesaml.Options{Fault: fakesaml.WrongIssuer}},
		{providers.CauseWrongRequest, fakesaml.Options{Fault: fakesaml.WrongRequest}},
	} {
		w.behave(t, c.options)
		page := w.arriveAt("acme-saml", "n-eve")
		w.wantRefusal(t, page, c.cause)
		if first == nil {
			first = page
		}
		told, _, _ := strings.Cut(page.Text(), "reference")
		if page.Status != first.Status || len(page.Body) != len(first.Body) || !strings.HasPrefix(first.Text(), told) {
			t.Errorf("%s reads %s\nand a bad signature %s", c.cause, page, first)
		}
	}
	if user := w.userWithAddress(t, "eve@acme.example"); user != "" {
		t.Errorf("the refusals made the user %s", user)
	}
	w.behave(t, fakesaml.Options{Encrypter: xmlenc.OAEP()})
	w.claimsAt("acme-saml", "n-eve")
}

func (w *samlWorld) transientNeedsAttribute(t *testing.T) {
	w.behave(t, fakesaml.Options{NameIDFormat: crewjam.TransientNameIDFormat})
	_, trace := w.wantRefusal(t, w.arriveAt("acme-saml", "n-ana"), saml.CauseTransientSubject)
	wantMentions(t, trace.Fix, "attributes.subject")
	if first, second := w.claimsAt("globex-saml", "n-gus"), w.claimsAt("globex-saml", "n-gus"); first.Subject != second.Subject {
		t.Errorf("%+v came back as %+v", first, second)
	}
}

func (w *samlWorld) groupOverflowKeepsRoles(t *testing.T) {
	person := fakesaml.Person{Subject: "n-many", Email: "many@acme.example", Groups: []string{"admins"}}
	w.idp.SetPerson(person)
	tokens := w.app.Redeem(w.arriveAt("acme-saml", person.Subject))
	person.Groups, person.Attributes = nil, map[string][]string{"http://schemas.microsoft.com/claims/groups.link": {"https://graph.test/groups"}}
	w.idp.SetPerson(person)
	_, trace := w.wantRefusal(t, w.arriveAt("acme-saml", person.Subject), providers.CauseGroupsUnknown)
	wantMentions(t, trace.Fix, "assigned to the application")
	wantTenantAndRoles(t, w.app.Tokens(w.app.Refresh(tokens.Refresh)).Claims, "acme", "org-admin")
}

func (w *samlWorld) tileOpensApplication(t *testing.T) {
	browser := w.Browser("n-ana")
	page := browser.Open(w.idp.TileURL(w.entityID("acme-saml"), "n-ana"))
	want := url.Values{"iss": {w.Issuer}, "connection": {"acme-saml"}, "tenant": {"acme"}}
	if page.URL.String() != "https://app.test/login?"+want.Encode() {
		t.Fatalf("the tile came to %s", page)
	}
	wantSilentError(t, browser.Open(w.app.URL("prompt", "none")).Params())
	wantTenantAndRoles(t, w.app.SignIn(browser, "connection", "acme-saml", "tenant", "acme").Claims, "acme", "org-admin")

	page = w.Browser("").Open(w.idp.TileURL(w.entityID("globex-saml"), "n-gus"))
	w.wantRefusal(t, page, saml.CauseUnsolicited)
	wantMentions(t, page.Text(), "Go to the application itself")
}

func (w *samlWorld) logsOutBothWays(t *testing.T) {
	browser := w.Browser("n-ana")
	tokens := w.app.SignIn(browser, "tenant", "acme")
	if page := browser.Open(w.logoutToApp(tokens.ID)); page.URL.String() != "https://app.test/bye" {
		t.Errorf("the logout came to %s", page)
	}
	w.wantSessionEnded(t, browser, tokens)

	browser = w.Browser("n-ben")
	tokens = w.app.SignIn(browser, "tenant", "acme")
	w.behave(t, fakesaml.Options{Fault: fakesaml.Unsigned})
	if page := browser.Open(w.idp.LogoutURL(w.entityID("acme-saml"), "n-ben")); page.Status != http.StatusBadRequest {
		t.Errorf("an unsigned logout gave %d %s", page.Status, page)
	}
	w.behave(t, fakesaml.Options{})
	w.app.SignIn(browser, "prompt", "none")
	w.app.SignIn(browser, "prompt", "login")
	browser.Open(w.idp.LogoutURL(w.entityID("acme-saml"), "n-ben"))
	w.wantSessionEnded(t, browser, tokens)
	if done := w.idp.LoggedOut(); !slices.Equal(done, []string{"n-ana", "n-ben"}) {
		t.Errorf("the provider saw the logouts %v", done)
	}
}

func (w *samlWorld) restartForgetsNothing(t *testing.T) {
	w.behave(t, fakesaml.Options{Encrypter: xmlenc.OAEP()})
	browser := w.Browser("n-ana")
	used, waiting := w.pausedAtCallback(browser, "tenant", "acme"), w.pausedAtCallback(browser, "tenant", "acme")
	w.app.Redeem(used.Resume())
	browser.StopAt = w.URL("/sso/")
	tile := browser.Open(w.idp.TileURL(w.entityID("acme-saml"), "n-ana"))
	if page := tile.Resume(); page.URL.Host != "app.test" {
		t.Fatalf("the tile came to %s", page)
	}
	w.Start(samlTenants)
	w.app.Redeem(waiting.Resume())
	w.wantRefusal(t, tile.Resume(), providers.CauseReplayed)
	w.wantRefusal(t, used.Resume(), providers.CauseWrongRequest)

	fresh := w.pausedAtCallback(w.Browser("n-ben"), "tenant", "acme")
	fresh.Posted.Set("SAMLResponse", used.Posted.Get("SAMLResponse"))
	w.wantRefusal(t, fresh.Resume(), providers.CauseWrongRequest)
}
