package store

import (
	"encoding/json"
	"time"
)

// Webhook is an address that hears of a tenant's changes or, if it is the operator's, of all.
type Webhook struct {
	Record
	Owned
	URL         string `json:"url"`
	Description string `json:"description,omitempty"`
	// Events are actions such as membership.create, or membership.*. None means all.
	Events       []string `json:"events,omitempty" gorm:"serializer:json;not null"`
	Active       bool     `json:"active"`
	SealedSecret []byte   `json:"-"`
}

func (Webhook) searched() []string { return []string{"url", "description"} }

// ListeningWebhooks lists the active webhooks that hear of this owner's changes.
func (t TenantDB) ListeningWebhooks() ([]Webhook, error) {
	return all[Webhook](t.usable().Where("active"))
}

// How a Pending WebhookDelivery ends.
const (
	Delivered   Status = "delivered"
	Undelivered Status = "failed"
)

// WebhookDelivery is one event on its way to one webhook.
type WebhookDelivery struct {
	ID        ID                `json:"id"`
	TenantID  ID                `json:"-"`
	WebhookID ID                `json:"-"`
	Event     string            `json:"event"`
	Payload   json.RawMessage   `json:"payload" gorm:"serializer:json;not null"`
	Status    Status            `json:"status" enum:"pending,delivered,failed"`
	Attempts  []DeliveryAttempt `json:"attempts,omitempty" gorm:"serializer:json;not null"`
	CreatedAt time.Time         `json:"created_at"`
	ExpiresAt time.Time         `json:"-"`
}

// DeliveryAttempt has the answer's status, or else why there was none.
type DeliveryAttempt struct {
	At      time.Time `json:"at"`
	Status  int       `json:"status,omitempty"`
	Problem string    `json:"problem,omitempty"`
}

func (WebhookDelivery) searched() []string { return []string{"event"} }

// AddDelivery stores a new delivery to one of this owner's webhooks.
func (t TenantDB) AddDelivery(delivery *WebhookDelivery) error {
	delivery.ID, delivery.TenantID, delivery.Status = NewID(), t.id, Pending
	return t.db.gorm.Create(delivery).Error
}

// Delivery finds one of this owner's.
func (t TenantDB) Delivery(id ID) (*WebhookDelivery, error) {
	return one[WebhookDelivery](t.rows().Where("id = ?", id))
}

// SaveDelivery stores a delivery's status and attempts.
func (t TenantDB) SaveDelivery(delivery *WebhookDelivery) error {
	return t.rows().Model(delivery).Select("status", "attempts").Updates(delivery).Error
}

// Deliveries lists a webhook's deliveries, newest first.
func (t TenantDB) Deliveries(webhook ID, page Page) ([]WebhookDelivery, error) {
	return pagedBackward[WebhookDelivery](t.rows().Where("webhook_id = ?", webhook), page)
}
