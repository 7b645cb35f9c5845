package store

// Member is a membership with what a list shows beside it.
type Member struct {
	Membership
	// User is nil if they have just been erased.
	User     *User
	Holdings []Holding
}

var userByID = selectWhere[User]("id = $1")

// Members reads the rest of some memberships, in one round trip.
func (db *DB) Members(memberships ...Membership) ([]Member, error) {
	members, steps := make([]Member, len(memberships)), make([]step, 0, 2*len(memberships))
	for i, row := range memberships {
		m := &members[i]
		m.Membership = row
		steps = append(steps, userByID.first(&m.User, row.UserID), holdingsOf.each(&m.Holdings, row.TenantID, row.UserID))
	}
	if err := db.run(steps...); err != nil {
		return nil, err
	}
	return members, nil
}
