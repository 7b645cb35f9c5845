package signin

import (
	"context"
	"slices"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/store"
)

// GivenConsent is one application that a person has allowed, in one tenant.
type GivenConsent struct {
	ID                  store.ID
	Application, Tenant string
	Scopes              []string

	record store.Consent
}

// Consents lists what the browser's user has allowed, in the tenants that its
// session opens. email is empty if it opens none.
func (s *Service) Consents(ctx context.Context, browser *Browser) (email string, given []GivenConsent, err error) {
	db := s.Env.Store.Read(ctx)
	session, err := sessions.Find(db, browser.Session)
	if session == nil {
		return "", nil, err
	}
	d, err := (&flow{Service: s, browser: browser}).openTenants(db, session.ID)
	if err != nil {
		return "", nil, err
	}
	for _, person := range d.open {
		email = person.Email.Readable()
		consents, err := db.Tenant(person.TenantID).ActiveConsents(person.UserID)
		if err != nil {
			return "", nil, err
		}
		for _, consent := range consents {
			application, err := db.ApplicationByID(consent.ApplicationID)
			if err != nil {
				return "", nil, err
			}
			scopes, err := scopeNames(db, application, consent.Scopes, "", browser.Languages)
			if err != nil {
				return "", nil, err
			}
			given = append(given, GivenConsent{ID: consent.ID, Application: application.Name, Tenant: person.TenantName, Scopes: scopes, record: consent})
		}
	}
	return email, given, nil
}

// RevokeConsent withdraws one of those that Consents lists, and ends its tokens.
func (s *Service) RevokeConsent(ctx context.Context, browser *Browser, id store.ID) error {
	_, given, err := s.Consents(ctx, browser)
	i := slices.IndexFunc(given, func(consent GivenConsent) bool { return consent.ID == id })
	if i < 0 {
		return err
	}
	consent, f := given[i].record, &flow{Service: s, browser: browser}
	return s.Env.Store.Write(ctx, func(tx *store.DB) error {
		return f.editor(tx, "user:"+string(consent.UserID)).RevokeConsent(consent.TenantID, consent.ApplicationID, consent.UserID)
	})
}
