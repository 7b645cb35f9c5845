package creations

import (
	"cmp"
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/applications"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/directory"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/setuplinks"
	"github.com/usher-sso/usher/tenancy/webhooks"
)

// Kind says what a Creation is.
type Kind string

// The kinds, named as the audit log names them.
const (
	SCIMToken   Kind = "scim_token"
	SetupLink   Kind = "setup_link"
	Invitation  Kind = "invitation"
	Application Kind = "application"
	Webhook     Kind = "webhook"
)

// item is a Creation with what the operations on its own kind say about the caller.
type item struct {
	Creation
	owner store.ID
	// denyRead and denyEnd are the denials that reading it and ending it directly would get.
	denyRead, denyEnd error
	end               func(*desk.Desk) error
}

// itemsAt returns all that an actor made at a desk's tenant, whatever the caller may see.
func itemsAt(d *desk.Desk, actor string) ([]item, error) {
	made, err := d.Rows.Creations(actor)
	if err != nil {
		return nil, err
	}
	var items []item
	for _, row := range made.SCIMTokens {
		items = append(items, item{
			Creation: creationOf(d, SCIMToken, &row, row.Name, nil),
			denyRead: directory.GetToken.Permits(d), denyEnd: directory.RevokeToken.Permits(d),
			end: running(directory.RevokeToken, string(row.ID)),
		})
	}
	for _, row := range made.SetupLinks {
		items = append(items, item{
			Creation: creationOf(d, SetupLink, &row, row.Name, &row.ExpiresAt),
			denyRead: setuplinks.Get.Permits(d), denyEnd: setuplinks.Revoke.Permits(d),
			end: running(setuplinks.Revoke, string(row.ID)),
		})
	}
	for _, row := range made.Invitations {
		items = append(items, item{
			Creation: creationOf(d, Invitation, &row, row.Address.Readable(), &row.ExpiresAt),
			denyRead: members.GetInvitation.Permits(d), denyEnd: members.RevokeInvitation.Permits(d),
			end: running(members.RevokeInvitation, string(row.ID)),
		})
	}
	for _, row := range made.Applications {
		if row.Public() {
			continue // its maker has no secret of it to keep
		}
		creation := creationOf(d, Application, &row, cmp.Or(row.Name, row.ClientID), nil)
		creation.ClientID = row.ClientID
		items = append(items, item{
			Creation: creation,
			denyRead: applications.Get.Permits(d), denyEnd: applications.MayTurnOff(d, &row),
			end: running(applications.TurnOff, row.ClientID),
		})
	}
	for _, row := range made.Webhooks {
		items = append(items, item{
			Creation: creationOf(d, Webhook, &row, row.URL, nil),
			denyRead: webhooks.Get.Permits(d), denyEnd: webhooks.TurnOff.Permits(d),
			end: running(webhooks.TurnOff, string(row.ID)),
		})
	}
	for i := range items {
		items[i].owner = d.Owner
	}
	return items, nil
}

func creationOf(d *desk.Desk, kind Kind, row store.Row, name string, expiresAt *time.Time) Creation {
	creation := Creation{ID: row.Meta().ID, Kind: kind, Name: name, CreatedAt: row.Meta().CreatedAt, ExpiresAt: expiresAt}
	if d.Tenant != nil {
		creation.Tenant = d.Tenant.Slug
	}
	return creation
}

func running(operation desk.Operation[desk.None, desk.None], ref string) func(*desk.Desk) error {
	return func(d *desk.Desk) error {
		_, err := operation.RunWithin(d, desk.None{}, ref)
		return err
	}
}
