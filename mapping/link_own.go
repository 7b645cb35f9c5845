package mapping

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// LinkOwn ties an identity to a user who has just proved that they hold both. It returns
// the new record, or nil if they were tied already. It joins no tenant, enrols nothing and gives no role.
func LinkOwn(editor *tenancy.Editor, connection *store.Connection, identity *providers.Identity, user store.ID, trace *providers.Trace) (*store.ExternalIdentity, error) {
	r, err := newResolver(editor, connection, identity, Circumstances{}, trace)
	if err != nil {
		return nil, err
	}
	other, err := editor.Tx.IdentityOfUser(connection, user)
	switch {
	case err != nil:
		return nil, err
	case r.known != nil && r.known.UserID == user:
		return nil, nil
	// A sign-in that speaks for a tenant satisfies its SSO, so only that tenant's word on an address links one.
	case len(r.homes) > 0:
		return nil, fault.Refuse(CauseNotLinkable, "The account is in an organization that speaks for a tenant, and is linked only by its address.")
	case r.known != nil, r.vouching.counts() && r.holder != nil && r.holder.UserID != user:
		return nil, fault.Refuse(CauseNotLinkable, "The account, or its verified address, is another user's.")
	case other != nil:
		return nil, fault.Refuse(CauseNotLinkable, "The user has another account at this connection.").WithFix("Have them unlink that one first.")
	}
	trace.Step("The subject is linked to user %s, who asked for that in an elevated session.", user)
	row := &store.ExternalIdentity{
		ConnectionID: connection.ID, SubjectScope: connection.SubjectScope, EntityType: store.EntityUser,
		ExternalID: identity.Subject, UserID: user, Active: true, SelfLinked: true,
	}
	if err := editor.Edit("", row, func() {}); err != nil {
		return nil, err
	}
	return row, editor.Tx.KeepProviderTenants(row, r.providerTenants)
}
