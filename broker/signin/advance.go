package signin

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/credentials"
)

// codeLifetime is well under the ten minutes of RFC 6749 section 4.1.2.
const codeLifetime = 2 * time.Minute

// errGone says that the session or the device's request ended while a step was under way.
var errGone = errors.New("ended meanwhile")

// advance takes the next step that the browser's session allows.
func (f *flow) advance(ctx context.Context) (Step, error) {
	if f.request.Progress.Halfway != nil || f.request.claimAwaitsFactor() {
		return f.askAwaitedFactor(ctx, nil)
	}
	d, err := f.decideForBrowser(ctx)
	switch {
	case err != nil:
		return nil, err
	case d.ready():
		return f.finish(ctx, d.chosen, false)
	case f.request.prompts(promptNone):
		return f.refuse(whyNotSilently(d)), nil
	case d.offers != nil:
		return f.welcome(ctx, d.offers, Welcome{})
	case f.notEnrolled(d):
		return f.showNotEnrolled(ctx, d.closedIn)
	case len(d.open) == 0:
		return f.route(ctx)
	case d.needsFactor():
		return f.stepUp(ctx, d.chosen, Answer{})
	}
	return f.ask(ctx, d)
}

func (f *flow) decideForBrowser(ctx context.Context) (decision, error) {
	db := f.Env.Store.Read(ctx)
	session, err := sessions.Find(db, f.browser.Session)
	if session == nil {
		return decision{}, err
	}
	return f.decide(db, session.ID)
}

// whyNotSilently is OpenID Connect Core 3.1.2.6.
func whyNotSilently(d decision) *protocol.Error {
	switch {
	case len(d.open) == 0:
		return protocol.Errorf(protocol.LoginRequired, "This browser has no session that fits the request.")
	case d.needsFactor():
		return protocol.Errorf(protocol.LoginRequired, "The sign-in needs a second factor.")
	case d.chosen == nil:
		return protocol.Errorf(protocol.AccountSelectionRequired, "The person must choose a tenant; or name one with the tenant parameter.")
	}
	return protocol.Errorf(protocol.ConsentRequired, "The person has not consented to this request.")
}

// ask shows the picker or the consent page, and notes whom and what it is about.
func (f *flow) ask(ctx context.Context, d decision) (Step, error) {
	f.request.Progress.User = d.open[0].UserID
	if d.chosen != nil {
		f.request.Progress.Tenant = d.chosen.TenantID
	}
	page, err := f.page(ctx)
	if err != nil {
		return nil, err
	}
	email := d.open[0].Email.Readable()
	if d.chosen != nil {
		scopes, err := ScopeNames(f.Env.Store.Read(ctx), f.application, tokens.ScopesToConsent(f.request.Terms), f.browser)
		return Consent{Page: page, Email: email, Tenant: d.chosen.TenantName, Scopes: scopes, UserCode: f.request.UserCode}, err
	}
	picker := Picker{Page: page, Email: email}
	for _, person := range d.open {
		picker.Tenants = append(picker.Tenants, Choice{Slug: person.TenantSlug, Name: person.TenantName, Default: person.DefaultTenant})
	}
	return picker, nil
}

func (f *flow) page(ctx context.Context) (Page, error) {
	handle, err := f.parkForPage(ctx)
	return Page{Handle: handle, Application: f.application.Name, Elevating: f.request.Errand.Elevate}, err
}

// pageWithPasskey is page for one that also takes a passkey.
func (f *flow) pageWithPasskey(ctx context.Context) (Page, error) {
	page, err := f.page(ctx)
	if err == nil {
		page.Passkey, err = credentials.AskForPasskey(f.Env, page.Handle)
	}
	return page, err
}

// finish grants the request from an existing session.
func (f *flow) finish(ctx context.Context, person *store.Standing, consented bool) (step Step, err error) {
	request := f.request
	err = f.Env.Store.Write(ctx, func(tx *store.DB) error {
		f.request = request
		// This locks the session, so that a logout either stops the grant or tells its application.
		live, err := tx.TouchSession(person.SessionID)
		if !live {
			return cmp.Or(err, errGone)
		}
		if consented && f.request.ClientID != "" {
			editor := f.editor(tx, tenancy.UserActor(person.UserID))
			if err := editor.GiveConsent(person.TenantID, f.application.ID, person.UserID, tokens.ScopesToConsent(f.request.Terms)); err != nil {
				return err
			}
		}
		step, err = f.grant(tx, person)
		return err
	})
	if errors.Is(err, errGone) {
		if f.request.Device == "" && f.request.ClientID != "" {
			return f.refuse(whyNotSilently(decision{})), nil
		}
		return Failure{Cause: CauseUnknownAttempt}, nil
	}
	return step, err
}

// grant stores the grant, and returns the step that delivers it.
func (f *flow) grant(tx *store.DB, person *store.Standing) (Step, error) {
	if err := f.noteEntry(tx, person); err != nil {
		return nil, err
	}
	if f.request.Confirming != nil {
		return f.confirm(tx, person)
	}
	if admission.BreaksGlass(person) {
		if err := f.breakGlass(tx, person); err != nil {
			return nil, err
		}
	}
	if f.request.Invitation != "" {
		return f.joined(tx)
	}
	if f.request.SignInLink != "" {
		return Enrolled{Tenant: person.TenantName}, nil
	}
	if path := f.request.Errand.Return; path != "" {
		return Leave{URL: f.Env.Config.URL(path)}, nil
	}
	code := secret.New()
	grant := &store.Grant{
		ApplicationID: f.application.ID, UserID: person.UserID, ProofID: person.ProofID, Terms: f.request.Terms,
		CodeHash: secret.Hash(code), ExpiresAt: tx.Now().Add(codeLifetime),
	}
	grant.Terms.AuthTime, grant.Terms.Methods, grant.Terms.SecondFactor = person.AuthTime, admission.MethodsOf(person), admission.FactorOf(person)
	grant.Terms.ACR, _ = f.request.acrOf(person)
	step := f.respond(url.Values{"code": {code}})
	if f.request.Device != "" {
		device, err := tx.AnswerDeviceRequest(f.request.Device, store.Approved)
		if device == nil {
			return nil, cmp.Or(err, errGone)
		}
		grant.CodeHash, grant.ExpiresAt = device.DeviceCodeHash, device.ExpiresAt
		step = DeviceAnswered{Application: f.application.Name, Approved: true}
	}
	if err := tx.Tenant(person.TenantID).AddSessionApplication(person.SessionID, f.application.ID); err != nil {
		return nil, err
	}
	return step, tx.Tenant(person.TenantID).AddGrant(grant)
}
