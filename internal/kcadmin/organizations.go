package kcadmin

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/go-resty/resty/v2"
)

const pageSize = 100

type organization struct {
	ID          string              `json:"id,omitempty"`
	Name        string              `json:"name"`
	Alias       string              `json:"alias"`
	Description string              `json:"description"`
	Enabled     bool                `json:"enabled"`
	Domains     []domain            `json:"domains"`
	Attributes  map[string][]string `json:"attributes"`
}

type domain struct {
	Name string `json:"name"`
}

// CreateOrganization returns the new one's id. Its name is its alias, since Keycloak wants both unique.
func (c *Client) CreateOrganization(ctx context.Context, realm, tag, alias, description, domainName string) (string, error) {
	body := organization{
		Name: alias, Alias: alias, Description: description, Enabled: true,
		Domains: []domain{{domainName}}, Attributes: map[string][]string{tagAttribute: {tag}},
	}
	id, err := madeID(c.send(ctx, http.MethodPost, func(r *resty.Request) { r.SetBody(body) }, realm, "organizations"))
	// Another organization's domain gives 400, and not 409.
	if failure, ok := errors.AsType[*Error](err); ok && failure.Status == http.StatusBadRequest && strings.Contains(failure.Text, "already linked") {
		failure.Status = http.StatusConflict
	}
	return id, err
}

// FindOrganization returns the id of the one with a tag, or "".
func (c *Client) FindOrganization(ctx context.Context, realm, tag string) (string, error) {
	for first := 0; ; first += pageSize {
		var page []organization
		_, err := c.send(ctx, http.MethodGet, func(r *resty.Request) {
			r.SetResult(&page).ForceContentType("application/json").SetQueryParams(map[string]string{
				"q": tagAttribute + ":" + tag, "briefRepresentation": "false", "first": strconv.Itoa(first), "max": strconv.Itoa(pageSize),
			})
		}, realm, "organizations")
		for _, found := range page {
			if slices.Contains(found.Attributes[tagAttribute], tag) {
				return found.ID, nil
			}
		}
		if err != nil || len(page) < pageSize {
			return "", err
		}
	}
}

// DeleteOrganization keeps the users that AddMember added. One that is gone is no error.
func (c *Client) DeleteOrganization(ctx context.Context, realm, id string) error {
	_, err := c.send(ctx, http.MethodDelete, nil, realm, "organizations", id)
	return except(http.StatusNotFound, err)
}

// AddMember takes a member for success. The body is the bare id: Keycloak 26.0 finds no user for a JSON string.
func (c *Client) AddMember(ctx context.Context, realm, organization, user string) error {
	_, err := c.send(ctx, http.MethodPost, func(r *resty.Request) { r.SetBody([]byte(user)) }, realm, "organizations", organization, "members")
	return except(http.StatusConflict, err)
}

// RemoveMember takes someone who is no member for success.
func (c *Client) RemoveMember(ctx context.Context, realm, organization, user string) error {
	_, err := c.send(ctx, http.MethodGet, nil, realm, "organizations", organization, "members", user)
	if err == nil {
		_, err = c.send(ctx, http.MethodDelete, nil, realm, "organizations", organization, "members", user)
	}
	return except(http.StatusNotFound, err)
}
