package tenancy

import (
	"slices"

	"github.com/usher-sso/usher/store"
)

// SetApplicationAccess lets a user use an application, or blocks them: in one
// tenant or, with none, in all.
func (e *Editor) SetApplicationAccess(tenant, application, user store.ID, active bool) error {
	standing, err := e.Tx.Tenant(tenant).ApplicationUser(application, user)
	if err != nil {
		return err
	}
	if standing == nil {
		standing = &store.ApplicationUser{ApplicationID: application, UserID: user}
	}
	return e.Edit(tenant, standing, func() { standing.Active = active })
}

// GiveConsent adds to the scopes that a member has allowed an application.
func (e *Editor) GiveConsent(tenant, application, user store.ID, scopes []string) error {
	consent, err := e.Tx.Tenant(tenant).Consent(application, user)
	if err != nil {
		return err
	}
	if consent == nil {
		consent = &store.Consent{ApplicationID: application, UserID: user}
	}
	return e.Edit(tenant, consent, func() {
		consent.Active, consent.Scopes = true, slices.Compact(slices.Sorted(slices.Values(slices.Concat(consent.Scopes, scopes))))
	})
}

// RevokeConsent forgets a member's consent and ends the tokens that rest on it.
func (e *Editor) RevokeConsent(tenant, application, user store.ID) error {
	consent, err := e.Tx.Tenant(tenant).Consent(application, user)
	if consent == nil {
		return err
	}
	if err := e.Edit(tenant, consent, func() { consent.Active, consent.Scopes = false, nil }); err != nil {
		return err
	}
	return e.Tx.Tenant(tenant).RevokeGrantsOf(application, user)
}

// HasConsent reports whether an application may have scopes without asking the member.
func HasConsent(tenant store.TenantDB, application *store.Application, user store.ID, scopes []string) (bool, error) {
	if application.Consent == ConsentSkip {
		return true, nil
	}
	consent, err := tenant.Consent(application.ID, user)
	if consent == nil {
		return false, err
	}
	return consent.Active && !slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(consent.Scopes, scope) }), nil
}
