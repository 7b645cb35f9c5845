package sessions

import (
	"context"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/store"
)

// OwnProof is a sign-in that Usher itself has checked, with no provider.
type OwnProof struct {
	Identity *store.ExternalIdentity
	// PasskeyID is set for a sign-in by passkey.
	PasskeyID store.ID
	Shown
}

// Shown is a second factor that the person has just shown. A recovery code stands in for several.
type Shown struct {
	Factor    store.Factor
	FactorIDs []store.ID
}

// AddOwnProof is AddProof for an OwnProof.
func AddOwnProof(tx *store.DB, session Opened, own OwnProof) (store.ID, error) {
	now := tx.Now()
	proof := &store.SessionProof{
		SessionID: session.ID, ConnectionID: own.Identity.ConnectionID, IdentityID: own.Identity.ID, Confirmation: store.Confirmation{ConfirmedAt: now},
		Evidence: store.Evidence{
			AuthTime: now, ProvedAt: now, PasskeyID: own.PasskeyID, SecondFactor: own.Factor, FactorIDs: own.FactorIDs,
			// RFC 8176.
			Methods: map[store.ID][]string{store.PasswordConnectionID: {"pwd"}, store.LinkConnectionID: {"otp"}}[own.Identity.ConnectionID],
		},
	}
	err := session.save(tx, proof, nil)
	return proof.ID, err
}

// AddFactor records that the person behind a proof has just shown a second factor.
func AddFactor(tx *store.DB, id store.ID, shown Shown) error {
	proof, err := tx.Proof(id)
	if proof == nil {
		return err
	}
	proof.SecondFactor, proof.FactorIDs = shown.Factor, slices.Concat(proof.FactorIDs, shown.FactorIDs)
	return tx.SaveFurtherProof(proof)
}

// ConfirmPresence records that the person behind a proof has just entered a mailed code, which makes up for a missing auth_time.
func ConfirmPresence(tx *store.DB, id store.ID) error {
	proof, err := tx.Proof(id)
	if proof == nil || !proof.AuthTimeAssumed {
		return err
	}
	proof.AuthTimeAssumed = false
	return tx.SaveFurtherProof(proof)
}

// Visit returns who has a cookie, or nil.
func Visit(db *store.DB, gate access.Gate, cookie string) (*access.Visitor, error) {
	session, err := Find(db, cookie)
	if session == nil {
		return nil, err
	}
	return gate.Visitor(db, session.ID)
}

// KeepAlive counts a visit to one of Usher's own pages as a use of the session.
func (s *Service) KeepAlive(ctx context.Context, person *store.Standing) error {
	if s.env.Now().Sub(person.SessionLastUsedAt) < time.Minute {
		return nil
	}
	return s.env.Store.Write(ctx, func(tx *store.DB) error {
		_, err := tx.TouchSession(person.SessionID)
		return err
	})
}
