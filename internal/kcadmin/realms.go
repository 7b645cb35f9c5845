package kcadmin

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	netmail "net/mail"
	"net/url"
	"strconv"

	"github.com/Nerzal/gocloak/v13"
	"github.com/go-resty/resty/v2"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/secret"
)

// NewRealm is a realm with one confidential client.
type NewRealm struct {
	Name, DisplayName      string
	ClientID               string
	ClientSecret           secret.Text
	RedirectURI, LogoutURI string
	// Mail is the server through which the realm sends its own mail, if any.
	Mail config.Mail
}

// CreateRealm makes the realm and its client in one call.
func (c *Client) CreateRealm(ctx context.Context, tag string, realm NewRealm) error {
	smtp := smtpOf(realm.Mail)
	body := gocloak.RealmRepresentation{
		Realm: &realm.Name, DisplayName: &realm.DisplayName, Enabled: new(true), Attributes: &map[string]string{tagAttribute: tag},
		LoginWithEmailAllowed: new(true), BruteForceProtected: new(true), PasswordPolicy: new("length(12)"),
		ResetPasswordAllowed: new(realm.Mail.Available()), SMTPServer: &smtp,
	}
	client := gocloak.Client{
		ClientID: &realm.ClientID, Secret: new(string(realm.ClientSecret)), RedirectURIs: &[]string{realm.RedirectURI},
		PublicClient: new(false), DirectAccessGrantsEnabled: new(false),
		Attributes: &map[string]string{
			"pkce.code.challenge.method": "S256", "post.logout.redirect.uris": realm.LogoutURI,
			"backchannel.logout.url": realm.LogoutURI, "backchannel.logout.session.required": "true",
		},
		ProtocolMappers: &[]gocloak.ProtocolMapperRepresentation{{
			Name: new("groups"), Protocol: new("openid-connect"), ProtocolMapper: new("oidc-group-membership-mapper"),
			Config: &map[string]string{"claim.name": "groups", "full.path": "true", "id.token.claim": "true", "userinfo.token.claim": "true"},
		}},
	}
	body.Clients = &[]gocloak.Client{client}
	defer c.forgetToken() // it has no rights in the new realm
	return c.call(ctx, func(token string) error {
		_, err := c.api.CreateRealm(ctx, token, body)
		return err
	}, realm.ClientSecret, secret.Text(smtp["password"]))
}

// smtpOf spells settings that config has checked as Keycloak does.
func smtpOf(settings config.Mail) map[string]string {
	server, serverErr := url.Parse(string(settings.SMTP))
	from, fromErr := netmail.ParseAddress(settings.From)
	if serverErr != nil || fromErr != nil {
		return map[string]string{}
	}
	implicitTLS, port := server.Scheme == "smtps", "587"
	if implicitTLS {
		port = "465"
	}
	smtp := map[string]string{
		"host": server.Hostname(), "port": cmp.Or(server.Port(), port), "from": from.Address, "fromDisplayName": from.Name,
		"ssl":      strconv.FormatBool(implicitTLS),
		"starttls": strconv.FormatBool(!implicitTLS && !config.IsLoopback(server.Hostname()) && server.RawQuery != "tls=off"),
	}
	if password, ok := server.User.Password(); ok {
		smtp["auth"], smtp["user"], smtp["password"] = "true", server.User.Username(), password
	}
	return smtp
}

// DeleteRealm deletes a realm, with all that is in it, only if it has the tag. Whoever
// makes a realm may read it, so an unreadable one is someone else's, unless the caller knows that it made one.
func (c *Client) DeleteRealm(ctx context.Context, name, tag string, made bool) error {
	c.forgetToken() // one from before the realm would be shown only its name
	var realm *gocloak.RealmRepresentation
	err := c.call(ctx, func(token string) (err error) {
		realm, err = c.api.GetRealm(ctx, token, name)
		return err
	})
	switch unreadable := statusOf(err) == http.StatusForbidden || err == nil && realm.Attributes == nil; {
	case unreadable && made:
		return fmt.Errorf("the client has no rights in the realm %s, which it made", name)
	case unreadable:
		return nil
	case err != nil:
		return except(http.StatusNotFound, err)
	case (*realm.Attributes)[tagAttribute] != tag:
		return nil
	}
	return except(http.StatusNotFound, c.call(ctx, func(token string) error { return c.api.DeleteRealm(ctx, token, name) }))
}

// CheckSharedRealm returns why a realm cannot hold tenants' organizations and tagged users.
func (c *Client) CheckSharedRealm(ctx context.Context, name string) error {
	var realm struct {
		Organizations   bool `json:"organizationsEnabled"`
		LoginWithEmail  bool `json:"loginWithEmailAllowed"`
		EmailAsUsername bool `json:"registrationEmailAsUsername"`
	}
	_, err := c.send(ctx, http.MethodGet, func(r *resty.Request) { r.SetResult(&realm) }, name)
	switch {
	case err != nil:
		return err
	case !realm.Organizations:
		return fmt.Errorf("the realm %s has Organizations off, or the client lacks its role manage-realm", name)
	case !realm.LoginWithEmail || realm.EmailAsUsername:
		return fmt.Errorf(`the realm %s must have "Login with email" on and "Email as username" off`, name)
	}
	return nil
}
