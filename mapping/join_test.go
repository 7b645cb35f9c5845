package mapping_test

import (
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
)

func TestNewcomerNeedsATenantThatTakesThem(t *testing.T) {
	w := newWorld(t, acmeHas("join_on_sign_in: false"))
	w.refuses("acme-sso", verified("ana", "ana@acme.example"), admission.CauseJoiningClosed)
	w.refuses("realm", verified("ana", "ana@acme.example"), admission.CauseJoiningClosed)
	w.refuses("realm", verified("ana", "ana@nobody.example", "unbound-org"), mapping.CauseNoTenant)
	equal(t, "with one open tenant of two", w.memberships(w.user("realm", verified("ben", "ben@acme.example", "globex-org"))), "globex active")

	w.configure()
	acme := must(w.db().TenantBySlug("acme"))
	acme.Status = store.Suspended
	equal(t, "suspending", w.edit(func(e *tenancy.Editor) error { return e.Tx.Save(acme, "test") }), nil)
	w.refuses("acme-sso", verified("ana", "ana@acme.example"), admission.CauseTenantSuspended)
}

func TestRequiredSSOAdmitsOnlyOwnAndBoundConnections(t *testing.T) {
	w := newWorld(t, acmeHas("sso_required: true"))
	w.refuses("realm", verified("ana", "ana@acme.example"), admission.CauseSSORequired)
	equal(t, "by another's binding", w.memberships(w.user("realm", verified("ana", "ana@acme.example", "globex-org"))), "globex active")
	equal(t, "by its binding", w.memberships(w.user("realm", verified("ben", "ben@acme.example", "acme-org"))), "acme active")
	equal(t, "by its connection", w.memberships(w.user("acme-sso", verified("cy", "cy@acme.example"))), "acme active")
}

func TestKnownUserJoinsOnlyWhenVouchedFor(t *testing.T) {
	w := newWorld(t)
	ana := w.user("realm", verified("ana", "ana@acme.example"))
	w.signIn("realm", providers.Identity{Subject: "ana", Email: "ana@acme.example", Organizations: []string{"globex-org"}})
	equal(t, "unvouched", w.memberships(ana), "acme active")
	w.signIn("realm", verified("ana", "ana@acme.example", "globex-org"))
	equal(t, "vouched", w.memberships(ana), "acme active, globex active")
	equal(t, "the default", w.Rows("SELECT tenant_id FROM memberships WHERE is_default"), []string{string(w.tenant("acme"))})
}

func TestSigningInUndoesNoRemoval(t *testing.T) {
	w := newWorld(t)
	ana := w.user("acme-sso", verified("ana", "ana@acme.example"))
	for _, status := range []store.Status{store.Inactive, store.Suspended} {
		membership := must(w.db().Tenant(w.tenant("acme")).Membership(ana))
		equal(t, "removing", w.edit(func(e *tenancy.Editor) error {
			return e.Edit(membership.TenantID, membership, func() { membership.Status = status })
		}), nil)
		w.signIn("acme-sso", verified("ana", "ana@acme.example"))
		w.signIn("acme-new", verified("ana", "ana@acme.example"))
		equal(t, "the memberships", w.memberships(ana), "acme "+string(status))
	}
}

func TestBindingsNameTheTenants(t *testing.T) {
	w := newWorld(t)
	match := w.signIn("realm", verified("ana", "ana@nobody.example", "globex-org", "unbound-org"))
	binding := must(w.db().Identity(must(w.db().ConnectionBySlug("realm")), store.EntityTenant, "globex-org"))
	equal(t, "the bindings", match.Bindings, []store.ID{binding.ID})
	equal(t, "the tenant concerned", match.TenantID, w.tenant("globex"))

	match = w.signIn("realm", verified("ben", "ben@acme.example", "acme-org", "globex-org", "acme-org"))
	equal(t, "bindings of someone in two", len(match.Bindings), 2)
	equal(t, "his memberships", w.memberships(match.Identity.UserID), "acme active, globex active")
}

func TestBindingCountsOnlyWhereAndWhileItIsDeclared(t *testing.T) {
	w := newWorld(t)
	w.refuses("realm", verified("ana", "ana@nobody.example", acmeDirectory), mapping.CauseNoTenant)
	equal(t, "at a tenant's connection", w.memberships(w.user("acme-sso", verified("ben", "ben@acme.example", "globex-org"))), "acme active")
	w.configure(edits{"globex-org", "renamed-org"})
	w.refuses("realm", verified("ana", "ana@nobody.example", "globex-org"), mapping.CauseNoTenant)
}
