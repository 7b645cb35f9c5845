package members

import (
	"cmp"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/credentials"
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
	// Relink says that it is the same person: the new subject takes the place of the old one. For a tenant's admin, it does so in that tenant alone.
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
	email, emailErr := d.Tx.VerifiedEmail(row.Address)
	connection, err := d.Tx.ConnectionByID(row.ConnectionID)
	if err = cmp.Or(err, ownerErr, emailErr); err != nil {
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
	case h.domainTenant != d.Owner || email.ChangedHands(d.Owner):
		return h, desk.AnOperator(d)
	}
	return h, nil
}

func relink(d *desk.Desk, h hold) error {
	if err := d.SetAddress(h.email, h.Address, h.domainTenant); err != nil {
		return err
	}
	old, err := d.Tx.IdentityOfUser(h.connection, h.UserID)
	if err != nil {
		return err
	}
	if old != nil && d.Operator {
		return replaceSubject(d, h, old)
	}
	if old != nil {
		if err := supersede(d, old); err != nil {
			return err
		}
	}
	identity := &store.ExternalIdentity{
		ConnectionID: h.ConnectionID, SubjectScope: h.SubjectScope, EntityType: store.EntityUser, UserID: h.UserID,
		ExternalID: h.ExternalID, VouchedAddress: h.Address, LinkedAddress: h.Address, Active: true,
	}
	if err := d.Edit(d.Owner, identity, func() {}); err != nil {
		return err
	}
	return linkRelinked(d, h, identity)
}

// replaceSubject keeps the identity's row, so the new subject is a way in wherever the old one was. Only an operator speaks for all those tenants.
func replaceSubject(d *desk.Desk, h hold, identity *store.ExternalIdentity) error {
	if err := tenancy.EndSignInsWith(d.Tx, h.UserID, identity.ID, tenancy.EndedByAdmin); err != nil {
		return err
	}
	err := d.Edit(d.Owner, identity, func() {
		identity.ExternalID, identity.VouchedAddress, identity.LinkedAddress = h.ExternalID, h.Address, h.Address
		identity.Active, identity.SelfLinked, identity.SealedCredential = true, false, nil
	})
	if err != nil {
		return err
	}
	return linkRelinked(d, h, identity)
}

// supersede ends the old subject in the desk's tenant. It stays for as long as another tenant uses it, and the log is the same either way.
func supersede(d *desk.Desk, old *store.ExternalIdentity) error {
	if err := d.Withdraw(d.Owner, old.UserID, old.ID); err != nil {
		return err
	}
	if err := d.Edit(d.Owner, old, func() { old.Superseded, old.LinkedAddress = true, "" }); err != nil {
		return err
	}
	users, err := tenancy.TenantsUsing(d.Tx, old.UserID)
	if err != nil || len(users[old.ID]) > 0 {
		return err
	}
	return credentials.Keeper{Editor: d.Editor, Env: d.Env, User: old.UserID}.Unlink(old)
}

// linkRelinked has the decider's tenant accept the identity. An operator decides for each tenant that has the address too.
func linkRelinked(d *desk.Desk, h hold, identity *store.ExternalIdentity) error {
	memberships, err := d.Tx.MembershipsOf(h.UserID)
	if err != nil {
		return err
	}
	for _, membership := range memberships {
		if membership.TenantID != d.Owner && (!d.Operator || membership.Address != h.Address) {
			continue
		}
		if _, err := d.Tx.Tenant(membership.TenantID).LinkIdentity(h.UserID, identity.ID); err != nil {
			return err
		}
	}
	return nil
}

func split(d *desk.Desk, h hold) error {
	return d.Edit(d.Owner, h.email, func() { h.email.Verified = false })
}
