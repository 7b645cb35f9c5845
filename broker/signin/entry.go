package signin

import (
	"cmp"
	"time"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// This file says when a browser holds leave to enrol its sign-in method for a tenant, and records the entry.

// mailboxProofLifetime bounds a ProvedMailbox, since each page renews the request that holds it.
const mailboxProofLifetime = time.Hour

// ProvedMailbox is an address that the person has just proved by a mailed link or code.
type ProvedMailbox struct {
	Address address.Email `json:"address"`
	At      time.Time     `json:"at"`
	// Tenant is the one that the page and the mail named, if any. Then it counts there alone.
	Tenant store.ID `json:"tenant,omitempty"`
}

// permitFor returns the basis on which the sign-in just made may be enrolled for a standing's tenant, or "".
func (f *flow) permitFor(db *store.DB, person *store.Standing) (store.Basis, error) {
	r := &f.request
	if _, enrollable := admission.MethodOf(person); !enrollable || person.TenantID == "" || person.ProofID != r.Progress.Proof {
		return "", nil
	}
	if r.SignInLink != "" {
		link, err := f.openSignInLink(db)
		if link == nil || link.TenantID != person.TenantID || link.UserID != person.UserID {
			return "", err
		}
		return store.BasisLink, nil
	}
	if person.Entered {
		return "", nil
	}
	if r.Invitation != "" {
		invitation, err := store.Find[store.Invitation](db.Tenant(person.TenantID), r.Invitation)
		if err != nil {
			return "", err
		}
		if invitation != nil && invitation.Status == store.Accepted && invitation.Address == person.MemberAddress {
			return store.BasisFirstEntry, nil
		}
	}
	if f.hasProved(person.MemberAddress) && admission.MayEnterByMailbox(person, r.Progress.Mailbox.Tenant) {
		return store.BasisFirstEntry, nil
	}
	return "", nil
}

// hasProved reports whether the person has proved an address in this sign-in.
func (f *flow) hasProved(email address.Email) bool {
	mailbox := f.request.Progress.Mailbox
	return mailbox != nil && mailbox.Address == email && f.Env.Now().Sub(mailbox.At) < mailboxProofLifetime
}

// noteEntry follows a standing that has been admitted. It returns errGone if its link has been used meanwhile.
func (f *flow) noteEntry(tx *store.DB, person *store.Standing) error {
	if person.TenantID == "" {
		return nil
	}
	editor := f.editor(tx, tenancy.UserActor(person.UserID))
	if person.Permit == store.BasisLink {
		link, err := f.openSignInLink(tx)
		if link == nil {
			return cmp.Or(err, errGone)
		}
		if err := editor.Remove(link.TenantID, link); err != nil {
			return err
		}
	}
	return editor.NoteEntry(person)
}

// noteFirstEntries records each first entry that the sign-in just made is by itself, but for that of one tenant.
func (f *flow) noteFirstEntries(tx *store.DB, standings []store.Standing, except store.ID) (err error) {
	for _, person := range standings {
		if person.Entered || person.ProofID != f.request.Progress.Proof || person.TenantID == except {
			continue
		}
		if person.Permit, err = f.permitFor(tx, &person); err != nil {
			return err
		}
		if f.Gate.Admit(tx, access.Applicant{Person: &person}) != nil {
			continue
		}
		if err := f.noteEntry(tx, &person); err != nil {
			return err
		}
	}
	return nil
}

// enrolAccount enrols an account that the user has just linked for some tenants, unless it is another tenant's provider there.
func enrolAccount(editor *tenancy.Editor, identity *store.ExternalIdentity, tenants []store.ID) error {
	for _, tenant := range tenants {
		p := &store.Standing{MemberFacts: store.MemberFacts{TenantID: tenant}, MethodFacts: store.MethodFacts{ProviderTenants: identity.ProviderTenants}}
		if admission.OnOtherProvider(p) {
			continue
		}
		if err := editor.Enrol(tenant, identity.UserID, store.BasisConfirmed, store.Method{Kind: store.MethodAccount, MethodID: identity.ID}); err != nil {
			return err
		}
	}
	return nil
}
