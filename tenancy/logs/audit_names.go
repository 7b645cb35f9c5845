package logs

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// AuditEntry is an event with what its ids are called now.
type AuditEntry struct {
	tenancy.Event
	Tenant     string `json:"tenant,omitempty" doc:"Its slug"`
	ActorName  string `json:"actor_name" doc:"A tenant is told the addresses only of its own members, and of those of the tenants above it"`
	EntityName string `json:"entity_name,omitempty"`
}

func entryOf(d *desk.Desk, event *store.AuditEvent) (AuditEntry, error) {
	entry := AuditEntry{Event: tenancy.EventOf(event)}
	var actorErr, entityErr error
	entry.ActorName, actorErr = nameOfActor(d, event.Actor)
	entry.EntityName, entityErr = nameOfEntity(d, event)
	tenant, err := d.Tx.TenantByID(event.TenantID)
	if tenant != nil {
		entry.Tenant = tenant.Slug
	}
	return entry, cmp.Or(err, actorErr, entityErr)
}

func nameOfActor(d *desk.Desk, recorded string) (string, error) {
	switch actor := tenancy.ParseActor(recorded); actor.Kind {
	case tenancy.ActorUser:
		return nameOfUser(d, actor.User())
	case tenancy.ActorMachine:
		name := actor.Name
		application, err := d.Tx.ApplicationByClientID(actor.Name)
		if application != nil && (d.Operator || application.TenantID == d.Owner) {
			name = application.Name
		}
		return "The application " + name, err
	case tenancy.ActorSignIn, tenancy.ActorRecheck:
		return "A sign-in at " + actor.Name, nil
	case tenancy.ActorDirectory:
		return "The directory, by SCIM", nil
	}
	parts := map[string]string{"config": "The configuration file", "command-line": "The command line"}
	return cmp.Or(parts[recorded], "Usher ("+recorded+")"), nil
}

func nameOfUser(d *desk.Desk, id store.ID) (string, error) {
	user, err := d.Tx.User(id)
	if user == nil {
		return "An erased user", err
	}
	email, err := knownAddress(d, id)
	if email != "" || err != nil {
		return email.Readable(), err
	}
	if operator, err := tenancy.IsOperator(d.Tx, id); operator || err != nil {
		return "An operator", err
	}
	return "Someone outside the organisation", nil
}

// knownAddress returns the address by which the reader may know a user: the one that
// their tenant or a tenant above it sees, and for an operator the primary one.
func knownAddress(d *desk.Desk, user store.ID) (address.Email, error) {
	if d.Operator {
		emails, err := d.Tx.Emails(user)
		return append(emails, store.Email{})[0].Address, err
	}
	above, err := d.Tx.Ancestors(d.Owner)
	if err != nil {
		return "", err
	}
	for _, tenant := range append([]store.Tenant{*d.Tenant}, above...) {
		membership, err := d.Tx.Tenant(tenant.ID).Membership(user)
		if err != nil {
			return "", err
		}
		if membership != nil {
			return membership.Email, nil
		}
	}
	return "", nil
}

func nameOfEntity(d *desk.Desk, event *store.AuditEvent) (string, error) {
	if slices.Contains([]string{"user", "membership", "member_permission"}, event.EntityType) {
		return nameOfUser(d, event.EntityID)
	}
	name, err := d.Tx.NameOfEntity(event)
	// What is gone is named by what the event recorded of it.
	for _, key := range []string{"name", "slug", "key", "address", "url", "algorithm"} {
		for _, values := range []store.Values{event.NewValues, event.OldValues} {
			if name == "" {
				_ = json.Unmarshal(values[key], &name) // a value that is no text names nothing
			}
		}
	}
	return name, err
}

// actorNamed turns an address, as the log shows it to this reader, into its actor. Other text is an actor already.
func actorNamed(d *desk.Desk, text string) (string, error) {
	email, _ := address.Parse(text) // what is no address has no holder
	holder, err := d.Tx.VerifiedEmail(email)
	if holder == nil {
		return text, err
	}
	if shown, err := nameOfUser(d, holder.UserID); err != nil || shown != email.Readable() {
		return text, err
	}
	return tenancy.UserActor(holder.UserID).String(), nil
}
