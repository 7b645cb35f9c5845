package users

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/logs"
	"github.com/usher-sso/usher/tenancy/members"
)

const maxExportedSignIns = 10_000

// UserRecords are a user and what they belong to.
type UserRecords struct {
	User        User                 `json:"user"`
	Memberships []ExportedMembership `json:"memberships"`
	Identities  []ExportedIdentity   `json:"identities"`
	Sessions    []members.Session    `json:"sessions"`
}

// UserExport is what Usher holds about one user.
type UserExport struct {
	UserRecords
	SignIns []logs.SignIn `json:"sign_ins" doc:"The latest 10,000"`
}

// ExportedMembership is a membership, with the scopes that its member has consented to by client id.
type ExportedMembership struct {
	Tenant     string `json:"tenant"`
	TenantName string `json:"tenant_name"`
	members.Member
	Consents map[string][]string `json:"consents,omitempty"`
	// Directory is what the tenant's SCIM directory has sent.
	Directory *store.SCIMAttributes `json:"directory,omitempty"`

	tenant store.ID
}

// ExportedIdentity is a subject at a connection.
type ExportedIdentity struct {
	Connection string `json:"connection"`
	Subject    string `json:"subject"`

	id store.ID
}

// Scope is the part of a user that their session opens.
type Scope struct {
	Tenants []store.ID
	// Whole says that the session reaches all the user's tenants. Only then does it get what belongs to none of them.
	Whole bool
	// Addresses and Identities are those that the session is shown.
	Addresses  []address.Email
	Identities []store.ID
}

// ExportOwn is Export for the user themselves, whom the caller has checked.
func ExportOwn(env *core.Env, db *store.DB, row *store.User, scope Scope) (UserExport, error) {
	all, err := export(&desk.Desk{Editor: &tenancy.Editor{Tx: db}, Env: env, Rows: db.Tenant("")}, row)
	if err != nil {
		return UserExport{}, err
	}
	all.Memberships = slices.DeleteFunc(all.Memberships, func(m ExportedMembership) bool { return !slices.Contains(scope.Tenants, m.tenant) })
	all.Identities = slices.DeleteFunc(all.Identities, func(i ExportedIdentity) bool { return !slices.Contains(scope.Identities, i.id) })
	all.User.Emails = slices.DeleteFunc(all.User.Emails, func(email Email) bool { return !slices.Contains(scope.Addresses, email.Address) })
	all.SignIns = slices.DeleteFunc(all.SignIns, func(event logs.SignIn) bool {
		return !slices.Contains(scope.Tenants, event.TenantID) && (event.TenantID != "" || !scope.Whole)
	})
	if !scope.Whole {
		all.Sessions, all.User.Phones, all.User.CreatedBy, all.User.UpdatedBy = nil, nil, "", ""
	}
	return all, nil
}

func export(d *desk.Desk, row *store.User) (UserExport, error) {
	held, heldErr := records(d, row)
	events, err := d.Rows.SignInLog(store.SignInEvent{UserID: row.ID}, store.Period{}, store.Page{Limit: maxExportedSignIns})
	all := UserExport{UserRecords: held}
	for _, event := range events {
		all.SignIns = append(all.SignIns, logs.SignInOf(&event, nil))
	}
	return all, cmp.Or(err, heldErr)
}

func records(d *desk.Desk, row *store.User) (UserRecords, error) {
	user, userErr := show(d, row)
	sessions, sessionsErr := members.ListSessions(d.Tx.OpenSessions(row.ID))
	memberships, membershipsErr := d.Tx.MembershipsOf(row.ID)
	identities, err := d.Tx.IdentitiesOf(row.ID)
	all := UserRecords{User: user, Sessions: sessions.Items}
	if err = cmp.Or(err, userErr, sessionsErr, membershipsErr); err != nil {
		return all, err
	}
	for _, identity := range identities {
		connection, err := d.Tx.ConnectionByID(identity.ConnectionID)
		if err != nil {
			return all, err
		}
		all.Identities = append(all.Identities, ExportedIdentity{Connection: connection.Slug, Subject: identity.ExternalID, id: identity.ID})
	}
	for _, membership := range memberships {
		exported, err := exportMembership(d, &membership)
		if err != nil {
			return all, err
		}
		all.Memberships = append(all.Memberships, exported)
	}
	return all, nil
}

func exportMembership(d *desk.Desk, row *store.Membership) (ExportedMembership, error) {
	tenant, tenantErr := d.Tx.TenantByID(row.TenantID)
	member, memberErr := members.Show(d, row)
	consents, err := d.Tx.Tenant(row.TenantID).ActiveConsents(row.UserID)
	record, recordErr := d.Tx.Tenant(row.TenantID).SCIMUserOf(row.UserID)
	if err = cmp.Or(err, tenantErr, memberErr, recordErr); err != nil {
		return ExportedMembership{}, err
	}
	exported := ExportedMembership{Tenant: tenant.Slug, TenantName: tenant.Name, Member: member, Consents: map[string][]string{}, tenant: tenant.ID}
	if record != nil {
		exported.Directory = &record.Attributes
	}
	for _, consent := range consents {
		application, err := desk.Found(d.Tx.ApplicationByID(consent.ApplicationID))
		if err != nil {
			return exported, err
		}
		exported.Consents[application.ClientID] = consent.Scopes
	}
	return exported, nil
}
