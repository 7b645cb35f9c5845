package config

import (
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
)

// What onboarding makes in Keycloak for each tenant.
const (
	ModeOrganization = "organization"
	ModeRealm        = "realm"
)

// Onboarding says what is made for a new tenant outside Usher.
type Onboarding struct {
	Keycloak Keycloak `json:"keycloak"`
}

// Keycloak is the server in which onboarding makes accounts.
type Keycloak struct {
	AdminURL     string      `json:"admin_url"`
	AdminRealm   string      `json:"admin_realm"`
	ClientID     string      `json:"client_id"`
	ClientSecret secret.Text `json:"client_secret"`
	Mode         string      `json:"mode"`
	// Connection is the shared one, in ModeOrganization.
	Connection string `json:"connection"`
	// PublicURL begins each realm's issuer, in ModeRealm.
	PublicURL string `json:"public_url"`
}

// Available reports whether there is such a server.
func (k Keycloak) Available() bool { return k != Keycloak{} }

var realmName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

// IsRealmName reports whether a name is safe in a URL's path as it stands.
func IsRealmName(name string) bool { return realmName.MatchString(name) }

func (k Keycloak) validate() error {
	if !k.Available() {
		return nil
	}
	var problems []error
	need := func(holds bool, key, rule string) {
		if !holds {
			problems = append(problems, fault.Invalidf("onboarding.keycloak."+key, "%s", rule))
		}
	}
	need(isBaseURL(k.AdminURL), "admin_url", "must be the URL under which Keycloak serves /admin, such as https://keycloak.example.com")
	need(IsRealmName(k.AdminRealm), "admin_realm", "must be the name of the realm that holds the client, such as master")
	need(k.ClientID != "", "client_id", "is required: a client with a service account")
	need(k.ClientSecret != "", "client_secret", "is required")
	switch k.Mode {
	case ModeOrganization:
		need(k.Connection != "", "connection", "is required: the slug of the shared connection to the realm")
		need(k.PublicURL == "", "public_url", "is for mode realm; here the connection has the issuer")
	case ModeRealm:
		need(isBaseURL(k.PublicURL), "public_url", "must be the URL under which browsers reach /realms, such as https://login.example.com")
		need(k.Connection == "", "connection", "is for mode organization; here each tenant gets its own")
	default:
		need(false, "mode", "must be organization or realm")
	}
	return errors.Join(problems...)
}

func isBaseURL(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && (parsed.Scheme == "https" || parsed.Scheme == "http") && parsed.Hostname() != "" && parsed.User == nil && !strings.ContainsAny(text, "?#")
}
