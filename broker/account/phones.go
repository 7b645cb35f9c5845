package account

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/notify"
)

// Phones lists the user's numbers, the primary one first.
func (v *Visit) Phones() ([]store.Phone, error) {
	if !v.Whole {
		return nil, nil
	}
	return v.db.Phones(v.user)
}

// AddPhone sends a code to a number, through the operator's webhook.
func (v *Visit) AddPhone(typed string) (Proving, error) {
	number := tenancy.SpellPhone(typed)
	if number == "" {
		return Proving{}, i18n.Refuse("phone", i18n.T("Enter the number with its country's code, like +49 30 901820."))
	}
	return v.sendCode("phone", number, func(c change, code string) error {
		phones, err := c.Tx.Phones(c.User)
		switch {
		case err != nil:
			return err
		case !c.Env.Config.SMS.Available():
			return i18n.Refuse("phone", i18n.T("This service cannot send text messages."))
		case slices.ContainsFunc(phones, func(own store.Phone) bool { return own.Number == number }):
			return i18n.Refuse("phone", i18n.T("You have added that already."))
		case len(phones) >= maxContacts:
			return i18n.Refuse("phone", i18n.T("You can have at most %s. Remove one first.", strconv.Itoa(maxContacts)))
		}
		text := i18n.T("%s is your code to confirm this number. Give it to nobody.", code)
		return notify.SMS(c.Env, c.Tx, notify.TextMessage{To: number, Text: text.In(v.Language), Code: code, Language: v.Language})
	})
}

// ConfirmPhone adds the number whose code was typed. The first is the primary one.
func (v *Visit) ConfirmPhone(ticket, code string) error {
	return v.takeCode("phone", ticket, code, func(c change, number string) error {
		holder, holderErr := c.Tx.PhoneByNumber(number)
		phones, err := c.Tx.Phones(c.User)
		if err = cmp.Or(err, holderErr); err != nil || holder != nil {
			return cmp.Or(err, i18n.Refuse("code", i18n.T("That number belongs to another account.")))
		}
		return cmp.Or(c.Edit("", &store.Phone{UserID: c.User, Number: number, IsPrimary: len(phones) == 0}, func() {}),
			c.Announce("add_phone", i18n.T("The number %s was added to your account.", number)))
	})
}

// onPhone changes one of the user's numbers. It does nothing if there is no such one.
func (v *Visit) onPhone(id store.ID, do func(c change, phones []store.Phone, i int) error) error {
	return v.change(Whole|Elevated, func(c change) error {
		phones, err := c.Tx.Phones(c.User)
		if i := slices.IndexFunc(phones, func(phone store.Phone) bool { return phone.ID == id }); i >= 0 {
			return do(c, phones, i)
		}
		return err
	})
}

// MakePhonePrimary chooses the number that tokens carry.
func (v *Visit) MakePhonePrimary(id store.ID) error {
	return v.onPhone(id, func(c change, phones []store.Phone, i int) error {
		return cmp.Or(c.Edit("", &phones[0], func() { phones[0].IsPrimary = false }), c.Edit("", &phones[i], func() { phones[i].IsPrimary = true }),
			c.Announce("choose_phone", i18n.T("Your primary number is now %s.", phones[i].Number)))
	})
}

// RemovePhone makes the next number the primary one, if this was.
func (v *Visit) RemovePhone(id store.ID) error {
	return v.onPhone(id, func(c change, phones []store.Phone, i int) error {
		err := c.Forget(&phones[i])
		if err == nil && i == 0 && len(phones) > 1 {
			err = c.Edit("", &phones[1], func() { phones[1].IsPrimary = true })
		}
		return cmp.Or(err, c.Announce("remove_phone", i18n.T("The number %s was removed from your account.", phones[i].Number)))
	})
}
