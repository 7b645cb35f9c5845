// Package operators lets the first operator in, from the command line.
package operators

import (
	"errors"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

const (
	// PathLink is the page that a link opens.
	PathLink = "/operator-link"
	// LinkLifetime is how long a link can be used.
	LinkLifetime = 15 * time.Minute

	linkPurpose = "operator-link"
	// linkSlug is no valid slug, so that no other connection can have it.
	linkSlug = "usher:link"
)

// Link makes the user with an address an operator, and returns the path of a one-time sign-in link.
func Link(e *tenancy.Editor, email address.Email) (string, error) {
	id, err := e.UserWithAddress(email, store.Profile{})
	if err != nil {
		return "", err
	}
	if user, err := e.Tx.User(id); err != nil {
		return "", err
	} else if user.Status != store.Active {
		return "", fault.Deny(fault.Conflict, "the user with %s is %s; give another address", email, user.Status)
	}
	err = e.TakeIn(store.OperatorsID, id, email, []string{tenancy.OperatorRole})
	if errors.Is(err, tenancy.ErrMemberAlready) {
		return "", fault.Deny(fault.Conflict, "the user with %s was made an operator by another of their addresses; give that one", email)
	}
	if err != nil {
		return "", err
	}
	identity, err := linkIdentity(e, id)
	if err == nil {
		err = e.Audit(store.OperatorsID, "membership", "make_link", id, nil, nil)
	}
	if err != nil {
		return "", err
	}
	token := secret.New()
	return PathLink + "?token=" + token, e.Tx.AddTicket(secret.Hash(token), linkPurpose, string(identity.ID), LinkLifetime)
}

// linkIdentity is the user at the operators' built-in connection, so that a link opens that tenant and no other.
func linkIdentity(e *tenancy.Editor, user store.ID) (*store.ExternalIdentity, error) {
	connection, err := e.Tx.ConnectionByID(store.LinkConnectionID)
	if connection == nil && err == nil {
		connection = &store.Connection{
			Record: store.Record{ID: store.LinkConnectionID}, Slug: linkSlug, Name: "One-time link", Kind: store.KindLink,
			Status: store.Active, SealedSettings: []byte{0}, SubjectScope: linkSlug,
		}
		err = e.Edit(store.OperatorsID, connection, func() {})
	}
	if err != nil {
		return nil, err
	}
	identity, err := e.Tx.IdentityOfUser(connection, user)
	if identity != nil || err != nil {
		return identity, err
	}
	identity = &store.ExternalIdentity{
		ConnectionID: connection.ID, SubjectScope: linkSlug, EntityType: store.EntityUser, ExternalID: string(user), UserID: user, Active: true,
	}
	return identity, e.Edit(store.OperatorsID, identity, func() {})
}

// Redeem spends a link's token, and returns the identity that it signs in, or nil.
func Redeem(tx *store.DB, token string) (*store.ExternalIdentity, error) {
	identity, err := tx.TakeTicket(secret.Hash(token), linkPurpose)
	if identity == "" {
		return nil, err
	}
	return tx.IdentityByID(store.ID(identity))
}
