package tenancy

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/store"
)

const (
	deliveryRetention = 30 * 24 * time.Hour
	// JobAttempts spans about a day, at River's pauses of attempt⁴ seconds.
	JobAttempts = 14
)

// Event is an audit record as the API, the exports and webhooks show it.
type Event struct {
	ID            store.ID     `json:"id"`
	OccurredAt    time.Time    `json:"occurred_at"`
	TenantID      store.ID     `json:"tenant_id,omitempty"`
	Actor         string       `json:"actor"`
	ApplicationID store.ID     `json:"application_id,omitempty"`
	Action        string       `json:"action"`
	EntityType    string       `json:"entity_type"`
	EntityID      store.ID     `json:"entity_id"`
	OldValues     store.Values `json:"old_values,omitempty"`
	NewValues     store.Values `json:"new_values,omitempty"`
	Address       string       `json:"address,omitempty"`
	Agent         string       `json:"agent,omitempty"`
	RequestID     string       `json:"request_id,omitempty"`
}

// EventOf returns a record as it is shown.
func EventOf(e *store.AuditEvent) Event {
	return Event{
		ID: e.ID, OccurredAt: e.OccurredAt, TenantID: e.TenantID, Actor: e.Actor, ApplicationID: e.ApplicationID,
		Action: e.Action, EntityType: e.EntityType, EntityID: e.EntityID, OldValues: e.OldValues, NewValues: e.NewValues,
		Address: e.Address, Agent: e.Agent, RequestID: e.RequestID,
	}
}

// Audit records a change in a tenant's log, and has the webhooks that listen for it told.
func (e *Editor) Audit(tenant store.ID, entity, verb string, id store.ID, was, is store.Values) error {
	event := &store.AuditEvent{
		Actor: e.Actor.String(), ApplicationID: e.Actor.Application, Origin: e.Actor.Origin,
		Action: entity + "." + verb, EntityType: entity, EntityID: id, OldValues: was, NewValues: is,
	}
	if err := e.Tx.Tenant(tenant).AppendAudit(event); err != nil {
		return err
	}
	webhooks, err := e.Tx.Tenant(tenant).ListeningWebhooks()
	for _, webhook := range webhooks {
		listens := len(webhook.Events) == 0 || slices.Contains(webhook.Events, event.Action) || slices.Contains(webhook.Events, entity+".*")
		if listens && err == nil {
			err = e.deliver(&webhook, event)
		}
	}
	return err
}

func (e *Editor) deliver(webhook *store.Webhook, event *store.AuditEvent) error {
	payload, err := json.Marshal(struct {
		Type      string    `json:"type"`
		Timestamp time.Time `json:"timestamp"`
		Data      Event     `json:"data"`
	}{event.Action, event.OccurredAt, EventOf(event)})
	if err != nil {
		return err
	}
	delivery := &store.WebhookDelivery{WebhookID: webhook.ID, Event: event.Action, Payload: payload, ExpiresAt: e.Tx.Now().Add(deliveryRetention)}
	if err := e.Tx.Tenant(webhook.TenantID).AddDelivery(delivery); err != nil {
		return err
	}
	return e.Tx.Enqueue(WebhookJob{Tenant: webhook.TenantID, Delivery: delivery.ID})
}

// WebhookJob is stored as JSON: its kind and keys never change.
type WebhookJob struct {
	Tenant   store.ID `json:"tenant"`
	Delivery store.ID `json:"delivery"`
}

// Kind implements river.JobArgs.
func (WebhookJob) Kind() string { return "webhook" }

// InsertOpts gives webhooks a queue of their own, so that a slow one holds up no logout or mail.
func (WebhookJob) InsertOpts() river.InsertOpts {
	return river.InsertOpts{MaxAttempts: JobAttempts, Queue: store.SlowQueue}
}
