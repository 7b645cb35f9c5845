package signin

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

const memoLabel = "sign-in-memo"

// begin hands the browser to a provider. tenant is the one that the person was routed by, if any.
func (f *flow) begin(ctx context.Context, connection *store.Connection, tenant store.ID) (Step, error) {
	f.request.Progress = Progress{}
	attempt, err := f.attempt(f.Env.Store.Read(ctx), connection, tenant)
	if err != nil {
		return nil, err
	}
	return f.handOff(ctx, connection, attempt, tenant)
}

func (f *flow) handOff(ctx context.Context, connection *store.Connection, attempt providers.Attempt, tenant store.ID) (Step, error) {
	attempt.State = secret.New()
	provider, err := f.Providers.Provider(connection)
	if err != nil {
		return nil, err
	}
	handoff, memo, err := provider.Begin(ctx, attempt)
	if fault.CauseOf(err) != "" {
		event := f.eventAt(connection)
		if connection.Shared() {
			event.TenantID = tenant
		}
		return f.fail(ctx, event, err, &providers.Trace{})
	}
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(attempt)
	if err != nil {
		return nil, err
	}
	pending := store.PendingSignIn{ConnectionID: connection.ID, Attempt: encoded, SealedMemo: f.Env.Sealer.Seal(memoLabel, memo)}
	return Leave(handoff), f.Env.Store.Write(ctx, func(tx *store.DB) error { return f.park(tx, attempt.State, pending) })
}

func (f *flow) attempt(db *store.DB, connection *store.Connection, tenant store.ID) (providers.Attempt, error) {
	r := &f.request
	hint, _ := address.ParseTyped(r.LoginHint)
	attempt := providers.Attempt{
		LoginHint: string(hint), UILocales: r.UILocales,
		Fresh: r.prompts(promptLogin) || r.Confirming != nil, MaxAge: time.Duration(r.MaxAge) * time.Second, SelectAccount: r.prompts(promptSelectAccount),
	}
	// Someone who is only invited may not be in the tenant's organization yet.
	if connection.Shared() && tenant != "" && (r.Invitation == "" || tenant != r.Tenant) {
		bindings, err := db.Tenant(tenant).BindingsAt(connection)
		if err != nil {
			return attempt, err
		}
		if len(bindings) == 1 {
			attempt.Organization = bindings[0].ExternalID
			// One organization will not do for a request for another tenant, and asking again would prompt the person twice.
			attempt.AllOrganizations = r.Tenant != "" && r.Tenant != tenant || attempt.Fresh || attempt.SelectAccount
		}
	}
	var err error
	attempt.Expectations, err = f.expectations(db, connection)
	return attempt, err
}

// leavesTenantsOut reports whether an answer about one organization is silent on
// other tenants of its user. Taken as it is, it would end their roles there, and
// close those tenants to the session.
func leavesTenantsOut(db *store.DB, connection *store.Connection, attempt providers.Attempt, identity *providers.Identity) (bool, error) {
	if !identity.Narrowable || attempt.AllOrganizations || !plain.Storable(identity.Subject) {
		return false, nil
	}
	known, err := db.Identity(connection, store.EntityUser, identity.Subject)
	if known == nil {
		return false, err
	}
	asked, err := db.Identity(connection, store.EntityTenant, attempt.Organization)
	if asked == nil {
		return false, err
	}
	memberships, err := db.MembershipsOf(known.UserID)
	return slices.ContainsFunc(memberships, func(m store.Membership) bool { return m.TenantID != asked.TenantID }), err
}
