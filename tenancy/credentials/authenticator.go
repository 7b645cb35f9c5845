package credentials

import (
	"crypto/rand"
	"encoding/base32"
	"encoding/base64"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/core"
)

// RFC 6238's defaults, which are all that many apps support.
const (
	stepSeconds = 30
	secretBytes = 20
)

// Enrolment is an authenticator app that is being set up. Nothing is stored until its first code is right.
type Enrolment struct {
	// Secret is for typing, and URI for a QR code.
	Secret, URI string
	// Ticket carries the secret through a form, and works only in the session that it was made for.
	Ticket string
}

func ticketLabel(session store.ID) string { return "enrolment:" + string(session) }

func authenticatorLabel(user store.ID) string { return "authenticator:" + string(user) }

// Enrol returns the enrolment of a ticket or, if that is none of this session's, a new one.
func Enrol(env *core.Env, session store.ID, account, ticket string) Enrolment {
	sealed, _ := base64.RawURLEncoding.DecodeString(ticket)
	key, _ := env.Sealer.Open(ticketLabel(session), sealed)
	if key == nil {
		key = make([]byte, secretBytes)
		_, _ = rand.Read(key) // never fails
	}
	host, encoded := hostOf(env), base32.StdEncoding.EncodeToString(key)
	return Enrolment{
		Secret: encoded, Ticket: base64.RawURLEncoding.EncodeToString(env.Sealer.Seal(ticketLabel(session), key)),
		URI: "otpauth://totp/" + url.PathEscape(host+":"+account) + "?" + url.Values{"secret": {encoded}, "issuer": {host}}.Encode(),
	}
}

func hostOf(env *core.Env) string {
	issuer, _ := url.Parse(env.Config.Issuer) // the configuration has been checked
	return issuer.Hostname()
}

// stepOf returns the time step whose code was typed, allowing for a clock that is one step off, or 0.
func stepOf(key, typed string, now time.Time) int64 {
	current := now.Unix() / stepSeconds
	for _, step := range []int64{current + 1, current, current - 1} {
		if right, _ := hotp.ValidateCustom(compact(typed), uint64(step), key, hotp.ValidateOpts{Digits: otp.DigitsSix}); right {
			return step
		}
	}
	return 0
}

// compact drops what people type between the groups of a code.
func compact(typed string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(typed), func(r rune) bool { return unicode.IsSpace(r) || r == '-' }), "")
}

// AddAuthenticator completes an enrolment. shown are the factors that the session has shown.
func (k Keeper) AddAuthenticator(enrolment Enrolment, code string, shown []store.ID) (added Added, err error) {
	step := stepOf(enrolment.Secret, code, k.Tx.Now())
	if step == 0 {
		return added, i18n.Refuse("code", i18n.T("That code is not right. Enter the one that your app shows now."))
	}
	row := &store.Authenticator{UserID: k.User, SealedSecret: k.Env.Sealer.Seal(authenticatorLabel(k.User), []byte(enrolment.Secret)), LastStep: step}
	if row.RecoverySetID, added.RecoveryCodes, err = k.recoverySetFor(shown); err != nil {
		return added, err
	}
	if err := k.Tx.AddAuthenticator(row); err != nil {
		return added, err
	}
	added.Method = store.Method{Kind: store.MethodAuthenticator, MethodID: row.ID}
	return added, k.Announce("add_authenticator", i18n.T("An authenticator app was added to your account."))
}
