package signin

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Errand is why one of Usher's own pages wants a sign-in. It takes the place of an application's request.
type Errand struct {
	// Return is the path under the issuer to come back to.
	Return string `json:"return"`
	// Elevate asks the session's user to prove themselves anew.
	Elevate bool `json:"elevate,omitempty"`
	// Tester, the name of an actor, makes it a test of a connection's draft.
	Tester string `json:"tester,omitempty"`
	// LinkTo is the user who wants the account at the request's connection linked.
	LinkTo store.ID `json:"link_to,omitempty"`
	// EnrolIn are the tenants for which the session that asked could enrol a method.
	EnrolIn []store.ID `json:"enrol_in,omitempty"`
}

// SignInFor signs a browser in for a path of Usher's: to a tenant or, with none, to the account alone.
func (s *Service) SignInFor(ctx context.Context, browser *Browser, path string, tenant store.ID) (Step, error) {
	return s.run(ctx, browser, Request{Errand: Errand{Return: path}, Tenant: tenant}, (*flow).advance)
}

// Elevate has a visitor prove themselves anew, and come back to a path.
func (s *Service) Elevate(ctx context.Context, browser *Browser, visitor *access.Visitor, path string) (Step, error) {
	request := Request{Errand: Errand{Return: path, Elevate: true}, Subject: string(visitor.Person.UserID), LoginHint: string(visitor.Person.Email)}
	request.Prompt = []string{promptLogin}
	if need, ok := visitor.NeedOf(visitor.Person.ProofID); ok && need.Lack != admission.LacksNewSignIn {
		request.Progress.Proof = visitor.Person.ProofID
	}
	return s.run(ctx, browser, request, (*flow).advance)
}

// AskForPassword has a visitor give their present password, and come back to a path.
func (s *Service) AskForPassword(ctx context.Context, browser *Browser, visitor *access.Visitor, path string) (Step, error) {
	return s.run(ctx, browser, Request{
		Errand: Errand{Return: path, Elevate: true}, Subject: string(visitor.Person.UserID), LoginHint: string(visitor.Person.Email),
		Connection: store.PasswordSlug, Prompt: []string{promptLogin},
	}, (*flow).route)
}

// SignInAgain has a visitor add another sign-in to their session, and come back to a path.
func (s *Service) SignInAgain(ctx context.Context, browser *Browser, visitor *access.Visitor, path string) (Step, error) {
	return s.run(ctx, browser, Request{Errand: Errand{Return: path}, Subject: string(visitor.Person.UserID), Prompt: []string{promptLogin}}, (*flow).route)
}

// NewOrganisation lets a signed-in browser make one, and come back to a path.
func (s *Service) NewOrganisation(ctx context.Context, browser *Browser, path string) (Step, error) {
	return s.run(ctx, browser, Request{Errand: Errand{Return: path}, Welcome: true}, (*flow).advance)
}

// Link sends an elevated visitor to a shared connection, whose account is then linked to their user.
func (s *Service) Link(ctx context.Context, browser *Browser, visitor *access.Visitor, connection, path string) (Step, error) {
	request := Request{
		Errand:     Errand{Return: path, LinkTo: visitor.Person.UserID, EnrolIn: visitor.MayEnrolIn},
		Connection: connection, Prompt: []string{promptSelectAccount}, AskedAt: s.Env.Now(),
	}
	return s.run(ctx, browser, request, (*flow).route)
}

// run takes the first step of a request that no application has made.
func (s *Service) run(ctx context.Context, browser *Browser, request Request, first func(*flow, context.Context) (Step, error)) (Step, error) {
	request.UILocales = browser.UILocales
	f := &flow{Service: s, browser: browser, request: request}
	var err error
	if f.application, err = standIn(s.Env.Store.Read(ctx), &request); err != nil {
		return nil, err
	}
	return first(f, ctx)
}

// standIn takes an application's place in a sign-in for an invitation or an errand. With no tenant it has no name.
func standIn(db *store.DB, request *Request) (*store.Application, error) {
	brand, err := tenancy.FindBrand(db, request.Tenant)
	application := &store.Application{Active: true, ClientID: "Usher", ClientMetadata: store.ClientMetadata{Name: brand.Name, Consent: tenancy.ConsentSkip}}
	if request.Invitation != "" {
		application.ClientID = "An invitation"
	}
	return application, err
}

// forAccount reports whether the request wants a user, and no tenant.
func (r *Request) forAccount() bool { return r.Errand.Return != "" && r.Tenant == "" }

// linkLifetime is how long the person has at the provider, after the elevated step that sent them there.
const linkLifetime = 10 * time.Minute

// linkOwn ties an arrival to the user who asked for that, if the browser is still theirs.
func (f *flow) linkOwn(tx *store.DB, a arrival, event *store.SignInEvent, trace *providers.Trace) (Step, error) {
	visitor, err := f.visitor(tx)
	user := f.request.Errand.LinkTo
	if visitor == nil || visitor.Person.UserID != user || tx.Now().Sub(f.request.AskedAt) > linkLifetime {
		return nil, cmp.Or(err, errGone)
	}
	added, err := mapping.LinkOwn(f.editor(tx, tenancy.UserActor(user)), a.connection, a.identity, user, trace)
	if added != nil && err == nil {
		stillOpen := slices.DeleteFunc(slices.Clone(f.request.Errand.EnrolIn), func(tenant store.ID) bool { return visitor.In(tenant) == nil })
		err = f.announceLink(tx, added, a.connection, stillOpen)
	}
	if err != nil {
		return nil, err
	}
	event.UserID, event.Outcome = user, store.Succeeded
	return Leave{URL: f.Env.Config.URL(f.request.Errand.Return)}, f.record(tx, event, trace, nil)
}

// announceLink tells the user of an account that they have linked, and enrols it for some tenants unless it speaks for one.
func (f *flow) announceLink(tx *store.DB, identity *store.ExternalIdentity, connection *store.Connection, tenants []store.ID) error {
	keeper := f.keeper(tx, identity.UserID)
	if identity.SelfLinked {
		if err := enrolAccount(keeper.Editor, identity, tenants); err != nil {
			return err
		}
	}
	return keeper.Announce("link_identity", i18n.T("An account at %s was linked to yours, and can now be used to sign in.", connection.Name))
}
