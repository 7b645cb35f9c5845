package account

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/device"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/credentials"
)

const maxPasskeys = 20

// NewAuthenticator returns the set-up of a ticket, or a new one.
func (v *Visit) NewAuthenticator(ticket string) credentials.Enrolment {
	return credentials.Enrol(v.service.Env, v.Person.SessionID, v.Person.Email.Readable(), ticket)
}

// addFactor makes a change that adds a second factor, which the person has just shown. add gets
// those that the session sees. It returns new recovery codes, if any.
func (v *Visit) addFactor(kind store.Factor, add func(change, store.Factors) (credentials.Added, error)) (codes []string, err error) {
	err = v.change(Elevated, func(c change) error {
		m, err := methodsOf(c.Tx, c.Visitor)
		if err != nil {
			return err
		}
		added, err := add(c, m.factors())
		if err != nil {
			return err
		}
		codes = added.RecoveryCodes
		tenants := c.MayAddAuthenticatorIn
		if added.Kind == store.MethodPasskey {
			tenants = c.MayAddPasskeyIn
		}
		if err := c.enrol(added.Method, tenants); err != nil {
			return err
		}
		return sessions.AddFactor(c.Tx, c.Person.ProofID, sessions.Shown{Factor: cmp.Or(c.Person.SecondFactor, kind), FactorIDs: []store.ID{added.MethodID}})
	})
	return codes, err
}

// AddAuthenticator completes a set-up.
func (v *Visit) AddAuthenticator(enrolment credentials.Enrolment, code string) ([]string, error) {
	return v.addFactor(store.FactorCode, func(c change, seen store.Factors) (credentials.Added, error) {
		if seen.Has(store.MethodAuthenticator) {
			return credentials.Added{}, i18n.Refuse("", i18n.T("You have an authenticator app already. Remove it first."))
		}
		return c.AddAuthenticator(enrolment, code, c.Shown)
	})
}

// AddPasskey completes a registration. A passkey with no name gets the device's.
func (v *Visit) AddPasskey(ticket, answer, name string) ([]string, error) {
	return v.addFactor(store.FactorPasskey, func(c change, seen store.Factors) (credentials.Added, error) {
		if passkeys := slices.DeleteFunc(seen, func(f store.SecondFactor) bool { return f.Kind != store.MethodPasskey }); len(passkeys) >= maxPasskeys {
			return credentials.Added{}, i18n.Refuse("", i18n.T("You can have at most %s passkeys. Remove one first.", strconv.Itoa(maxPasskeys)))
		}
		return c.AddPasskey(c.Person.SessionID, ticket, answer, cmp.Or(strings.TrimSpace(name), device.Name(v.browser.Origin.Agent)), c.Shown)
	})
}

// RemoveAuthenticator removes one or, with no id, the first that the session sees. It does nothing if there is no such one.
func (v *Visit) RemoveAuthenticator(id store.ID) error {
	return v.removeFactor("remove_authenticator", i18n.T("The authenticator app was removed from your account."), func(f store.SecondFactor) bool {
		return f.Kind == store.MethodAuthenticator && (id == "" || f.MethodID == id)
	})
}

// RemovePasskey does nothing if the session sees no such one.
func (v *Visit) RemovePasskey(id store.ID) error {
	return v.removeFactor("remove_passkey", i18n.T("A passkey was removed from your account."), func(f store.SecondFactor) bool {
		return f.Kind == store.MethodPasskey && f.MethodID == id
	})
}

func (v *Visit) removeFactor(verb string, notice *i18n.Text, matches func(store.SecondFactor) bool) error {
	return v.change(Elevated, func(c change) error {
		m, err := methodsOf(c.Tx, c.Visitor)
		if err != nil {
			return err
		}
		seen := m.factors()
		i := slices.IndexFunc(seen, matches)
		if i < 0 {
			return nil
		}
		if err := c.remove(seen[i].MethodID, func() error { return c.RemoveFactor(seen[i]) }); err != nil {
			return err
		}
		return c.Announce(verb, notice)
	})
}

// RenewRecoveryCodes returns new ones.
func (v *Visit) RenewRecoveryCodes() (codes []string, err error) {
	err = v.change(Elevated, func(c change) (err error) {
		codes, err = c.RenewRecoveryCodes(c.Shown)
		return err
	})
	return codes, err
}
