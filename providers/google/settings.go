// Package google signs people in with Google, and tells the accounts that a
// company manages from personal ones that only carry its address.
package google

import (
	"cmp"
	"errors"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers/internal/check"
	"github.com/usher-sso/usher/providers/internal/codeflow"
	"github.com/usher-sso/usher/providers/internal/openid"
)

const (
	defaultIssuer       = "https://accounts.google.com"
	defaultDirectoryURL = "https://admin.googleapis.com"
)

// Settings configure a connection of type google.
type Settings struct {
	// Issuer defaults to Google's.
	Issuer string `json:"issuer,omitempty"`
	openid.Options

	// ServiceAccountKey is the JSON key with which groups are looked up, in the
	// name of AdminEmail.
	ServiceAccountKey     secret.Text `json:"service_account_key,omitempty"`
	ServiceAccountKeyFile string      `json:"service_account_key_file,omitempty"`
	AdminEmail            string      `json:"admin_email,omitempty"`
	// DirectoryURL is the host of the Admin SDK's Directory API.
	DirectoryURL string `json:"directory_url,omitempty"`
}

// Validate implements providers.Settings.
func (s *Settings) Validate() error {
	return errors.Join(
		openid.CheckIssuer(s.Issuer),
		s.Check(codeflow.AuthPost),
		check.BaseURL("directory_url", s.DirectoryURL),
		cmp.Or(check.NoFile("service_account_key", s.ServiceAccountKeyFile), s.checkServiceAccount()),
	)
}

// SubjectScope implements providers.Settings.
func (s *Settings) SubjectScope() string { return s.issuer() }

// ParseOrganization implements providers.OrganizationParser.
func (s *Settings) ParseOrganization(written string) (string, error) {
	hosted, err := address.ParseDomain(written)
	if err != nil {
		return "", fault.Invalidf("", "%q must be the company's Google Workspace domain, such as example.com", written)
	}
	return hosted, nil
}

// LoadFiles implements providers.FileLoader.
func (s *Settings) LoadFiles(read func(path string) ([]byte, error)) error {
	return check.LoadFile("service_account_key", &s.ServiceAccountKey, &s.ServiceAccountKeyFile, read)
}

func (s *Settings) issuer() string { return cmp.Or(s.Issuer, defaultIssuer) }

func (s *Settings) checkServiceAccount() error {
	if s.ServiceAccountKey == "" && s.AdminEmail == "" {
		return nil
	}
	_, err := parseServiceAccount(s.ServiceAccountKey)
	problems := []error{err}
	if _, err := address.Parse(s.AdminEmail); err != nil {
		problems = append(problems, fault.Invalidf("admin_email", "must be the address of the Workspace admin for whom the service account acts"))
	}
	// Another issuer's subjects mean nothing to Google's directory.
	if s.issuer() != defaultIssuer && s.DirectoryURL == "" {
		problems = append(problems, fault.Invalidf("directory_url", "is required with service_account_key when issuer is not Google's"))
	}
	return errors.Join(problems...)
}
