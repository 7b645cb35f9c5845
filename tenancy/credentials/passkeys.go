package credentials

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/netip"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
)

const (
	maxPasskeyName = 100
	// challengeMemory outlasts every page that has a challenge.
	challengeMemory = time.Hour
)

// relyingParty returns nil where passkeys cannot work: WebAuthn takes no IP address for a site's name.
func relyingParty(env *core.Env) *webauthn.WebAuthn {
	if _, err := netip.ParseAddr(hostOf(env)); err == nil {
		return nil
	}
	party, _ := webauthn.New(&webauthn.Config{
		RPID: hostOf(env), RPDisplayName: hostOf(env), RPOrigins: []string{tenancy.OriginOf(env.Config.Issuer)},
		AttestationPreference: protocol.PreferNoAttestation,
		// With the user verified, a passkey is two factors by itself.
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			RequireResidentKey: new(true), ResidentKey: protocol.ResidentKeyRequirementRequired, UserVerification: protocol.VerificationRequired,
		},
	})
	return party
}

// holder is a user as WebAuthn sees them.
type holder struct {
	id          store.ID
	name        string
	credentials []webauthn.Credential
}

func (h holder) WebAuthnID() []byte                         { return []byte(h.id) }
func (h holder) WebAuthnName() string                       { return h.name }
func (h holder) WebAuthnDisplayName() string                { return h.name }
func (h holder) WebAuthnCredentials() []webauthn.Credential { return h.credentials }

func holderOf(user store.ID, name string, passkeys ...store.Passkey) (holder, error) {
	h := holder{id: user, name: name, credentials: make([]webauthn.Credential, len(passkeys))}
	for i, passkey := range passkeys {
		if err := json.Unmarshal(passkey.Credential, &h.credentials[i]); err != nil {
			return h, err
		}
	}
	return h, nil
}

// Registration is a passkey that is being made. It is zero where passkeys cannot work.
type Registration struct {
	// Options is the JSON for navigator.credentials.create.
	Options string
	// Ticket carries the challenge through a form, and works only in the session that it was made for.
	Ticket string
}

func registrationLabel(session store.ID) string { return "registration:" + string(session) }

// Register begins a Registration.
func Register(env *core.Env, db *store.DB, session, user store.ID, account string) (Registration, error) {
	party := relyingParty(env)
	passkeys, err := db.Passkeys(user)
	if party == nil || err != nil {
		return Registration{}, err
	}
	h, err := holderOf(user, account, passkeys...)
	if err != nil {
		return Registration{}, err
	}
	creation, ceremony, err := party.BeginRegistration(h, webauthn.WithExclusions(webauthn.Credentials(h.credentials).CredentialDescriptors()))
	if err != nil {
		return Registration{}, err
	}
	options, optionsErr := json.Marshal(creation.Response)
	ticket, err := json.Marshal(ceremony)
	return Registration{Options: string(options), Ticket: base64.RawURLEncoding.EncodeToString(env.Sealer.Seal(registrationLabel(session), ticket))},
		cmp.Or(err, optionsErr)
}

// AddPasskey completes a Registration with the browser's answer. shown are the factors that the session has shown.
func (k Keeper) AddPasskey(session store.ID, ticket, answer, name string, shown []store.ID) (added Added, err error) {
	credential := k.created(session, ticket, answer)
	if credential == nil {
		return added, i18n.Refuse("", i18n.T("The passkey could not be added. Try again."))
	}
	row := &store.Passkey{UserID: k.User, Name: plain.Clip(name, maxPasskeyName), CredentialHash: secret.Hash(string(credential.ID))}
	if row.RecoverySetID, added.RecoveryCodes, err = k.recoverySetFor(shown); err != nil {
		return added, err
	}
	if twin, err := k.Tx.PasskeyByCredential(row.CredentialHash); twin != nil || err != nil {
		return added, cmp.Or(err, i18n.Refuse("", i18n.T("That passkey has been added already.")))
	}
	if row.Credential, err = json.Marshal(credential); err != nil {
		return added, err
	}
	if _, err := k.identityAt(store.PasskeyConnectionID); err != nil {
		return added, err
	}
	if err := k.Tx.AddPasskey(row); err != nil {
		return added, err
	}
	added.Method = store.Method{Kind: store.MethodPasskey, MethodID: row.ID}
	return added, k.Announce("add_passkey", i18n.T("A passkey was added to your account."))
}

// created returns nil for an answer that does not verify.
func (k Keeper) created(session store.ID, ticket, answer string) *webauthn.Credential {
	var ceremony webauthn.SessionData
	sealed, _ := base64.RawURLEncoding.DecodeString(ticket)
	opened, _ := k.Env.Sealer.Open(registrationLabel(session), sealed)
	parsed, err := protocol.ParseCredentialCreationResponseBytes([]byte(answer))
	party := relyingParty(k.Env)
	if err != nil || party == nil || json.Unmarshal(opened, &ceremony) != nil {
		return nil
	}
	credential, err := party.CreateCredential(holder{id: k.User}, ceremony, parsed)
	if err != nil {
		return nil
	}
	return credential
}

// challenge derives a page's challenge from its handle, so that showing the page stores nothing more.
func challenge(env *core.Env, party *webauthn.WebAuthn, handle string) (*protocol.CredentialAssertion, *webauthn.SessionData, error) {
	return party.BeginDiscoverableLogin(
		webauthn.WithChallenge([]byte(env.Sealer.Derive("passkey-challenge", handle))), webauthn.WithUserVerification(protocol.VerificationRequired))
}

// AskForPasskey returns the JSON for navigator.credentials.get on the page that has a handle, or "" where passkeys cannot work.
func AskForPasskey(env *core.Env, handle string) (string, error) {
	party := relyingParty(env)
	if party == nil {
		return "", nil
	}
	assertion, _, err := challenge(env, party, handle)
	if err != nil {
		return "", err
	}
	options, err := json.Marshal(assertion.Response)
	return string(options), err
}

// SpendPasskey returns the passkey that has answered AskForPasskey, or nil. A challenge is answered once.
func SpendPasskey(env *core.Env, tx *store.DB, handle, answer string) (*store.Passkey, error) {
	party := relyingParty(env)
	parsed, malformed := protocol.ParseCredentialRequestResponseBytes([]byte(answer))
	if party == nil || malformed != nil {
		return nil, nil
	}
	passkey, err := tx.PasskeyByCredential(secret.Hash(string(parsed.RawID)))
	if passkey == nil {
		return nil, err
	}
	h, holderErr := holderOf(passkey.UserID, "", *passkey)
	_, ceremony, err := challenge(env, party, handle)
	if err = cmp.Or(err, holderErr); err != nil {
		return nil, err
	}
	credential, invalid := party.ValidateDiscoverableLogin(func(_, _ []byte) (webauthn.User, error) { return h, nil }, *ceremony, parsed)
	// A counter that has gone back shows a copy of the key (WebAuthn section 6.1.1).
	if invalid != nil || credential.Authenticator.CloneWarning {
		return nil, nil
	}
	if first, err := tx.Spend(secret.Hash("passkey "+handle), tx.Now().Add(challengeMemory)); !first {
		return nil, err
	}
	record, err := json.Marshal(credential)
	if err != nil {
		return nil, err
	}
	if there, err := tx.UsePasskey(passkey.ID, record); !there {
		return nil, err
	}
	return passkey, nil
}
