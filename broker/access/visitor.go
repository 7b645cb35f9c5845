package access

import (
	"cmp"
	"maps"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Visitor is a browser's session on Usher's own pages. It changes only what it opens.
type Visitor struct {
	// Person is its best sign-in, with no tenant in view. Proofs are all those that count, the latest first.
	Person *store.Standing
	Proofs []*store.Standing

	// Open has a standing for each tenant that the session opens.
	Open []*store.Standing
	// Fresh are the tenants that it opens by a fresh sign-in. Changes to sign-in methods act on these.
	Fresh []store.ID
	// MayEnrolIn are those of Fresh that accept a new method from it.
	MayEnrolIn []store.ID
	// These add the tenants for which it lacks only a first second factor. A passkey is a way in too, so fewer take one.
	MayAddPasskeyIn, MayAddAuthenticatorIn []store.ID
	// Reached has a standing for each tenant that it has a way into, whatever the tenant's policy says.
	Reached []*store.Standing
	// Known are the tenants that it may be told of.
	Known []store.ID

	// Whole says that it reaches every tenant that the user has entered. Only then may it change what they all share.
	Whole bool
	// Elevated says that one of its sign-ins is fresh.
	Elevated bool
	// Factors are all the user's, and Shown those that a fresh sign-in has shown.
	Factors store.Factors
	Shown   []store.ID

	needs map[store.ID]Need
}

// Need is what one sign-in lacks to elevate its session.
type Need struct {
	admission.Lack
	// Factors are those that would do, if it lacks one.
	Factors []store.ID
}

// NeedOf returns false for a sign-in that nothing would make fresh, since it opens nothing.
func (v *Visitor) NeedOf(proof store.ID) (Need, bool) {
	need, ok := v.needs[proof]
	return need, ok
}

// In returns the standing that opens a tenant, or nil.
func (v *Visitor) In(tenant store.ID) *store.Standing { return standingIn(v.Open, tenant) }

// Reaches reports whether the session has a way into a tenant.
func (v *Visitor) Reaches(tenant store.ID) bool { return standingIn(v.Reached, tenant) != nil }

func standingIn(standings []*store.Standing, tenant store.ID) *store.Standing {
	if i := slices.IndexFunc(standings, func(p *store.Standing) bool { return p.TenantID == tenant }); i >= 0 {
		return standings[i]
	}
	return nil
}

// Visitor returns nil if none of a session's sign-ins counts any more.
func (g Gate) Visitor(db *store.DB, session store.ID) (*Visitor, error) {
	proofs, err := db.AccountStandings(session)
	if err != nil {
		return nil, err
	}
	v := &Visitor{needs: map[store.ID]Need{}}
	for i := range proofs {
		if g.Admit(db, Applicant{Person: &proofs[i]}) == nil {
			v.Proofs = append(v.Proofs, &proofs[i])
		}
	}
	if len(v.Proofs) == 0 {
		return nil, nil
	}
	standings, err := db.Standings(session)
	if err != nil {
		return nil, err
	}
	if v.Factors, err = db.Factors(v.Proofs[0].UserID); err != nil {
		return nil, err
	}
	v.Whole = v.isWhole(standings)
	standings = slices.DeleteFunc(standings, func(p store.Standing) bool {
		return p.MembershipStatus != store.Active || p.TenantStatus != store.Active
	})
	for i := range standings {
		g.addTenant(db, v, &standings[i])
	}
	for _, p := range v.Proofs {
		if _, opens := v.needs[p.ProofID]; !opens && v.Whole {
			if err := g.addAccount(db, v, *p, standings); err != nil {
				return nil, err
			}
		}
	}
	v.choosePerson()
	return v, nil
}

// isWhole reports whether each tenant has a sign-in that counts, and from which it does not stand apart.
func (v *Visitor) isWhole(standings []store.Standing) bool {
	within := map[store.ID]bool{}
	for _, p := range standings {
		within[p.TenantID] = within[p.TenantID] || (v.counts(&p) && !admission.StandsApart(&p))
	}
	return !slices.Contains(slices.Collect(maps.Values(within)), false)
}

func (v *Visitor) counts(p *store.Standing) bool {
	return slices.ContainsFunc(v.Proofs, func(proof *store.Standing) bool { return proof.ProofID == p.ProofID })
}

// addTenant notes what one sign-in does in one tenant. A first entry is left to the sign-in pages, which record it.
func (g Gate) addTenant(db *store.DB, v *Visitor, p *store.Standing) {
	if v.counts(p) && !admission.IsStranger(p) {
		v.Known = with(v.Known, p.TenantID)
	}
	if way := admission.WayIn(p); !v.counts(p) || p.ClosedHere || way == admission.NoWay || way == admission.WayEntry {
		return
	}
	if !v.Reaches(p.TenantID) {
		v.Reached = append(v.Reached, p)
	}
	refusal := g.Admit(db, Applicant{Person: p})
	if refusal == nil && v.In(p.TenantID) == nil {
		v.Open = append(v.Open, p)
	}
	canGetFactor := len(p.EnrolledFactors) > 0 || admission.MaySetUpFactor(p)
	if refusal != nil && (fault.CauseOf(refusal) != admission.CauseSecondFactorRequired || !canGetFactor) {
		return
	}
	lack := g.Freshness(p)
	if v.note(p, lack); lack != admission.LacksNothing {
		return
	}
	if refusal == nil {
		v.Fresh = with(v.Fresh, p.TenantID)
	}
	if refusal == nil && admission.MayEnrol(p) {
		v.MayEnrolIn = with(v.MayEnrolIn, p.TenantID)
	}
	if admission.MayEnrol(p) {
		v.MayAddPasskeyIn = with(v.MayAddPasskeyIn, p.TenantID)
	}
	if admission.MayEnrol(p) || admission.MaySetUpFactor(p) {
		v.MayAddAuthenticatorIn = with(v.MayAddAuthenticatorIn, p.TenantID)
	}
}

// addAccount lets a sign-in that opens no tenant elevate a Whole session: that of a user who has entered
// none yet, or whose tenants' policies refuse this method. It then stands for the account as for a tenant.
func (g Gate) addAccount(db *store.DB, v *Visitor, p store.Standing, standings []store.Standing) error {
	own := slices.DeleteFunc(slices.Clone(standings), func(in store.Standing) bool {
		return in.ProofID != p.ProofID || admission.WayIn(&in) == admission.NoWay
	})
	if len(own) == 0 && len(v.Reached) > 0 {
		return nil
	}
	for _, in := range own {
		p.EnrolledFactors = append(p.EnrolledFactors, in.EnrolledFactors...)
	}
	if len(p.EnrolledFactors) == 0 {
		p.EnrolledFactors = v.Factors.IDs()
	}
	password, err := db.Password(p.UserID)
	if err != nil {
		return err
	}
	p.PasswordEnrolled, p.FactorIDs = password != nil, v.Factors.Only(p.EnrolledFactors).Only(p.FactorIDs).IDs()
	v.note(&p, g.Freshness(&p))
	return nil
}

// note keeps, for each sign-in, the least that it lacks in any tenant.
func (v *Visitor) note(p *store.Standing, lack admission.Lack) {
	need, noted := v.needs[p.ProofID]
	if !noted || lack < need.Lack {
		need.Lack = lack
	}
	need.Factors = append(need.Factors, p.EnrolledFactors...)
	v.needs[p.ProofID] = need
	if lack == admission.LacksNothing {
		v.Elevated, v.Shown = true, append(v.Shown, p.FactorIDs...)
	}
}

// choosePerson takes the sign-in that lacks least. Unless the session is Whole, it is not told the primary address, which may be another tenant's.
func (v *Visitor) choosePerson() {
	lack := func(p *store.Standing) admission.Lack {
		if need, ok := v.needs[p.ProofID]; ok {
			return need.Lack
		}
		return admission.LacksNewSignIn + 1
	}
	v.Person = slices.MinFunc(v.Proofs, func(a, b *store.Standing) int { return cmp.Compare(lack(a), lack(b)) })
	for _, p := range v.Proofs {
		switch {
		case v.Whole:
		case len(v.Reached) > 0:
			p.Email, p.EmailVerified = v.Reached[0].Email, v.Reached[0].EmailVerified
		default:
			p.Email, p.EmailVerified = p.VouchedAddress, p.Vouched && p.VouchedAddress != ""
		}
	}
}

func with(ids []store.ID, id store.ID) []store.ID {
	if slices.Contains(ids, id) {
		return ids
	}
	return append(ids, id)
}
