package signin

import (
	"cmp"
	"context"
	"errors"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/members"
)

// Invited returns the page for an invitation's link. Accepting takes the link and a
// sign-in as the user of the invited address, whose method is then enrolled for the tenant.
func (s *Service) Invited(ctx context.Context, browser *Browser, token string) (Step, error) {
	f, invitation, err := s.invitedFlow(ctx, browser, token)
	if f == nil {
		return Failure{Cause: mapping.CauseInvitationClosed}, err
	}
	return Invitation{Token: token, Tenant: f.application.Name, Email: invitation.Address.Readable()}, nil
}

// AcceptInvitation answers that page.
func (s *Service) AcceptInvitation(ctx context.Context, browser *Browser, token string) (Step, error) {
	f, invitation, err := s.invitedFlow(ctx, browser, token)
	if f == nil {
		return Failure{Cause: mapping.CauseInvitationClosed}, err
	}
	accepted := false
	err = s.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		accepted, err = f.acceptInSession(tx)
		return err
	})
	switch {
	case errors.Is(err, members.ErrInvitationVoid), errors.Is(err, tenancy.ErrMemberAlready):
		return Failure{Cause: mapping.CauseInvitationClosed}, nil
	case fault.KindOf(err) == fault.Conflict:
		return Failure{Cause: mapping.CauseInvitationClosed, Message: i18n.T("The organisation is full, or has suspended your membership. Ask whoever invited you.")}, nil
	case err != nil:
		return nil, err
	case accepted:
		return f.enterInSession(ctx)
	}
	return f.routeInvited(ctx, invitation.Address)
}

// enterInSession has a new member enter by the latest sign-in of their session that can.
func (f *flow) enterInSession(ctx context.Context) (Step, error) {
	visitor, err := f.visitor(f.Env.Store.Read(ctx))
	if visitor == nil {
		return Joined{Tenant: f.application.Name}, err
	}
	for _, proof := range visitor.Proofs {
		f.request.Progress = Progress{Proof: proof.ProofID}
		d, err := f.decideForBrowser(ctx)
		if err != nil {
			return nil, err
		}
		if len(d.open) > 0 {
			return f.advance(ctx)
		}
	}
	return Joined{Tenant: f.application.Name}, nil
}

func (s *Service) invitedFlow(ctx context.Context, browser *Browser, token string) (*flow, *store.Invitation, error) {
	db := s.Env.Store.Read(ctx)
	invitation, err := db.OpenInvitationByToken(secret.Hash(token))
	if invitation == nil {
		return nil, nil, err
	}
	if err := members.CheckInvitation(db, invitation, ""); errors.Is(err, members.ErrInvitationVoid) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	f, err := s.resumed(ctx, browser, Request{
		Invitation: invitation.ID, Tenant: invitation.TenantID, LoginHint: string(invitation.Address), UILocales: browser.UILocales,
	})
	return f, invitation, err
}

// openInvitation returns the request's invitation, if it has one that can be accepted now.
func (f *flow) openInvitation(db *store.DB) (*store.Invitation, error) {
	if f.request.Invitation == "" {
		return nil, nil
	}
	return db.OpenInvitation(f.request.Invitation)
}

// acceptInSession accepts if the browser's session is that of the invited address's user.
func (f *flow) acceptInSession(tx *store.DB) (bool, error) {
	invitation, err := f.openInvitation(tx)
	if invitation == nil {
		return false, err
	}
	holder, holderErr := tx.VerifiedEmail(invitation.Address)
	visitor, err := f.visitor(tx)
	if err = cmp.Or(err, holderErr); err != nil || holder == nil || visitor == nil || visitor.Person.UserID != holder.UserID {
		return false, err
	}
	return true, members.Accept(f.editor(tx, tenancy.UserActor(holder.UserID)), invitation, holder.UserID)
}

// acceptOnEntering is acceptInSession within a sign-in, which a tenant with no room refuses.
func (f *flow) acceptOnEntering(tx *store.DB) error {
	_, err := f.acceptInSession(tx)
	return refusalOfEntry(err)
}

// acceptAs accepts for a user who has just proved an address, if that is the invited one to the letter.
func (f *flow) acceptAs(tx *store.DB, user store.ID, proved address.Email) error {
	invitation, err := f.openInvitation(tx)
	if invitation == nil || invitation.Address != proved {
		return cmp.Or(err, errGone)
	}
	return refusalOfEntry(members.Accept(f.editor(tx, tenancy.UserActor(user)), invitation, user))
}

func refusalOfEntry(err error) error {
	if fault.KindOf(err) == fault.Conflict {
		return mapping.RefusalFor(err)
	}
	return err
}

// routeInvited offers an outsider every way in, since the tenant's own provider may not know them.
func (f *flow) routeInvited(ctx context.Context, email address.Email) (Step, error) {
	db := f.Env.Store.Read(ctx)
	if sso, err := hasSSO(db, email); err != nil {
		return nil, err
	} else if sso {
		return f.route(ctx)
	}
	page, buttons, err := f.buttons(db)
	if err != nil {
		return nil, err
	}
	page.ButtonsOnly = true
	return f.offer(ctx, page, buttons)
}

// joined ends an invitation's sign-in. Someone who was a member already has not accepted it.
func (f *flow) joined(tx *store.DB) (Step, error) {
	invitation, err := store.Find[store.Invitation](tx.Tenant(f.request.Tenant), f.request.Invitation)
	switch {
	case invitation != nil && invitation.Status == store.Accepted:
		return Joined{Tenant: f.application.Name}, nil
	case invitation != nil && invitation.Status == store.Pending && tx.Now().Before(invitation.ExpiresAt):
		return Failure{Cause: CauseWrongUser, Message: i18n.T("The invitation is for another address. Open its link again, and sign in with that one.")}, nil
	}
	return Failure{Cause: mapping.CauseInvitationClosed}, err
}
