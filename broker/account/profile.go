package account

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/tenancy"
)

const maxNameLength = 100

// Profile is what a person can say about themselves.
type Profile struct {
	GivenName, FamilyName, Locale, Birthdate, Gender string
}

// Profile returns the user's.
func (v *Visit) Profile() Profile {
	p := v.Person
	return Profile{p.GivenName, p.FamilyName, p.Locale, p.Details.Birthdate, p.Details.Gender}
}

func (p Profile) check(now time.Time) error {
	born, badDate := time.Parse(time.DateOnly, p.Birthdate)
	_, badLocale := language.Parse(p.Locale)
	for _, field := range [][2]string{{"given_name", p.GivenName}, {"family_name", p.FamilyName}, {"gender", p.Gender}} {
		if plain.Clip(field[1], maxNameLength) != field[1] || !plain.Storable(field[1]) {
			return i18n.Refuse(field[0], i18n.T("Use at most %s characters.", strconv.Itoa(maxNameLength)))
		}
	}
	switch {
	case p.Birthdate != "" && (badDate != nil || born.After(now)):
		return i18n.Refuse("birthdate", i18n.T("Enter a date in the past, like 1990-12-31."))
	case p.Locale != "" && (badLocale != nil || len(p.Locale) > maxNameLength):
		return i18n.Refuse("locale", i18n.T("Choose a language from the list."))
	}
	return nil
}

// SaveProfile lasts until the provider of the primary address says otherwise.
func (v *Visit) SaveProfile(p Profile) error {
	return v.change(Whole, func(c change) error {
		user, err := c.Tx.User(c.User)
		if err = cmp.Or(err, p.check(c.Tx.Now())); err != nil {
			return err
		}
		return c.Edit("", user, func() {
			if p.GivenName != user.GivenName || p.FamilyName != user.FamilyName {
				user.DisplayName = strings.TrimSpace(p.GivenName + " " + p.FamilyName)
			}
			user.GivenName, user.FamilyName, user.Locale = p.GivenName, p.FamilyName, p.Locale
			user.Details.Birthdate, user.Details.Gender = p.Birthdate, p.Gender
		})
	})
}

// SetUsername gives the user a name to sign in by, or for "" takes it away.
func (v *Visit) SetUsername(typed string) error {
	return v.change(Whole|Elevated, func(c change) error {
		username := tenancy.SpellUsername(typed)
		taken, takenErr := c.Tx.UserByUsername(username)
		user, err := c.Tx.User(c.User)
		switch err = cmp.Or(err, takenErr); {
		case err != nil:
			return err
		case username == "" && strings.TrimSpace(typed) != "":
			return i18n.Refuse("username", i18n.T("Use 3 to 40 letters from a to z, digits, dots, hyphens and underscores."))
		case username == user.Username:
			return nil
		case taken != nil:
			return i18n.Refuse("username", i18n.T("That username is not available."))
		}
		return cmp.Or(c.Edit("", user, func() { user.Username = username }), c.Announce("change_username", i18n.T("Your username was changed.")))
	})
}
