package e2e_test

import (
	"errors"
	"testing"
	"time"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/rig/usher"
)

func TestARequestsDemandsHoldToTheEnd(t *testing.T) {
	t.Parallel()
	w := started(t, "  - {client_id: ask, client_secret: s, consent: ask, redirect_uris: [https://app.test/callback]}\n")
	ana := w.claimsAt("acme-sso", "ana").Subject
	w.enrol(t, ana, "globex")

	w.signInCase(t, "a silent renewal stays in the hint's tenant", func(t *testing.T) {
		browser := w.Browser("ana")
		w.app.SignIn(browser, "tenant", "acme")
		hint := w.app.SignIn(browser, "tenant", "globex").ID
		wantValue(t, "the tenant", w.app.SignIn(browser, "prompt", "none", "id_token_hint", hint).Claims.Tenant, "globex")
		wantValue(t, "the named tenant", w.app.SignIn(browser, "prompt", "none", "id_token_hint", hint, "tenant", "acme").Claims.Tenant, "acme")
	})
	w.signInCase(t, "an address on an error page does not change the connection", func(t *testing.T) {
		browser := w.Browser("nobody")
		form := browser.Open(w.app.URL("connection", "globex-sso")).Forms()[0]
		browser.Person = "ana"
		if page := browser.Go(form.Action, usher.Changed(form.Fields, "email", "ana@acme.example"), w.Issuer); broughtCode(page) {
			t.Errorf("another connection gave a code: %s", page)
		}
	})
	w.signInCase(t, "max_age outlasts a consent page", func(t *testing.T) {
		w.editInTenant(t, "globex", func(editor *tenancy.Editor, tenant store.ID) error {
			membership, err := editor.Tx.Tenant(tenant).Membership(store.ID(ana))
			if err != nil {
				return err
			}
			return errors.Join(editor.SetAddress(&store.Email{UserID: store.ID(ana)}, "ana@globex.example", tenant), editor.SetMemberAddress(membership, "ana@globex.example"))
		})
		w.globex.Add(verifiedPerson("ana", "ana@globex.example"))
		browser, ask := w.Browser("ana"), w.App("ask", "s")
		w.app.SignIn(browser, "connection", "globex-sso")
		w.Advance(5 * time.Hour)
		fresh := w.app.SignIn(browser, "connection", "acme-sso").Claims.AuthTime
		page := browser.Open(ask.URL("tenant", "globex", "max_age", "60"))
		w.Advance(5 * time.Minute)
		wantValue(t, "auth_time", ask.Redeem(page.Submit("action", "allow")).Claims.AuthTime, fresh)
	})
}
