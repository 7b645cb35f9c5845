package mapping

import (
	"cmp"
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/directory"
)

// Match is who an identity turned out to be.
type Match struct {
	// Identity is the record that ties the subject to its user.
	Identity *store.ExternalIdentity
	NewUser  bool
	// NewByProof says that the subject has just been linked on the person's proof of the address, and not on the provider's word.
	NewByProof bool
	// Replaced is the address that the vouched one has just taken the place of, if any.
	Replaced address.Email
	// Vouched says that the connection vouched for Identity.VouchedAddress, which the user has.
	Vouched bool
	// VouchingTenantID is the tenant whose verified domain that rests on, if any.
	VouchingTenantID store.ID
	// Bindings are those that the identity's organizations matched.
	Bindings []store.ID
	// Employer is the one organization that the provider itself says the address is in, if any.
	Employer string
	// Newcomer is set if the address is new to this subject, and its tenant's directory may know the person by it.
	Newcomer *directory.Arrival
	// TenantID is the tenant whose admins the attempt concerns. It is set on a refusal too.
	TenantID store.ID
}

// resolver writes the outcome for one identity.
type resolver struct {
	*facts
	vouching vouching
	editor   *tenancy.Editor
	trace    *providers.Trace
	// homesOnly leaves roles in other tenants alone, because the provider was not asked about those.
	homesOnly bool
	// created says that the user is new; shutOut, why some tenant had no room for them.
	created bool
	shutOut error
	// replaced is Match.Replaced.
	replaced address.Email
}

// Resolve finds or makes the user of an identity, joins them to tenants and
// sets their roles. On a *fault.Refusal the caller must roll the transaction
// back. Which tenants the sign-in opens is the broker's to decide.
func Resolve(editor *tenancy.Editor, connection *store.Connection, identity *providers.Identity, circumstances Circumstances,
	trace *providers.Trace,
) (Match, error) {
	r, err := newResolver(editor, connection, identity, circumstances, trace)
	if err != nil {
		return Match{TenantID: connection.TenantID}, err
	}
	if r.known == nil && r.holder != nil && !r.vouching.counts() {
		if err := r.gatherUnvouched(editor.Tx); err != nil {
			return Match{TenantID: connection.TenantID}, err
		}
	}
	match := Match{TenantID: r.domainTenantID()}
	for _, h := range slices.Backward(r.homes) {
		match.TenantID = h.tenant.ID
		if h.binding != nil {
			match.Bindings = append(match.Bindings, h.binding.ID)
		}
	}
	user, err := r.user()
	if err != nil {
		return match, err
	}
	email, err := r.vouchedAddress(user.ID)
	if err != nil {
		return match, err
	}
	match.Newcomer, match.Replaced = newcomer(r.facts, r.vouching, user.ID), r.replaced
	if match.Identity, err = r.link(user, email); err != nil {
		return match, err
	}
	if err := r.keepClaims(match.Identity); err != nil {
		return match, err
	}
	if err := editor.Tx.KeepProviderTenants(match.Identity, r.providerTenants); err != nil {
		return match, err
	}
	match.NewByProof = r.known == nil && !r.vouching.counts()
	if match.NewUser = r.created; email != nil {
		match.Vouched, match.VouchingTenantID = true, r.vouching.restsOn
		// Elsewhere, an organization is something that a person is a member of, and says nothing of their address.
		if r.vouching.restsOn == "" && len(identity.Organizations) == 1 && slices.Contains([]string{"entra", "google"}, connection.Kind) {
			match.Employer = plain.Clip(identity.Organizations[0], store.MaxExternalIDLength)
		}
		if err := r.updateProfile(user.User, match.Identity.ID, email); err != nil {
			return match, err
		}
	}
	tenants, err := r.join(user, match.Identity, match.Vouched)
	if err != nil {
		return match, err
	}
	return match, r.syncRoles(match.Identity, tenants, user.Assignments)
}

func newResolver(editor *tenancy.Editor, connection *store.Connection, identity *providers.Identity, circumstances Circumstances,
	trace *providers.Trace,
) (*resolver, error) {
	if subject := identity.Subject; subject == "" || len(subject) > store.MaxExternalIDLength || !plain.Storable(subject) {
		return nil, fault.Refuse(providers.CauseNoSubject, "The subject is empty, is not text, or has over %d bytes.", store.MaxExternalIDLength).
			WithFix("Have the provider send a short, stable identifier.")
	}
	// Twins of one subject take turns here. Every other race ends at a unique index, and runs again.
	if err := editor.Tx.Lock(string(connection.ID) + identity.Subject); err != nil {
		return nil, err
	}
	f, err := gather(editor.Tx, connection, identity, circumstances)
	if err != nil {
		return nil, err
	}
	return &resolver{facts: f, vouching: vouch(f), editor: editor, trace: trace}, nil
}

func (r *resolver) user() (store.Entrant, error) {
	id, err := whose(r.facts, r.vouching)
	switch {
	case err != nil:
		return store.Entrant{}, err
	case r.known != nil:
		r.trace.Step("The subject is known: it is user %s.", id)
	case id != "":
		r.trace.Step("%s %s, so the subject is linked to its user, %s.", r.witness(), r.email, id)
	default:
		if id, err = r.editor.CreateUser(r.email, r.domainTenantID(), profileOf(r.identity, store.Profile{})); err != nil {
			return store.Entrant{}, err
		}
		if r.holder, err = r.editor.Tx.VerifiedEmail(r.email); err != nil {
			return store.Entrant{}, err
		}
		r.created = true
		r.trace.Step("%s %s, which no user has: user %s is new.", r.witness(), r.email, id)
	}
	entrant, err := r.editor.Tx.Enter(id, r.connection.ID)
	if err == nil && r.known == nil && !r.created {
		if holder, err := r.editor.Tx.VerifiedEmail(r.email); holder == nil || holder.UserID != id {
			return store.Entrant{}, cmp.Or(err, store.ErrStale) // freed since the look-up
		}
	}
	return entrant, err
}

func (r *resolver) witness() string {
	if r.vouching.counts() {
		return "The connection vouches for"
	}
	return "The person has proved"
}

// vouchedAddress returns the user's address that this sign-in vouches for, if
// any, after following a change of address at the provider.
func (r *resolver) vouchedAddress(user store.ID) (*store.Email, error) {
	switch {
	case !r.vouching.counts():
		r.trace.Step("The address is not vouched for, and changes nothing. %s", r.vouching.refusal.Detail)
		return nil, nil
	case r.vouching.restsOn != "" && domainChangedHands(r.facts):
		r.trace.Step("%s belongs to a user from when another tenant had verified its domain, and changes nothing.", r.email)
		return nil, nil
	case r.holder != nil && r.holder.UserID == user:
		return r.holder, nil
	case r.holder != nil:
		r.trace.Step("%s belongs to another user, and changes nothing.", r.email)
		return nil, nil
	}
	return r.rename(user)
}
