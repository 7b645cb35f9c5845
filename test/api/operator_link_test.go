package api_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/operators"
)

// operatorLink is what usher operator link prints.
func (w *world) operatorLink(t *testing.T, email string) string {
	t.Helper()
	var path string
	err := w.Store.Write(t.Context(), func(tx *store.DB) (err error) {
		path, err = operators.Link(&tenancy.Editor{Tx: tx, Sealer: w.Sealer, Actor: tenancy.Actor{Name: "test"}}, address.Email(email))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return w.URL(path)
}

func TestAnOperatorsLink(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	ben := w.signIn("acme-sso", "ben")
	link, browser := w.operatorLink(t, "ben@acme.example"), w.Browser("")
	w.Browser("").Open(link) // as a scanner does
	page := browser.Open(link)
	answersWith(t, browser.Go(page.Forms()[0].Action, page.Forms()[0].Fields, "http://elsewhere.test").Response, 403)
	pageSays(t, page.Submit("", ""), "You are signed in as an operator")
	w.Refused(w.Browser("").Open(link).Submit("", ""), signin.CauseUnknownAttempt)

	tokens := w.app.SignIn(browser, "scope", "openid usher:api")
	mustBe(t, "user and tenant", tokens.Claims.Subject+" "+tokens.Claims.Tenant, ben.Claims.Subject+" operators")
	operator := w.API(tokens.Access)
	operator.Must(http.MethodPost, "/tenants", `{"slug": "hooli", "name": "Hooli"}`)
	answersWith(t, operator.Do(http.MethodDelete, "/users/"+ben.Claims.Subject, ""), 409)
	mustBe(t, "the link opens Acme", w.opensTenant(browser, "acme"), false)
	mustBe(t, "Acme's provider opens operators", w.opensTenant(ben.browser, "operators"), false)
	answersWith(t, ben.Do(http.MethodGet, "/users", ""), 403)

	link = w.operatorLink(t, "olga@partner.example")
	operator.Must(http.MethodDelete, "/tenants/operators/members/"+appointTo(operator, "operators", "olga@partner.example", "operator"), "")
	w.Refused(w.Browser("").Open(link).Submit("", ""), admission.CauseMembershipInactive)

	link = w.operatorLink(t, "ben@acme.example")
	w.Advance(15 * time.Minute)
	w.Refused(w.Browser("").Open(link).Submit("", ""), signin.CauseUnknownAttempt)
}
