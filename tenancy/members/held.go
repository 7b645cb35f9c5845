package members

import (
	"cmp"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// HeldIdentity is a sign-in whose address belongs to a user who may be someone else.
type HeldIdentity struct {
	desk.Meta
	Email      address.Email `json:"email"`
	User       store.ID      `json:"user" doc:"Who has the address now"`
	Connection string        `json:"connection"`
	Subject    string        `json:"subject" doc:"Who arrived with it"`
	Cause      string        `json:"cause" enum:"address_reused,domain_changed_hands"`
}

// The operations, on a tenant's holds or on those that only an operator may decide. Their Ref is the hold's id.
var (
	Held = desk.Read(mayLook, func(d *desk.Desk, query desk.Query) (desk.List[HeldIdentity], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.HeldIdentity, error) {
			return store.List(d.Rows, store.HeldIdentity{}, page)
		}, showHeld)
	})
	// Relink says that it is the same person: the new subject becomes that user, and the old one stops working.
	Relink = desk.Write(mayDecide, desk.Doing(findHeld, deciding("relink", relink)))
	// Split says that it is someone else: the user loses the address, and the next sign-in makes a new one.
	Split   = desk.Write(mayDecide, desk.Doing(findHeld, deciding("split", split)))
	Dismiss = desk.Write(mayDecide, desk.Doing(findHeld, func(d *desk.Desk, row *store.HeldIdentity) error { return d.Remove(d.Owner, row) }))
)

func mayDecide(d *desk.Desk) error {
	return cmp.Or(desk.Holds(tenancy.UpdateUsers)(d), desk.AnAdmin(d))
}

func findHeld(d *desk.Desk) (*store.HeldIdentity, error) {
	return store.Find[store.HeldIdentity](d.Rows, d.ID(0))
}

func showHeld(d *desk.Desk, row *store.HeldIdentity) (HeldIdentity, error) {
	connection, err := desk.Found(d.Tx.ConnectionByID(row.ConnectionID))
	if err != nil {
		return HeldIdentity{}, err
	}
	return HeldIdentity{Meta: desk.MetaOf(row), Email: row.Address, User: row.UserID, Connection: connection.Slug, Subject: row.ExternalID, Cause: row.Cause}, nil
}

// hold is a HeldIdentity that still stands as it was recorded.
type hold struct {
	*store.HeldIdentity
	connection *store.Connection
	email      *store.Email
	// domainTenant has verified the address's domain now, if any has.
	domainTenant store.ID
}

func deciding(verb string, decide func(*desk.Desk, hold) error) func(*desk.Desk, *store.HeldIdentity) error {
	return func(d *desk.Desk, row *store.HeldIdentity) error {
		h, err := standing(d, row)
		if err == nil {
			err = decide(d, h)
		}
		if err == nil {
			err = d.Audit(d.Owner, "held_identity", verb, row.ID, nil, store.Values{"user_id": []byte(`"` + row.UserID + `"`)})
		}
		if err != nil {
			return err
		}
		return d.Remove(d.Owner, row)
	}
}

func standing(d *desk.Desk, row *store.HeldIdentity) (hold, error) {
	h := hold{HeldIdentity: row}
	owner, ownerErr := d.Tx.TenantByDomain(row.Address.Domain())
	operator, operatorErr := d.Tx.Tenant(store.OperatorsID).Membership(row.UserID)
	email, emailErr := d.Tx.VerifiedEmail(row.Address)
	connection, err := d.Tx.ConnectionByID(row.ConnectionID)
	if err = cmp.Or(err, ownerErr, operatorErr, emailErr); err != nil {
		return h, err
	}
	if h.connection, h.email = connection, email; owner != nil {
		h.domainTenant = owner.ID
	}
	known, err := d.Tx.Identity(connection, store.EntityUser, row.ExternalID)
	switch {
	case err != nil:
		return h, err
	case known != nil || email == nil || email.UserID != row.UserID || connection.SubjectScope != row.SubjectScope:
		return h, fault.Deny(fault.Conflict, "The address or the connection has changed since this sign-in. Dismiss it.")
	case operator != nil || h.domainTenant != d.Owner || cmp.Or(email.DomainTenantID, d.Owner) != d.Owner:
		return h, desk.AnOperator(d)
	}
	return h, nil
}

func relink(d *desk.Desk, h hold) error {
	if err := d.SetAddress(h.email, h.Address, h.domainTenant); err != nil {
		return err
	}
	identity, err := d.Tx.IdentityOfUser(h.connection, h.UserID)
	if err != nil {
		return err
	}
	if identity == nil {
		identity = &store.ExternalIdentity{ConnectionID: h.ConnectionID, SubjectScope: h.SubjectScope, EntityType: store.EntityUser, UserID: h.UserID}
	} else if err := tenancy.EndSessions(d.Tx, d.Tx.SessionsOfIdentity, identity.ID); err != nil {
		return err
	}
	return d.Edit(d.Owner, identity, func() {
		identity.ExternalID, identity.VouchedAddress, identity.Active = h.ExternalID, h.Address, true
		identity.SelfLinked, identity.SealedCredential = false, nil
	})
}

func split(d *desk.Desk, h hold) error {
	return d.Edit(d.Owner, h.email, func() { h.email.Verified = false })
}
