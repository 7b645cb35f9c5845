// Package directory holds the operations of a tenant's SCIM directory, which
// a Client carries out, and those by which admins set the directory up.
// A directory changes its own tenant's memberships, and no user but those that it made and who have never signed in.
package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/desk"
)

// Path is where the tenants' base URLs begin, under the issuer.
const Path = "/scim/v2"

const requestRetention = 7 * 24 * time.Hour

// ErrBadToken is the one answer for a wrong token, another tenant's, and a tenant that is missing or not active.
var ErrBadToken = errors.New("the token is not one of this tenant's")

// Taken says that something that must be unique is another resource's.
type Taken struct{ Detail string }

func (t *Taken) Error() string { return t.Detail }

func taken(format string, args ...any) error { return &Taken{Detail: fmt.Sprintf(format, args...)} }

// Client is one request of a directory whose token is good. Only Open makes one.
type Client struct {
	// Remark is what an admin should know of a change that succeeded.
	Remark string

	ctx    context.Context
	env    *core.Env
	tenant *store.Tenant
	token  *store.SCIMToken
	origin store.Origin
}

// Open checks a token for the tenant with a slug or id.
func Open(ctx context.Context, env *core.Env, tenant, token string, origin store.Origin) (c *Client, err error) {
	db := env.Store.Read(ctx)
	c = &Client{ctx: ctx, env: env, origin: origin}
	if c.token, err = db.SCIMTokenByHash(secret.Hash(token)); c.token == nil {
		return nil, cmp.Or(err, ErrBadToken)
	}
	if c.tenant, err = db.TenantByID(c.token.TenantID); err != nil {
		return nil, err
	}
	if c.tenant.Slug != tenant && c.tenant.ID != store.ParseID(tenant) {
		return nil, ErrBadToken
	}
	return c, nil
}

// BaseURL is where the directory's resources are.
func (c *Client) BaseURL() string { return baseURL(c.env, c.tenant) }

func baseURL(env *core.Env, tenant *store.Tenant) string {
	return env.Config.URL(Path + "/" + tenant.Slug)
}

// Log adds the request to those that the tenant's admins see.
func (c *Client) Log(request store.SCIMRequest) error {
	request.TokenName = c.token.Name
	// A request that has run out of time is one that they should see.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), 5*time.Second)
	defer cancel()
	return c.env.Store.Write(ctx, func(tx *store.DB) error {
		return tx.Tenant(c.tenant.ID).AddSCIMRequest(c.token.ID, request, requestRetention)
	})
}

func (c *Client) rows() store.TenantDB { return c.env.Store.Read(c.ctx).Tenant(c.tenant.ID) }

// work is one transaction of a directory. Its desk has no Authority.
type work struct {
	*desk.Desk
	watch  adminWatch
	remark string
}

func newWork(env *core.Env, editor *tenancy.Editor, tenant *store.Tenant) *work {
	return &work{Desk: &desk.Desk{Editor: editor, Env: env, Tenant: tenant, Owner: tenant.ID, Rows: editor.Tx.Tenant(tenant.ID)}}
}

// write takes its turn with the tenant's other changes. do may run more than once, as in store.Store.Write.
func (c *Client) write(do func(*work) error) error {
	var w *work
	err := c.env.Store.Write(c.ctx, func(tx *store.DB) error {
		actor := tenancy.Actor{Kind: tenancy.ActorDirectory, Name: string(c.token.ID), Origin: c.origin}
		w = newWork(c.env, &tenancy.Editor{Tx: tx, Sealer: c.env.Sealer, Actor: actor}, c.tenant)
		if err := w.LockTenant(w.Owner); err != nil {
			return err
		}
		if token, err := tx.SCIMTokenByHash(c.token.Hash); token == nil {
			return cmp.Or(err, ErrBadToken) // since Open
		}
		if err := do(w); err != nil {
			return err
		}
		return w.reportLastAdmin()
	})
	if err == nil {
		c.Remark = w.remark
	}
	return err
}
