package mapping_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
)

func TestWhoVouchesForWhat(t *testing.T) {
	w := newWorld(t, connectionHas("acme-new", "trust_email: true, domains: [labs.example]"))
	const yes, unstated, no = providers.Verified, providers.Unstated, providers.Unverified
	const refused, onItsOwn = "refused", "the provider's word"
	for i, test := range []struct {
		connection, domain string
		verification       providers.Verification
		directory          string
		// want is the tenant on whose domain the vouching rests, or one of the constants.
		want string
	}{
		{"acme-sso", "acme.example", yes, "", "acme"},
		{"acme-sso", "labs.example", unstated, "", "acme"},
		{"acme-sso", "acme.example", no, "", refused},
		{"acme-sso", "globex.example", yes, "", refused},
		{"acme-sso", "globex.example", yes, globexDirectory, refused},
		{"acme-sso", "eu.acme.example", yes, "", refused},
		{"acme-sso", "notacme.example", yes, "", refused},
		{"acme-new", "labs.example", no, "", "acme"},
		{"acme-new", "acme.example", yes, "", refused},
		{"acme-new", "globex.example", no, "", refused},

		{"realm", "acme.example", yes, "", onItsOwn},
		{"realm", "acme.example", unstated, "", refused},
		{"realm", "acme.example", no, "", refused},

		{"microsoft", "acme.example", unstated, acmeDirectory, "acme"},
		{"microsoft", "acme.example", no, acmeDirectory, "acme"},
		{"microsoft", "acme.example", unstated, globexDirectory, refused},
		{"microsoft", "acme.example", unstated, strayDirectory, refused},
		{"microsoft", "nobody.example", unstated, acmeDirectory, refused},
		{"microsoft", "acme.example", yes, strayDirectory, onItsOwn},
	} {
		identity := providers.Identity{Subject: fmt.Sprint(i), Email: fmt.Sprintf("p%d@%s", i, test.domain), Verification: test.verification}
		if test.directory != "" {
			identity.Organizations, identity.DirectoryAddress = []string{test.directory}, true
		}
		match, err := w.try(test.connection, identity)
		got := fmt.Sprint(err)
		switch {
		case fault.CauseOf(err) == mapping.CauseNotVouched:
			got = refused
		case match.Vouched && match.VouchingTenantID == "":
			got = onItsOwn
		case match.Vouched:
			got = must(w.db().TenantByID(match.VouchingTenantID)).Slug
		}
		equal(t, fmt.Sprintf("%+v", test), got, test.want)
	}
}

func TestBindingAloneVouchesForNothing(t *testing.T) {
	identity := providers.Identity{Subject: "ana", Email: "ana@acme.example", Organizations: []string{"acme-org"}}
	newWorld(t).refuses("realm", identity, mapping.CauseNotVouched)
}

func TestUnusableIdentities(t *testing.T) {
	w := newWorld(t)
	for _, email := range []string{"", "+15550100", "ana@acme.example\x00", "ana@\uff41cme.example", "ana@globex.example@acme.example"} {
		w.refuses("acme-sso", verified("ana", email), providers.CauseNoEmail)
	}
	for _, subject := range []string{"", "a\x00", "a\xff", strings.Repeat("a", 256)} {
		w.refuses("acme-sso", verified(subject, "ana@acme.example"), providers.CauseNoSubject)
	}
	guest := verified("pat", "pat@globex.example", acmeDirectory)
	guest.Guest = true
	w.refuses("microsoft", guest, mapping.CauseGuest)
	w.signIn("realm", verified(strings.Repeat("a", 255), "ana@acme.example", "a\x00", "a\xff"))
}
