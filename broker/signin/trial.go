package signin

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/connections"
)

// Test sends a browser to a connection's draft, on behalf of a caller who may set it up, and back to a
// path. The result is stored with the connection. It makes no user, no session and no entry in the sign-in log.
func (s *Service) Test(ctx context.Context, browser *Browser, connection store.ID, tester, path string) (Step, error) {
	request := Request{Errand: Errand{Return: path, Tester: tester}, Prompt: []string{promptSelectAccount}}
	return s.run(ctx, browser, request, func(f *flow, ctx context.Context) (Step, error) {
		row, err := s.Env.Store.Read(ctx).ConnectionByID(connection)
		if row == nil {
			return Failure{Cause: CauseUnknownAttempt}, err
		}
		if row, err = f.underTest(ctx, row); err != nil {
			return nil, err
		}
		return f.begin(ctx, row, "")
	})
}

// underTest returns the connection that the request goes to: its draft for a test, and otherwise itself.
func (f *flow) underTest(ctx context.Context, connection *store.Connection) (_ *store.Connection, err error) {
	if f.request.Errand.Tester == "" {
		return connection, nil
	}
	if f.trial, err = connections.TrialOf(f.Env.Store.Read(ctx), f.Env.Sealer, connection); err != nil {
		return nil, err
	}
	return f.trial.Connection, nil
}

// expectations are what the request needs of a connection's provider. A test shows the groups before any rule reads them.
func (f *flow) expectations(db *store.DB, connection *store.Connection) (providers.Expectations, error) {
	expect, err := mapping.Expectations(db, connection)
	if f.trial != nil {
		expect.Domains = append(expect.Domains, f.trial.ProvedDomains...)
		if !slices.Contains(expect.Claims, providers.GroupsClaim) {
			expect.Claims = append(expect.Claims, providers.GroupsClaim)
		}
	}
	return expect, err
}

var errRehearsed = errors.New("a test changes nothing")

// settleTest does all that a real sign-in would, in a transaction that is rolled back.
func (f *flow) settleTest(ctx context.Context, pending *store.PendingSignIn, identity *providers.Identity, trace *providers.Trace) (Step, error) {
	if err := f.abandon(ctx, pending); err != nil {
		return nil, err
	}
	var test store.ConnectionTest
	steps := len(trace.Steps)
	err := f.Env.Store.Write(ctx, func(tx *store.DB) error {
		trace.Steps, test = trace.Steps[:steps], store.ConnectionTest{
			Subject: plain.Clip(identity.Subject, store.MaxExternalIDLength), Email: plain.Clip(identity.Email, maxHintLength),
			Groups: clipTrace(&providers.Trace{Steps: identity.Groups}, nil).Steps,
		}
		return cmp.Or(f.rehearse(tx, identity, &test, trace), errRehearsed)
	})
	if invalid, ok := errors.AsType[*fault.Invalid](err); ok {
		err = fault.Refuse(providers.CauseMisconfigured, "The connection cannot be turned on: %v.", invalid)
	}
	refusal, refused := errors.AsType[*fault.Refusal](err)
	if !refused && !errors.Is(err, errRehearsed) {
		return nil, err
	}
	// These would stop many; any other refusal after the vouching is about this one person.
	if refused && (mapping.IsHeld(refusal.Cause) || refusal.Cause == providers.CauseGroupsUnknown || refusal.Cause == providers.CauseNoSubject) {
		test.Passed = false
	}
	return f.endTest(ctx, test, refusal, trace)
}

func (f *flow) rehearse(tx *store.DB, identity *providers.Identity, test *store.ConnectionTest, trace *providers.Trace) error {
	editor := f.editor(tx, tenancy.ParseActor(f.request.Errand.Tester))
	connection, err := f.trial.Rehearse(f.Env, editor)
	if err == nil {
		err = mapping.CheckVouches(tx, connection, identity)
	}
	if err != nil {
		return err
	}
	test.Passed = true
	match, err := mapping.Resolve(editor, connection, identity, mapping.Circumstances{}, trace)
	if match.Identity != nil && !match.NewUser {
		test.User = match.Identity.UserID
	}
	if err == nil {
		test.Provisioned, err = f.tellDirectory(editor, match.Newcomer, trace)
	}
	if err != nil {
		return err
	}
	session, err := f.Sessions.Open(tx, sessions.Browser{Mark: secret.New()}, match.Identity.UserID)
	var proof store.ID
	if err == nil {
		proof, err = f.Sessions.AddProof(tx, session, match, identity)
	}
	if err != nil {
		return err
	}
	return f.preview(tx, match.TenantID, proof, test)
}

// preview fills in what a proof would get in a tenant.
func (f *flow) preview(tx *store.DB, tenant, proof store.ID, test *store.ConnectionTest) error {
	person, err := tx.Tenant(tenant).Standing(proof)
	if person == nil {
		return cmp.Or(err, error(fault.Refuse(admission.CauseNotAMember, "This person would not be a member.").WithFix("Invite them, or let people join by signing in.")))
	}
	holdings, err := tx.Tenant(tenant).Holdings(person.UserID)
	if err != nil {
		return err
	}
	rights := tenancy.Holdings(holdings).OfMember("")
	test.Tenant, test.Roles = person.TenantSlug, rights.Roles
	if test.Token, err = f.Tokens.Preview(person, rights); err != nil {
		return err
	}
	if test.User == "" {
		test.Token["sub"] = []byte(`"(a new user's id)"`)
	}
	return f.Gate.Admit(tx, access.Applicant{Person: person})
}

func (f *flow) endTest(ctx context.Context, test store.ConnectionTest, refusal *fault.Refusal, trace *providers.Trace) (Step, error) {
	if test.Trace = clipTrace(trace, refusal); refusal != nil {
		test.Cause = refusal.Cause
	}
	return Leave{URL: f.Env.Config.URL(f.request.Errand.Return)}, f.Env.Store.Write(ctx, func(tx *store.DB) error {
		return f.trial.Record(f.editor(tx, tenancy.ParseActor(f.request.Errand.Tester)), test)
	})
}
