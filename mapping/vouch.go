package mapping

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// vouching is whether the connection's word on the address counts.
type vouching struct {
	// refusal says why not, and is nil if it does.
	refusal *fault.Refusal
	// restsOn is the tenant whose verified domain makes it count, if it takes one.
	restsOn store.ID
}

func (v vouching) counts() bool { return v.refusal == nil }

func vouch(f *facts) vouching {
	ownDomain := f.domainTenant != nil && f.isHome(f.domainTenant.ID)
	switch {
	case f.identity.Guest:
		return vouching{refusal: fault.Refuse(CauseGuest, "The person is a guest in the provider's directory, which does not speak for their address.").
			WithFix("Invite their address to the tenant.")}
	case f.identity.Email == "":
		return vouching{refusal: fault.Refuse(providers.CauseNoEmail, "The provider sent no email address.").
			WithFix("Release the address at the provider, or name the claim or attribute that holds it in the connection's settings.")}
	case f.email == "":
		return vouching{refusal: fault.Refuse(providers.CauseNoEmail, "The provider sent %q, which is not an email address.", f.identity.Email).
			WithFix("Name the claim or attribute that holds the address in the connection's settings.")}

	case f.connection.Shared() && f.identity.Verification == providers.Verified:
		return vouching{}
	case f.connection.Shared() && f.identity.DirectoryAddress && ownDomain:
		return vouching{restsOn: f.domainTenant.ID}
	case f.connection.Shared():
		return notVouched("The provider does not call %s verified, and it comes from no directory bound to the tenant that verified its domain.",
			"Have the person verify the address at the provider, or bind their directory to their tenant.", f)

	case !ownDomain || !tenancy.Serves(f.connection, f.email.Domain()):
		return notVouched("%s is not in a verified domain that this connection serves.",
			"If the domain is the company's, verify it for this tenant; otherwise invite the address.", f)
	case f.identity.Verification == providers.Unverified && !f.connection.TrustEmail:
		return notVouched("The provider calls %s unverified.",
			"Mark the address as verified at the provider, or set trust_email if only admins can set addresses there.", f)
	}
	return vouching{restsOn: f.domainTenant.ID}
}

func notVouched(detail, fix string, f *facts) vouching {
	return vouching{refusal: fault.Refuse(CauseNotVouched, detail, f.email).WithFix("%s", fix)}
}

// CheckVouches returns a *fault.Refusal unless a connection vouches for an identity's address, as it must for a newcomer.
func CheckVouches(db *store.DB, connection *store.Connection, identity *providers.Identity) error {
	f, err := gather(db, connection, identity, Circumstances{})
	if err != nil {
		return err
	}
	if v := vouch(f); !v.counts() {
		return v.refusal
	}
	return nil
}
