package account

import (
	"cmp"
	"encoding/json"
	"strings"
	"time"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

const codeLifetime = 15 * time.Minute

var (
	codesFromUser = store.Quota{Name: "codes-from", Limit: 10, Window: time.Hour}
	codesToTarget = store.Quota{Name: "codes-to", Limit: 3, Window: codeLifetime}
	triesAtCode   = store.Quota{Name: "tries-at-code", Limit: 5, Window: codeLifetime}
)

// Proving is an address or a number that has been sent a code. It is reserved for nobody.
type Proving struct {
	Target string
	// Ticket names the code in the form that takes it.
	Ticket string
}

// claim is what a ticket holds, sealed.
type claim struct {
	Target string `json:"target"`
	Code   string `json:"code"`
}

// purpose keeps a ticket to one kind of target, and to the session that asked for it.
func (c change) purpose(kind string) string { return kind + ":" + string(c.Person.SessionID) }

// sendCode begins a Proving. send delivers the code.
func (v *Visit) sendCode(kind, target string, send func(c change, code string) error) (Proving, error) {
	proving, code := Proving{Target: target, Ticket: secret.New()}, secret.NewCode()
	return proving, v.change(Whole|Elevated, func(c change) error {
		fromUser, userErr := c.Tx.Take(codesFromUser, string(c.User))
		toTarget, err := c.Tx.Take(codesToTarget, target)
		if err = cmp.Or(userErr, err); err != nil || !fromUser || !toTarget {
			return cmp.Or(err, i18n.Refuse(kind, i18n.T("Too many codes have been sent. Try again later.")))
		}
		// Keyed, because so short a code could be found from a plain hash.
		held, err := json.Marshal(claim{Target: target, Code: c.Env.Sealer.Derive(proving.Ticket, code)})
		if err != nil {
			return err
		}
		return cmp.Or(c.Tx.AddTicket(secret.Hash(proving.Ticket), c.purpose(kind), string(held), codeLifetime), send(c, code))
	})
}

// takeCode calls add with the target of a ticket whose code was typed. Asking for the code took the elevation.
func (v *Visit) takeCode(kind, ticket, typed string, add func(c change, target string) error) error {
	allowed := false
	err := v.change(Whole, func(c change) (err error) {
		allowed, err = c.Tx.Take(triesAtCode, ticket)
		return err
	})
	if err != nil {
		return err
	}
	return v.change(Whole, func(c change) error {
		var held claim
		stored, err := c.Tx.TakeTicket(secret.Hash(ticket), c.purpose(kind))
		if stored == "" || !allowed {
			return cmp.Or(err, i18n.Refuse("code", i18n.T("This code works no longer. Go back, and ask for a new one.")))
		}
		if err := json.Unmarshal([]byte(stored), &held); err != nil {
			return err
		}
		if !secret.Matches(c.Env.Sealer.Derive(ticket, strings.Join(strings.Fields(typed), "")), secret.Hash(held.Code)) {
			return i18n.Refuse("code", i18n.T("That is not the code that we sent. Check it, and try again."))
		}
		return add(c, held.Target)
	})
}
