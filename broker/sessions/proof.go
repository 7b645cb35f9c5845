package sessions

import (
	"slices"

	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

// maxUpstreamID keeps a provider's session ids within what an index can hold.
const maxUpstreamID = 512

// AddProof records in a session that an identity has just signed in.
func (s *Service) AddProof(tx *store.DB, session Opened, match mapping.Match, identity *providers.Identity) (store.ID, error) {
	now := tx.Now()
	proof := &store.SessionProof{
		SessionID: session.ID, ConnectionID: match.Identity.ConnectionID, IdentityID: match.Identity.ID,
		Evidence: store.Evidence{
			Vouched: match.Vouched, VouchingTenantID: match.VouchingTenantID, ProvedAt: now,
			AuthTime: identity.AuthTime, AuthTimeAssumed: identity.AuthTime.IsZero(), Methods: methodsOf(identity),
		},
		Employer:          match.Employer,
		UpstreamSessionID: plain.Clip(identity.Session.ID, maxUpstreamID), UpstreamSubject: plain.Clip(identity.Session.Subject, maxUpstreamID),
		Confirmation: store.Confirmation{ConfirmedAt: now},
	}
	if proof.AuthTime.IsZero() || proof.AuthTime.After(now) {
		proof.AuthTime = now
	}
	if identity.Session.Recheckable || len(match.Identity.SealedCredential) > 0 {
		proof.AskedAt = &now
	}
	if err := s.keepUpstream(tx, proof, identity.Session); err != nil {
		return "", err
	}
	err := session.save(tx, proof, match.Bindings)
	return proof.ID, err
}

// methodsOf is the amr claim: what the provider stated, and "fed".
func methodsOf(identity *providers.Identity) []string {
	const maxMethods, maxLength = 10, 32
	methods := []string{"fed"}
	for _, method := range identity.Methods[:min(len(identity.Methods), maxMethods)] {
		if method = plain.Clip(method, maxLength); method != "" {
			methods = append(methods, method)
		}
	}
	slices.Sort(methods)
	return slices.Compact(methods)
}

// keepUpstream seals the provider's session into proof. A credential that it
// hands out only once goes with the identity, and is never replaced with nothing.
func (s *Service) keepUpstream(tx *store.DB, proof *store.SessionProof, session providers.Session) error {
	proof.SealedUpstream = s.env.Sealer.Seal(upstreamLabel(proof), session.State)
	if len(session.Lasting) == 0 {
		return nil
	}
	return tx.KeepCredential(proof.IdentityID, s.env.Sealer.Seal(credentialLabel(proof), session.Lasting))
}

// atProvider is a proof with all that its provider needs to hear of it again.
type atProvider struct {
	proof      *store.SessionProof
	connection *store.Connection
	identity   *store.ExternalIdentity
	provider   providers.Provider
	session    providers.Session
}

func (s *Service) openUpstream(db *store.DB, proof *store.SessionProof) (*atProvider, error) {
	at := &atProvider{proof: proof, session: providers.Session{ID: proof.UpstreamSessionID, Subject: proof.UpstreamSubject}}
	var err error
	if at.connection, err = db.ConnectionByID(proof.ConnectionID); err != nil {
		return nil, err
	}
	if at.identity, err = db.IdentityByID(proof.IdentityID); err != nil {
		return nil, err
	}
	if at.session.State, err = s.env.Sealer.Open(upstreamLabel(proof), proof.SealedUpstream); err != nil {
		return nil, err
	}
	if at.session.Lasting, err = s.env.Sealer.Open(credentialLabel(proof), at.identity.SealedCredential); err != nil {
		return nil, err
	}
	at.provider, err = s.providers.Provider(at.connection)
	return at, err
}

func upstreamLabel(proof *store.SessionProof) string {
	return "proof:" + string(proof.SessionID) + ":" + string(proof.IdentityID)
}

func credentialLabel(proof *store.SessionProof) string { return "identity:" + string(proof.IdentityID) }
