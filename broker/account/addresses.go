package account

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/notify"
)

const maxContacts = 10

// Emails lists the user's addresses, the primary one first. A session that is not Whole sees only those of the tenants that it reaches.
func (v *Visit) Emails() ([]store.Email, error) { return emailsShown(v.db, v.Visitor) }

func emailsShown(db *store.DB, visitor *access.Visitor) ([]store.Email, error) {
	emails, err := db.Emails(visitor.Person.UserID)
	return slices.DeleteFunc(emails, func(email store.Email) bool {
		return !visitor.Whole && !slices.ContainsFunc(visitor.Reached, func(p *store.Standing) bool { return p.MemberAddress == email.Address || p.Email == email.Address })
	}), err
}

// AddEmail mails a code to an address. It answers alike whether or not another user has it.
func (v *Visit) AddEmail(typed string) (Proving, error) {
	email, err := address.ParseTyped(typed)
	if err != nil {
		return Proving{}, i18n.Refuse("email", i18n.T("Enter your whole address, like name@company.com."))
	}
	return v.sendCode("email", string(email), func(c change, code string) error {
		emails, err := c.Tx.Emails(c.User)
		switch {
		case err != nil:
			return err
		case !c.Env.Config.Mail.Available():
			return i18n.Refuse("email", i18n.T("This service cannot send mail at present."))
		case slices.ContainsFunc(emails, func(own store.Email) bool { return own.Address == email && own.Verified }):
			return i18n.Refuse("email", i18n.T("You have added that already."))
		case len(emails) >= maxContacts:
			return i18n.Refuse("email", i18n.T("You can have at most %s. Remove one first.", strconv.Itoa(maxContacts)))
		}
		return notify.Send(c.Env, c.Tx, notify.Letter{
			To: email, Language: v.Language, Brand: v.Brand, Subject: i18n.T("Confirm your address"), Code: code,
			Opening: i18n.T("Enter this code to add %s to the account of %s.", email.Readable(), c.Person.Email.Readable()),
			Closing: i18n.T("If that is not you, ignore this message, and give the code to nobody."),
		})
	})
}

// ConfirmEmail adds the address whose code was typed.
func (v *Visit) ConfirmEmail(ticket, code string) error {
	return v.takeCode("email", ticket, code, func(c change, target string) error {
		email := address.Email(target)
		holder, holderErr := c.Tx.VerifiedEmail(email)
		owner, ownerErr := c.Tx.TenantByDomain(email.Domain())
		emails, err := c.Tx.Emails(c.User)
		if err = cmp.Or(err, holderErr, ownerErr); err != nil || holder != nil {
			return cmp.Or(err, i18n.Refuse("code", i18n.T("That address belongs to another account.")))
		}
		row := &store.Email{UserID: c.User}
		if i := slices.IndexFunc(emails, func(own store.Email) bool { return own.Address == email }); i >= 0 {
			row = &emails[i]
		}
		if err := c.SetAddress(row, email, cmp.Or(owner, &store.Tenant{}).ID); err != nil {
			return err
		}
		return c.Announce("add_address", i18n.T("The address %s was added to your account.", email.Readable()))
	})
}

// onEmail changes one of the user's other addresses. It does nothing if the session sees no such one.
func (v *Visit) onEmail(need Need, id store.ID, do func(c change, primary, other *store.Email) error) error {
	return v.change(need, func(c change) error {
		all, err := c.Tx.Emails(c.User)
		if err != nil {
			return err
		}
		shown, err := emailsShown(c.Tx, c.Visitor)
		if i := slices.IndexFunc(shown, func(email store.Email) bool { return email.ID == id && !email.IsPrimary }); i >= 0 {
			return do(c, &all[0], &shown[i])
		}
		return err
	})
}

// MakeEmailPrimary has the tenants that the session reaches show the address, and tells the one that was primary.
func (v *Visit) MakeEmailPrimary(id store.ID) error {
	return v.onEmail(Whole|Elevated, id, func(c change, old, chosen *store.Email) error {
		passedOn, err := tenancy.ChangedHands(c.Tx, chosen)
		if err != nil || passedOn || !chosen.Verified {
			return cmp.Or(err, i18n.Refuse("", i18n.T("That address must be confirmed again. Remove it, and add it anew.")))
		}
		if err := c.Edit("", old, func() { old.IsPrimary = false }); err != nil {
			return err
		}
		if err := c.Edit("", chosen, func() { chosen.IsPrimary = true }); err != nil {
			return err
		}
		for _, p := range c.Reached {
			if err := c.ShowEmail(p.TenantID, c.User, chosen.Address); err != nil {
				return err
			}
		}
		var former []address.Email
		if old.Verified {
			former = append(former, old.Address)
		}
		return notify.Notice(c.Env, c.Tx, c.User, c.Language, i18n.T("Your primary address is now %s.", chosen.Address.Readable()), former...)
	})
}

// RemoveEmail removes an address that is not the primary one. It stays while a tenant that the session does not open uses it.
func (v *Visit) RemoveEmail(id store.ID) error {
	return v.onEmail(Elevated, id, func(c change, primary, email *store.Email) error {
		memberships, err := tenancy.LiveMemberships(c.Tx, c.User)
		if err != nil {
			return err
		}
		for _, membership := range memberships {
			switch {
			case membership.Address != email.Address && membership.Email != email.Address:
			case !slices.Contains(c.Fresh, membership.TenantID):
				return i18n.Refuse("", i18n.T("This address is still in use where this sign-in does not reach. Sign in there too, and try again."))
			case membership.Email == email.Address && c.Whole:
				if err := c.ShowEmail(membership.TenantID, c.User, primary.Address); err != nil {
					return err
				}
			}
		}
		return c.keepingWaysIn(func() error { return c.removeEmail(email) })
	})
}

func (c change) removeEmail(email *store.Email) error {
	if email.Verified {
		if err := c.Tx.NoteRemovedAddress(c.User, email.Address); err != nil {
			return err
		}
	}
	if err := c.Forget(email); err != nil {
		return err
	}
	return c.Announce("remove_address", i18n.T("The address %s was removed from your account.", email.Address.Readable()))
}
