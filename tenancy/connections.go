package tenancy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/kinds"
	"github.com/usher-sso/usher/store"
)

// ConnectionSpec is what every kind of connection has.
type ConnectionSpec struct {
	Slug       string           `json:"slug"`
	Kind       string           `json:"type"`
	Name       string           `json:"name"`
	Domains    []string         `json:"domains"`
	TrustEmail bool             `json:"trust_email"`
	RoleRules  []store.RoleRule `json:"role_mappings"`
	// MaxSignInAge is how long a sign-in counts without the provider's word.
	MaxSignInAge time.Duration `json:"max_sign_in_age"`
}

// DeclareConnection makes or updates an active connection on the operator's
// word: the owner's own, or a shared one if owner is nil.
func (e *Editor) DeclareConnection(owner *store.Tenant, spec ConnectionSpec, settings providers.Settings) error {
	connection, err := e.connectionToDeclare(idOf(owner), spec.Slug)
	if err != nil {
		return err
	}
	return e.SaveConnection(owner, connection, spec, settings, store.Active, store.Declared)
}

func idOf(owner *store.Tenant) store.ID {
	if owner == nil {
		return ""
	}
	return owner.ID
}

// SaveConnection checks a spec and its settings, and stores them in a new or stored connection that has its ID.
func (e *Editor) SaveConnection(owner *store.Tenant, connection *store.Connection, spec ConnectionSpec, settings providers.Settings,
	status store.Status, declaration store.Declaration,
) error {
	tenant, defaultName := idOf(owner), cmp.Or(kinds.Vendor(spec.Kind), spec.Slug)
	if owner != nil {
		defaultName = owner.Name
	}
	domains, err := e.servedDomains(tenant, spec.Domains)
	err = errors.Join(err, CheckSlug(spec.Slug), CheckName(spec.Name), settings.Validate(),
		CheckOwnership(tenant, spec, settings), e.CheckRoleRules(tenant, spec.RoleRules))
	if err != nil {
		return err
	}
	sealed := *connection
	if err := SealSettings(e.Sealer, &sealed, settings); err != nil {
		return err
	}
	if connection.Version > 0 && connection.SubjectScope != settings.SubjectScope() {
		if err := e.forgetRolesFrom(connection); err != nil {
			return err
		}
	}
	return e.Edit(tenant, connection, func() {
		connection.Name, connection.Kind = cmp.Or(spec.Name, defaultName), spec.Kind
		connection.SealedSettings = sealed.SealedSettings
		connection.SubjectScope, connection.MaxSignInAge = sealed.SubjectScope, spec.MaxSignInAge
		connection.Domains, connection.TrustEmail, connection.RoleRules = domains, spec.TrustEmail, orNil(spec.RoleRules)
		connection.Status, connection.Declaration = status, declaration
	})
}

// forgetRolesFrom ends what a former issuer gave, since its people will never sign in there again to lose it.
func (e *Editor) forgetRolesFrom(connection *store.Connection) error {
	count, err := e.Tx.ForgetRolesFrom(connection.ID)
	if count == 0 || err != nil {
		return err
	}
	return e.Audit(connection.TenantID, "connection", "unassign_roles", connection.ID, store.Values{"assignments": fmt.Appendf(nil, "%d", count)}, nil)
}

func (e *Editor) connectionToDeclare(tenant store.ID, slug string) (*store.Connection, error) {
	connection, err := e.Tx.ConnectionBySlug(slug)
	switch {
	case err != nil:
		return nil, err
	case connection == nil:
		return &store.Connection{Record: store.Record{ID: store.NewID()}, Slug: slug}, nil
	case connection.TenantID != tenant:
		// Its subjects would bring their users along to the new owner.
		return nil, fault.Invalidf("slug", "%s belongs to another owner, and a connection cannot move; choose a new slug", slug)
	}
	return connection, checkUndeclared("slug", connection.Declaration)
}

// CheckOwnership returns a *fault.Invalid for what only a tenant's connection may have, or only a shared one.
func CheckOwnership(tenant store.ID, spec ConnectionSpec, settings providers.Settings) error {
	if tenant == "" && spec.TrustEmail {
		return fault.Invalidf("trust_email", "is for a tenant's own connection; a shared one must call an address verified")
	}
	if open, ok := settings.(interface{ SharedOnly() bool }); ok && tenant != "" && open.SharedOnly() {
		return fault.Invalidf("directory_id", "admits every directory; give this tenant's own directory id, or make the connection a shared one")
	}
	return nil
}

func (e *Editor) servedDomains(tenant store.ID, written []string) ([]string, error) {
	verified, err := e.Tx.Tenant(tenant).VerifiedDomains()
	if err != nil {
		return nil, err
	}
	var served []string
	for i, text := range written {
		name, _ := address.ParseDomain(text)
		if !slices.Contains(verified, name) {
			return nil, fault.Invalidf(fmt.Sprintf("domains[%d]", i), "%q is not one of the domains of this connection's tenant", text)
		}
		served = append(served, name)
	}
	return served, nil
}

// WithdrawConnection disables a connection that is declared no longer.
func (e *Editor) WithdrawConnection(connection *store.Connection) error {
	return e.Edit(connection.TenantID, connection, func() {
		connection.Status, connection.Declaration = store.Disabled, store.Withdrawn
	})
}

// OpenSettings unseals a connection's settings.
func OpenSettings(sealer *seal.Sealer, connection *store.Connection) (providers.Settings, error) {
	settings, err := kinds.NewSettings(connection.Kind)
	if err != nil {
		return nil, err
	}
	encoded, err := sealer.Open(settingsLabel(connection), connection.SealedSettings)
	if err != nil {
		return nil, fmt.Errorf("the settings of connection %s: %w", connection.Slug, err)
	}
	return settings, json.Unmarshal(encoded, settings)
}

// SealSettings puts settings into a connection, and saves nothing.
func SealSettings(sealer *seal.Sealer, connection *store.Connection, settings providers.Settings) error {
	encoded, err := json.Marshal(settings)
	connection.SealedSettings, connection.SubjectScope = sealer.Seal(settingsLabel(connection), encoded), settings.SubjectScope()
	return err
}

// AddBlankConnection makes a draft with no settings yet.
func (e *Editor) AddBlankConnection(tenant store.ID, slug, kind, name string) (*store.Connection, error) {
	connection := &store.Connection{Record: store.Record{ID: store.NewID()}, Slug: slug, Kind: kind, Name: name, Status: store.Draft}
	connection.SealedSettings = e.Sealer.Seal(settingsLabel(connection), []byte("{}"))
	return connection, e.Edit(tenant, connection, func() {})
}

func settingsLabel(connection *store.Connection) string { return "connection:" + string(connection.ID) }

// Serves reports whether a tenant's connection is for one of that tenant's domains.
func Serves(connection *store.Connection, domain string) bool {
	return len(connection.Domains) == 0 || slices.Contains(connection.Domains, domain)
}

// CheckHasSSO returns a Conflict if a tenant has no connection that would satisfy sso_required.
func CheckHasSSO(tenant store.TenantDB) error {
	own, err := tenant.ActiveConnections()
	bound, boundErr := tenant.BoundConnections()
	if err = cmp.Or(err, boundErr); err == nil && len(own)+len(bound) == 0 {
		err = fault.Deny(fault.Conflict, "That would lock everyone out: requiring SSO takes an active connection or binding.")
	}
	return err
}
