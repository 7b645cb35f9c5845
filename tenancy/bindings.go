package tenancy

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

// BindingSpec ties an organization at a shared connection to a tenant.
type BindingSpec struct {
	Connection string           `json:"connection"`
	ExternalID string           `json:"external_id"`
	RoleRules  []store.RoleRule `json:"role_mappings"`
}

// FindBinding returns a tenant's stored binding that spec is about, or else a new one that is not saved yet.
func (e *Editor) FindBinding(tenant store.ID, spec BindingSpec) (*store.ExternalIdentity, error) {
	connection, err := e.Tx.ConnectionBySlug(spec.Connection)
	if err != nil {
		return nil, err
	}
	if connection == nil || !connection.Shared() || connection.Status != store.Active {
		return nil, fault.Invalidf("connection", "%q is not a shared connection that the operator has turned on", spec.Connection)
	}
	externalID, err := e.organizationAt(connection, spec.ExternalID)
	if err != nil {
		return nil, err
	}
	bindings, err := e.Tx.BindingsOf(connection, externalID)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(bindings, func(b store.ExternalIdentity) bool { return b.TenantID == tenant }); i >= 0 {
		return &bindings[i], nil
	}
	return &store.ExternalIdentity{
		ConnectionID: connection.ID, SubjectScope: connection.SubjectScope, EntityType: store.EntityTenant, ExternalID: externalID, TenantID: tenant,
	}, nil
}

// RivalBinding returns the binding, if any, by which an operator has given the same organization whole to another tenant.
func (e *Editor) RivalBinding(binding *store.ExternalIdentity) (*store.ExternalIdentity, error) {
	connection := &store.Connection{Record: store.Record{ID: binding.ConnectionID}, SubjectScope: binding.SubjectScope}
	others, err := e.Tx.ActiveBindings(connection, []string{binding.ExternalID})
	if i := slices.IndexFunc(others, func(b store.ExternalIdentity) bool { return b.TenantID != binding.TenantID && !b.OwnDomainsOnly }); i >= 0 {
		return &others[i], nil
	}
	return nil, err
}

func (e *Editor) organizationAt(connection *store.Connection, written string) (string, error) {
	if written == "" || len(written) > store.MaxExternalIDLength {
		return "", fault.Invalidf("external_id", "must be the organization's id at the provider, in at most %d bytes", store.MaxExternalIDLength)
	}
	settings, err := OpenSettings(e.Sealer, connection)
	if parser, ok := settings.(providers.OrganizationParser); ok && err == nil {
		written, err = parser.ParseOrganization(written)
	}
	return written, fault.Within("external_id", err)
}

// DeclareBinding makes a binding from FindBinding active, on the operator's word.
func (e *Editor) DeclareBinding(binding *store.ExternalIdentity, rules []store.RoleRule) error {
	rival, err := e.RivalBinding(binding)
	if err != nil {
		return err
	}
	if rival != nil && rival.Declaration == store.Undeclared {
		return fault.Invalidf("external_id", "is bound to another tenant")
	}
	if rival != nil {
		if err := e.WithdrawBinding(rival); err != nil {
			return err
		}
	}
	if err := e.CheckRoleRules(binding.TenantID, rules); err != nil {
		return err
	}
	return e.Edit(binding.TenantID, binding, func() {
		binding.RoleRules, binding.OwnDomainsOnly = orNil(rules), false
		binding.Active, binding.Declaration = true, store.Declared
	})
}

// endWorkspaceBindings ends a tenant's bindings of the Google Workspace of a domain that it gives up.
// One in config.yaml is left to the operator, since the next start would declare it again.
func (e *Editor) endWorkspaceBindings(tenant store.ID, domain string) error {
	bindings, err := e.Tx.Tenant(tenant).Bindings(store.Everything())
	if err != nil {
		return err
	}
	for _, binding := range bindings {
		connection, err := e.Tx.ConnectionByID(binding.ConnectionID)
		if err != nil {
			return err
		}
		if connection.Kind != "google" || binding.ExternalID != domain || binding.Declaration == store.Declared {
			continue
		}
		if err := e.Edit(tenant, &binding, func() { binding.Active = false }); err != nil {
			return err
		}
		if err := e.TakeBoundRolesBack(tenant, connection.ID); err != nil {
			return err
		}
	}
	return nil
}

// WithdrawBinding disables a binding that is declared no longer.
func (e *Editor) WithdrawBinding(binding *store.ExternalIdentity) error {
	if err := e.Edit(binding.TenantID, binding, func() { binding.Active, binding.Declaration = false, store.Withdrawn }); err != nil {
		return err
	}
	return e.TakeBoundRolesBack(binding.TenantID, binding.ConnectionID)
}

// TakeBoundRolesBack ends what a shared connection has given in a tenant, once its last binding there is gone.
// Otherwise a member could keep those roles by never signing in there again.
func (e *Editor) TakeBoundRolesBack(tenant, connection store.ID) error {
	rows := e.Tx.Tenant(tenant)
	others, err := rows.Bindings(store.Everything())
	if err != nil || slices.ContainsFunc(others, func(other store.ExternalIdentity) bool { return other.ConnectionID == connection }) {
		return err
	}
	users, err := rows.UsersAssignedBy(connection)
	for _, user := range users {
		assignments, readErr := e.Tx.AssignmentsFrom(connection, user)
		err = cmp.Or(err, readErr)
		for _, assignment := range assignments {
			if err == nil && assignment.TenantID == tenant {
				err = e.UnassignRole(user, assignment)
			}
		}
	}
	return err
}
