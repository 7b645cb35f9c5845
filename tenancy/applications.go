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
	// PreviousClientSecret works too, while the application changes over.
	PreviousClientSecret secret.Text `json:"previous_client_secret"`
	// Tenant is the slug of the one tenant that it serves, if it is not for all.
	Tenant string `json:"tenant"`
	store.ClientMetadata
}

var clientIDShape = regexp.MustCompile(`^[!-~]{1,200}$`)

// DeclareApplication makes or updates an active application on the operator's word.
func (e *Editor) DeclareApplication(spec ApplicationSpec) error {
	tenant, err := e.ownerNamed(spec.Tenant)
	if err != nil {
		return errors.Join(err, checkClientID(spec.ClientID))
	}
	if spec.ClientMetadata, err = e.CheckApplication(tenant, spec); err != nil {
		return err
	}
	application, err := e.applicationToDeclare(tenant, spec.ClientID)
	if err != nil {
		return err
	}
	return e.Edit(tenant, application, func() {
		application.ClientMetadata, application.SecretHashes = spec.ClientMetadata, nil
		for _, text := range []secret.Text{spec.ClientSecret, spec.PreviousClientSecret} {
			if text != "" {
				application.SecretHashes = append(application.SecretHashes, secret.Hash(string(text)))
			}
		}
		application.Active, application.Declaration = true, store.Declared
	})
}

// CheckApplication returns an application's metadata with its defaults, or a *fault.Invalid for each bad key.
func (e *Editor) CheckApplication(tenant store.ID, spec ApplicationSpec) (store.ClientMetadata, error) {
	spec.Name = cmp.Or(spec.Name, spec.ClientID)
	spec.ClientMetadata = withDefaults(spec)
	return spec.ClientMetadata, errors.Join(
		e.checkScopesAndRoles(tenant, spec.ClientMetadata), checkClientID(spec.ClientID), checkMetadata(spec.ClientMetadata), checkKind(spec))
}

// checkClientID refuses UUIDs, because a machine's sub is its client id and must never be a user's.
func checkClientID(clientID string) error {
	if !clientIDShape.MatchString(clientID) || store.ParseID(clientID) == store.ID(clientID) && clientID[14] == '7' {
		return fault.Invalidf("client_id", "%q must be 1 to 200 printable ASCII characters without spaces, and no UUIDv7", clientID)
	}
	return nil
}

func (e *Editor) checkScopesAndRoles(tenant store.ID, metadata store.ClientMetadata) error {
	return errors.Join(
		CheckEach("scopes", metadata.Scopes, func(name string) error { return e.checkScope(tenant, name) }),
		CheckEach("roles", metadata.Roles, func(name string) error {
			_, err := e.Role(tenant, name)
			return err
		}),
	)
}

// ownerNamed returns the tenant with that slug, or for none the operator.
func (e *Editor) ownerNamed(slug string) (store.ID, error) {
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
