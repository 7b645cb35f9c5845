package signin

import (
	"cmp"
	"context"
	"slices"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/credentials"
	"github.com/usher-sso/usher/tenancy/members"
)

// SignInLink returns the page of an admin's sign-in link or, once its button is pressed, the ways that it can enrol.
func (s *Service) SignInLink(ctx context.Context, browser *Browser, token string, pressed bool) (Step, error) {
	db := s.Env.Store.Read(ctx)
	link, err := db.SignInLinkByToken(secret.Hash(token))
	if err != nil {
		return nil, err
	}
	if open, err := members.LinkIsOpen(db, link); !open {
		return Failure{Cause: CauseLinkClosed}, err
	}
	member, err := db.Tenant(link.TenantID).Membership(link.UserID)
	if err != nil {
		return nil, err
	}
	// The person chooses what to enrol, so no earlier sign-in counts.
	f, err := s.resumed(ctx, browser, Request{
		SignInLink: link.ID, Tenant: link.TenantID, Subject: string(link.UserID), Prompt: []string{promptLogin},
		LoginHint: string(member.Address), UILocales: browser.UILocales,
	})
	if err != nil {
		return nil, err
	}
	if !pressed {
		return OpenSignInLink{Token: token, Tenant: f.application.Name, Email: member.Address.Readable()}, nil
	}
	return f.chooseMethod(ctx, nil)
}

// openSignInLink returns the request's link, if it has one that can be used now.
func (f *flow) openSignInLink(db *store.DB) (*store.SignInLink, error) {
	if f.request.SignInLink == "" {
		return nil, nil
	}
	link, err := store.Find[store.SignInLink](db.Tenant(f.request.Tenant), f.request.SignInLink)
	if err != nil {
		return nil, err
	}
	if open, err := members.LinkIsOpen(db, link); !open {
		return nil, err
	}
	return link, nil
}

// linkedMember returns whom the request's open link is for, or nil.
func (f *flow) linkedMember(db *store.DB) (*store.Membership, error) {
	link, err := f.openSignInLink(db)
	if link == nil {
		return nil, err
	}
	return db.Tenant(link.TenantID).Membership(link.UserID)
}

// chooseMethod offers every way that could open the link's tenant.
func (f *flow) chooseMethod(ctx context.Context, problem *i18n.Problem) (Step, error) {
	db := f.Env.Store.Read(ctx)
	member, err := f.linkedMember(db)
	if member == nil {
		return Failure{Cause: CauseLinkClosed}, err
	}
	page := ChooseMethod{Email: member.Address.Readable(), MinLength: f.Env.Config.Passwords.MinLength, Problem: problem}
	connections, _, err := f.fitting(db, member.Address)
	if err != nil {
		return nil, err
	}
	_, others, err := f.buttons(db)
	if err != nil {
		return nil, err
	}
	for _, other := range others {
		if !slices.ContainsFunc(connections, func(c store.Connection) bool { return c.ID == other.ID }) {
			connections = append(connections, other)
		}
	}
	password, err := db.Password(member.UserID)
	if err != nil {
		return nil, err
	}
	if page.CanSetPassword, err = maySetPassword(db, member); err != nil {
		return nil, err
	}
	f.request.Progress, f.request.LoginHint = Progress{}, string(member.Address)
	page.Buttons, page.HasPassword = buttonsFor(connections), password != nil
	factors, err := db.Factors(member.UserID)
	if err != nil {
		return nil, err
	}
	if page.Page, err = f.pageWithPasskey(ctx); !factors.Has(store.MethodPasskey) {
		page.Passkey = ""
	}
	return page, err
}

// maySetPassword lets a link make a member's password, or replace one that no other tenant has enrolled.
func maySetPassword(db *store.DB, member *store.Membership) (bool, error) {
	tenant, err := db.TenantByID(member.TenantID)
	if err != nil || (tenant.RequiresSSOOf(member.IsGuest) && !member.BreakGlass) {
		return false, err
	}
	users, err := credentials.PasswordTenants(db, member.UserID)
	return err == nil && !slices.ContainsFunc(users, func(m store.Membership) bool { return m.TenantID != member.TenantID }), err
}

// setPasswordByLink signs the member in with a new password. The tenant enrols it once any second factor has been shown.
func (f *flow) setPasswordByLink(ctx context.Context, chosen string) (Step, error) {
	member, err := f.linkedMember(f.Env.Store.Read(ctx))
	if member == nil {
		return Failure{Cause: CauseLinkClosed}, err
	}
	if problem := i18n.ProblemOf(credentials.CheckPassword(f.Env, chosen, member.Address)); problem != nil {
		return f.chooseMethod(ctx, problem)
	}
	hash, err := f.Passwords.Hash(ctx, chosen)
	if err != nil {
		return nil, err
	}
	return f.enter(ctx, nil, func(tx *store.DB) (own sessions.OwnProof, err error) {
		if err := tx.LockUser(member.UserID); err != nil {
			return own, err
		}
		member, err := f.linkedMember(tx)
		if member == nil {
			return own, cmp.Or(err, errGone)
		}
		if may, err := maySetPassword(tx, member); !may {
			return own, cmp.Or(err, errGone)
		}
		keeper := f.keeper(tx, member.UserID)
		if own.Identity, err = replacePassword(keeper, hash, nil); err != nil {
			return own, err
		}
		return own, keeper.Announce("set_password", i18n.T("A new password was set for your account."))
	})
}
