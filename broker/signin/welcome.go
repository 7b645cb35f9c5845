package signin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/onboarding"
)

// ownOrganisations counts those that one user makes.
var ownOrganisations = store.Quota{Name: "own-organisations", Limit: 5, Window: 24 * time.Hour}

// offers are the ways into a tenant for someone who is signed in.
type offers struct {
	person      *store.Standing
	invitations []store.Invitation
	// byDomain are tenants that have verified an address's domain, and take its owner.
	byDomain map[store.ID]address.Email
	create   bool
}

// offersTo returns nil if the request has nothing to offer to a session.
func (f *flow) offersTo(db *store.DB, session store.ID) (*offers, error) {
	r := &f.request
	if r.Invitation != "" || r.Errand.Elevate || !r.Welcome && !f.Env.Config.Signup.Enabled {
		return nil, nil
	}
	visitor, err := f.Gate.Visitor(db, session)
	if visitor == nil || (r.Subject != "" && r.Subject != string(visitor.Person.UserID)) {
		return nil, err
	}
	i := slices.IndexFunc(visitor.Proofs, f.counts)
	if i < 0 {
		return nil, nil
	}
	o := &offers{person: visitor.Proofs[i], byDomain: map[store.ID]address.Email{}}
	memberships, membershipsErr := db.MembershipsOf(o.person.UserID)
	emails, err := db.Emails(o.person.UserID)
	placed := slices.ContainsFunc(memberships, func(m store.Membership) bool { return m.Status != store.Inactive })
	o.create = f.Env.Config.Signup.Enabled && r.Tenant == "" && (r.Welcome || !placed)
	for _, email := range emails {
		// An address that was proved long ago may have another owner by now.
		recent := visitor.Whole && db.Now().Sub(email.CreatedAt) < signUpLifetime
		if proved := f.hasProved(email.Address); err == nil && email.Verified && (recent || proved) {
			err = o.addFor(db, &email, r.Tenant, proved)
		}
	}
	if err = cmp.Or(err, membershipsErr); err != nil || !o.create && len(o.invitations)+len(o.byDomain) == 0 {
		return nil, err
	}
	return o, nil
}

// addFor adds the offers that an address brings: in one tenant or, with none, in any. An address in another tenant's
// domain brings an invitation only if its mailbox has just been proved, since that tenant's provider may have signed the person in.
func (o *offers) addFor(db *store.DB, email *store.Email, only store.ID, proved bool) error {
	invitations, err := db.OpenInvitations(email.Address)
	for _, invitation := range invitations {
		othersDomain := email.DomainTenantID != "" && email.DomainTenantID != invitation.TenantID
		if (only == "" || invitation.TenantID == only) && (proved || !othersDomain) {
			o.invitations = append(o.invitations, invitation)
		}
	}
	owner, ownerErr := db.TenantByDomain(email.Domain)
	if err = cmp.Or(err, ownerErr); err != nil || owner == nil || only != "" && only != owner.ID {
		return err
	}
	sso, ssoErr := hasSSO(db, email.Address)
	takes, err := mapping.TakesByAddress(db, owner, email)
	if takes && !sso && !slices.ContainsFunc(o.invitations, func(i store.Invitation) bool { return i.TenantID == owner.ID }) {
		o.byDomain[owner.ID] = email.Address
	}
	return cmp.Or(err, ssoErr)
}

func (f *flow) welcome(ctx context.Context, o *offers, page Welcome) (step Step, err error) {
	db := f.Env.Store.Read(ctx)
	page.Email, page.CanCreate, page.CanSkip = o.person.Email.Readable(), o.create, f.request.forAccount()
	add := func(id, tenant store.ID, invited bool) {
		brand, brandErr := tenancy.FindBrand(db, tenant)
		page.Offers, err = append(page.Offers, Offer{ID: id, Name: brand.Name, Invited: invited}), cmp.Or(err, brandErr)
	}
	for _, invitation := range o.invitations {
		add(invitation.ID, invitation.TenantID, true)
	}
	for _, tenant := range slices.Sorted(maps.Keys(o.byDomain)) {
		add(tenant, tenant, false)
	}
	if f.request.Progress.User = o.person.UserID; err == nil {
		page.Page, err = f.page(ctx)
	}
	return page, err
}

