package kcadmin

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/Nerzal/gocloak/v13"

	"github.com/usher-sso/usher/internal/secret"
)

const updatePassword = "UPDATE_PASSWORD"

// NewUser is an account whose address is not verified. With no Password, only a mail from Keycloak opens it.
type NewUser struct {
	Email, GivenName, FamilyName string
	Password                     secret.Text
	// Temporary makes the person choose another password at their first sign-in.
	Temporary bool
}

// User is an account as it was found.
type User struct {
	ID, Email     string
	NeedsPassword bool
}

// usernameOf puts the tag in the user name, since Keycloak drops attributes that the realm does not declare.
func usernameOf(tag string) string { return "usher-" + tag }

// CreateUser returns the new one's id.
func (c *Client) CreateUser(ctx context.Context, realm, tag string, user NewUser) (id string, err error) {
	body := gocloak.User{
		Username: new(usernameOf(tag)), Email: &user.Email, FirstName: &user.GivenName, LastName: &user.FamilyName,
		Enabled: new(true), EmailVerified: new(false),
	}
	if user.Password == "" {
		body.RequiredActions = &[]string{updatePassword}
	} else {
		body.Credentials = &[]gocloak.CredentialRepresentation{{Type: new("password"), Value: new(string(user.Password)), Temporary: &user.Temporary}}
	}
	err = c.call(ctx, func(token string) (err error) {
		id, err = c.api.CreateUser(ctx, token, realm, body)
		return err
	}, user.Password)
	return madeID(id, err)
}

// FindUser returns the one with a tag, or nil.
func (c *Client) FindUser(ctx context.Context, realm, tag string) (*User, error) {
	name := usernameOf(tag)
	return c.findUser(ctx, realm, gocloak.GetUsersParams{Username: &name}, func(user *gocloak.User) bool { return gocloak.PString(user.Username) == name })
}

// AddressTaken reports whether anyone has exactly that address.
func (c *Client) AddressTaken(ctx context.Context, realm, email string) (bool, error) {
	found, err := c.findUser(ctx, realm, gocloak.GetUsersParams{Email: &email}, func(user *gocloak.User) bool {
		return strings.EqualFold(gocloak.PString(user.Email), email)
	})
	return found != nil, err
}

// findUser compares each result again, because Keycloak searches by substring unless it honours exact.
func (c *Client) findUser(ctx context.Context, realm string, query gocloak.GetUsersParams, matches func(*gocloak.User) bool) (*User, error) {
	query.Exact, query.Max = new(true), new(pageSize)
	for first := 0; ; first += pageSize {
		var page []*gocloak.User
		query.First = &first
		err := c.call(ctx, func(token string) (err error) {
			page, err = c.api.GetUsers(ctx, token, realm, query)
			return err
		})
		if i := slices.IndexFunc(page, matches); i >= 0 {
			return &User{
				ID: gocloak.PString(page[i].ID), Email: gocloak.PString(page[i].Email),
				NeedsPassword: slices.Contains(gocloak.PStringSlice(page[i].RequiredActions), updatePassword),
			}, nil
		}
		if err != nil || len(page) < pageSize {
			return nil, err
		}
	}
}

// DeleteUser takes one that is gone for success.
func (c *Client) DeleteUser(ctx context.Context, realm, id string) error {
	return except(http.StatusNotFound, c.call(ctx, func(token string) error { return c.api.DeleteUser(ctx, token, realm, url.PathEscape(id)) }))
}

// SetEnabled takes a user who is gone for success.
func (c *Client) SetEnabled(ctx context.Context, realm, id string, enabled bool) error {
	return except(http.StatusNotFound, c.call(ctx, func(token string) error {
		return c.api.UpdateUser(ctx, token, realm, gocloak.User{ID: new(url.PathEscape(id)), Enabled: &enabled})
	}))
}

// MailPasswordLink has Keycloak mail a link that sets the password, and so verifies the address.
func (c *Client) MailPasswordLink(ctx context.Context, realm, id string, lifetime time.Duration) error {
	return c.call(ctx, func(token string) error {
		return c.api.ExecuteActionsEmail(ctx, token, realm, gocloak.ExecuteActionsEmail{
			UserID: new(url.PathEscape(id)), Lifespan: new(int(lifetime.Seconds())), Actions: &[]string{updatePassword},
		})
	})
}
