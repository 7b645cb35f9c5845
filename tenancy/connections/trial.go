package connections

import (
	"cmp"
	"strconv"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/domains"
)

var errUntested = fault.Deny(fault.Conflict, "These settings have not passed a test sign-in. Save them as the connection's draft, test it in the console, and then turn it on.")

// checkTested keeps settings from serving before they have passed a test, but on an operator's word.
// It is called before they are saved, and notes that those which are turned off have served.
func checkTested(d *desk.Desk, row *store.Connection, status store.Status, settings providers.Settings, skip bool) error {
	serving := ""
	if row.Status == store.Active {
		stored, err := tenancy.OpenSettings(d.Sealer, row)
		if err != nil {
			return err
		}
		serving = fingerprint(d.Sealer, stored)
	}
	setup, err := d.Rows.Setup(row.ID)
	switch wanted := fingerprint(d.Sealer, settings); {
	case err != nil:
		return err
	case status != store.Active && serving != "":
		setup.Trusted = serving
		return d.Rows.Save(setup, d.Actor.String())
	case status != store.Active || wanted == serving || hasPassed(setup, wanted):
		return nil
	case skip:
		return desk.AnOperator(d)
	}
	return errUntested
}

// hasPassed reports whether the settings with a fingerprint may serve. Turning a connection off leaves its draft's test good.
func hasPassed(setup *store.ConnectionSetup, fingerprint string) bool {
	test := setup.LastTest
	return setup.Trusted == fingerprint || test != nil && test.Passed && test.Fingerprint == fingerprint
}

// showTest leaves out what is stored of an existing user, unless the caller could see that anyway.
// Whoever prepares a draft chooses its provider, and so can test as any member in the tenant's domains.
func showTest(d *desk.Desk, test store.ConnectionTest) *store.ConnectionTest {
	if anothers := test.Provisioned || test.User != "" && test.User != d.Caller.User; anothers && !d.Has(tenancy.ViewUsers) && d.MayTurnOn() != nil {
		test.Roles, test.Token, test.Trace.Steps = nil, nil, []string{} // the steps name roles and addresses
	}
	return &test
}

// Trial is a connection's draft, as a test sign-in uses it.
type Trial struct {
	// Connection is active and has the draft's settings and rules. It is never saved, and its Version is negative, unlike any of the real one's.
	Connection *store.Connection
	// ProvedDomains count as verified.
	ProvedDomains []string

	settings providers.Settings
}

// TrialOf returns the Trial of a connection.
func TrialOf(db *store.DB, sealer *seal.Sealer, row *store.Connection) (*Trial, error) {
	setup, err := db.Tenant(row.TenantID).Setup(row.ID)
	if err != nil {
		return nil, err
	}
	t := &Trial{Connection: new(*row)}
	if t.settings, err = draftOf(sealer, row, setup); err != nil {
		return nil, err
	}
	t.Connection.RoleRules = draftRulesOf(row, setup)
	// Both only grow, so their sum never stands for two settings.
	t.Connection.Status, t.Connection.Version = store.Active, -(row.Version + setup.Version)
	t.ProvedDomains, err = domains.ProvedNames(db.Tenant(row.TenantID), db.Now())
	return t, cmp.Or(err, tenancy.SealSettings(sealer, t.Connection, t.settings))
}

// Rehearse turns the draft on, and returns the connection. The caller must roll the transaction back.
func (t *Trial) Rehearse(env *core.Env, editor *tenancy.Editor) (*store.Connection, error) {
	owner := t.Connection.TenantID
	d := &desk.Desk{Editor: editor, Env: env, Owner: owner, Rows: editor.Tx.Tenant(owner)}
	row, err := desk.Found(editor.Tx.ConnectionByID(t.Connection.ID))
	if err == nil {
		d.Tenant, err = editor.Tx.TenantByID(owner)
	}
	if err == nil {
		err = domains.VerifyProved(d)
	}
	if err != nil {
		return nil, err
	}
	spec := specOf(row)
	spec.RoleRules = t.Connection.RoleRules
	return row, d.SaveConnection(d.Tenant, row, spec, t.settings, store.Active, row.Declaration)
}

// Record stores the result of a test.
func (t *Trial) Record(editor *tenancy.Editor, test store.ConnectionTest) error {
	owner := t.Connection.TenantID
	setup, err := editor.Tx.Tenant(owner).Setup(t.Connection.ID)
	if err != nil {
		return err
	}
	test.At, test.Fingerprint = editor.Tx.Now(), fingerprint(editor.Sealer, t.settings)
	if setup.LastTest = &test; test.Passed {
		setup.Trusted = test.Fingerprint
	}
	if err := editor.Tx.Tenant(owner).Save(setup, editor.Actor.String()); err != nil {
		return err
	}
	return editor.Audit(owner, "connection", "test", t.Connection.ID, nil, store.Values{"passed": []byte(strconv.FormatBool(test.Passed))})
}
