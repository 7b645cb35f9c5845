// Package signin takes a browser from an application's request to its answer.
//
//	Authorize, EnterUserCode  read the request; own_pages makes one for Usher's own pages
//	advance                   asks decide what the session allows, and then:
//	  route                     no fitting session: a provider, or the address page
//	  Callback                  the provider's answer becomes a session, and decide runs again
//	  AskCode                   an address that is not vouched for is proved first
//	  password, own_proof       or Usher checks a password or a passkey itself
//	  entry, not_enrolled       the method is enrolled for the tenant: by a link, a code or another method
//	  factor                    a second factor is shown, or set up
//	  signup, reset, welcome    mailed links, and a newcomer's first tenant
//	  Picker, Consent           pages, answered through Resume
//	  grant                     a code for the application, or the device's approval
//
// Between two steps the Request lies in the database under a random handle,
// which works only in the browser that began. So tabs cannot disturb one
// another, the handle is each form's CSRF token, and any replica can go on.
package signin

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/clients"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/broker/upstream"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/password"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/internal/throttle"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/credentials"
	"github.com/usher-sso/usher/tenancy/onboarding"
)

// PendingLifetime is how long a person has for one step.
const PendingLifetime = 30 * time.Minute

// Service runs sign-ins.
type Service struct {
	Env        *core.Env
	Gate       access.Gate
	Clients    *clients.Registry
	Tokens     *tokens.Service
	Sessions   *sessions.Service
	Providers  *upstream.Pool
	Passwords  *password.Hasher
	Onboarding *onboarding.Service
	// UserCodeGuesses counts wrong user codes per client address.
	UserCodeGuesses *throttle.Throttle
	// CodeMails counts the codes that are mailed to each address.
	CodeMails *throttle.Throttle
}

// Browser is one request's sender. The service sets its New fields for the caller to send as cookies.
type Browser struct {
	// Bindings are random values that tie pending sign-ins to this browser. Tabs that began at once each made one.
	Bindings   []string
	NewBinding string
	Session    string
	NewSession string

	Origin  store.Origin
	Country string
	// Languages is the Accept-Language header.
	Languages string
	// UILocales and Brand say how the next page should look. The service sets them from the request that it works on.
	UILocales string
	Brand     store.ID
	// Recorded is the last attempt that this request has recorded, if any.
	Recorded *store.SignInEvent
}

// Language returns the one to speak to the browser in, on the pages of a tenant whose own is given.
func (b *Browser) Language(tenants string) i18n.Language {
	return i18n.Choose(b.UILocales, b.Languages, tenants)
}

func (b *Browser) bindingHash() []byte {
	if len(b.Bindings) == 0 {
		b.NewBinding = secret.New()
		b.Bindings = []string{b.NewBinding}
	}
	b.NewBinding = b.Bindings[0] // sent again, so that it outlasts this sign-in
	return secret.Hash(b.Bindings[0])
}

// identity is the same for tabs that finish at once, before either has the other's session cookie.
func (b *Browser) identity() sessions.Browser {
	mark := secret.New()
	if len(b.Bindings) > 0 {
		mark = slices.Min(b.Bindings)
	}
	return sessions.Browser{Cookie: cmp.Or(b.NewSession, b.Session), Mark: mark, Origin: b.Origin}
}

func (b *Browser) began(browserHash []byte) bool {
	return slices.ContainsFunc(b.Bindings, func(binding string) bool { return secret.Matches(binding, browserHash) })
}

// flow is one step of one sign-in.
type flow struct {
	*Service
	browser     *Browser
	request     Request
	application *store.Application
	// trial is set while a test is at its provider's door.
	trial *connections.Trial
	// opened is the session that this step has signed in to, if any.
	opened sessions.Opened
}

func (f *flow) editor(tx *store.DB, actor tenancy.Actor) *tenancy.Editor {
	return &tenancy.Editor{Tx: tx, Sealer: f.Env.Sealer, Actor: actor.From(f.browser.Origin)}
}

func (f *flow) keeper(tx *store.DB, user store.ID) credentials.Keeper {
	return credentials.Keeper{Editor: f.editor(tx, tenancy.UserActor(user)), Env: f.Env, User: user, Language: f.language(tx)}
}

func (f *flow) language(db *store.DB) i18n.Language {
	brand, _ := tenancy.FindBrand(db, f.browser.Brand) // without it, the browser's wish decides alone
	return f.browser.Language(brand.Language)
}

// dress tells the browser how this request's pages look.
func (f *flow) dress() {
	f.browser.UILocales, f.browser.Brand = f.request.UILocales, cmp.Or(f.request.Tenant, f.request.Progress.Tenant, f.request.DomainTenant, f.browser.Brand)
}

// visitor returns who the browser is signed in as, or nil.
func (f *flow) visitor(db *store.DB) (*access.Visitor, error) {
	return sessions.Visit(db, f.Gate, cmp.Or(f.browser.NewSession, f.browser.Session))
}

// park stores the request under a handle, beside whatever else pending holds.
func (f *flow) park(tx *store.DB, handle string, pending store.PendingSignIn) error {
	f.dress()
	request, err := json.Marshal(f.request)
	if err != nil {
		return err
	}
	pending.HandleHash, pending.BrowserHash, pending.Request = secret.Hash(handle), f.browser.bindingHash(), request
	pending.ExpiresAt = tx.Now().Add(PendingLifetime)
	return tx.AddPendingSignIn(&pending)
}

// parkForPage returns the handle that a page's forms carry.
func (f *flow) parkForPage(ctx context.Context) (string, error) {
	handle := secret.New()
	return handle, f.Env.Store.Write(ctx, func(tx *store.DB) error { return f.park(tx, handle, store.PendingSignIn{}) })
}

// unpark returns nil if the application can no longer be returned to.
func (s *Service) unpark(ctx context.Context, browser *Browser, stored json.RawMessage) (*flow, error) {
	var request Request
	if err := json.Unmarshal(stored, &request); err != nil {
		return nil, err
	}
	return s.resumed(ctx, browser, request)
}

// resumed is unpark for a request that has been read.
func (s *Service) resumed(ctx context.Context, browser *Browser, request Request) (*flow, error) {
	f := &flow{Service: s, browser: browser, request: request}
	if f.dress(); request.ClientID == "" {
		var err error
		if f.application, err = standIn(s.Env.Store.Read(ctx), &request); err != nil {
			return nil, err
		}
		return f, nil
	}
	application, err := s.Env.Store.Read(ctx).ApplicationByClientID(f.request.ClientID)
	if application == nil || !application.Active {
		return nil, err
	}
	if !f.request.Terms.Device && !tenancy.MayReturnTo(application, application.RedirectURIs, f.request.Terms.RedirectURI) {
		return nil, nil
	}
	f.application = application
	return f, nil
}
