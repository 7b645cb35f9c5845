// Package github signs people in with GitHub or GitHub Enterprise Server,
// which speak plain OAuth2.
package github

import (
	"cmp"
	"errors"
	"regexp"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers/internal/check"
	"github.com/usher-sso/usher/providers/internal/codeflow"
)

const (
	defaultBaseURL = "https://github.com"
	defaultAPIURL  = "https://api.github.com"
)

var loginForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]*$`)

// Settings configure a connection of type github.
type Settings struct {
	codeflow.Credentials
	// Organization is the login of the organization whose active members may sign in.
	Organization string `json:"organization,omitempty"`
	// BaseURL is the address of an Enterprise Server.
	BaseURL string `json:"base_url,omitempty"`
	// APIURL defaults to GitHub's, or with BaseURL to that server's /api/v3.
	APIURL string `json:"api_url,omitempty"`
}

// Validate implements providers.Settings.
func (s *Settings) Validate() error {
	var organization error
	if s.Organization != "" && !loginForm.MatchString(s.Organization) {
		organization = fault.Invalidf("organization", "must be the organization's name as it is in its URL, such as acme")
	}
	return errors.Join(s.Check(codeflow.AuthPost), organization, check.BaseURL("base_url", s.BaseURL), check.BaseURL("api_url", s.APIURL))
}

// SubjectScope implements providers.Settings. Either host could make up an id.
func (s *Settings) SubjectScope() string { return s.baseURL() + " " + s.apiURL() }

// ParseOrganization implements providers.OrganizationParser. A sign-in at
// GitHub names no organization, so no binding could ever match.
func (s *Settings) ParseOrganization(string) (string, error) {
	return "", fault.Invalidf("", "a github connection has no bindings; give the tenant a connection of its own, and set organization there")
}

func (s *Settings) baseURL() string { return strings.TrimRight(cmp.Or(s.BaseURL, defaultBaseURL), "/") }

func (s *Settings) apiURL() string {
	switch {
	case s.APIURL != "":
		return strings.TrimRight(s.APIURL, "/")
	case s.baseURL() == defaultBaseURL:
		return defaultAPIURL
	}
	return s.baseURL() + "/api/v3"
}
