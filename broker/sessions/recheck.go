package sessions

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// recheckTimeout is the longest that a refresh waits for a provider.
const recheckTimeout = 5 * time.Second

// RecheckDue reports whether the provider can be asked about a person, and it is time to.
func (s *Service) RecheckDue(person *store.Standing) bool {
	return person.AskedAt != nil && s.env.Now().Sub(*person.AskedAt) >= s.env.Config.Tokens.UpstreamRecheck
}

// Recheck asks a proof's provider about the person, unless another request just
// has. A refusal ends the session, an answer updates the roles, and silence is noted.
func (s *Service) Recheck(ctx context.Context, proofID store.ID) error {
	var proof *store.SessionProof
	err := s.env.Store.Write(ctx, func(tx *store.DB) error {
		claimed, err := tx.ClaimRecheck(proofID, tx.Now().Add(-s.env.Config.Tokens.UpstreamRecheck))
		if claimed {
			proof, err = tx.Proof(proofID)
		}
		return err
	})
	if proof == nil || err != nil {
		return err
	}
	db := s.env.Store.Read(ctx)
	at, err := s.openUpstream(db, proof)
	if err != nil {
		return err
	}
	expect, err := mapping.Expectations(db, at.connection)
	if err != nil {
		return err
	}
	identity, failure := ask(ctx, at, expect)
	return s.persist(ctx, func(ctx context.Context) error { return s.noteAnswer(ctx, at, identity, failure) })
}

func (s *Service) noteAnswer(ctx context.Context, at *atProvider, identity *providers.Identity, failure error) error {
	if failure == nil {
		failure = s.env.Store.Write(ctx, func(tx *store.DB) error { return s.confirm(tx, at, identity) })
		if failure == nil || store.OutageOf(failure) != "" {
			return failure
		}
	}
	s.env.Log.WarnContext(ctx, "the provider did not confirm a person", "connection", at.connection.Slug, "user", at.identity.UserID, "error", failure)
	return s.env.Store.Write(ctx, func(tx *store.DB) error {
		if fault.CauseOf(failure) == providers.CauseRevoked {
			return withdraw(tx, at)
		}
		failing := *at.proof
		failing.FailingSince = cmp.Or(failing.FailingSince, new(tx.Now()))
		return s.saveRecheck(tx, &failing, identity)
	})
}

// withdraw ends the sign-in. A credential that all the identity's sessions
// share is dead for them too, and must not end the next one.
func withdraw(tx *store.DB, at *atProvider) error {
	if len(at.session.Lasting) == 0 {
		return tenancy.EndSignIn(tx, at.proof.SessionID, endedByRecheck, func(p *store.Standing) bool { return p.ProofID == at.proof.ID })
	}
	if err := tenancy.EndSignInsWith(tx, at.identity.UserID, at.identity.ID, endedByRecheck); err != nil {
		return err
	}
	return tx.KeepCredential(at.identity.ID, nil)
}

func ask(ctx context.Context, at *atProvider, expect providers.Expectations) (*providers.Identity, error) {
	rechecker, ok := at.provider.(providers.Rechecker)
	if !ok {
		return nil, fault.Refuse(providers.CauseRevoked, "The connection has become one that cannot be asked again.")
	}
	ctx, cancel := context.WithTimeout(ctx, recheckTimeout)
	defer cancel()
	return rechecker.Recheck(ctx, at.session, expect)
}

func (s *Service) confirm(tx *store.DB, at *atProvider, identity *providers.Identity) error {
	// A guest is vouched for by nobody, so this was a member at the sign-in.
	if identity.Guest && at.proof.Vouched {
		return fault.Refuse(providers.CauseRevoked, "The person has become a guest in the provider's directory.")
	}
	bindings, err := tx.ProofBindings(at.proof.ID)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(bindings, func(b store.ExternalIdentity) bool { return !slices.Contains(identity.Organizations, b.ExternalID) }) {
		return fault.Refuse(providers.CauseRevoked, "The person has left an organization that they signed in for.")
	}
	editor := &tenancy.Editor{Tx: tx, Sealer: s.env.Sealer, Actor: tenancy.Actor{Kind: tenancy.ActorRecheck, Name: at.connection.Slug}}
	if err := mapping.Recheck(editor, at.connection, at.identity, at.proof.Vouched, identity); err != nil {
		return err
	}
	confirmed := *at.proof
	confirmed.ConfirmedAt, confirmed.FailingSince = tx.Now(), nil
	return s.saveRecheck(tx, &confirmed, identity)
}

// saveRecheck keeps the provider's session even after a failure, because its refresh token may have rotated.
func (s *Service) saveRecheck(tx *store.DB, proof *store.SessionProof, identity *providers.Identity) error {
	if identity != nil {
		if err := s.keepUpstream(tx, proof, identity.Session); err != nil {
			return err
		}
	}
	return tx.SaveRecheck(proof)
}
