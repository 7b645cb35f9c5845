package keycloak_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/providers/keycloak"
	"github.com/usher-sso/usher/test/fakeidp"
)

const realmRoles, clientRoles = "realm_access.roles", "resource_access.broker.roles"

func connect(t *testing.T, keys ft.Keys) *ft.Flow {
	flow := ft.Serve(t, fakeidp.NewKeycloak, fakeidp.Config{Issuer: "/auth/realms/staff", People: []fakeidp.Person{{
		Subject: "ana", Email: "ana@acme.example", EmailVerified: true, Groups: []string{"/eng/platform"},
		Roles: []string{"acme-admin"}, ClientRoles: []string{"editor"}, Organizations: []string{"acme", "globex"},
	}}})
	return flow.Open(&keycloak.Settings{}, ft.Keys{"issuer": flow.Fake.Issuer()}, keys)
}

func TestRolesComeFromTheAccessToken(t *testing.T) {
	flow := connect(t, nil)
	flow.Attempt.Claims = []string{realmRoles, clientRoles, providers.GroupsClaim}
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.AccessToken = ft.Setting(fakeidp.Claims{"locale": "fr"}) })
	identity := flow.SignIn("ana")
	ft.Equal(t, "realm roles", identity.Claims[realmRoles], []string{"acme-admin", "offline_access", "uma_authorization", "default-roles-staff"})
	ft.Equal(t, "client roles", identity.Claims[clientRoles], []string{"editor"})
	ft.Equal(t, "groups", identity.Groups, []string{"/eng/platform"})
	ft.Equal(t, "the access token's other claims", identity.Locale, "")
	ft.Equal(t, "organizations", identity.Organizations, []string{"realm:staff"})
	ft.Equal(t, "scope", flow.Fake.LastRequest(fakeidp.Authorize).Get("scope"), "openid profile email")
	ft.Equal(t, "userinfo requests", flow.Fake.Requests(fakeidp.Userinfo), 0)
}

func TestRolesInAnAccessTokenThatFailsACheckAreUnknown(t *testing.T) {
	for name, changes := range map[string]fakeidp.Claims{
		"other client": {"azp": "other"}, "no client": {"azp": nil}, "other person": {"sub": "ben"},
		"other issuer": {"iss": "https://other.example"}, "expired": {"exp": 1},
	} {
		t.Run(name, func(t *testing.T) {
			flow := connect(t, nil)
			flow.Attempt.Claims = []string{realmRoles, "department"}
			flow.Fake.Alter(func(b *fakeidp.Behavior) { b.AccessToken = ft.Setting(changes) })
			identity := flow.SignIn("ana")
			ft.Unknown(t, identity, realmRoles, "access token")
			ft.Equal(t, "unknown claims", len(identity.Unknown), 1)
			ft.Equal(t, "realm roles", identity.Claims[realmRoles], nil)

			flow.EditIDToken(fakeidp.Claims{"realm_access": fakeidp.Claims{"roles": []string{"by-mapper"}}})
			identity = flow.SignIn("ana")
			ft.Equal(t, "realm roles from the ID token", identity.Claims[realmRoles], []string{"by-mapper"})
			ft.Equal(t, "unknown claims", len(identity.Unknown), 0)
		})
	}
}

func TestRolesInAForgedAccessTokenAreUnknown(t *testing.T) {
	flow := connect(t, nil)
	flow.Attempt.Claims = []string{realmRoles}
	// Each hook runs just before its token is signed.
	forge := func(forged bool) func(fakeidp.Claims) {
		return func(fakeidp.Claims) { flow.Fake.Alter(func(b *fakeidp.Behavior) { b.ForgedSignature = forged }) }
	}
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.AccessToken, b.IDToken = forge(true), forge(false) })
	ft.Unknown(t, flow.SignIn("ana"), realmRoles, "signature")
}

