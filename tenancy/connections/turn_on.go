package connections

import (
	"cmp"
	"fmt"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/domains"
	"github.com/usher-sso/usher/tenancy/notify"
)

func submit(d *desk.Desk, row *store.Connection) (Setup, error) {
	shown, err := showSetup(d, row)
	switch {
	case err != nil || shown.Submitted:
		return shown, err
	case !shown.Tested:
		return shown, errUntested
	case row.Status == store.Active && !shown.HasDraft:
		return shown, fault.Deny(fault.Conflict, "The connection is on, and has no draft.")
	}
	if err := editSetup(d, row, func(setup *store.ConnectionSetup) { setup.Submitted = true }); err != nil {
		return shown, err
	}
	shown.Submitted = true
	owner := cmp.Or(d.Tenant, &store.Tenant{Slug: "operators/global", Name: "all organisations"})
	return shown, notify.MailAdmins(d.Env, d.Editor, cmp.Or(d.Owner, store.OperatorsID), "Single sign-on is ready to approve for "+owner.Name, fmt.Sprintf(
		"The connection %s has passed its test, and waits for an admin to turn it on.\nPrepared by: %s\n\n%s\n\n"+
			"Whoever controls a connection can sign in as any member in its domains. Approve it only if you know who set it up.\n",
		row.Slug, d.Actor.String(), d.Env.Config.URL("/admin/"+owner.Slug+"/connections/"+string(row.ID)+"/turn-on")))
}

func turnOn(d *desk.Desk, row *store.Connection) (Setup, error) {
	behind, behindErr := d.Behind()
	setup, err := d.Rows.Setup(row.ID)
	if err = cmp.Or(err, behindErr); err != nil {
		return Setup{}, err
	}
	settings, err := draftOf(d.Sealer, row, setup)
	if err = cmp.Or(err, mayManage(behind)); err == nil && d.Link != nil && row.Status != store.Draft {
		err = desk.ErrNotFound
	}
	if err == nil {
		err = domains.VerifyProved(behind)
	}
	if err == nil {
		fields := fieldsOf(row)
		fields.Status, fields.RoleRules = store.Active, draftRulesOf(row, setup)
		_, err = saveWith(behind, row, fields, settings)
	}
	if err != nil {
		return Setup{}, err
	}
	return showSetup(d, row)
}

// endLinks ends the set-up links of a connection that is a draft no longer.
func endLinks(d *desk.Desk, row *store.Connection) error {
	links, err := store.List(d.Rows, store.SetupLink{ConnectionID: row.ID, Status: store.Active}, store.Everything())
	for _, link := range links {
		if err == nil {
			err = d.Edit(d.Owner, &link, func() { link.Status = store.Used })
		}
	}
	return err
}