// answerWelcome joins or makes a tenant, and goes on into it.
func (f *flow) answerWelcome(ctx context.Context, answer Answer) (Step, error) {
	d, err := f.decideForBrowser(ctx)
	if err != nil {
		return nil, err
	}
	var tenant store.ID
	switch {
	case d.offers == nil || answer.Action == ActionSkip:
	case answer.Action == ActionJoin:
		err = f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
			if tenant, err = f.join(tx, d.offers.person.SessionID, store.ParseID(answer.Value)); err != nil {
				return err
			}
			f.request.Progress.Proof = d.offers.person.ProofID
			standings, err := tx.Standings(d.offers.person.SessionID)
			if err != nil {
				return err
			}
			return f.noteFirstEntries(tx, standings, "")
		})
	default:
		tenant, err = f.createOrganisation(ctx, d.offers, answer.Value)
	}
	if fault.KindOf(err) != 0 {
		f.Env.Log.WarnContext(ctx, "a tenant was not joined or made", "request_id", f.browser.Origin.RequestID, "error", err)
		err = i18n.Refuse("", i18n.T("That did not work. Try again later, or ask for help."))
	}
	if problem := i18n.ProblemOf(err); problem != nil {
		page := Welcome{Problem: problem}
		if answer.Action == ActionCreate {
			page.Typed = answer.Value
		}
		return f.welcome(ctx, d.offers, page)
	} else if err != nil {
		return nil, err
	}
	if f.request.Welcome = false; !f.request.forAccount() {
		f.request.Progress.Tenant = tenant
	}
	return f.advance(ctx)
}

func (f *flow) join(tx *store.DB, session, id store.ID) (store.ID, error) {
	o, err := f.offersTo(tx, session)
	if o == nil {
		return "", err
	}
	editor := f.editor(tx, tenancy.UserActor(o.person.UserID))
	if i := slices.IndexFunc(o.invitations, func(invitation store.Invitation) bool { return invitation.ID == id }); i >= 0 {
		return o.invitations[i].TenantID, members.Accept(editor, &o.invitations[i], o.person.UserID)
	}
	if email, offered := o.byDomain[id]; offered {
		return id, editor.AddMember(id, o.person.UserID, email)
	}
	return "", i18n.Refuse("", i18n.T("That organisation cannot be joined any more."))
}

// createOrganisation onboards a tenant with the person as its admin, and with a claim to their domain unless that is a public one.
func (f *flow) createOrganisation(ctx context.Context, o *offers, name string) (store.ID, error) {
	person, allowed := o.person, false
	if name = strings.TrimSpace(name); name == "" || tenancy.CheckName(name) != nil {
		return "", i18n.Refuse("name", i18n.T("Enter a name of at most 200 characters."))
	}
	var in onboarding.NewOnboarding
	in.Tenant.Name, in.Tenant.Language = name, string(f.language(f.Env.Store.Read(ctx)))
	in.Domain, _ = tenancy.ParseTenantDomain(person.Email.Domain())
	in.Admin = onboarding.FirstAdmin{Email: string(person.Email), GivenName: cmp.Or(person.GivenName, "-"), FamilyName: cmp.Or(person.FamilyName, "-")}
	err := f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		if allowed, err = tx.Take(ownOrganisations, string(person.UserID)); err == nil {
			in.Tenant.Slug, err = tenancy.OwnSlug(tx, name)
		}
		return err
	})
	if err != nil || !allowed || !o.create || !person.EmailVerified {
		return "", cmp.Or(err, i18n.Refuse("", i18n.T("You cannot create another organisation at present.")))
	}
	made, err := f.Onboarding.Onboard(ctx, func(do func(*desk.Desk) error) error {
		return f.Env.Store.Write(ctx, func(tx *store.DB) error {
			return do(&desk.Desk{Editor: f.editor(tx, tenancy.UserActor(person.UserID)), Env: f.Env, Rows: tx.Tenant("")})
		})
	}, in)
	if err != nil {
		return "", err
	}
	return made.Tenant.ID, f.Env.Store.Write(ctx, func(tx *store.DB) error { return f.enrolCreator(tx, made.Tenant.ID, person.ProofID) })
}

// enrolCreator enrols, for a new tenant, the sign-in with which it was made.
func (f *flow) enrolCreator(tx *store.DB, tenant, proof store.ID) error {
	person, err := tx.Tenant(tenant).Standing(proof)
	if person == nil {
		return err
	}
	method, enrollable := admission.MethodOf(person)
	if !enrollable {
		return nil
	}
	return f.editor(tx, tenancy.UserActor(person.UserID)).EnrolSignIn(tenant, person.UserID, store.BasisCreated, method, person.FactorIDs)
}
