package signin

import (
	"cmp"
	"context"
	"slices"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

// Action is what a person did on a page.
type Action string

// The zero Action only shows the next step.
const (
	ActionAddress    Action = "address"
	ActionConnection Action = "connection"
	ActionTenant     Action = "tenant"
	ActionCode       Action = "code"
	ActionAllow      Action = "allow"
	ActionCancel     Action = "cancel"
	// ActionRestart goes back to the address page.
	ActionRestart Action = "restart"

	ActionPassword      Action = "password"
	ActionPasskey       Action = "passkey"
	ActionFactorCode    Action = "factor-code"
	ActionFactorPasskey Action = "factor-passkey"
	ActionEnrol         Action = "enrol"
	ActionNewFactor     Action = "new-factor"

	// These answer NotEnrolled and ChooseMethod.
	ActionMailCode    Action = "mail-code"
	ActionAskAdmins   Action = "ask-admins"
	ActionSetPassword Action = "set-password"

	// Each of these two opens the form that the one after it answers.
	ActionForgot   Action = "forgot"
	ActionReset    Action = "reset"
	ActionNewcomer Action = "newcomer"
	ActionSignUp   Action = "sign-up"

	ActionJoin   Action = "join"
	ActionCreate Action = "create"
	ActionSkip   Action = "skip"
)

// Answer is a page's form.
type Answer struct {
	Action Action
	// Value is what was typed or chosen, or a passkey's answer.
	Value    string
	Password string
	// Ticket is an enrolment's.
	Ticket string
}

// Resume goes on with the sign-in that a page's handle stands for. A page can
// be answered more than once, so that Back and a double click do no harm.
func (s *Service) Resume(ctx context.Context, browser *Browser, handle string, answer Answer) (Step, error) {
	pending, err := s.Env.Store.Read(ctx).PendingSignIn(secret.Hash(handle))
	var f *flow
	if pending != nil && pending.ConnectionID == "" && browser.began(pending.BrowserHash) {
		f, err = s.unpark(ctx, browser, pending.Request)
	}
	if f == nil {
		return Failure{Cause: CauseUnknownAttempt}, err
	}
	if pending.SealedMemo != nil && answer.Action != ActionRestart && answer.Action != ActionCancel {
		return f.answerCode(ctx, pending, handle, answer)
	}
	value := plain.Clip(answer.Value, maxHintLength)
	switch answer.Action {
	case ActionAddress:
		return f.routeTyped(ctx, value)
	case ActionConnection:
		return f.routeButton(ctx, value)
	case ActionTenant:
		return f.pick(ctx, value)
	case ActionAllow:
		return f.allow(ctx)
	case ActionCancel:
		return f.cancel(ctx)
	case ActionRestart:
		return f.restart(ctx)
	case ActionPassword:
		return f.signInByPassword(ctx, value, answer.Password)
	case ActionPasskey:
		return f.signInByPasskey(ctx, handle, answer.Value)
	case ActionFactorCode, ActionFactorPasskey:
		return f.answerFactor(ctx, handle, answer)
	case ActionEnrol, ActionNewFactor:
		return f.answerStepUp(ctx, answer)
	case ActionMailCode:
		return f.askForEntryCode(ctx)
	case ActionAskAdmins:
		return f.askAdmins(ctx)
	case ActionSetPassword:
		return f.setPasswordByLink(ctx, answer.Password)
	case ActionForgot:
		f.request.LoginHint = cmp.Or(value, f.request.LoginHint)
		return f.askForReset(ctx, nil)
	case ActionReset:
		return f.requestReset(ctx, value)
	case ActionNewcomer:
		return f.askForSignUp(ctx, nil)
	case ActionSignUp:
		return f.requestSignUp(ctx, value)
	case ActionJoin, ActionCreate, ActionSkip:
		return f.answerWelcome(ctx, answer)
	}
	// A page that asks nothing, such as that of the recovery codes, only goes on.
	return f.advance(ctx)
}

func (f *flow) pick(ctx context.Context, slug string) (Step, error) {
	d, err := f.decideForBrowser(ctx)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(d.open, func(person *store.Standing) bool { return person.TenantSlug == slug }); i >= 0 {
		f.request.Progress.Tenant = d.open[i].TenantID
	}
	return f.advance(ctx)
}

// allow counts only on the consent page's own handle, which names the user and tenant that it showed.
func (f *flow) allow(ctx context.Context) (Step, error) {
	d, err := f.decideForBrowser(ctx)
	if err != nil {
		return nil, err
	}
	if d.chosen == nil || d.needsFactor() || d.chosen.TenantID != f.request.Progress.Tenant {
		return f.advance(ctx)
	}
	return f.finish(ctx, d.chosen, true)
}

func (f *flow) cancel(ctx context.Context) (Step, error) {
	if f.request.Invitation != "" {
		return InvitationLeft{Tenant: f.application.Name}, nil
	}
	if f.request.Errand.Return != "" || f.request.SignInLink != "" {
		return Leave{URL: f.Env.Config.URL(protocol.PathAccount)}, nil
	}
	if f.request.Device == "" {
		return f.refuse(protocol.Errorf(protocol.AccessDenied, "The person did not complete the sign-in, or refused it.")), nil
	}
	return DeviceAnswered{Application: f.application.Name}, f.Env.Store.Write(ctx, func(tx *store.DB) error {
		_, err := tx.AnswerDeviceRequest(f.request.Device, store.Denied)
		return err
	})
}

// restart has the provider offer its other accounts, or it would answer with the same one again.
func (f *flow) restart(ctx context.Context) (Step, error) {
	f.dropConfirming()
	f.request.Claimant, f.request.DomainTenant, f.browser.Brand, f.request.Welcome = nil, "", "", false
	if !f.request.prompts(promptSelectAccount) {
		f.request.Prompt = append(f.request.Prompt, promptSelectAccount)
	}
	if f.request.Connection != "" || f.request.Errand.Elevate || f.request.SignInLink != "" {
		return f.route(ctx)
	}
	return f.askAddress(ctx, nil)
}
