package saml_test

import (
	"encoding/xml"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	crewjam "github.com/crewjam/saml"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/saml"
	"github.com/usher-sso/usher/test/fakesaml"
)

func TestSignInGivesTheIdentityAndATrace(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	got := r.signIn()
	if got.Session.ID == "" || got.Session.Subject != alice.Subject || got.Session.Recheckable {
		t.Errorf("the session is %+v", got.Session)
	}
	claims := map[string][]string{"email": {alice.Email}, "givenName": {"Alice"}, "sn": {"Åberg"}, "groups": alice.Groups}
	flowtest.Equal(t, "the identity", *got, providers.Identity{
		Subject: alice.Subject, Email: alice.Email, Name: "Alice Åberg", GivenName: "Alice", FamilyName: "Åberg",
		Groups: alice.Groups, Claims: claims, AuthTime: epoch, Methods: []string{"pwd"}, Session: got.Session,
	})
	flowtest.Equal(t, "the traced claims", r.trace.Claims, claims)
	flowtest.Mentions(t, r.steps(), r.fake.EntityID(), alice.Subject, "persistent")
}

var choiceLink = regexp.MustCompile(`<a class="button" href="([^"]*)"`)

// browse returns the fake's page at a handoff.
func (r *rig) browse(to fakesaml.Handoff) string {
	r.t.Helper()
	method := http.MethodGet
	if to.Form != nil {
		method = http.MethodPost
	}
	request := must(http.NewRequestWithContext(r.t.Context(), method, to.URL, strings.NewReader(to.Form.Encode())))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := r.env.HTTP.Do(request)
	flowtest.Check(r.t, err)
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

func TestSignInThroughTheProvidersPages(t *testing.T) {
	for name, postOnly := range map[string]bool{"redirect when it is offered": false, "post when it is all there is": true} {
		t.Run(name, func(t *testing.T) {
			r := serve(t, fakesaml.Options{PostOnly: postOnly, WantSignedRequests: true}).link(saml.Settings{})
			handoff, memo := r.begin()
			flowtest.Equal(t, "sending a form", handoff.Form != nil, postOnly)

			chooser := r.browse(fakesaml.Handoff(handoff))
			choice, err := fakesaml.ReadForm(strings.NewReader(chooser))
			if !postOnly {
				choice, err = fakesaml.Handoff{URL: html.UnescapeString(choiceLink.FindStringSubmatch(chooser)[1])}, nil
			}
			flowtest.Check(t, err)
			answer, err := fakesaml.ReadForm(strings.NewReader(r.browse(choice)))
			flowtest.Check(t, err)
			flowtest.Equal(t, "the form's action", answer.URL, acsURL)
			flowtest.Equal(t, "the RelayState", answer.Form.Get("RelayState"), r.attempt.State)

			identity, err := r.finish(memo, answer.Form)
			flowtest.Check(t, err)
			flowtest.Equal(t, "the subject", identity.Subject, alice.Subject)
		})
	}
}

func TestAnotherProcessFinishesTheSignIn(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	memo, answer := r.visit(alice.Subject)
	_, err := r.paste(saml.Settings{}).finish(memo, answer)
	flowtest.Check(t, err)
}

func TestEitherSignatureSuffices(t *testing.T) {
	for name, signing := range map[string]fakesaml.Signing{"assertion": fakesaml.SignAssertion, "response": fakesaml.SignResponse, "both": fakesaml.SignBoth} {
		t.Run(name, func(t *testing.T) {
			for _, omitKeyInfo := range []bool{false, true} {
				r := connect(t, fakesaml.Options{Signing: signing, OmitKeyInfo: omitKeyInfo}, saml.Settings{})
				flowtest.Equal(t, "the subject", r.signIn().Subject, alice.Subject)
			}
		})
	}
}

func TestRequestsAreSignedWhenTheMetadataOrTheSettingAsks(t *testing.T) {
	for name, c := range map[string]struct {
		wanted  bool
		setting *bool
		signed  bool
	}{
		"by default":             {},
		"the metadata asks":      {wanted: true, signed: true},
		"the setting asks":       {setting: new(true), signed: true},
		"the setting turns down": {wanted: true, setting: new(false)},
	} {
		t.Run(name, func(t *testing.T) {
			for _, postOnly := range []bool{false, true} {
				r := connect(t, fakesaml.Options{WantSignedRequests: c.wanted, PostOnly: postOnly}, saml.Settings{SignRequests: c.setting})
				r.behave(fakesaml.Options{WantSignedRequests: true, PostOnly: postOnly})
				r.attempt.LoginHint = alice.Email
				handoff, _ := r.begin()
				_, err := r.fake.Answer(t.Context(), fakesaml.Handoff(handoff), alice.Subject)
				if c.signed {
					flowtest.Check(t, err)
				} else if err == nil || !strings.Contains(err.Error(), "not signed") {
					t.Errorf("the provider said %v, want that the request is not signed", err)
				}
				flowtest.Equal(t, "AuthnRequestsSigned", *r.published().SPSSODescriptors[0].AuthnRequestsSigned, c.signed)
			}
		})
	}
}

func (r *rig) request() crewjam.AuthnRequest {
	r.t.Helper()
	r.signIn()
	requests := r.fake.Requests()
	return requests[len(requests)-1]
}

func TestTheRequestAsksForNothingThatLocksPeopleOut(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	r.attempt.LoginHint = alice.Email
	request := r.request()
	if request.NameIDPolicy != nil || request.RequestedAuthnContext != nil || request.Subject != nil || request.ForceAuthn != nil {
		t.Errorf("the request is %+v", request)
	}
	flowtest.Equal(t, "the issuer", request.Issuer.Value, entityID)
	flowtest.Equal(t, "the binding of the answer", request.ProtocolBinding, crewjam.HTTPPostBinding)
}

func TestTheConfiguredNameIDFormatIsRequestedAndPublished(t *testing.T) {
	const x509Name = "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"
	for setting, want := range map[string]crewjam.NameIDFormat{
		"persistent": crewjam.PersistentNameIDFormat, "email": crewjam.EmailAddressNameIDFormat,
		"unspecified": crewjam.UnspecifiedNameIDFormat, x509Name: x509Name,
	} {
		r := connect(t, fakesaml.Options{}, saml.Settings{NameIDFormat: setting})
		flowtest.Equal(t, "the requested format", *r.request().NameIDPolicy.Format, string(want))
		flowtest.Equal(t, "the published formats", r.published().SPSSODescriptors[0].NameIDFormats, []crewjam.NameIDFormat{want})
	}
}

func TestAFreshSignInForcesAuthentication(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	for _, attempt := range []providers.Attempt{{Fresh: true}, {MaxAge: time.Hour}} {
		r.attempt = attempt
		flowtest.Equal(t, "ForceAuthn", r.request().ForceAuthn, new(true))
	}
}

func TestTheRedirectKeepsTheProvidersQueryAndAShortRelayState(t *testing.T) {
	r := serve(t, fakesaml.Options{WantSignedRequests: true})
	r.open(saml.Settings{MetadataXML: strings.ReplaceAll(r.idpMetadata(), `/sso"`, `/sso?idpid=C01"`)})
	r.attempt.LoginHint = strings.Repeat("a", 200) + "+b&RelayState=c@acme.example"
	handoff, _ := r.begin()
	target, err := url.Parse(handoff.URL)
	flowtest.Check(t, err)
	for name, want := range map[string]string{"idpid": "C01", "login_hint": r.attempt.LoginHint, "RelayState": r.attempt.State} {
		flowtest.Equal(t, name, target.Query()[name], []string{want})
	}
}

func (r *rig) published() crewjam.EntityDescriptor {
	r.t.Helper()
	document, err := r.provider.Metadata(r.t.Context())
	flowtest.Check(r.t, err)
	if strings.Contains(string(document), "validUntil") {
		r.t.Errorf("the metadata expires: %s", document)
	}
	var entity crewjam.EntityDescriptor
	flowtest.Check(r.t, xml.Unmarshal(document, &entity))
	return entity
}

func keyUses(role crewjam.SPSSODescriptor) (uses []string) {
	for _, key := range role.KeyDescriptors {
		uses = append(uses, key.Use)
	}
	return uses
}

func TestThePublishedMetadataOffersOnlyWhatUsherDoes(t *testing.T) {
	r := connect(t, fakesaml.Options{}, saml.Settings{})
	entity := r.published()
	role := entity.SPSSODescriptors[0]
	flowtest.Equal(t, "the entity id", entity.EntityID, entityID)
	flowtest.Equal(t, "the ACS", role.AssertionConsumerServices, []crewjam.IndexedEndpoint{{Binding: crewjam.HTTPPostBinding, Location: acsURL, Index: 1}})
	flowtest.Equal(t, "the logout endpoints", role.SingleLogoutServices, []crewjam.Endpoint{
		{Binding: crewjam.HTTPRedirectBinding, Location: logoutURL, ResponseLocation: logoutURL},
		{Binding: crewjam.HTTPPostBinding, Location: logoutURL, ResponseLocation: logoutURL},
	})
	flowtest.Equal(t, "the NameID formats", role.NameIDFormats, nil)
	flowtest.Equal(t, "the keys", keyUses(role), []string{"encryption", "signing"})

	r.paste(saml.Settings{PublishEncryptionKey: new(false)})
	flowtest.Equal(t, "the keys without encryption", keyUses(r.published().SPSSODescriptors[0]), []string{"signing"})
}
