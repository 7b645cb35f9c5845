package connections

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/usher-sso/usher/providers/kinds"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/domains"
)

// NewSetup begins a connection whose settings are not known yet. The provider needs Usher's addresses first.
type NewSetup struct {
	Kind   string `json:"type" enum:"oidc,keycloak,google,entra,github,oauth2,saml"`
	Vendor string `json:"vendor" pattern:"^[a-z][a-z0-9]{1,19}$" example:"okta" doc:"Chooses the steps that the wizard shows, and is part of the slug"`
	Name   string `json:"name,omitempty" maxLength:"200"`
}

// Setup is where a connection stands on its way to being turned on, or changed.
type Setup struct {
	Connection Connection `json:"connection"`
	Vendor     string     `json:"vendor,omitempty"`
	// Settings, Secrets and RoleRules are the draft's if there is one, and otherwise the connection's own.
	Settings  store.Values     `json:"settings"`
	Secrets   []string         `json:"secrets" nullable:"false"`
	RoleRules []store.RoleRule `json:"role_mappings" nullable:"false"`
	// Fingerprint changes with the settings, secrets included.
	Fingerprint string `json:"fingerprint"`

	HasDraft  bool                  `json:"has_draft" doc:"Settings or role rules wait to replace those that serve"`
	Complete  bool                  `json:"complete" doc:"The settings can be tested"`
	Tested    bool                  `json:"tested" doc:"They have passed a test, or have served"`
	Test      *store.ConnectionTest `json:"test,omitempty" doc:"The latest test of these settings"`
	Submitted bool                  `json:"submitted" doc:"An admin has been asked to turn it on"`
	// ProvedDomains are verified when it is turned on.
	ProvedDomains []string `json:"proved_domains,omitempty"`
	MayTurnOn     bool     `json:"may_turn_on"`
}

// DraftSettings change a connection's settings and role rules without touching what serves.
type DraftSettings struct {
	Settings   store.Values      `json:"settings,omitempty" doc:"Those given change, and null removes one"`
	RoleRules  *[]store.RoleRule `json:"role_mappings,omitempty" maxItems:"200" doc:"If given, these replace all of the draft's rules"`
	TrustEmail *bool             `json:"trust_email,omitempty" doc:"Only while the connection has never been on"`
}

// MaySetUp is the Need of the wizard, which a set-up link can meet.
var MaySetUp = desk.OrLink(mayManage)

// The wizard's operations. Their Ref is the connection's slug or id.
var (
	BeginSetup = desk.Write(MaySetUp, beginSetup)
	GetSetup   = desk.Read(MaySetUp, desk.Showing(FindForSetup, showSetup))
	SaveDraft  = desk.InSteps(MaySetUp, saveDraft)
	DropDraft  = desk.Write(mayManage, desk.Doing(find, dropDraft))
	SetRules   = desk.Write(MaySetUp, desk.On(FindForSetup, setDraftRules))
	Submit     = desk.Write(MaySetUp, desk.Showing(FindForSetup, submit))
	TurnOn     = desk.Write((*desk.Desk).MayTurnOn, desk.Showing(FindForSetup, turnOn))

	// Setups lists those of the connections that the caller may see.
	Setups = desk.Read(MaySetUp, func(d *desk.Desk, _ desk.None) (all []Setup, err error) {
		rows, err := d.Rows.Connections(store.Everything())
		for i := 0; i < len(rows) && err == nil; i++ {
			if d.Link == nil || d.Link.ConnectionID == rows[i].ID {
				var setup Setup
				setup, err = showSetup(d, &rows[i])
				all = append(all, setup)
			}
		}
		return all, err
	})
	// RuleRoles lists the names of the roles that a rule can give.
	RuleRoles = desk.Read(MaySetUp, func(d *desk.Desk, _ desk.None) (names []string, err error) {
		roles, err := d.Rows.Roles(store.Role{}, store.Everything())
		for _, role := range roles {
			names = append(names, role.Name)
		}
		return names, err
	})
)

