package google

import (
	"cmp"
	"context"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/check"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/codeflow"
	"github.com/usher-sso/usher/providers/internal/remote"
)

const (
	groupsScope       = "https://www.googleapis.com/auth/admin.directory.group.readonly"
	assertionLifetime = 5 * time.Minute
)

type serviceAccount struct {
	email, tokenURL string
	key             jose.JSONWebKey
}

func parseServiceAccount(keyFile secret.Text) (serviceAccount, error) {
	invalid := fault.Invalidf("service_account_key", "must be a service account's whole JSON key file, with client_email, private_key and token_uri")
	var file struct {
		Email    string `json:"client_email"`
		KeyID    string `json:"private_key_id"`
		Key      string `json:"private_key"`
		TokenURL string `json:"token_uri"`
	}
	if json.Unmarshal([]byte(keyFile), &file) != nil || file.Email == "" || !check.IsWebURL(file.TokenURL) {
		return serviceAccount{}, invalid
	}
	block, _ := pem.Decode([]byte(file.Key))
	if block == nil {
		return serviceAccount{}, invalid
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	key, isRSA := parsed.(*rsa.PrivateKey)
	if err != nil || !isRSA {
		return serviceAccount{}, invalid
	}
	return serviceAccount{email: file.Email, tokenURL: file.TokenURL, key: jose.JSONWebKey{Key: key, KeyID: file.KeyID}}, nil
}

// directory reads groups from the Admin SDK. It is nil without a service account.
type directory struct {
	env        providers.Env
	account    serviceAccount
	admin, url string
}

func (s *Settings) openDirectory(env providers.Env) (*directory, error) {
	if s.ServiceAccountKey == "" {
		return nil, nil // a nil directory works
	}
	account, err := parseServiceAccount(s.ServiceAccountKey)
	base := strings.TrimRight(cmp.Or(s.DirectoryURL, defaultDirectoryURL), "/")
	return &directory{env: env, account: account, admin: s.AdminEmail, url: base + "/admin/directory/v1/groups"}, err
}

func (d *directory) lookUp(ctx context.Context, identity *providers.Identity, trace *providers.Trace) {
	switch {
	case d == nil:
		trace.Step("Role rules read groups, but Google sends none, and no service_account_key is set to look them up.")
	case len(identity.Organizations) > 0: // a personal account is in no directory
		groups, err := d.groups(ctx, identity.Subject)
		if refusal, ok := errors.AsType[*fault.Refusal](err); ok && refusal.Cause == providers.CauseMisconfigured {
			refusal.Fix = "Check that admin_email is an admin of the person's Workspace, and that the service account has domain-wide delegation for " + groupsScope + "."
		}
		claims.SetGroups(identity, groups, err, trace)
	}
}

type groupsPage struct {
	Kind   string `json:"kind"`
	Groups []struct {
		Email string `json:"email"`
	} `json:"groups"`
	Next string `json:"nextPageToken"`
}

// groups asks by the account's id, which unlike its address cannot pass to someone else.
func (d *directory) groups(ctx context.Context, subject string) ([]string, error) {
	token, err := d.accessToken(ctx)
	if err != nil {
		return nil, err
	}
	api := remote.API{HTTP: d.env.HTTP, What: "Google's Directory API", Token: token}
	first := d.url + "?maxResults=200&userKey=" + url.QueryEscape(subject)
	var groups []string
	err = remote.Pages(ctx, api, first, func(page groupsPage, _ http.Header) (string, error) {
		if page.Kind == "" && page.Groups == nil {
			return "", remote.Unreadable(api.What, "a list of groups")
		}
		for _, group := range page.Groups {
			groups = append(groups, group.Email)
		}
		if page.Next == "" {
			return "", nil
		}
		return first + "&pageToken=" + url.QueryEscape(page.Next), nil
	})
	return groups, err
}

// accessToken acts as the admin, by RFC 7523 section 2.1.
func (d *directory) accessToken(ctx context.Context) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: d.account.key}, new(jose.SignerOptions).WithType("JWT"))
	if err != nil {
		return "", fmt.Errorf("use the service account's key: %w", err)
	}
	now := d.env.Now()
	assertion, err := jwt.Signed(signer).Claims(jwt.Claims{
		Issuer: d.account.email, Subject: d.admin, Audience: jwt.Audience{d.account.tokenURL},
		IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(assertionLifetime)),
	}).Claims(map[string]any{"scope": groupsScope}).Serialize()
	if err != nil {
		return "", fmt.Errorf("sign as the service account: %w", err)
	}
	client := codeflow.Client{Env: d.env, TokenURL: d.account.tokenURL, AuthMethod: codeflow.AuthNone}
	grant := url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:jwt-bearer"}, "assertion": {assertion}}
	token, err := client.Grant(ctx, grant, providers.CauseMisconfigured)
	if err != nil {
		return "", err
	}
	return token.AccessToken, nil
}
