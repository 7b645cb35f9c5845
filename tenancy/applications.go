package tenancy

import (
	"cmp"
	"errors"
	"regexp"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

// ApplicationSpec is what can be said about an application.
type ApplicationSpec struct {
	ClientID     string      `json:"client_id"`
	ClientSecret secret.Text `json:"client_secret"`
	// Tenant is the slug of the one tenant that it serves, if it is not for all.
	Tenant string `json:"tenant"`
	store.ClientMetadata
}

var clientIDShape = regexp.MustCompile(`^[!-~]{1,200}$`)

// DeclareApplication makes or updates an active application on the operator's word.
func (e *Editor) DeclareApplication(spec ApplicationSpec) error {
	spec.Name = cmp.Or(spec.Name, spec.ClientID)
	metadata := withDefaults(spec.ClientMetadata)
	tenant, err := e.applicationOwner(spec.Tenant)
	if err = errors.Join(err, checkClientID(spec.ClientID), checkMetadata(metadata)); err != nil {
		return err
	}
	application, err := e.applicationToDeclare(tenant, spec.ClientID)
	if err != nil {
		return err
	}
	return e.Edit(tenant, application, func() {
		application.ClientMetadata, application.SecretHashes = metadata, nil
		if spec.ClientSecret != "" {
			application.SecretHashes = [][]byte{secret.Hash(string(spec.ClientSecret))}
		}
		application.Active, application.Declaration = true, store.Declared
	})
}

// checkClientID refuses UUIDs, because a machine's sub is its client id and must never be a user's.
func checkClientID(clientID string) error {
	if !clientIDShape.MatchString(clientID) || store.ParseID(clientID) == store.ID(clientID) && clientID[14] == '7' {
		return fault.Invalidf("client_id", "%q must be 1 to 200 printable ASCII characters without spaces, and no UUIDv7", clientID)
	}
	return nil
}

func (e *Editor) applicationOwner(slug string) (store.ID, error) {
	if slug == "" {
		return "", nil
	}
	tenant, err := e.Tx.TenantBySlug(slug)
	if err != nil {
		return "", err
	}
	if tenant == nil || tenant.Declaration == store.Withdrawn && tenant.Status != store.Active {
		return "", fault.Invalidf("tenant", "there is no tenant %q; declare it under tenants", slug)
	}
	return tenant.ID, nil
}

func (e *Editor) applicationToDeclare(tenant store.ID, clientID string) (*store.Application, error) {
	application, err := e.Tx.ApplicationByClientID(clientID)
	switch {
	case err != nil:
		return nil, err
	case application == nil:
		return &store.Application{ClientID: clientID}, nil
	case application.TenantID != tenant:
		return nil, fault.Invalidf("tenant", "%s has another owner, and an application cannot move; choose a new client_id", clientID)
	}
	return application, checkUndeclared("client_id", application.Declaration)
}

// WithdrawApplication disables an application that is declared no longer.
func (e *Editor) WithdrawApplication(application *store.Application) error {
	return e.Edit(application.TenantID, application, func() {
		application.Active, application.Declaration = false, store.Withdrawn
	})
}
