package main

import (
	"cmp"
	"context"
	"net/http"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/health"
	"github.com/usher-sso/usher/tenancy/operators"
	"github.com/usher-sso/usher/tenancy/setuplinks"
)

const (
	operator = "olga@usher.example"
	// pathOperator is on the mailbox's site.
	pathOperator = "/operator"
)

func (d *demo) tenantConsole() string { return d.issuer() + "/admin/acme" }

func (d *demo) operatorConsole() string { return d.sites.mail.url() + pathOperator }

// hooliIssuer is the provider that the wizard can connect.
func (d *demo) hooliIssuer() string { return d.sites.providers.url() + "/hooli" }

func (d *demo) editor(tx *store.DB) *tenancy.Editor {
	return &tenancy.Editor{Tx: tx, Sealer: d.usher.Sealer, Actor: tenancy.Actor{Name: "demo"}}
}

// letOperatorIn does what usher operator link does, anew each time, since such a link works once and briefly.
func (d *demo) letOperatorIn(w http.ResponseWriter, r *http.Request) {
	var path string
	err := d.usher.Store.Write(r.Context(), func(tx *store.DB) (err error) {
		path, err = operators.Link(d.editor(tx), operator)
		return err
	})
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	http.Redirect(w, r, d.issuer()+path, http.StatusSeeOther)
}

// fillConsoles makes the operator, their set-up link for Hooli, and the warning of Acme's secret.
func (d *demo) fillConsoles(ctx context.Context) error {
	caller := desk.Caller{Actor: tenancy.Actor{Name: "demo"}, Tenant: store.OperatorsID}
	err := d.usher.Store.Write(ctx, func(tx *store.DB) (err error) {
		if caller.User, err = d.editor(tx).UserWithAddress(operator, store.Profile{DisplayName: "Olga Operator"}); err != nil {
			return err
		}
		return d.editor(tx).TakeIn(store.OperatorsID, caller.User, operator, []string{tenancy.OperatorRole})
	})
	if err != nil {
		return err
	}
	link, err := setuplinks.Create.Run(ctx, desk.Call{Env: d.usher.Env, Caller: caller, Tenant: "hooli"}, setuplinks.NewSetupLink{Name: "The demo's visitor", MayActivate: true})
	d.setupLink = string(link.URL)
	_, checkErr := health.CheckNow.Run(ctx, desk.Call{Env: d.usher.Env, Caller: caller, Tenant: "acme"}, desk.None{})
	return cmp.Or(err, checkErr)
}
