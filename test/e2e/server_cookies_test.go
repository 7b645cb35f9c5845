package e2e_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/usher"
)

func TestCookiesFollowTheIssuer(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	local := w.Issuer
	for _, c := range []struct{ issuer, prefix, path string }{
		{local, "usher_", "/"},
		{local + "/id/v1", "usher_", "/id/v1/"},
		{"https://id.test", "__Host-usher_", "/"},
		{"https://id.test/id/", "__Host-usher_", "/"},
	} {
		w.signInCase(t, strings.Replace(c.issuer, local, "loopback", 1), func(t *testing.T) {
			w.Issuer = c.issuer
			w.Start(twoTenants + oneApp)
			cookies := w.cookiesOfASignIn(t, local)
			if len(cookies) != 3 {
				t.Fatalf("want a binding, a session and its removal, got %v", cookies)
			}
			for i, cookie := range cookies {
				if !strings.HasPrefix(cookie.Name, c.prefix) || cookie.Path != c.path || cookie.Domain != "" || !cookie.HttpOnly ||
					cookie.SameSite != http.SameSiteLaxMode || cookie.Secure != strings.HasPrefix(c.issuer, "https") || i < 2 && len(cookie.Value) != 43 {
					t.Errorf("the cookie is %s", cookie.Raw)
				}
			}
			if removal := cookies[2]; removal.Name != cookies[1].Name || removal.Value != "" || removal.Expires.IsZero() || removal.Expires.After(w.Now()) {
				t.Errorf("the logout sent %s", removal.Raw)
			}
		})
	}
}

// cookiesOfASignIn signs in and out as through a proxy that ends TLS and forwards to local.
func (w *world) cookiesOfASignIn(t *testing.T, local string) (cookies []*http.Cookie) {
	visit := func(address string, form url.Values) *usher.Page {
		browser := w.Browser("ana")
		for _, cookie := range cookies {
			browser.Header.Set("Cookie", browser.Header.Get("Cookie")+cookie.Name+"="+cookie.Value+"; ")
		}
		page := browser.Once(strings.Replace(address, "https://id.test", local, 1), form, local)
		for _, cookie := range (&http.Response{Header: page.Header}).Cookies() {
			if len(cookies) == 0 || cookie.Value != cookies[0].Value {
				cookies = append(cookies, cookie)
			}
		}
		return page
	}
	asked := visit(w.app.URL(), nil)
	form := asked.Forms()[0]
	page := visit(form.Action, usher.Changed(form.Fields, "email", "ana@acme.example"))
	for range 2 {
		page = visit(page.Header.Get("Location"), nil)
	}
	wantMentions(t, page.Header.Get("Location"), usher.Callback+"?code=", "iss="+url.QueryEscape(w.Issuer))

	_, stylesheet, _ := strings.Cut(asked.Body, `rel="stylesheet" href="`)
	stylesheet, _, _ = strings.Cut(stylesheet, `"`)
	for _, address := range []string{local + stylesheet, local + "/healthz", w.URL("/readyz")} {
		if page := visit(address, nil); page.Status != http.StatusOK {
			t.Errorf("%s gave %d", address, page.Status)
		}
	}
	form = visit(w.URL("/oauth/logout"), nil).Forms()[0]
	visit(form.Action, form.Fields)
	return cookies
}

func TestASignInReplacesTheSessionCookie(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	issuer, _ := url.Parse(w.Issuer)
	planter, victim := w.Browser("ben"), w.Browser("ana")
	w.app.SignIn(planter, "tenant", "acme")
	victim.Jar.SetCookies(issuer, planter.Jar.Cookies(issuer))
	w.app.SignIn(victim, "login_hint", "ana@acme.example")
	if claims := w.app.SignIn(planter, "prompt", "none").Claims; claims.Email != "ben@acme.example" {
		t.Errorf("the planted cookie became %+v", claims)
	}
	copied := w.Browser("")
	copied.Jar.SetCookies(issuer, victim.Jar.Cookies(issuer))
	w.app.SignIn(victim, "prompt", "login")
	wantSilentError(t, copied.Open(w.app.URL("prompt", "none")).Params())
}
