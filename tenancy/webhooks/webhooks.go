// Package webhooks holds the operations on a tenant's webhooks, and on the operator's.
package webhooks

import (
	"encoding/base64"
	"errors"
	"regexp"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

const maxWebhooks = 10

// WebhookFields are what can be said about a webhook.
type WebhookFields struct {
	URL         string   `json:"url,omitempty" maxLength:"2000" example:"https://app.example.com/hooks/usher"`
	Description string   `json:"description,omitempty" maxLength:"200"`
	Events      []string `json:"events,omitempty" maxItems:"100" doc:"Audit actions, such as membership.create or membership.*. None means all."`
	Active      *bool    `json:"active,omitempty"`
}

// On reports whether it is sent events, which it is unless Active says no.
func (f WebhookFields) On() bool { return f.Active == nil || *f.Active }

// Webhook is one as it is shown.
type Webhook struct {
	desk.Meta
	WebhookFields
	Secret string `json:"secret,omitempty" doc:"Shown once, when it is made"`
}

// WithoutSecret returns it as every later read shows it.
func (w Webhook) WithoutSecret() Webhook {
	w.Secret = ""
	return w
}

// A webhook is a copy of the audit log.
var need = desk.Holds(tenancy.UpdateOrgSettings, tenancy.ViewAuditLog)

// The operations. Their Ref is the webhook's id.
var (
	List = desk.Read(need, func(d *desk.Desk, query desk.Query) (desk.List[Webhook], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.Webhook, error) { return store.List(d.Rows, store.Webhook{}, page) }, show)
	})
	Get = desk.Read(need, desk.Showing(find, show))

	Create = desk.Write(need, func(d *desk.Desk, fields WebhookFields) (Webhook, error) {
		others, err := store.List(d.Rows, store.Webhook{}, store.Everything())
		if err == nil && len(others) >= maxWebhooks {
			err = fault.Deny(fault.Conflict, "There can be at most %d webhooks.", maxWebhooks)
		}
		if err != nil {
			return Webhook{}, err
		}
		return save(d, &store.Webhook{Record: store.Record{ID: store.NewID()}}, fields, newSecret())
	})
	Change = desk.Write(need, desk.Patching(find, fieldsOf, func(d *desk.Desk, row *store.Webhook, fields WebhookFields) (Webhook, error) {
		return save(d, row, fields, "")
	}))
	RotateSecret = desk.Write(need, desk.On(find, func(d *desk.Desk, row *store.Webhook, _ desk.None) (Webhook, error) {
		return save(d, row, fieldsOf(row), newSecret())
	}))
	TurnOff = desk.Write(need, desk.Doing(find, func(d *desk.Desk, row *store.Webhook) error {
		return d.Edit(d.Owner, row, func() { row.Active = false })
	}))
	Delete = desk.Write(need, desk.Doing(find, func(d *desk.Desk, row *store.Webhook) error { return d.Remove(d.Owner, row) }))

	Deliveries = desk.Read(need, desk.On(find, func(d *desk.Desk, row *store.Webhook, query desk.Query) (desk.List[store.WebhookDelivery], error) {
		return desk.ListOf(query, func(page store.Page) ([]store.WebhookDelivery, error) { return d.Rows.Deliveries(row.ID, page) },
			func(delivery *store.WebhookDelivery) store.ID { return delivery.ID },
			func(delivery *store.WebhookDelivery) (store.WebhookDelivery, error) { return *delivery, nil })
	}))
)

func find(d *desk.Desk) (*store.Webhook, error) { return store.Find[store.Webhook](d.Rows, d.ID(0)) }

func fieldsOf(row *store.Webhook) WebhookFields {
	return WebhookFields{URL: row.URL, Description: row.Description, Events: row.Events, Active: new(row.Active)}
}

func show(_ *desk.Desk, row *store.Webhook) (Webhook, error) {
	return Webhook{Meta: desk.MetaOf(row), WebhookFields: fieldsOf(row)}, nil
}

func newSecret() string { return "whsec_" + base64.StdEncoding.EncodeToString(seal.NewKey()) }

var eventShape = regexp.MustCompile(`^[a-z_]{1,50}\.([a-z_]{1,50}|\*)$`)

func save(d *desk.Desk, row *store.Webhook, fields WebhookFields, secret string) (Webhook, error) {
	err := errors.Join(fault.Within("url", tenancy.CheckOutboundURL(fields.URL)), tenancy.CheckEach("events", fields.Events, func(event string) error {
		if !eventShape.MatchString(event) {
			return fault.Invalidf("", "%q must be an action such as membership.create, or membership.*", event)
		}
		return nil
	}))
	if err == nil {
		err = d.Edit(d.Owner, row, func() {
			row.URL, row.Description, row.Events, row.Active = fields.URL, fields.Description, fields.Events, fields.On()
			if secret != "" {
				row.SealedSecret = d.Sealer.Seal(notify.SecretLabel(row), []byte(secret))
			}
		})
	}
	return Webhook{Meta: desk.MetaOf(row), WebhookFields: fieldsOf(row), Secret: secret}, err
}
