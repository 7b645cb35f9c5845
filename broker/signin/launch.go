package signin

import (
	"cmp"
	"context"
	"net/url"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

// launch answers a provider's dashboard tile. The unasked answer signs nobody
// in: the application is opened to begin an ordinary sign-in (OpenID Connect Core 4).
func (f *flow) launch(ctx context.Context, connection *store.Connection, answer url.Values) (Step, error) {
	provider, err := f.Providers.Provider(connection)
	if err != nil {
		return nil, err
	}
	launcher, ok := provider.(providers.Launcher)
	if !ok || connection.Status != store.Active {
		return f.failUnknown(ctx, connection)
	}
	trace := &providers.Trace{}
	clientID, err := launcher.Launch(ctx, answer, trace)
	var address string
	if err == nil {
		address, err = f.launchAddress(f.Env.Store.Read(ctx), connection, clientID)
	}
	if fault.CauseOf(err) != "" {
		return f.fail(ctx, f.eventAt(connection), err, trace)
	}
	return Leave{URL: address}, err
}

func (f *flow) launchAddress(db *store.DB, connection *store.Connection, clientID string) (string, error) {
	application, err := db.ApplicationByClientID(clientID)
	if application == nil || !application.Active || application.InitiateLoginURI == "" {
		return "", cmp.Or(err, error(fault.Refuse(providers.CauseMisconfigured, "The tile opens %q, which is no active application with an initiate_login_uri.", clientID).
			WithFix("Give that application an initiate_login_uri: the address at which it begins a sign-in.")))
	}
	params := url.Values{"iss": {f.Env.Config.Issuer}, "connection": {connection.Slug}}
	if !connection.Shared() {
		tenant, err := db.TenantByID(connection.TenantID)
		if err != nil {
			return "", err
		}
		params.Set("tenant", tenant.Slug)
	}
	return protocol.WithQuery(application.InitiateLoginURI, params), nil
}
