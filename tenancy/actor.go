package tenancy

import (
	"strings"

	"github.com/usher-sso/usher/store"
)

// ActorKind says what sort of caller an Actor is.
type ActorKind string

// The kinds, and what the Name of each holds. Their values are stored in audit records.
const (
	// ActorSystem is a part of Usher, such as "config".
	ActorSystem ActorKind = ""
	// ActorUser has a user's id.
	ActorUser ActorKind = "user"
	// ActorMachine has a client id.
	ActorMachine ActorKind = "machine"
	// ActorDirectory has a SCIM token's id.
	ActorDirectory ActorKind = "scim"
	// ActorSetupLink has a set-up link's id.
	ActorSetupLink ActorKind = "setup-link"
	// ActorSignIn and ActorRecheck have the slug of the connection whose answer caused the change.
	ActorSignIn  ActorKind = "sign-in"
	ActorRecheck ActorKind = "recheck"
)

// Actor is who makes a change.
type Actor struct {
	Kind ActorKind
	Name string
	// Application is the one through which they act, if any.
	Application store.ID
	store.Origin
}

// UserActor returns the Actor of a user.
func UserActor(user store.ID) Actor { return Actor{Kind: ActorUser, Name: string(user)} }

// From returns the actor with the origin of their request.
func (a Actor) From(origin store.Origin) Actor {
	a.Origin = origin
	return a
}

// User returns the actor's user, or "" if it is not a person.
func (a Actor) User() store.ID {
	if a.Kind != ActorUser {
		return ""
	}
	return store.ParseID(a.Name)
}

// String is how audit records, created_by and updated_by name the actor.
func (a Actor) String() string {
	if a.Kind == ActorSystem {
		return a.Name
	}
	return string(a.Kind) + ":" + a.Name
}

// ParseActor reads what Actor.String has written.
func ParseActor(recorded string) Actor {
	kind, name, hasKind := strings.Cut(recorded, ":")
	if !hasKind {
		return Actor{Name: recorded}
	}
	return Actor{Kind: ActorKind(kind), Name: name}
}
