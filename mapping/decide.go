package mapping

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// whose returns the user that an identity is, or "" for a new one.
func whose(f *facts, v vouching) (store.ID, error) {
	switch {
	case f.known != nil:
		return f.known.UserID, nil
	case !v.counts():
		return whoseUnvouched(f, v)
	case f.holder == nil:
		return "", whyNowhereToJoin(f)
	case domainChangedHands(f):
		return "", fault.Refuse(CauseDomainChangedHands, "%s belongs to a user from when another tenant had verified its domain.", f.email).
			WithFix("Only an operator can say whether this is the same person.")
	case f.holderRenamed:
		return "", refuseRenamed(f)
	case f.holderIdentity != nil:
		return "", fault.Refuse(CauseAddressReused, "%s belongs to a user who has another subject at this connection, so it may have a new owner.", f.email).
			WithFix("Check at the provider whether this is the same person. Then relink or split the held identity.")
	}
	return f.holder.UserID, nil
}

func domainChangedHands(f *facts) bool {
	return f.holder != nil && f.holder.ChangedHands(f.domainTenantID())
}

// candidates are the tenants that a vouched person may come to belong to.
func candidates(f *facts) []*store.Tenant {
	var tenants []*store.Tenant
	for _, h := range f.homes {
		tenants = append(tenants, h.tenant)
	}
	if f.domainTenant != nil && !domainChangedHands(f) {
		tenants = append(tenants, f.domainTenant)
	}
	slices.SortStableFunc(tenants, func(a, b *store.Tenant) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(tenants, func(a, b *store.Tenant) bool { return a.ID == b.ID })
}

// whyNowhereToJoin returns nil if some tenant takes a newcomer in.
func whyNowhereToJoin(f *facts) error {
	if len(f.invitations) > 0 {
		return nil
	}
	return whyNoCandidate(f)
}

func whyNoCandidate(f *facts) error {
	var reason error = fault.Refuse(CauseNoTenant, "No tenant has verified the domain of %s, or is bound to the person's organization.", f.email).
		WithFix("Add the domain or a binding to their tenant.")
	for _, tenant := range candidates(f) {
		if reason = admission.MayJoin(tenant, admission.Newcomer{Home: f.isHome(tenant.ID)}); reason == nil {
			break
		}
	}
	return reason
}

// mayReplace says whether a known identity's new, vouched and free address may take the place of old, the one that it had vouched for.
func mayReplace(f *facts, old *store.Email, oldOwner store.ID) bool {
	if old == nil || old.Address == f.email { // what a split took does not come back
		return false
	}
	// A provider never moves an address into another tenant's domain, whose provider could then become the user.
	had, owner := cmp.Or(old.DomainTenantID, oldOwner), f.domainTenantID()
	return owner == "" || owner == had || (had == "" && f.isHome(owner))
}
