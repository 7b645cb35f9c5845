package signin

import (
	"cmp"
	"context"
	"slices"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// route sends the browser to the one connection that fits the request, or else
// asks. What routes a person proves nothing about them.
func (f *flow) route(ctx context.Context) (Step, error) {
	if f.request.Connection != "" {
		return f.routeButton(ctx, f.request.Connection)
	}
	db := f.Env.Store.Read(ctx)
	hint, _ := address.ParseTyped(f.request.LoginHint)
	if f.request.Errand.Elevate {
		return f.routeElevation(ctx, hint)
	}
	if f.request.SignInLink != "" {
		return f.chooseMethod(ctx, nil)
	}
	// Usher's own pages always ask, so that a break-glass admin is not sent to a provider that is down.
	if f.request.Errand.Return != "" {
		return f.askAddress(ctx, nil)
	}
	fitting, tenant, err := f.fitting(db, hint)
	mayBeGuest := false
	if err == nil && f.request.LoginHint == "" {
		fitting, tenant, err = f.preferLastUsed(db, fitting, tenant)
	} else if err == nil && hint != "" && len(fitting) > 0 {
		mayBeGuest, err = f.mayBeGuest(db, hint)
	}
	switch {
	case err != nil:
		return nil, err
	case mayBeGuest:
		return f.askPassword(ctx, AskPassword{Buttons: buttonsFor(fitting)})
	case len(fitting) == 1 && !store.IsCredential(fitting[0].ID):
		return f.begin(ctx, &fitting[0], tenant)
	case len(fitting) == 1:
		return f.askPassword(ctx, AskPassword{})
	case len(fitting) > 1 && hint != "":
		return f.offer(ctx, AskAddress{ButtonsOnly: true}, fitting)
	}
	return f.askAddress(ctx, nil)
}

// routeTyped answers the address page.
func (f *flow) routeTyped(ctx context.Context, typed string) (Step, error) {
	if f.request.LoginHint = typed; f.request.Connection != "" {
		return f.routeButton(ctx, f.request.Connection)
	}
	email, err := address.ParseTyped(typed)
	if err != nil && tenancy.SpellUsername(typed) != "" {
		return f.askPassword(ctx, AskPassword{})
	} else if err != nil {
		return f.askAddress(ctx, i18n.T("Enter your whole address, like name@company.com."))
	}
	db := f.Env.Store.Read(ctx)
	fitting, tenant, fittingErr := f.fitting(db, email)
	mayBeGuest, err := f.mayBeGuest(db, email)
	switch f.request.DomainTenant = tenant; {
	case cmp.Or(err, fittingErr) != nil:
		return nil, cmp.Or(err, fittingErr)
	case mayBeGuest:
		return f.askPassword(ctx, AskPassword{Buttons: buttonsFor(fitting)})
	case len(fitting) == 1:
		return f.begin(ctx, &fitting[0], tenant)
	case len(fitting) > 1:
		return f.offer(ctx, AskAddress{ButtonsOnly: true}, fitting)
	}
	return f.askPassword(ctx, AskPassword{NoSSO: true})
}

// mayBeGuest reports whether an address has no SSO of its own, while the tenant that was asked for lets guests in without.
func (f *flow) mayBeGuest(db *store.DB, email address.Email) (bool, error) {
	if f.request.Tenant == "" {
		return false, nil
	}
	if sso, err := hasSSO(db, email); sso || err != nil {
		return false, err
	}
	tenant, err := db.TenantByID(f.request.Tenant)
	if err != nil {
		return false, err
	}
	return f.expectsGuests(db, tenant)
}

// expectsGuests reports whether this sign-in may be a guest's, whom a tenant does not hold to its SSO.
func (f *flow) expectsGuests(db *store.DB, tenant *store.Tenant) (bool, error) {
	invitation, err := f.openInvitation(db)
	if err != nil || tenant.RequiresSSOOf(true) || invitation != nil {
		return invitation != nil && invitation.IsGuest && !tenant.RequiresSSOOf(true), err
	}
	return db.Tenant(tenant.ID).HasGuests()
}

// wantsOnlyItsOwn reports whether nothing but a tenant's own or bound connections is worth offering.
func (f *flow) wantsOnlyItsOwn(db *store.DB, tenant *store.Tenant) (bool, error) {
	if !tenant.SSORequired {
		return false, nil
	}
	guests, err := f.expectsGuests(db, tenant)
	return !guests, err
}

// routeElevation offers the ways that the session's user has.
func (f *flow) routeElevation(ctx context.Context, email address.Email) (Step, error) {
	db := f.Env.Store.Read(ctx)
	ways, err := f.waysOf(db, store.ID(f.request.Subject), email)
	if err != nil {
		return nil, err
	}
	visitor, err := f.visitor(db)
	if err != nil {
		return nil, err
	}
	// The session is told of no tenant that it does not reach.
	ways = slices.DeleteFunc(ways, func(c store.Connection) bool {
		return visitor != nil && !visitor.Whole && !c.Shared() && !visitor.Reaches(c.TenantID) &&
			!slices.ContainsFunc(visitor.Proofs, func(p *store.Standing) bool { return p.ConnectionID == c.ID })
	})
	if slices.ContainsFunc(ways, func(c store.Connection) bool { return c.ID == store.PasswordConnectionID }) {
		return f.askPassword(ctx, AskPassword{Buttons: buttonsFor(ways)})
	}
	return f.offer(ctx, AskAddress{ButtonsOnly: true}, ways)
}

// waysOf lists the active connections of a user's address, and those at which they have an identity.
func (f *flow) waysOf(db *store.DB, user store.ID, email address.Email) ([]store.Connection, error) {
	identities, identitiesErr := db.IdentitiesOf(user)
	ways, _, err := (&flow{Service: f.Service}).fitting(db, email)
	for _, identity := range identities {
		way, wayErr := db.ConnectionByID(identity.ConnectionID)
		if err = cmp.Or(err, wayErr); way != nil && !slices.ContainsFunc(ways, func(c store.Connection) bool { return c.ID == way.ID }) {
			ways = append(ways, *way)
		}
	}
	return slices.DeleteFunc(ways, func(c store.Connection) bool { return c.Status != store.Active || c.Kind == store.KindLink }), cmp.Or(err, identitiesErr)
}

// routeButton starts at a connection that was named.
func (f *flow) routeButton(ctx context.Context, slug string) (Step, error) {
	if slug = cmp.Or(f.request.Connection, slug); slug == store.PasswordSlug {
		return f.askPassword(ctx, AskPassword{})
	}
	db := f.Env.Store.Read(ctx)
	connection, err := db.ConnectionBySlug(slug)
	if err != nil {
		return nil, err
	}
	if connection == nil || connection.Status != store.Active {
		return f.askAddress(ctx, i18n.T("That way of signing in has been turned off."))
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
	var own []store.Connection
	var err error
	if email != "" {
		owner, own, err = db.DomainOwner(email.Domain())
	}
	if err == nil && f.request.Tenant != "" {
		asked, err = db.TenantByID(f.request.Tenant)
	}
	onlyOwn := false
	if asked != nil && owner != nil && asked.ID != owner.ID {
		onlyOwn, err = f.wantsOnlyItsOwn(db, asked)
	}
	if err != nil {
		return nil, "", err
	}
	// No other tenant's provider can open a tenant that requires its own.
	if owner != nil && !onlyOwn {
		connections, err := connectionsFor(db.Tenant(owner.ID), own, email.Domain())
		if err != nil || len(connections) > 0 || asked == nil {
			return connections, owner.ID, err
		}
	}
	if asked == nil {
		return nil, "", nil
	}
	connections, err := connectionsOf(db.Tenant(asked.ID))
	return connections, asked.ID, err
}

// connectionsOf lists a tenant's own connections, and then those that it is bound to.
func connectionsOf(tenant store.TenantDB) ([]store.Connection, error) {
	own, ownErr := tenant.ActiveConnections()
	bound, err := tenant.BoundConnections()
	return append(own, bound...), cmp.Or(ownErr, err)
}

// connectionsFor prefers those of a tenant's own connections that name a domain,
// then its others that serve it, then those that it is bound to.
func connectionsFor(tenant store.TenantDB, own []store.Connection, domain string) ([]store.Connection, error) {
	own = slices.DeleteFunc(own, func(c store.Connection) bool { return !tenancy.Serves(&c, domain) })
	if naming := slices.DeleteFunc(slices.Clone(own), func(c store.Connection) bool { return len(c.Domains) == 0 }); len(naming) > 0 {
		return naming, nil
	}
	if len(own) > 0 {
		return own, nil
	}
	return tenant.BoundConnections()
}

// preferLastUsed returns the session's connection in place of fitting when only a fresher sign-in is wanted,
// and either nothing fits, or the person came in by another way than the tenant's provider, which may not know them.
func (f *flow) preferLastUsed(db *store.DB, fitting []store.Connection, tenant store.ID) ([]store.Connection, store.ID, error) {
	if r := &f.request; r.prompts(promptSelectAccount) || !r.prompts(promptLogin) && r.MaxAge == 0 {
		return fitting, tenant, nil
	}
	session, err := sessions.Find(db, f.browser.Session)
	if session == nil {
		return fitting, tenant, err
	}
	proof, err := db.LatestProof(session.ID)
	if proof == nil || proof.ConnectionID == store.LinkConnectionID {
		return fitting, tenant, err
	}
	if len(fitting) > 0 {
		person, err := db.Tenant(tenant).Standing(proof.ID)
		if person == nil || admission.IsHome(person) || admission.WouldAdmit(*person) != nil {
			return fitting, tenant, err
		}
	}
	connection, err := db.ConnectionByID(proof.ConnectionID)
	if connection == nil || connection.Status != store.Active {
		return fitting, tenant, err
	}
	return []store.Connection{*connection}, "", nil
}
