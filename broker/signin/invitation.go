package signin

import (
	"cmp"
	"context"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// Invited returns the page for an invitation's link. The link only names the
// invitation: accepting takes a sign-in that proves the invited address.
func (s *Service) Invited(ctx context.Context, token string) (Step, error) {
	f, invitation, err := s.invitedFlow(ctx, nil, token)
	if f == nil {
		return Failure{Cause: CauseInvitationClosed}, err
	}
	return Invitation{Token: token, Tenant: f.application.Name, Email: invitation.Address.Readable()}, nil
}

// AcceptInvitation answers that page.
func (s *Service) AcceptInvitation(ctx context.Context, browser *Browser, token string) (Step, error) {
	f, invitation, err := s.invitedFlow(ctx, browser, token)
	if f == nil {
		return Failure{Cause: CauseInvitationClosed}, err
	}
	accepted := false
	err = s.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		accepted, err = f.acceptInSession(tx, token)
		return err
	})
	switch {
	case fault.KindOf(err) == fault.Conflict:
		return Failure{Cause: CauseInvitationClosed, Message: err.Error() + " Ask whoever invited you."}, nil
	case err != nil || accepted:
		return Joined{Tenant: f.application.Name}, err
	}
	return f.routeInvited(ctx, invitation.Address)
}

func (s *Service) invitedFlow(ctx context.Context, browser *Browser, token string) (*flow, *store.Invitation, error) {
	db := s.Env.Store.Read(ctx)
	invitation, err := db.OpenInvitationByToken(secret.Hash(token))
	if invitation == nil {
		return nil, nil, err
	}
	f := &flow{Service: s, browser: browser, request: Request{Invitation: invitation.ID, Tenant: invitation.TenantID, LoginHint: string(invitation.Address)}}
	if f.application, err = standIn(db, invitation.TenantID); err != nil {
		return nil, nil, err
	}
	return f, invitation, nil
}

// standIn takes an application's place in a sign-in that only accepts an invitation.
func standIn(db *store.DB, id store.ID) (*store.Application, error) {
	tenant, err := db.TenantByID(id)
	if err != nil {
		return nil, err
	}
	return &store.Application{Active: true, ClientID: "an invitation", ClientMetadata: store.ClientMetadata{Name: tenant.Name, Consent: tenancy.ConsentSkip}}, nil
}

// acceptInSession accepts if the browser's session already speaks for the invited address.
func (f *flow) acceptInSession(tx *store.DB, token string) (bool, error) {
	invitation, err := tx.OpenInvitationByToken(secret.Hash(token))
	if invitation == nil {
		return false, err
	}
	holder, holderErr := tx.VerifiedEmail(invitation.Address)
	open, err := f.admitted(tx)
	if err = cmp.Or(err, holderErr); err != nil || holder == nil {
		return false, err
	}
	if !slices.ContainsFunc(open, func(person *store.Standing) bool {
		return person.UserID == holder.UserID && (person.OpensAll() || person.VouchHolds() && person.VouchedAddress == invitation.Address)
	}) {
		return false, nil
	}
	return true, f.editor(tx, "user:"+string(holder.UserID)).AcceptInvitation(invitation, holder.UserID)
}

// routeInvited offers an outsider every way in, since the tenant's own provider may not know them.
func (f *flow) routeInvited(ctx context.Context, email address.Email) (Step, error) {
	db := f.Env.Store.Read(ctx)
	owner, err := db.TenantByDomain(email.Domain())
	var own []store.Connection
	if owner != nil {
		own, err = connectionsOf(db.Tenant(owner.ID), email.Domain())
	}
	if err != nil {
		return nil, err
	}
	if len(own) > 0 {
		return f.route(ctx)
	}
	page, buttons, err := f.buttons(db)
	if err != nil {
		return nil, err
	}
	if len(buttons) == 0 {
		return Failure{Cause: CauseNoRoute}, nil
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
		return Failure{Cause: CauseWrongUser, Message: "The invitation is for another address. Open its link again, and sign in with that one."}, nil
	}
	return Failure{Cause: CauseInvitationClosed}, err
}
