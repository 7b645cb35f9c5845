package connections

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/kinds"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// A connection that has never been on is its own draft. Any other keeps serving, while its draft lies beside it.

func draftLabel(row *store.Connection) string { return "connection-draft:" + string(row.ID) }

// draftOf returns the settings that a test would use.
func draftOf(sealer *seal.Sealer, row *store.Connection, setup *store.ConnectionSetup) (providers.Settings, error) {
	if setup.SealedDraft == nil {
		return tenancy.OpenSettings(sealer, row)
	}
	settings, kindErr := kinds.NewSettings(row.Kind)
	encoded, err := sealer.Open(draftLabel(row), setup.SealedDraft)
	if err = cmp.Or(err, kindErr); err != nil {
		return nil, err
	}
	return settings, json.Unmarshal(encoded, settings)
}

// fingerprint is keyed, so that it tells nothing of a secret.
func fingerprint(sealer *seal.Sealer, settings providers.Settings) string {
	encoded, _ := json.Marshal(settings) // settings are stored as JSON
	return sealer.Derive("connection-settings", string(encoded))
}

// changedDraft returns a connection, and its draft's settings with changes.
func changedDraft(d *desk.Desk, changes store.Values) (*store.Connection, providers.Settings, error) {
	row, err := desk.Found(FindForSetup(d))
	if err != nil {
		return nil, nil, err
	}
	setup, err := d.Rows.Setup(row.ID)
	if err = cmp.Or(err, d.MayEdit(row.Declaration)); err == nil && d.Link != nil && row.Status != store.Draft {
		err = desk.ErrNotFound
	}
	if err != nil {
		return nil, nil, err
	}
	before, err := draftOf(d.Sealer, row, setup)
	if err != nil {
		return nil, nil, err
	}
	settings, err := changedSettings(row.Kind, before, changes)
	return row, settings, err
}

// saveDraft asks the provider first, so that a wrong address is told beside its field.
func saveDraft(s *desk.Steps, in DraftSettings) (shown Setup, err error) {
	var row *store.Connection
	var settings providers.Settings
	err = s.Read(func(d *desk.Desk) (err error) {
		row, settings, err = changedDraft(d, in.Settings)
		return err
	})
	if err == nil {
		_, err = Inspect(s.Context, s.Call.Env, row, settings)
	}
	if refusal, ok := errors.AsType[*fault.Refusal](err); ok {
		field := cmp.Or(map[string]string{"saml": "metadata_url", "entra": "directory_id"}[row.Kind], "issuer")
		err = fault.Invalidf("settings."+field, "%s", strings.TrimSpace(refusal.Detail+" "+refusal.Fix))
	}
	if err != nil {
		return shown, err
	}
	err = s.Write(func(d *desk.Desk) error {
		row, settings, err := changedDraft(d, in.Settings)
		if err != nil {
			return err
		}
		if err := storeDraft(d, row, settings, in.TrustEmail); err != nil {
			return err
		}
		if in.RoleRules != nil {
			if err := storeDraftRules(d, row, *in.RoleRules); err != nil {
				return err
			}
		}
		shown, err = showSetup(d, row)
		return err
	})
	return shown, err
}

func storeDraft(d *desk.Desk, row *store.Connection, settings providers.Settings, trustEmail *bool) error {
	var sealed []byte
	serving, err := tenancy.OpenSettings(d.Sealer, row)
	switch spec := specOf(row); {
	case err != nil:
	case row.Status == store.Draft:
		spec.TrustEmail = *cmp.Or(trustEmail, &row.TrustEmail)
		err = d.SaveConnection(d.Tenant, row, spec, settings, store.Draft, row.Declaration)
	case trustEmail != nil && *trustEmail != row.TrustEmail:
		err = fault.Invalidf("trust_email", "is changed on the connection itself, once that has been on")
	case fingerprint(d.Sealer, serving) != fingerprint(d.Sealer, settings):
		var encoded []byte
		encoded, err = json.Marshal(settings)
		sealed, err = d.Sealer.Seal(draftLabel(row), encoded), cmp.Or(err, tenancy.CheckOwnership(d.Owner, spec, settings))
	}
	if err != nil {
		return err
	}
	return editSetup(d, row, func(setup *store.ConnectionSetup) { setup.SealedDraft, setup.Submitted = sealed, false })
}

func dropDraft(d *desk.Desk, row *store.Connection) error {
	return editSetup(d, row, func(setup *store.ConnectionSetup) {
		setup.SealedDraft, setup.DraftRules, setup.Submitted = nil, nil, false
	})
}

// dropServedDraft drops each part of a draft that now serves. The wait for approval ends with the last.
func dropServedDraft(d *desk.Desk, row *store.Connection, serving providers.Settings) error {
	setup, err := d.Rows.Setup(row.ID)
	if err != nil {
		return err
	}
	if !setup.HasDraft() && !setup.Submitted {
		return nil
	}
	draft, err := draftOf(d.Sealer, row, setup)
	if err != nil {
		return err
	}
	return d.Edit(d.Owner, setup, func() {
		if fingerprint(d.Sealer, draft) == fingerprint(d.Sealer, serving) {
			setup.SealedDraft = nil
		}
		if slices.Equal(draftRulesOf(row, setup), row.RoleRules) {
			setup.DraftRules = nil
		}
		setup.Submitted = setup.Submitted && setup.HasDraft()
	})
}

func specOf(row *store.Connection) tenancy.ConnectionSpec {
	return tenancy.ConnectionSpec{
		Slug: row.Slug, Kind: row.Kind, Name: row.Name, Domains: row.Domains, TrustEmail: row.TrustEmail, RoleRules: row.RoleRules, MaxSignInAge: row.MaxSignInAge,
	}
}
