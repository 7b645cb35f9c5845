package grants

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

const (
	accessTokenType = "urn:ietf:params:oauth:token-type:access_token"
	jwtTokenType    = "urn:ietf:params:oauth:token-type:jwt"
	// maxExchanges bounds a chain, since each use of a token checks every grant behind it.
	maxExchanges = 5
)

// exchange is RFC 8693. The new token is never wider or longer-lived than the
// old, and ends with it. Only its tenant can be another of the same user's.
func (e *Endpoint) exchange(ctx context.Context, r request) (*tokens.Response, error) {
	subject, err := e.subjectToken(ctx, r)
	if err != nil {
		// Section 2.2.2.
		return nil, tokens.Refused(protocol.InvalidRequest, err)
	}
	grant, err := e.narrowedGrant(ctx, r, subject)
	if err != nil {
		return nil, err
	}
	order, err := e.order(ctx, r, grant, nil, nil)
	if fault.CauseOf(err) != "" && grant.TenantID != subject.Claims.TenantID {
		return nil, errClosedTenant
	}
	if err != nil {
		return nil, tokens.Refused(protocol.InvalidRequest, err)
	}
	order.NoIDToken = true
	if order.Holder.Crossing {
		retell(&grant.Terms, order.Holder.Person)
	}
	response, err := e.Tokens.Issue(ctx, order, func(tx *store.DB) error {
		if person := order.Holder.Person; person != nil {
			editor := &tenancy.Editor{Tx: tx, Sealer: e.Env.Sealer, Actor: tenancy.UserActor(person.UserID)}
			if err := editor.NoteEntry(person); err != nil {
				return err
			}
			if err := tx.Tenant(grant.TenantID).AddSessionApplication(person.SessionID, r.client.ID); err != nil {
				return err
			}
		}
		return tx.Tenant(grant.TenantID).AddGrant(grant)
	})
	response.IssuedTokenType = accessTokenType
	return response, err
}

// retell has the terms describe the sign-in as the new tenant sees it: each counts only its own second factors.
func retell(terms *store.Terms, person *store.Standing) {
	terms.Methods, terms.SecondFactor = admission.MethodsOf(person), admission.FactorOf(person)
	if terms.ACR != "" && !admission.HasTwoFactors(person) {
		terms.ACR = protocol.ACROneFactor
	}
}

// errClosedTenant is the same for a missing tenant as for a closed one.
var errClosedTenant = protocol.Errorf(protocol.InvalidTarget, "That tenant is not open to this user at this application with this sign-in.")

func (e *Endpoint) subjectToken(ctx context.Context, r request) (*tokens.Live, error) {
	token, err := protocol.Required(r.form, "subject_token")
	switch {
	case err != nil:
		return nil, err
	case !slices.Contains([]string{accessTokenType, jwtTokenType}, r.form.Get("subject_token_type")):
		return nil, protocol.Errorf(protocol.InvalidRequest, "The subject_token_type must be %s.", accessTokenType)
	case cmp.Or(r.form.Get("requested_token_type"), accessTokenType) != accessTokenType:
		return nil, protocol.Errorf(protocol.InvalidRequest, "The requested_token_type must be %s.", accessTokenType)
	case r.form.Has("actor_token") || r.form.Has("actor_token_type"):
		return nil, protocol.Errorf(protocol.InvalidRequest, "Delegation with an actor_token is not supported.")
	}
	subject, err := e.Tokens.Verify(ctx, token)
	if err != nil {
		return nil, err
	}
	own := subject.Claims.ClientID == r.client.ClientID
	switch {
	case subject.Holder.Exchanges >= maxExchanges:
		return nil, protocol.Errorf(protocol.InvalidRequest, "The subject_token is the result of %d exchanges already.", maxExchanges)
	case own && subject.Claims.Key() != "" && subject.Claims.Key() != r.key:
		return nil, protocol.Errorf(protocol.InvalidRequest, "The subject_token is bound to a DPoP key that this request does not prove.")
	case !own && (subject.Holder.Person == nil || r.client.Public() || !r.client.Serves(subject.Claims.TenantID, subject.Claims.Audience)):
		return nil, protocol.Errorf(protocol.InvalidRequest, "The subject_token is neither this client's own nor a person's that is addressed to it.")
	}
	return subject, nil
}

func (e *Endpoint) narrowedGrant(ctx context.Context, r request, subject *tokens.Live) (*store.Grant, error) {
	db, parent := e.Env.Store.Read(ctx), subject.Holder.Grant
	grant := &store.Grant{
		TenantID: parent.TenantID, ApplicationID: r.client.ID, UserID: parent.UserID, ProofID: parent.ProofID, ParentID: parent.ID,
		Terms: store.Terms{
			AuthTime: parent.Terms.AuthTime, Methods: parent.Terms.Methods, ACR: parent.Terms.ACR, SecondFactor: parent.Terms.SecondFactor, Offline: parent.Terms.Offline,
		},
		ExpiresAt: time.Unix(subject.Claims.Expiry, 0),
	}
	if slug := r.form.Get("tenant"); slug != "" && slug != subject.Holder.TenantSlug {
		tenant, err := db.TenantBySlug(slug)
		if tenant == nil || parent.UserID == "" {
			return nil, cmp.Or(err, error(errClosedTenant))
		}
		grant.TenantID = tenant.ID
	}
	usable := common(strings.Fields(subject.Claims.Scope), slices.Concat(tenancy.StandardScopes(), r.client.Scopes))
	usable = slices.DeleteFunc(usable, func(scope string) bool { return scope == tenancy.ScopeOffline })
	var err error
	if grant.Terms.Scopes, err = protocol.Narrow(usable, protocol.Words(r.form.Get("scope")), protocol.InvalidScope); err != nil {
		return nil, err
	}
	covered, err := e.Clients.Audiences(db, r.client.Application, grant.Terms.Scopes)
	if err != nil {
		return nil, err
	}
	granted := common(subject.Claims.Audience, covered)
	asked := protocol.Distinct(slices.Concat(r.form["audience"], r.form["resource"]))
	if slices.Equal(asked, []string{r.client.ClientID}) {
		return grant, nil // the client itself is the audience of a token for no API
	}
	grant.Terms.Audiences, err = protocol.Narrow(granted, asked, protocol.InvalidTarget)
	return grant, err
}
