package signin

import (
	"cmp"
	"context"
	"slices"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// route sends the browser to the one connection that fits the request, or else
// asks. What routes a person proves nothing about them.
func (f *flow) route(ctx context.Context) (Step, error) {
	if f.request.Connection != "" {
		return f.routeButton(ctx, f.request.Connection)
	}
	db := f.Env.Store.Read(ctx)
	hint, _ := address.ParseTyped(f.request.LoginHint)
	fitting, tenant, err := f.fitting(db, hint)
	if err == nil && len(fitting) == 0 && f.request.LoginHint == "" {
		fitting, err = f.lastUsed(db)
	}
	switch {
	case err != nil:
		return nil, err
	case len(fitting) == 1:
		return f.begin(ctx, &fitting[0], tenant)
	case len(fitting) > 1 && hint != "":
		return f.offer(ctx, AskAddress{ButtonsOnly: true}, fitting)
	}
	return f.askAddress(ctx, "")
}

// routeTyped answers the address page.
func (f *flow) routeTyped(ctx context.Context, typed string) (Step, error) {
	if f.request.LoginHint = typed; f.request.Connection != "" {
		return f.routeButton(ctx, f.request.Connection)
	}
	email, err := address.ParseTyped(typed)
	if err != nil {
		return f.askAddress(ctx, "Enter your whole address, like name@company.com.")
	}
	fitting, tenant, err := f.fitting(f.Env.Store.Read(ctx), email)
	switch {
	case err != nil:
		return nil, err
	case len(fitting) == 1:
		return f.begin(ctx, &fitting[0], tenant)
	case len(fitting) > 1:
		return f.offer(ctx, AskAddress{ButtonsOnly: true}, fitting)
	}
	refusal := fault.Refuse(CauseNoRoute, "No tenant with an active connection has verified the domain %s.", email.Domain()).
		WithFix("Add the domain to the person's tenant, and give that a connection or a binding.")
	if _, err := f.recordFailure(ctx, &store.SignInEvent{TenantID: tenant, Identifier: string(email)}, refusal, &providers.Trace{}); err != nil {
		return nil, err
	}
	return f.askAddress(ctx, "Single sign-on is not set up for this address. Check the spelling, or ask your IT admin.")
}

// routeButton starts at a connection that was named.
func (f *flow) routeButton(ctx context.Context, slug string) (Step, error) {
	db := f.Env.Store.Read(ctx)
	connection, err := db.ConnectionBySlug(cmp.Or(f.request.Connection, slug))
	if err != nil {
		return nil, err
	}
	if connection == nil || connection.Status != store.Active {
		return f.askAddress(ctx, "That way of signing in has been turned off.")
	}
	hint, _ := address.ParseTyped(f.request.LoginHint)
	_, tenant, err := f.fitting(db, hint)
	if err != nil {
		return nil, err
	}
	return f.begin(ctx, connection, tenant)
}

// fitting returns the connections for an address, which may be empty, and the
// tenant whose they are: that of its domain, or else the one that was asked for.
func (f *flow) fitting(db *store.DB, email address.Email) ([]store.Connection, store.ID, error) {
	var owner, asked *store.Tenant
	var err error
	if email != "" {
		owner, err = db.TenantByDomain(email.Domain())
	}
	if err == nil && f.request.Tenant != "" {
		asked, err = db.TenantByID(f.request.Tenant)
	}
	if err != nil {
		return nil, "", err
	}
	// No other tenant's provider can open a tenant that requires its own.
	if owner != nil && (asked == nil || !asked.SSORequired || asked.ID == owner.ID) {
		connections, err := connectionsOf(db.Tenant(owner.ID), email.Domain())
		if err != nil || len(connections) > 0 || asked == nil {
			return connections, owner.ID, err
		}
	}
	if asked == nil {
		return nil, "", nil
	}
	connections, err := connectionsOf(db.Tenant(asked.ID), "")
	return connections, asked.ID, err
}

// connectionsOf prefers the connections that name a domain, then the tenant's
// others, then those that it is bound to. With no domain, all fit.
func connectionsOf(tenant store.TenantDB, domain string) ([]store.Connection, error) {
	own, err := tenant.ActiveConnections()
	if err != nil {
		return nil, err
	}
	if domain != "" {
		own = slices.DeleteFunc(own, func(c store.Connection) bool { return !tenancy.Serves(&c, domain) })
		if naming := slices.DeleteFunc(slices.Clone(own), func(c store.Connection) bool { return len(c.Domains) == 0 }); len(naming) > 0 {
			return naming, nil
		}
		if len(own) > 0 {
			return own, nil
		}
	}
	bound, err := tenant.BoundConnections()
	return append(own, bound...), err
}

// lastUsed returns the session's connection when only a fresher sign-in is wanted.
func (f *flow) lastUsed(db *store.DB) ([]store.Connection, error) {
	if r := &f.request; r.prompts(promptSelectAccount) || !r.prompts(promptLogin) && r.MaxAge == 0 {
		return nil, nil
	}
	session, err := sessions.Find(db, f.browser.Session)
	if session == nil {
		return nil, err
	}
	proof, err := db.LatestProof(session.ID)
	if proof == nil || proof.ConnectionID == store.LinkConnectionID {
		return nil, err
	}
	connection, err := db.ConnectionByID(proof.ConnectionID)
	if connection == nil || connection.Status != store.Active {
		return nil, err
	}
	return []store.Connection{*connection}, nil
}

func (f *flow) askAddress(ctx context.Context, problem string) (Step, error) {
	page, buttons, err := f.buttons(f.Env.Store.Read(ctx))
	if err != nil {
		return nil, err
	}
	page.Problem = problem
	return f.offer(ctx, page, buttons)
}

// buttons returns the address page, and the connections that can open the tenant that was asked for.
func (f *flow) buttons(db *store.DB) (page AskAddress, shared []store.Connection, err error) {
	if shared, err = db.Tenant("").ActiveConnections(); err != nil || f.request.Tenant == "" {
		return page, shared, err
	}
	tenant, err := db.TenantByID(f.request.Tenant)
	if err != nil {
		return page, nil, err
	}
	if page.Tenant = tenant.Name; tenant.SSORequired {
		shared = nil
	}
	own, err := connectionsOf(db.Tenant(tenant.ID), "")
	shared = slices.DeleteFunc(shared, func(button store.Connection) bool {
		return slices.ContainsFunc(own, func(c store.Connection) bool { return c.ID == button.ID })
	})
	return page, append(own, shared...), err
}

func (f *flow) offer(ctx context.Context, page AskAddress, connections []store.Connection) (step Step, err error) {
	f.request.Progress, page.Typed = Progress{}, f.request.LoginHint
	for _, connection := range connections {
		button := Button{Slug: connection.Slug, Name: connection.Name, Kind: connection.Kind}
		if slices.ContainsFunc(connections, func(c store.Connection) bool { return c.Name == button.Name && c.Slug != button.Slug }) {
			button.Name += " (" + button.Slug + ")"
		}
		page.Buttons = append(page.Buttons, button)
	}
	page.Page, err = f.page(ctx)
	return page, err
}
