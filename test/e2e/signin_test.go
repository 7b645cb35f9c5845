package e2e_test

import (
	"slices"
	"testing"
)

func TestAnAddressLeadsThroughItsProviderToTokensForItsTenant(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	page := w.Browser("ana").Open(w.app.URL()).Submit("email", "ana@acme.example")
	if params := page.Params(); params.Get("state") != "the-state" || params.Get("iss") != w.Issuer {
		t.Errorf("the application got %v", params)
	}
	first := w.app.Redeem(page)
	claims := first.Claims
	if claims.Tenant != "acme" || claims.Connection != "acme-sso" || claims.Email != "ana@acme.example" || claims.Nonce != "the-nonce" ||
		!slices.Equal(claims.Roles, []string{"org-admin"}) || len(claims.Permissions) != 9 {
		t.Errorf("the ID token has %+v", claims)
	}
	if second := w.app.Tokens(w.app.Refresh(first.Refresh)); second.Claims.Subject != claims.Subject || second.Refresh == first.Refresh {
		t.Errorf("the refresh gave %+v", second)
	}
}
