package declared

import (
	"context"
	"errors"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
)

// Apply makes what the file declares active and disables what it declares no
// longer, in one transaction. It returns what changed.
func (r *Records) Apply(ctx context.Context, env *core.Env) ([]tenancy.Change, error) {
	return r.run(ctx, env, nil)
}

var errOnlyPlanned = errors.New("roll back")

// Plan returns what Apply would change, and changes nothing.
func (r *Records) Plan(ctx context.Context, env *core.Env) ([]tenancy.Change, error) {
	return r.run(ctx, env, errOnlyPlanned)
}

func (r *Records) run(ctx context.Context, env *core.Env, outcome error) ([]tenancy.Change, error) {
	var editor *tenancy.Editor
	err := env.Store.Write(ctx, func(tx *store.DB) error {
		editor = &tenancy.Editor{Tx: tx, Sealer: env.Sealer, Actor: tenancy.Actor{Name: "config"}}
		if err := tx.Lock("config"); err != nil {
			return err
		}
		// Withdrawing comes first, so that a domain can pass to another tenant.
		if err := r.withdraw(editor); err != nil {
			return err
		}
		if err := r.declare(env, editor); err != nil {
			return r.file.Locate(err)
		}
		return outcome
	})
	if err != nil && !errors.Is(err, errOnlyPlanned) {
		return nil, err
	}
	return editor.Changes, nil
}

func (r *Records) withdraw(e *tenancy.Editor) error {
	owners := map[string]string{}
	for _, t := range r.tenants {
		for _, domain := range t.Domains {
			owners[domain] = t.Slug
		}
	}
	tenants, err := store.DeclaredRows[store.Tenant](e.Tx)
	slugs := map[store.ID]string{}
	for _, t := range tenants {
		slugs[t.ID] = t.Slug
	}
	return errors.Join(err,
		withdrawUnless(e, e.WithdrawApplication, func(a *store.Application) bool { return r.declares("application", a.ClientID) }),
		withdrawUnless(e, e.WithdrawScope, func(s *store.Scope) bool { return r.declares("scope", scopeKey(slugs[s.TenantID], s.Name)) }),
		withdrawUnless(e, e.WithdrawConnection, func(c *store.Connection) bool { return r.declares("connection", c.Slug) }),
		withdrawUnless(e, e.WithdrawDomain, func(d *store.Domain) bool { return owners[d.Name] == slugs[d.TenantID] }),
		withdrawUnless(e, e.WithdrawTenant, func(t *store.Tenant) bool { return r.declares("tenant", t.Slug) }),
	)
}

func withdrawUnless[T store.Declarable](e *tenancy.Editor, withdraw func(*T) error, stays func(*T) bool) error {
	rows, err := store.DeclaredRows[T](e.Tx)
	for i := range rows {
		if err == nil && !stays(&rows[i]) {
			err = withdraw(&rows[i])
		}
	}
	return err
}

func (r *Records) declare(env *core.Env, e *tenancy.Editor) error {
	if err := declareConnections(e, nil, r.shared); err != nil {
		return err
	}
	bindings := map[store.ID]bool{}
	err := each("tenants", r.tenants, func(_ int, t tenant) error { return declareTenant(e, t, bindings) })
	if err != nil {
		return err
	}
	if err := each("tenants", r.tenants, func(_ int, t tenant) error { return declareTrust(env, e, t) }); err != nil {
		return err
	}
	if err := withdrawUnless(e, e.WithdrawBinding, func(b *store.ExternalIdentity) bool { return bindings[b.ID] }); err != nil {
		return err
	}
	if err := each("scopes", r.scopes, func(_ int, spec tenancy.ScopeSpec) error { return e.DeclareScope(spec) }); err != nil {
		return err
	}
	return each("applications", r.applications, func(_ int, spec tenancy.ApplicationSpec) error { return e.DeclareApplication(spec) })
}

// declareTenant adds the bindings that it declares to bindings.
func declareTenant(e *tenancy.Editor, t tenant, bindings map[store.ID]bool) error {
	row, err := e.DeclareTenant(t.TenantSpec)
	if err == nil {
		err = each("domains", t.Domains, func(i int, domain string) error { return e.DeclareDomain(row.ID, domain, i == 0) })
	}
	if err == nil {
		err = declareConnections(e, row, t.connections)
	}
	if err != nil {
		return err
	}
	return each("bindings", t.Bindings, func(_ int, spec tenancy.BindingSpec) error {
		binding, err := e.FindBinding(row.ID, spec)
		if err != nil {
			return err
		}
		rival, err := e.RivalBinding(binding)
		if err != nil {
			return err
		}
		if bindings[binding.ID] || (rival != nil && bindings[rival.ID]) {
			return fault.Invalidf("external_id", "%q is bound once already; an organization has one tenant", spec.ExternalID)
		}
		if err := e.DeclareBinding(binding, spec.RoleRules); err != nil {
			return err
		}
		bindings[binding.ID] = true
		return nil
	})
}

func declareConnections(e *tenancy.Editor, owner *store.Tenant, connections []connection) error {
	return each("connections", connections, func(_ int, c connection) error {
		return e.DeclareConnection(owner, c.ConnectionSpec, c.settings)
	})
}

// each goes on after a bad value, so that one run reports many, and stops at any other error.
func each[T any](key string, items []T, declare func(int, T) error) error {
	var problems []error
	for i, item := range items {
		err := fault.Within(at(key, i), declare(i, item))
		if slices.ContainsFunc(fault.Split(err), isInternal) {
			return err
		}
		problems = append(problems, err)
	}
	return errors.Join(problems...)
}

func isInternal(err error) bool {
	_, invalid := errors.AsType[*fault.Invalid](err)
	return !invalid
}
