// Package kcadmin calls Keycloak's admin API, through gocloak.
//
// Keycloak has no transaction across calls, and a timeout hides whether a call
// took effect. So all that is made here carries the caller's tag, and can be found by it.
package kcadmin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/Nerzal/gocloak/v13"
	"github.com/go-resty/resty/v2"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
)

const (
	tagAttribute = "usher_tag"
	tokenMargin  = 15 * time.Second
	maxErrorText = 500
)

// Client is safe for concurrent use. Realm names must satisfy config.IsRealmName, since gocloak does not escape them.
type Client struct {
	settings config.Keycloak
	api      *gocloak.GoCloak
	now      func() time.Time

	mutex   sync.Mutex
	token   string
	expires time.Time
}

// New makes no call. gocloak sets no timeout, so client must have one.
func New(settings config.Keycloak, client *http.Client, now func() time.Time) *Client {
	api := gocloak.NewClient(settings.AdminURL)
	api.SetRestyClient(resty.NewWithClient(client).SetDisableWarn(true).OnAfterResponse(func(_ *resty.Client, response *resty.Response) error {
		if response.StatusCode()/100 == 3 { // gocloak would take it for success
			return errors.New("the answer is a redirect; check admin_url")
		}
		return nil
	}))
	return &Client{settings: settings, api: api, now: now}
}

// Error is a failed call. Its text is free of secrets, but may name other tenants: it is for operators only.
type Error struct {
	// Status is 0 if no answer came.
	Status int
	Text   string
}

func (e *Error) Error() string { return "Keycloak: " + e.Text }

func statusOf(err error) int {
	if failure, ok := errors.AsType[*Error](err); ok {
		return failure.Status
	}
	return 0
}

// IsConflict reports whether a name or address is taken.
func IsConflict(err error) bool { return statusOf(err) == http.StatusConflict }

// IsRefusal reports whether a call is known to have changed nothing.
func IsRefusal(err error) bool { return statusOf(err)/100 == 4 }

func except(status int, err error) error {
	if statusOf(err) == status {
		return nil
	}
	return err
}

// call logs in again once if the token is refused: it may have been revoked, or
// be older than the realm. sent are the secrets in the request.
func (c *Client) call(ctx context.Context, do func(token string) error, sent ...secret.Text) error {
	for again := false; ; again = true {
		token, err := c.login(ctx)
		if err != nil {
			return err
		}
		err = errorOf(do(token), append(sent, secret.Text(token))...)
		if status := statusOf(err); again || status != http.StatusUnauthorized && status != http.StatusForbidden {
			return err
		}
		c.forgetToken()
	}
}

func (c *Client) login(ctx context.Context) (string, error) {
	c.mutex.Lock()
	token, expires := c.token, c.expires
	c.mutex.Unlock()
	began := c.now()
	if token != "" && began.Before(expires) {
		return token, nil
	}
	// RFC 6749 section 2.3.1, which gocloak leaves to us.
	escaped := url.QueryEscape(string(c.settings.ClientSecret))
	granted, err := c.api.LoginClient(ctx, c.settings.ClientID, escaped, c.settings.AdminRealm)
	if err != nil {
		// With no status, so that the token endpoint's 404 is not taken for the object's.
		return "", fmt.Errorf("%s; check onboarding.keycloak", errorOf(err, c.settings.ClientSecret, secret.Text(escaped)).Error())
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.token, c.expires = granted.AccessToken, began.Add(time.Duration(granted.ExpiresIn)*time.Second-tokenMargin)
	return c.token, nil
}

func (c *Client) forgetToken() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.token = ""
}

func errorOf(err error, secrets ...secret.Text) error {
	if err == nil {
		return nil
	}
	failure := &Error{Text: err.Error()}
	if answer, ok := errors.AsType[*gocloak.APIError](err); ok {
		failure.Status = answer.Code
	}
	for _, hidden := range secrets {
		if hidden != "" {
			failure.Text = strings.ReplaceAll(failure.Text, string(hidden), secret.Mask)
		}
	}
	failure.Text = plain.Clip(failure.Text, maxErrorText)
	if failure.Status == http.StatusRequestHeaderFieldsTooLarge {
		failure.Text += "; the admin token grows with every realm, so give its client lightweight access tokens"
	}
	return failure
}

// send is for the paths under /admin/realms that gocloak v13 lacks. It returns the answer's Location.
func (c *Client) send(ctx context.Context, method string, prepare func(*resty.Request), segments ...string) (location string, err error) {
	target := strings.TrimRight(c.settings.AdminURL, "/") + "/admin/realms"
	for _, segment := range segments {
		target += "/" + url.PathEscape(segment)
	}
	err = c.call(ctx, func(token string) error {
		request := c.api.GetRequestWithBearerAuth(ctx, token)
		if prepare != nil {
			prepare(request)
		}
		response, err := request.Execute(method, target)
		if err != nil {
			return err
		}
		if response.IsError() {
			return &gocloak.APIError{Code: response.StatusCode(), Message: fmt.Sprintf("%s: %s", response.Status(), response.Error())}
		}
		location = response.Header().Get("Location")
		return nil
	})
	return location, err
}

// madeID refuses a success that names nothing.
func madeID(location string, err error) (string, error) {
	id := location[strings.LastIndex(location, "/")+1:]
	if id == "" && err == nil {
		err = &Error{Text: "the answer has no Location"}
	}
	return id, err
}
