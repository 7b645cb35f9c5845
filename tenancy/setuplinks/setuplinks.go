// Package setuplinks holds the operations on the links by which someone with no account runs the wizard for one tenant.
package setuplinks

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/desk"
)

// Path is the page that a link opens.
const Path = "/setup"

const (
	defaultLifetime, maxLifetime = 7 * 24 * time.Hour, 30 * 24 * time.Hour
	maxOpen                      = 20
)

// NewSetupLink is what it takes to make one.
type NewSetupLink struct {
	Name        string        `json:"name,omitempty" maxLength:"200" doc:"Whom it is for"`
	Lifetime    desk.Duration `json:"lifetime,omitempty" example:"168h" doc:"Seven days unless given, and at most thirty"`
	MayActivate bool          `json:"may_activate,omitempty" doc:"Its holder may turn the connection on. Otherwise they prepare a draft for an admin to approve."`
}

// SetupLink is one as it is shown.
type SetupLink struct {
	desk.Meta
	Name        string       `json:"name,omitempty"`
	MayActivate bool         `json:"may_activate"`
	Status      store.Status `json:"status" enum:"active,used,revoked,expired"`
	ExpiresAt   time.Time    `json:"expires_at"`
	Connection  store.ID     `json:"connection_id,omitempty" doc:"The one that it has made"`
	URL         secret.Text  `json:"url,omitempty" doc:"Shown only when it is made"`
}

// WithoutSecret is the link as it is shown later.
func (l SetupLink) WithoutSecret() SetupLink {
	l.URL = ""
	return l
}

var mayManage = desk.Holds(tenancy.ManageSSO)

// The operations. Their Ref is the link's id.
var (
	List = desk.Read(mayManage, func(d *desk.Desk, query desk.Query) (desk.List[SetupLink], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.SetupLink, error) { return store.List(d.Rows, store.SetupLink{}, page) }, show)
	})
	Get    = desk.Read(mayManage, desk.Showing(find, show))
	Create = desk.Write(mayManage, create)
	Revoke = desk.Write(mayManage, desk.Doing(find, func(d *desk.Desk, row *store.SetupLink) error {
		if row.Status != store.Active {
			return nil
		}
		return d.Edit(d.Owner, row, func() { row.Status = store.Revoked })
	}))
)

func find(d *desk.Desk) (*store.SetupLink, error) {
	return store.Find[store.SetupLink](d.Rows, d.ID(0))
}

func show(d *desk.Desk, row *store.SetupLink) (SetupLink, error) {
	shown := SetupLink{Meta: desk.MetaOf(row), Name: row.Name, MayActivate: row.MayActivate, Status: row.Status, ExpiresAt: row.ExpiresAt, Connection: row.ConnectionID}
	if row.Status == store.Active && !row.OpenAt(d.Tx.Now()) {
		shown.Status = "expired"
	}
	return shown, nil
}

func create(d *desk.Desk, in NewSetupLink) (SetupLink, error) {
	lifetime, err := in.Lifetime.Parse("lifetime")
	if lifetime = cmp.Or(lifetime, defaultLifetime); lifetime > maxLifetime {
		err = fault.Invalidf("lifetime", "must be at most 720h")
	}
	if err = errors.Join(err, tenancy.CheckName(in.Name)); err == nil {
		err = checkMayMake(d, in)
	}
	if err != nil {
		return SetupLink{}, err
	}
	token := secret.New()
	row := &store.SetupLink{
		Name: in.Name, TokenHash: secret.Hash(token), Status: store.Active, MayActivate: in.MayActivate, ExpiresAt: d.Tx.Now().Add(lifetime),
		MakerTenantID: d.Caller.Tenant, MakerUserID: d.Caller.User, MakerApplicationID: d.Caller.Application,
	}
	if err := d.Edit(d.Owner, row, func() {}); err != nil {
		return SetupLink{}, err
	}
	shown, err := show(d, row)
	shown.URL = secret.Text(d.Env.Config.URL(Path + "?token=" + token))
	return shown, err
}

func checkMayMake(d *desk.Desk, in NewSetupLink) error {
	if d.Owner == store.OperatorsID {
		return fault.Deny(fault.Conflict, "Only an operator sets up the operators' own sign-in.")
	}
	active, err := store.List(d.Rows, store.SetupLink{Status: store.Active}, store.Everything())
	switch open := slices.DeleteFunc(active, func(link store.SetupLink) bool { return !link.OpenAt(d.Tx.Now()) }); {
	case len(open) >= maxOpen:
		return fault.Deny(fault.Conflict, "A tenant can have at most %d open links. Revoke one first.", maxOpen)
	case err == nil && in.MayActivate:
		return desk.AnAdmin(d)
	}
	return err
}

// CallOf returns the call of whoever has a link's token. Each operation checks that the link is still open.
func CallOf(ctx context.Context, env *core.Env, token string, origin store.Origin) (desk.Call, error) {
	link, err := desk.Found(env.Store.Read(ctx).SetupLinkByToken(secret.Hash(token)))
	if err != nil {
		return desk.Call{}, err
	}
	caller := desk.Caller{Actor: tenancy.Actor{Kind: tenancy.ActorSetupLink, Name: string(link.ID), Origin: origin}, SetupLink: link.ID}
	return desk.Call{Env: env, Caller: caller, Tenant: string(link.TenantID)}, nil
}
