package store

import "github.com/usher-sso/usher/internal/address"

// Each look-up here is several others in one round trip, for a step of a sign-in.

var connectionsOfDomain = selectWhere[Connection](
	"owner_id = (SELECT tenant_id FROM domains WHERE name = $1 AND verified) AND status = 'active' AND " + notBuiltIn + " ORDER BY id")

// DomainOwner is TenantByDomain with that tenant's ActiveConnections.
func (db *DB) DomainOwner(name string) (tenant *Tenant, connections []Connection, err error) {
	if err := db.run(tenantByDomain.first(&tenant, name), connectionsOfDomain.each(&connections, name)); err != nil {
		return nil, nil, err
	}
	return tenant, connections, nil
}

// Answered is ConnectionBySlug and PendingSignIn, which need not be that connection's.
func (db *DB) Answered(slug string, handleHash []byte) (connection *Connection, pending *PendingSignIn, err error) {
	if err := db.run(connectionBySlug.first(&connection, slug), pendingSignIn.first(&pending, handleHash, db.Now())); err != nil {
		return nil, nil, err
	}
	return connection, pending, nil
}

// Arrival is what is on record about a subject and the address that it came with.
type Arrival struct {
	Identity *ExternalIdentity
	// DomainTenant has verified the address's domain, and Holder is the address as some user has verified it.
	DomainTenant *Tenant
	Holder       *Email
	Invitations  []Invitation
	// FormerDomainTenants have given the domain up. They are read only at a shared connection.
	FormerDomainTenants []ID
}

// Arrival is Identity, TenantByDomain, VerifiedEmail and OpenInvitations. The address may be empty.
func (db *DB) Arrival(connection *Connection, subject string, email address.Email) (a Arrival, err error) {
	steps := []step{identityByExternalID.first(&a.Identity, connection.ID, EntityUser, subject, connection.SubjectScope)}
	if email != "" {
		steps = append(steps,
			tenantByDomain.first(&a.DomainTenant, email.Domain()), verifiedEmail.first(&a.Holder, email), openInvitations.each(&a.Invitations, db.Now(), email))
	}
	if email != "" && connection.Shared() {
		steps = append(steps, formerDomainTenants.each(&a.FormerDomainTenants, email.Domain()))
	}
	if err := db.run(steps...); err != nil {
		return Arrival{}, err
	}
	return a, nil
}

// Entrant is a user who is signing in at a connection.
type Entrant struct {
	*User
	// Tenants are those in which they have a membership, in any status.
	Tenants []ID
	// Assignments are the roles that the connection's rules have given them.
	Assignments []Assignment
}

var tenantsOfUser = newQuery[ID]("SELECT tenant_id FROM memberships WHERE user_id = $1")

// Enter is NoteSignIn, and what is read under its lock.
func (db *DB) Enter(user, connection ID) (e Entrant, err error) {
	err = db.run(noteSignIn.first(&e.User, db.Now(), user), tenantsOfUser.each(&e.Tenants, user), assignmentsFrom.each(&e.Assignments, user, connection))
	if err == nil && e.User == nil {
		err = ErrStale // erased since the look-up, which the transaction's next run will see
	}
	if err != nil {
		return Entrant{}, err
	}
	return e, nil
}
