package signin

import (
	"context"
	"encoding/json"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/mapping"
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
		State: secret.New(), LoginHint: string(hint), UILocales: r.UILocales,
		Fresh: r.prompts(promptLogin), MaxAge: time.Duration(r.MaxAge) * time.Second, SelectAccount: r.prompts(promptSelectAccount),
	}
	if connection.Shared() && tenant != "" {
		bindings, err := db.Tenant(tenant).BindingsAt(connection)
		if err != nil {
			return attempt, err
		}
		if len(bindings) == 1 {
			attempt.Organization = bindings[0].ExternalID
		}
	}
	var err error
	attempt.Expectations, err = mapping.Expectations(db, connection)
	return attempt, err
}