// FindForSetup finds the connection that the first Ref names. A set-up link finds only its own.
func FindForSetup(d *desk.Desk) (*store.Connection, error) {
	row, err := find(d)
	if row != nil && d.Link != nil && d.Link.ConnectionID != row.ID {
		return nil, nil
	}
	return row, err
}

func editSetup(d *desk.Desk, row *store.Connection, change func(*store.ConnectionSetup)) error {
	setup, err := d.Rows.Setup(row.ID)
	if err != nil {
		return err
	}
	return d.Edit(d.Owner, setup, func() { change(setup) })
}

func beginSetup(d *desk.Desk, in NewSetup) (Setup, error) {
	_, kindErr := kinds.NewSettings(in.Kind)
	slug, err := freeSlug(d, in.Vendor)
	if err = cmp.Or(err, kindErr, tenancy.CheckSlug(slug), tenancy.CheckName(in.Name)); err == nil && d.Link != nil {
		err = dropLinksDraft(d)
	}
	if err == nil {
		err = checkRoom(d)
	}
	if err != nil {
		return Setup{}, err
	}
	row, err := d.AddBlankConnection(d.Owner, slug, in.Kind, cmp.Or(in.Name, slug))
	if err == nil && d.Link != nil {
		err = d.Edit(d.Owner, d.Link, func() { d.Link.ConnectionID = row.ID })
	}
	if err == nil {
		err = editSetup(d, row, func(setup *store.ConnectionSetup) { setup.Vendor = in.Vendor })
	}
	if err != nil {
		return Setup{}, err
	}
	return showSetup(d, row)
}

// dropLinksDraft lets a link begin again with another vendor, and keeps it to one connection.
func dropLinksDraft(d *desk.Desk) error {
	earlier, err := store.Find[store.Connection](d.Rows, d.Link.ConnectionID)
	if earlier == nil {
		return err
	}
	if earlier.Status != store.Draft {
		return desk.ErrNotFound
	}
	return d.Remove(d.Owner, earlier)
}

func freeSlug(d *desk.Desk, vendor string) (string, error) {
	const maxStem = 36
	stem := vendor
	if d.Tenant != nil {
		stem = strings.TrimSuffix(d.Tenant.Slug[:min(len(d.Tenant.Slug), maxStem)], "-") + "-" + vendor
	}
	for slug, n := stem, 2; ; slug, n = stem+"-"+strconv.Itoa(n), n+1 {
		if taken, err := d.Tx.ConnectionBySlug(slug); taken == nil {
			return slug, err
		}
	}
}

func showSetup(d *desk.Desk, row *store.Connection) (shown Setup, err error) {
	setup, err := d.Rows.Setup(row.ID)
	if err != nil {
		return shown, err
	}
	settings, err := draftOf(d.Sealer, row, setup)
	if err != nil {
		return shown, err
	}
	shown = Setup{
		Vendor: setup.Vendor, Fingerprint: fingerprint(d.Sealer, settings), HasDraft: setup.HasDraft(),
		RoleRules: append([]store.RoleRule{}, draftRulesOf(row, setup)...),
		Complete:  settings.Validate() == nil, Submitted: setup.Submitted, MayTurnOn: d.MayTurnOn() == nil,
	}
	shown.Tested = hasPassed(setup, shown.Fingerprint) || (row.Status == store.Active && setup.SealedDraft == nil)
	if test := setup.LastTest; test != nil && test.Fingerprint == shown.Fingerprint {
		shown.Test = showTest(d, *test)
	}
	var problems [3]error
	shown.Connection, problems[0] = show(d, row)
	shown.Settings, shown.Secrets, problems[1] = showSettings(settings)
	shown.ProvedDomains, problems[2] = domains.ProvedNames(d.Rows, d.Tx.Now())
	return shown, cmp.Or(problems[:]...)
}
