package mapping

import (
	"cmp"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// Lengths in characters.
const nameLength, lineLength, urlLength, localeLength = 100, 255, 2048, 35

// updateProfile follows the provider of the primary address. Every tenant shows
// the profile, so the identity must be a way into each one that the user has entered.
func (r *resolver) updateProfile(user *store.User, identity store.ID, vouched *store.Email) error {
	profile := profileOf(r.identity, user.Profile)
	if !vouched.IsPrimary || profile == user.Profile {
		return nil
	}
	memberships, err := r.editor.Tx.MembershipsOf(user.ID)
	if err != nil {
		return err
	}
	for _, membership := range memberships {
		if r.isHome(membership.TenantID) {
			continue
		}
		prospects, err := r.editor.Tx.Tenant(membership.TenantID).Prospects(user.ID)
		if err != nil || slices.ContainsFunc(prospects, func(p store.Standing) bool { return p.IdentityID == identity && admission.StandsApart(&p) }) {
			return err
		}
	}
	return r.editor.Edit("", user, func() { user.Profile = profile })
}

// profileOf keeps what the provider did not send.
func profileOf(identity *providers.Identity, stored store.Profile) store.Profile {
	name := cmp.Or(identity.Name, identity.GivenName+" "+identity.FamilyName)
	return store.Profile{
		GivenName:   cmp.Or(plain.Clip(identity.GivenName, nameLength), stored.GivenName),
		FamilyName:  cmp.Or(plain.Clip(identity.FamilyName, nameLength), stored.FamilyName),
		DisplayName: cmp.Or(plain.Clip(name, 2*nameLength+1), stored.DisplayName),
		Locale:      cmp.Or(plain.Clip(identity.Locale, localeLength), stored.Locale),
		Picture:     cmp.Or(httpsURL(identity.Picture), stored.Picture),
		Details:     detailsOf(identity.Claims, stored.Details),
	}
}

func detailsOf(claims map[string][]string, stored store.Details) store.Details {
	only := func(claim string) string {
		if values := claims[claim]; len(values) == 1 {
			return values[0]
		}
		return ""
	}
	line := func(claim string) string { return plain.Clip(only(claim), lineLength) }
	// Parts of two postal addresses make none, so it is replaced whole.
	postal := store.PostalAddress{
		Formatted: line("address.formatted"), StreetAddress: line("address.street_address"), Locality: line("address.locality"),
		Region: line("address.region"), PostalCode: line("address.postal_code"), Country: line("address.country"),
	}
	return store.Details{
		MiddleName:        cmp.Or(line("middle_name"), stored.MiddleName),
		Nickname:          cmp.Or(line("nickname"), stored.Nickname),
		PreferredUsername: cmp.Or(line("preferred_username"), stored.PreferredUsername),
		Profile:           cmp.Or(httpsURL(only("profile")), stored.Profile),
		Website:           cmp.Or(httpsURL(only("website")), stored.Website),
		Gender:            cmp.Or(line("gender"), stored.Gender),
		Birthdate:         cmp.Or(line("birthdate"), stored.Birthdate),
		Zoneinfo:          cmp.Or(line("zoneinfo"), stored.Zoneinfo),
		PhoneNumber:       cmp.Or(line("phone_number"), stored.PhoneNumber),
		Address:           cmp.Or(postal, stored.Address),
	}
}

// httpsURL returns text if an application can safely link to it, and otherwise "".
func httpsURL(text string) string {
	if strings.HasPrefix(text, "https://") && plain.Clip(text, urlLength) == text {
		return text
	}
	return ""
}
