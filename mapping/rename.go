package mapping

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/store"
)

// rename follows a known identity to its new address, which is vouched for and free. It returns nil if it may not.
func (r *resolver) rename(user store.ID) (*store.Email, error) {
	old, err := r.lastVouched(user)
	if err != nil {
		return nil, err
	}
	oldOwner, err := r.editor.Tx.TenantByDomain(r.known.VouchedAddress.Domain())
	if err != nil {
		return nil, err
	}
	if !mayReplace(r.facts, old, cmp.Or(oldOwner, &store.Tenant{}).ID) {
		r.trace.Step("This identity may not replace any of the user's addresses with %s.", r.email)
		return nil, nil
	}
	r.trace.Step("%s replaces %s, which this identity had vouched for.", r.email, old.Address)
	r.replaced = old.Address
	if err := r.editor.RenameAddress(old, r.email, r.domainTenantID()); err != nil {
		return nil, err
	}
	return old, r.followInMemberships(user)
}

// lastVouched returns the user's address that the known identity last vouched for, even if a split has since taken it.
func (r *resolver) lastVouched(user store.ID) (*store.Email, error) {
	emails, err := r.editor.Tx.Emails(user)
	if i := slices.IndexFunc(emails, func(email store.Email) bool { return email.Address == r.known.VouchedAddress }); i >= 0 {
		return &emails[i], nil
	}
	return nil, err
}

// followInMemberships changes a membership's address only on its tenant's own word: that of its provider, or of a mailbox in its domain.
func (r *resolver) followInMemberships(user store.ID) error {
	linked, err := r.editor.Tx.TenantsOfIdentity(r.known.ID)
	if err != nil {
		return err
	}
	for _, tenant := range candidates(r.facts) {
		membership, err := r.editor.Tx.Tenant(tenant.ID).Membership(user)
		if err != nil {
			return err
		}
		if membership == nil || membership.Address != r.replaced || !slices.Contains(linked, tenant.ID) {
			continue
		}
		if err := r.editor.SetMemberAddress(membership, r.email); err != nil {
			return err
		}
	}
	return nil
}
