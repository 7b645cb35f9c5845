package api_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/test/fakeidp"
)

func TestAnInvitedOutsiderProvesTheirAddressAndJoins(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	w.acme.Add(fakeidp.Person{Subject: "pat", Email: "pat@partner.example", EmailVerified: true})
	w.Refused(w.Browser("pat").Open(w.app.URL("connection", "acme-sso")), mapping.CauseNotVouched)

	ana := w.signIn("acme-sso", "ana")
	ana.Must(http.MethodPost, "/tenants/acme/invitations", `{"email": "pat@partner.example", "roles": ["org-manager"], "guest": true}`)
	browser := w.Browser("pat")
	page := browser.Open(linkInMail.FindString(w.mail.For("pat@partner.example").Text)).Submit("", "").Submit("connection", "acme-sso")
	page.Submit("code", codeInMail.FindString(w.mail.For("pat@partner.example").Text))

	claims := w.app.SignIn(browser).Claims
	if claims.Tenant != "acme" || !slices.Equal(claims.Roles, []string{"org-manager"}) {
		t.Errorf("the ID token has %+v", claims)
	}
	if member := ana.Must(http.MethodGet, "/tenants/acme/members/"+claims.Subject, "").JSON(); member["guest"] != true {
		t.Errorf("the member is %v", member)
	}
	if me := w.API(w.app.SignIn(browser, "scope", "usher:api").Access).Must(http.MethodGet, "/me", "").JSON(); me["guest"] != true {
		t.Errorf("/me gives %v", me)
	}
}
