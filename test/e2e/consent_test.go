package e2e_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/rig/usher"
)

const consentingApp = `
  - client_id: asks
    client_secret: asks-secret
    name: Curious <b>app</b>
    consent: ask
    redirect_uris: [https://app.test/callback]
    grant_types: [authorization_code, refresh_token, "urn:ietf:params:oauth:grant-type:token-exchange"]
    scopes: [orders:read]
`

func TestConsentIsAskedForAndRemembered(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, consentingApp)
	app, browser := w.client("asks"), w.Browser("ana")
	page := w.authorize(app, browser)
	wantValue(t, "the page names the application, as text", strings.Contains(page.Text(), "Allow Curious <b>app</b>?"), true)
	wantSentBack(t, page.Submit("action", "cancel"), "access_denied")
	wantValue(t, "the error after a no", w.silently(app, browser), "consent_required")

	page = browser.Open(app.URL())
	answer := usher.Changed(page.Forms()[0].Fields, "action", "allow")
	_, ben := w.signIn(w.app, "ben")
	wantValue(t, "another browser's yes counts", broughtCode(ben.Go(w.URL("/signin"), answer, w.Issuer)), false)
	wantValue(t, "the status of another site's yes", browser.Go(w.URL("/signin"), answer, "https://elsewhere.test").Status, http.StatusForbidden)
	tokens := app.Redeem(page.Submit("action", "allow"))

	w.tokensFor(app, "scope", "openid email") // in a new browser, with no page
	wantValue(t, "another person's error", w.silently(app, ben), "consent_required")
	wantValue(t, "the error for a further scope", w.silently(app, browser, "scope", "openid orders:read"), "consent_required")
	wantValue(t, "the error for a further claim", w.silently(app, browser, "claims", `{"userinfo":{"phone_number":null}}`), "consent_required")
	app.Redeem(browser.Open(app.URL("prompt", "consent")).Submit("action", "allow"))

	t.Run("in each tenant apart", func(t *testing.T) {
		w.Admit("globex", tokens.Claims.Subject)
		wantValue(t, "the error", w.silently(app, browser, "tenant", "globex"), "consent_required")
		wantOAuth(t, w.exchange(app, tokens.Access, "tenant", "globex"), http.StatusBadRequest, "invalid_target")
		browser.Open(app.URL("tenant", "globex")).Submit("action", "allow")
		wantGranted(t, w.exchange(app, tokens.Access, "tenant", "globex"))
	})
	t.Run("with the scope's name in the person's language", func(t *testing.T) {
		for _, c := range []struct{ uiLocales, header, want string }{
			{"", "", "Read your orders"}, {"fr", "", "Read your orders"}, {"en", "de", "Read your orders"},
			{"fr de-CH", "en", "Bestellungen lesen"}, {"", "de-AT,en;q=0.5", "Bestellungen lesen"},
		} {
			ben.Header.Set("Accept-Language", c.header)
			if text := ben.Open(app.URL("scope", "orders:read", "ui_locales", c.uiLocales)).Text(); !strings.Contains(text, c.want) {
				t.Errorf("for %+v the page says %s", c, text)
			}
		}
	})
}

func TestConsentIsRevocable(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, consentingApp)
	app, ana, ben, address := w.client("asks"), w.Browser("ana"), w.Browser("ben"), w.URL("/account/applications")
	wantMentions(t, ana.Open(address).Text(), "Sign in to manage your account")
	hers, his := app.Redeem(w.authorize(app, ana).Submit("action", "allow")), app.Redeem(w.authorize(app, ben).Submit("action", "allow"))
	unredeemed := app.CodeForm(ana.Open(app.URL()))

	page := ana.Open(address)
	form := page.Forms()[0]
	consent := form.Buttons.Get("revoke")
	wantValue(t, "the page lists it", strings.Contains(page.Text(), "Curious <b>app</b> at Acme") && strings.Contains(page.Text(), "See your email address"), true)
	wantValue(t, "the status without the form's token", ana.Go(address, usher.Changed(nil, "revoke", consent), w.Issuer).Status, http.StatusForbidden)
	ben.Go(address, usher.Changed(ben.Open(address).Forms()[0].Fields, "revoke", consent), w.Issuer)
	wantValue(t, "active after another person's attempt", w.active(app, hers.Refresh), true)

	wantValue(t, "forms afterwards", len(page.Submit("revoke", consent).Forms()), 0)
	wantValue(t, "her error", w.silently(app, ana), "consent_required")
	wantValue(t, "his token is active", w.active(app, his.Refresh), true)
	// A new consent does not bring back what the old one gave.
	app.Redeem(ana.Open(app.URL()).Submit("action", "allow"))
	wantInvalidGrant(t, app.Post("/oauth/token", unredeemed, nil))
	wantInvalidGrant(t, app.Refresh(hers.Refresh))
	wantValue(t, "her access token is active", w.active(app, hers.Access), false)

	t.Run("a code that the revocation did not see ends too", func(t *testing.T) {
		unseen, acme, application := app.CodeForm(ben.Open(app.URL())), w.tenantID("acme"), w.record(app).ID
		editFound(w, acme, func(db *store.DB) (*store.Consent, error) {
			return db.Tenant(acme).Consent(application, store.ID(his.Claims.Subject))
		},
			func(consent *store.Consent) { consent.Active = false })
		wantInvalidGrant(t, app.Post("/oauth/token", unseen, nil))
	})
	t.Run("an application that comes to need consent has none yet", func(t *testing.T) {
		tokens := w.other.SignIn(ana)
		w.editApplication(w.other, func(a *store.Application) { a.Consent = tenancy.ConsentAsk })
		wantInvalidGrant(t, w.other.Refresh(tokens.Refresh))
	})
}