func TestTheOrganizationAskedForIsRequiredInEveryShape(t *testing.T) {
	pinned, bound := connect(t, ft.Keys{"organization": "acme", "scopes": []string{"email", "organization"}}), connect(t, ft.Keys{"scopes": []string{"email"}})
	bound.Shared()
	bound.Attempt.Organization = "acme"
	for _, flow := range []*ft.Flow{pinned, bound} {
		ft.Equal(t, "scope", flow.Request("ana").Get("scope"), "openid email organization:acme")
		for _, claim := range []any{[]string{"acme"}, fakeidp.Claims{"acme": fakeidp.Claims{"id": "x"}}, fakeidp.Claims{"acme": fakeidp.Claims{}}, "acme"} {
			flow.EditIDToken(fakeidp.Claims{"organization": claim})
			ft.Equal(t, "organizations", flow.SignIn("ana").Organizations, []string{"acme", "realm:staff"})
		}
		flow.Fake.Change("ana", func(p *fakeidp.Person) { p.Organizations = nil })
		for _, claim := range []any{nil, []string{"globex"}, "acme-2", fakeidp.Claims{"globex": fakeidp.Claims{"name": "acme"}}} {
			flow.EditIDToken(fakeidp.Claims{"organization": claim})
			flow.Refuses("ana", providers.CauseWrongOrganization, `expected "acme"`)
		}
	}
}

func TestSharedConnectionAsksForAllOrganizations(t *testing.T) {
	flow := connect(t, nil)
	flow.Shared()
	ft.Equal(t, "organizations", flow.SignIn("ana").Organizations, []string{"acme", "globex", "realm:staff"})

	switchedOff, unlisted := connect(t, ft.Keys{"request_organizations": false}), connect(t, nil)
	unlisted.Fake.Alter(func(b *fakeidp.Behavior) {
		b.Discovery = ft.Setting(fakeidp.Claims{"scopes_supported": []string{"openid"}})
	})
	for _, flow := range []*ft.Flow{switchedOff, unlisted} {
		flow.Shared()
		ft.Equal(t, "scope", flow.Request("ana").Get("scope"), "openid profile email")
	}
}

func TestRealmBindings(t *testing.T) {
	flow := connect(t, nil)
	flow.Shared()
	flow.Attempt.Organization = "realm:staff"
	ft.Equal(t, "scope", flow.Request("ana").Get("scope"), "openid profile email organization:*")

	flow.Attempt.Organization = "realm:other"
	flow.EditIDToken(fakeidp.Claims{"organization": []string{"realm:other"}})
	flow.Refuses("ana", providers.CauseWrongOrganization)

	flow.Attempt.Organization = "acme offline_access"
	flow.Refuses("ana", providers.CauseMisconfigured, "alias")
}

func TestRecheckFollowsRolesAndRevokesOnLeavingTheOrganization(t *testing.T) {
	flow := connect(t, nil)
	flow.Shared()
	flow.Attempt.Organization = "acme"
	session := flow.SignIn("ana").Session

	flow.Fake.Change("ana", func(p *fakeidp.Person) { p.ClientRoles = []string{"viewer"} })
	identity, err := flow.Recheck(session)
	ft.Check(t, err)
	ft.Equal(t, "client roles", identity.Claims[clientRoles], []string{"viewer"})

	flow.Fake.Change("ana", func(p *fakeidp.Person) { p.Organizations = []string{"globex"} })
	flow.Fake.Fail(fakeidp.Userinfo, http.StatusBadGateway)
	identity, err = flow.Recheck(identity.Session)
	ft.Refused(t, err, providers.CauseUnavailable)

	flow.Fake.Restore(fakeidp.Userinfo)
	_, err = flow.Recheck(identity.Session)
	ft.Refused(t, err, providers.CauseRevoked, "acme")
}

func TestValidate(t *testing.T) {
	ft.Invalid(t, new(keycloak.Settings).Validate(), "issuer", "client_id", "client_secret")
	for _, alias := range []string{"*", "acme corp", "realm:staff"} {
		keys := ft.Keys{"issuer": "https://sso.acme.example/realms/staff", "organization": alias}
		ft.Invalid(t, ft.Decode(t, &keycloak.Settings{}, keys).Validate(), "organization")
	}
}

func TestBindingNamesAnAliasOrThisRealm(t *testing.T) {
	at := func(issuer string) *keycloak.Settings {
		return ft.Decode(t, &keycloak.Settings{}, ft.Keys{"issuer": issuer})
	}
	ft.Organizations(t, at("https://sso.example/realms/staff"), map[string]string{
		"acme": "acme", "Acme": "Acme", "realm:staff": "realm:staff",
		"realm:other": "", "realm:": "", "*": "", "acme corp": "", "": "",
	})
	ft.Organizations(t, at("https://sso.example"), map[string]string{"acme": "acme", "realm:staff": "", "": ""})
}
